"""What each product's numbers mean. A new sensor is one more row of `SENSORS`."""

import difflib
from dataclasses import dataclass, replace

from rsloss.errors import InputError
from rsloss.speech import tr


@dataclass(frozen=True)
class Sensor:
    """NDVI is `scale × stored value + offset`, within `valid_ndvi`.

    Reliability ranks in `good` are trusted and those in `rejected` are not used; any other rank
    must pass the test for cloud dips. Products of one `family` have the same pixels and periods.
    """

    name: str
    family: str
    period_days: int
    scale: float = 1e-4
    offset: float = 0.0
    fill: float | None = -3000
    valid_ndvi: tuple[float, float] = (-0.2, 1.0)
    good: tuple[int, ...] = (0,)
    rejected: tuple[int, ...] = (2, 3, 4)


_MODIS = {"Q1": ("250 m", 16), "A1": ("500 m", 16), "A2": ("1 km", 16), "A3": ("1 km", 30)}
_MODIS |= {"C1": ("0.05°", 16), "C2": ("0.05°", 30)}
_VIIRS = {"A1": ("500 m", 16), "A2": ("1 km", 16), "A3": ("1 km", 30)}


def _viirs(sensor: Sensor) -> Sensor:
    """The other fill value, -13000, lies below the valid range and so needs no entry."""
    ranks = tuple(range(12))  # 0 excellent ... 6 poor, 7 shadow, 8 snow, 9 cloud, 10-11 estimated
    return replace(sensor, fill=-15000, valid_ndvi=(-1.0, 1.0), good=ranks[:3], rejected=ranks[6:])


SENSORS: dict[str, Sensor] = {
    sensor.name: sensor
    for sensor in (
        *(
            Sensor(f"{platform}13{code}", f"MODIS {size}, {days} days", days)
            for code, (size, days) in _MODIS.items()
            for platform in ("MOD", "MYD")
        ),
        *(
            _viirs(Sensor(f"{platform}13{code}", f"VIIRS {size}, {days} days", days))
            for code, (size, days) in _VIIRS.items()
            for platform in ("VNP", "VJ1", "VJ2")
        ),
    )
}


def precedence(sensor: Sensor) -> int:
    """Which sensor is used where several have a pixel: MODIS, then the finer, then the older."""
    return list(SENSORS).index(sensor.name)


def known_sensor(name: str) -> Sensor:
    """The table's row for a product name, with or without its collection number."""
    product = name.upper().split(".")[0]
    if product not in SENSORS:
        nearest = difflib.get_close_matches(product, SENSORS, n=1, cutoff=0)[0]
        raise InputError(
            tr(
                'imagery.sensor: "{name}" is not a known sensor. The nearest is {nearest}. '
                "Describe any other with imagery.scale, offset, fill and period_days.",
                name=name,
                nearest=nearest,
            )
        )
    return SENSORS[product]
