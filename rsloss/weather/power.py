"""NASA POWER's own faults: the seam before its newest weeks, and its drift towards dryness."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsloss.clock import today
from rsloss.sources.series.power_days import PROVISIONAL, PROVISIONAL_DAYS, REPLACED, STATION
from rsloss.weather.network import Flags, Floats, Ints, Network, median

STILL_NEW_DAYS = 180
"""A file from POWER's site that ends longer ago is taken to have been downloaded when final."""

FEWEST_PAIRS = 10
PAIRED_WITHIN_DAYS = 365
LIKELY_STEP_C, LIKELY_LOG_RATIO = 1.5, 0.25
"""How large a step is expected. A measured one is trusted as far as its error is smaller."""

DAYS_ALIKE = 3
"""About so many days in a row share their weather, and count as one in a standard error."""

OWN_STEP_DAYS = 30

RECENT_YEARS, EARLIER_YEARS = 5, 8
NO_DRIFT = 0.05


@dataclass(frozen=True)
class Seam:
    """How final days differed from the provisional ones that they replaced, over so many `days`."""

    days: int
    rain_ratio: float
    tmax_step_c: float


def from_power(network: Network, *, every: bool) -> Flags:
    """For each source, whether it is POWER's."""
    is_power = network.sources["station"].str.startswith(STATION).to_numpy(bool) | every
    if "source" in network.rows:
        is_power[network.source[network.rows["source"].fillna("").to_numpy() != ""]] = True
    return is_power


def provisional_rows(network: Network, is_power: Flags) -> Flags:
    """As each day's source says. Where none was kept, a record's last seven weeks."""
    ends = network.day + network.rows["days"].to_numpy() - 1
    last = ends[np.diff(network.source, append=-1) != 0]
    is_new = last > np.datetime64(today(), "D").astype(int) - STILL_NEW_DAYS
    is_new |= network.sources["station"].str.startswith(STATION).to_numpy(bool)
    likely = (is_power & is_new)[network.source] & (ends > last[network.source] - PROVISIONAL_DAYS)
    if "source" not in network.rows:
        return np.asarray(likely)
    stated = network.rows["source"].fillna("")
    return np.where(stated == "", likely, stated == PROVISIONAL)


def across_seam(network: Network) -> tuple[dict[str, Floats], Seam | None]:
    """Each variable, with its provisional days moved as earlier ones moved on becoming final."""
    if REPLACED["rain_mm"] not in network.rows:
        return {}, None
    is_paired = np.isfinite(network.values(REPLACED["rain_mm"]))
    is_paired &= network.day > network.day[is_paired].max(initial=0) - PAIRED_WITHIN_DAYS
    pairs = network.rows[is_paired].assign(cell=network.source[is_paired])
    if (days := pairs["start"].nunique()) < FEWEST_PAIRS:
        return {}, None
    is_new, ratio = network.rows["provisional"].to_numpy(bool), _rain_ratio(pairs)
    moved = {"rain_mm": network.values("rain_mm") * np.where(is_new, ratio, 1)}
    steps = {
        name: _steps(pairs, name, len(network.sources))
        for name in ("tmax_c", "tmin_c")
        if name in pairs and REPLACED[name] in pairs
    }
    moved |= {name: network.values(name) + is_new * steps[name][network.source] for name in steps}
    return moved, Seam(days, ratio, float(np.mean(steps.get("tmax_c", 0))))


def _rain_ratio(pairs: pd.DataFrame) -> float:
    """One for the region: a few weeks of rain say too little of one cell."""
    final, first = pairs.groupby("start")[["rain_mm", REPLACED["rain_mm"]]].mean().to_numpy().T
    if not (final.sum() and first.sum()):
        return 1.0
    ratio = final.sum() / first.sum()
    variance = ((final - ratio * first) ** 2).sum() / final.sum() ** 2
    return float(ratio ** (1 / (1 + variance / LIKELY_LOG_RATIO**2)))


def _steps(pairs: pd.DataFrame, name: str, cells: int) -> Floats:
    """The region's step, and for each cell as much of its own as its days support."""
    change = (pairs[name] - pairs[REPLACED[name]]).dropna()
    daily = change.groupby(pairs["start"]).mean()
    if len(daily) < FEWEST_PAIRS:
        return np.zeros(cells)
    variance = DAYS_ALIKE * daily.var() / len(daily)
    own = (change - daily.mean()).groupby(pairs["cell"]).agg(["sum", "size"])
    own = (own["sum"] / (own["size"] + OWN_STEP_DAYS)).reindex(range(cells), fill_value=0)
    return np.asarray(daily.mean() / (1 + variance / LIKELY_STEP_C**2) + own)


def drift_factors(network: Network, rain: Floats, is_power: Flags) -> tuple[Floats, Ints]:
    """`[year, source]`: what undoes the drift in a year from July to June. Then each row's year.

    A year's factor is the median rain of the earlier years over that of the five before it, in
    the cell and its neighbours. So no drought lifts its own rain, and two in five years lift none.
    """
    months = network.monthly(np.where(is_power[network.source], rain, np.nan), total=True)
    years = np.pad(months, ((6, 6), (0, 0)), constant_values=np.nan).reshape(-1, 12, len(is_power))
    read = np.isfinite(years)
    early = read & (read.cumsum(axis=0) <= EARLIER_YEARS)
    normal = np.where(early, years, 0).sum(axis=0) / early.sum(axis=0).clip(1)
    totals = np.nansum(years, axis=1), (read * normal).sum(axis=1)
    levels = np.where(read.sum(axis=1) >= 5, np.log((totals[0] + 1) / (totals[1] + 1)), np.nan)
    neighbours = network.neighbours(months)
    nearby = np.column_stack([levels, np.full(len(levels), np.nan)])[:, neighbours]
    count = 1 + np.isfinite(nearby).sum(axis=-1)
    levels = (levels + np.nansum(nearby, axis=-1)) / count
    fall = np.zeros_like(levels)
    for year in range(RECENT_YEARS + EARLIER_YEARS, len(levels)):
        earlier, recent = np.split(levels[:year], [year - RECENT_YEARS])
        fall[year] = median(earlier, fewest=EARLIER_YEARS) - median(recent, fewest=RECENT_YEARS - 1)
    return np.exp((np.nan_to_num(fall) - NO_DRIFT).clip(0)), (network.month + 6) // 12
