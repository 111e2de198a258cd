"""The checks in their order. What one sets aside is hidden from the next, and from neighbours."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.speech import tr
from rsloss.weather import daily_faults, monthly_faults, shifts
from rsloss.weather.monthly_faults import WET_MM
from rsloss.weather.network import Around, Floats, Ints, Network, around, usual

COLUMNS = ["source", "start", "end", "finding", "used", "variable", "reading", "expected"]
_NONE = pd.DataFrame(columns=COLUMNS).astype({"used": bool})


class _Variable:
    """One variable's rows and months, less what has been set aside so far."""

    def __init__(self, network: Network, name: str) -> None:
        self.network, self.name = network, name
        self.values = network.values(name)
        self.months = network.monthly(self.values, total=name == "rain_mm")
        self._near: Around | None = None

    def near(self, neighbours: Ints) -> Around:
        self._near = self._near or around(self.months, neighbours)
        return self._near

    def by_day(self, spells: pd.DataFrame) -> pd.DataFrame:
        if spells.empty:
            return _NONE
        spells = spells.assign(variable=self.name)[COLUMNS].astype({"used": bool})
        if not spells["used"].all():
            self.values[self.network.during(spells[~spells["used"]])] = np.nan
            self.months = self.network.monthly(self.values, total=self.name == "rain_mm")
            self._near = None
        return spells

    def by_month(self, spells: pd.DataFrame) -> pd.DataFrame:
        if spells.empty:
            return _NONE
        start, end = spells[["start", "end"]].to_numpy(np.int64).T
        first_day = self.network.first_day
        return self.by_day(spells.assign(start=first_day(start), end=first_day(end + 1) - 1))


def find_faults(network: Network) -> list[pd.DataFrame]:
    """Spells with `COLUMNS`, by the source's number and the days' numbers."""
    rain = _Variable(network, "rain_mm")
    impossible = monthly_faults.impossible_climates(rain.months)
    if impossible["source"].nunique() == len(network.sources):
        raise InputError(
            tr(
                "inputs.weather: the rain comes to {mean:,.1f} mm in a mean month, which no "
                "farmland has. If it is in another unit, set layout.weather.unit to one such as "
                '"mm/day", "in" or "m".',
                mean=np.nanmean(rain.months),
            )
        )
    found = [rain.by_month(impossible)]
    neighbours = network.neighbours(rain.months)
    found += _of_rain(rain, neighbours)
    if "tmax_c" in network.rows:
        found += _of_heat(_Variable(network, "tmax_c"), neighbours)
    return found


def _of_rain(rain: _Variable, neighbours: Ints) -> Iterator[pd.DataFrame]:
    network = rain.network
    if (network.rows["days"] == 1).any():
        stuck = daily_faults.stuck_runs(network, rain.values, neighbours, least=1, fewest=7)
        yield rain.by_day(stuck.assign(reading=30 * stuck["reading"]))
        yield rain.by_day(daily_faults.dry_runs(network, rain.values, neighbours))
    yield rain.by_month(monthly_faults.repeats(rain.months, least=WET_MM / 2, fewest=4))
    middle = rain.near(neighbours).middle
    ratios = (rain.months + 1) / np.where(middle > WET_MM, middle + 1, np.nan)
    yield rain.by_month(shifts.shifts(np.log(ratios), rain.months, middle, shifts.RAIN))
    yield rain.by_month(monthly_faults.other_units(rain.months, rain.near(neighbours)))
    for plain in (True, False):
        near = rain.near(neighbours)
        yield rain.by_month(monthly_faults.lone_spells(rain.months, near, plain=plain))
    yield rain.by_month(monthly_faults.unheard_of(rain.months))


def _of_heat(heat: _Variable, neighbours: Ints) -> Iterator[pd.DataFrame]:
    """Heat differs with height, so it is the departures from the usual that are compared."""
    network = heat.network
    if (network.rows["days"] == 1).any():
        stuck = daily_faults.stuck_runs(network, heat.values, neighbours, least=-60, fewest=15)
        yield heat.by_day(stuck)
    yield heat.by_month(monthly_faults.repeats(heat.months, least=-60, fewest=6))

    def compared() -> tuple[Floats, Around]:
        departures = heat.months - usual(heat.months)
        return departures, around(departures, neighbours)

    departures, near = compared()
    gaps = departures - near.middle
    yield (
        moved := heat.by_month(shifts.shifts(gaps, heat.months, heat.months - gaps, shifts.HEAT))
    )
    if not moved["used"].all():
        departures, near = compared()
    yield heat.by_month(monthly_faults.lone_heat(heat.months, departures, near))
