"""From NDVI rasters to soy maps, biomass and sums by municipality."""

from rsloss.imagery.archive import Archive, open_archive
from rsloss.imagery.calendar import last_day, season_window, window_weights
from rsloss.imagery.classifier import SoyClassifier, train_classifier
from rsloss.imagery.containers import is_raster
from rsloss.imagery.geotiffs import Preview, preview_map, write_loss_maps
from rsloss.imagery.land_cover import SoyMask, open_soy_mask
from rsloss.imagery.means import municipal_means
from rsloss.imagery.measured_season import SeasonImagery
from rsloss.imagery.planted import PlantedArea, compare_planted_area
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
