"""From NDVI rasters to soy maps, biomass and sums by municipality.

Names are imported on first use, so that a study without rasters does not load their libraries.
"""

from typing import TYPE_CHECKING

from rsloss.lazy_names import on_first_use

if TYPE_CHECKING:
    from rsloss.imagery.archive import Archive, open_archive
    from rsloss.imagery.calendar import last_day, season_window, window_weights
    from rsloss.imagery.classifier import SoyClassifier, train_classifier
    from rsloss.imagery.containers import is_raster
    from rsloss.imagery.geotiffs import preview_map, write_loss_maps
    from rsloss.imagery.land_cover import SoyMask, open_soy_mask
    from rsloss.imagery.means import municipal_means
    from rsloss.imagery.measured_season import SeasonImagery
    from rsloss.imagery.planted import PlantedArea, compare_planted_area
    from rsloss.imagery.preview import Preview
    from rsloss.imagery.season import measure_season
    from rsloss.imagery.sensors import SENSORS, Sensor
    from rsloss.imagery.thresholds import Thresholds

__all__ = [
    "SENSORS",
    "Archive",
    "PlantedArea",
    "Preview",
    "SeasonImagery",
    "Sensor",
    "SoyClassifier",
    "SoyMask",
    "Thresholds",
    "compare_planted_area",
    "is_raster",
    "last_day",
    "measure_season",
    "municipal_means",
    "open_archive",
    "open_soy_mask",
    "preview_map",
    "season_window",
    "train_classifier",
    "window_weights",
    "write_loss_maps",
]

_MODULES = {
    "archive": ["Archive", "open_archive"],
    "calendar": ["last_day", "season_window", "window_weights"],
    "classifier": ["SoyClassifier", "train_classifier"],
    "containers": ["is_raster"],
    "geotiffs": ["preview_map", "write_loss_maps"],
    "preview": ["Preview"],
    "land_cover": ["SoyMask", "open_soy_mask"],
    "means": ["municipal_means"],
    "measured_season": ["SeasonImagery"],
    "planted": ["PlantedArea", "compare_planted_area"],
    "season": ["measure_season"],
    "sensors": ["SENSORS", "Sensor"],
    "thresholds": ["Thresholds"],
}
__getattr__ = on_first_use(__name__, _MODULES)
