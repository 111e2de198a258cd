"""Which layer and date each band of each file is, and which sensor made them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from rsloss.earth import SINUSOIDAL, TILE_M
from rsloss.errors import InputError
from rsloss.imagery.containers import Contents, Raster, inspect_file
from rsloss.imagery.file_names import Layer, date_in, layer_in, product_in
from rsloss.imagery.sensors import SENSORS, Sensor, known_sensor, precedence
from rsloss.notices import Notice
from rsloss.speech import tr


@dataclass(frozen=True)
class Band:
    """One layer of one tile on one date. `index` counts from 1.

    NDVI is `scale × stored value + offset`, the pair in `scaling`.
    """

    raster: Raster
    index: int
    layer: Layer
    date: date
    scaling: tuple[float, float] = (1.0, 0.0)


def list_bands(path: Path, *, dates: Path | None, described: bool) -> list[Band]:
    """The useful bands of a file. `described` says that the study describes its own sensor."""
    found = inspect_file(path)
    product = found[0].raster.product if found else product_in(path.name)
    foreign = product is not None and product not in SENSORS
    bands = []
    for contents in found if described or not foreign else ():
        # Only a file that names no other product can be taken for NDVI without saying so.
        default = layer_in(path.stem) or ("other" if foreign else "ndvi")
        layers = [layer_in(name) or default for name in contents.names]
        if set(layers) != {"other"}:
            days = _band_dates(contents, layers, dates)
            bands += [
                Band(contents.raster, index, layer, day)
                for index, (layer, day) in enumerate(zip(layers, days, strict=True), start=1)
                if layer != "other"
            ]
    if foreign and not bands:
        raise InputError(
            tr(
                "{path}: this is {product}, which is not a vegetation-index product. Use "
                "MOD13Q1, another MOD13 or MYD13 product, or VIIRS VNP13A1, VJ113A1 or "
                "VJ213A1.",
                path=path,
                product=product,
            )
        )
    return bands


def _band_dates(contents: Contents, layers: Sequence[Layer], dates: Path | None) -> list[date]:
    path, count = contents.raster.path, len(layers)
    is_stack = len(useful := [layer for layer in layers if layer != "other"]) > len(set(useful))
    if is_stack and dates:
        return _listed_dates(dates, path, count)
    named = contents.dates or tuple(filter(None, map(date_in, contents.names)))
    if len(named) == count:
        return list(named)
    if not is_stack:
        if day := date_in(path.name):
            return [day] * count
        if dates and count == 1:
            return _listed_dates(dates, path, count)
        raise InputError(
            tr(
                "{path}: its name holds no date. Put the composite's first day in it, as "
                "2021-12-03 or A2021337.",
                path=path,
            )
        )
    for name in ("timeline", "timeline.csv", "timeline.txt"):
        if (beside := path.with_name(name)).is_file():
            return _listed_dates(beside, path, count)
    raise InputError(
        tr(
            "{path}: its {count} bands have no dates. Set imagery.dates to a file with one "
            "date for each band.",
            path=path,
            count=count,
        )
    )


def _listed_dates(dates: Path, stack: Path, count: int) -> list[date]:
    from rsloss.sources import read_band_dates

    days = [stamp.date() for stamp in read_band_dates(dates).table["date"]]
    if len(days) != count:
        raise InputError(
            tr(
                "{dates}: it lists {count} dates, but {stack} has {count2} bands. Give one "
                "date for each band, in order.",
                dates=dates,
                count=len(days),
                stack=stack,
                count2=count,
            )
        )
    return days


def identify_sensor(bands: Sequence[Band], name: str | None) -> tuple[Sensor | None, list[Notice]]:
    """The known sensor behind these bands, if there is one; of several, the one that leads."""
    named = {
        SENSORS[product]: band.raster.path
        for band in bands
        if (product := band.raster.product or "") in SENSORS
    }
    if len({sensor.period_days for sensor in named}) > 1:
        listing = tr(" and ").join(f"{sensor.name} ({path.name})" for sensor, path in named.items())
        raise InputError(
            tr(
                "The imagery mixes {listing}. Composites of 16 days and of a month cannot "
                "form one record: give the files of one length.",
                listing=listing,
            )
        )
    lead = min(named, key=precedence, default=None)
    if name is None:
        return (lead, []) if lead else _sensor_of_grid(bands)
    stated = known_sensor(name)
    kin = min((s for s in named if s.family == stated.family), key=precedence, default=None)
    if lead and not kin:
        raise InputError(
            tr(
                "{named}: this is {name}, but imagery.sensor is {name2}. Correct or remove "
                "imagery.sensor.",
                named=named[lead],
                name=lead.name,
                name2=name,
            )
        )
    unnamed = any(band.raster.product not in SENSORS for band in bands)
    return (kin if len(named) > 1 and stated not in named and not unnamed else stated), []


def by_sensor(bands: Sequence[Band], lead: Sensor | None) -> list[tuple[Sensor | None, list[Band]]]:
    """The bands of the leading sensor, with those that name none, and then each other's."""
    products = {band.raster.product for band in bands}
    others = [sensor for name, sensor in SENSORS.items() if name in products and sensor != lead]
    if lead is None or len(products) == 1:
        others = []
    names = [sensor.name for sensor in others]
    return [
        (lead, [band for band in bands if band.raster.product not in names]),
        *((s, [band for band in bands if band.raster.product == s.name]) for s in others),
    ]


def _sensor_of_grid(bands: Sequence[Band]) -> tuple[Sensor | None, list[Notice]]:
    """Only MOD13Q1 and MYD13Q1 have 16-day composites on the 250 m sinusoidal grid."""
    grid = bands[0].raster.grid
    phases = {band.date.timetuple().tm_yday % 16 for band in bands}
    is_250_m = grid.crs == SINUSOIDAL and round(TILE_M / grid.pixel_width) == 4800
    if not is_250_m or phases not in ({1}, {9}):
        return None, []
    sensor = SENSORS["MOD13Q1" if phases == {1} else "MYD13Q1"]
    notice = Notice(
        "The imagery does not name its sensor. Its grid and dates are those of {sensor}, and it "
        "was read as such.",
        {"sensor": sensor.name},
    )
    return sensor, [notice]


def unknown_sensor(
    bands: Sequence[Band], *, name: str | None, scale: float | None, period_days: int | None
) -> tuple[Sensor, list[Notice]]:
    """A sensor outside the table, from what the study and the files say of it."""
    values = [band.raster for band in bands if band.layer == "ndvi"]
    unscaled = [r for r in values if r.scale is None and np.dtype(r.dtype).kind != "f"]
    if unscaled and scale is None:
        raise InputError(
            tr(
                "{path}: it holds whole numbers from an unknown sensor. Set imagery.sensor, "
                "or imagery.scale, offset, fill and period_days.",
                path=unscaled[0].path,
            )
        )
    notices = []
    if period_days is None:
        steps = np.diff(sorted({band.date.toordinal() for band in bands}))
        if not len(steps):
            raise InputError(
                tr(
                    "{path}: its sensor is unknown. Set imagery.sensor, or "
                    "imagery.period_days to the number of days in a composite.",
                    path=bands[0].raster.path,
                )
            )
        period_days = int(np.quantile(steps, 0.5, method="lower"))
        notices.append(
            Notice(
                "The sensor is unknown. From the spacing of their dates, composites were taken to "
                "last {days} days; imagery.period_days sets this.",
                {"days": period_days},
            )
        )
    label = name or "unknown"
    return Sensor(label, label, period_days, 1.0, fill=None, valid_ndvi=(-1.0, 1.0)), notices
