"""Runs of days on which an instrument did not move, while its neighbours did."""

import numpy as np
import pandas as pd

from rsloss.weather.network import FEWEST_NEIGHBOURS, Flags, Floats, Ints, Network

TRICKLE_MM = 0.25
"""A blocked gauge may still tip its bucket once a day."""

DRY_DAYS = 15
MISSED_MM, MISSED_RAINS, RAIN_DAY_MM = 100.0, 5, 5.0
_LONGEST_GAP = 5


def dry_runs(network: Network, rain: Floats, neighbours: Ints) -> pd.DataFrame:
    """Weeks with no rain, in which every neighbour had much, and on several days."""
    runs = _runs(network, rain, rain <= TRICKLE_MM, np.full(len(rain), True), DRY_DAYS)
    read, total, rains = _nearby(network, runs, neighbours, rain, rain, rain >= RAIN_DAY_MM)
    is_wet = (total >= MISSED_MM) & (rains >= MISSED_RAINS)
    found = (read.sum(axis=1) >= FEWEST_NEIGHBOURS) & (is_wet | ~read).all(axis=1)
    expected = (total * read).sum(axis=1) / read.sum(axis=1).clip(1) / runs["n"]
    monthly = runs.assign(reading=30 * runs["reading"], expected=30 * expected)
    return monthly[found].assign(finding="blocked", used=False)


def stuck_runs(
    network: Network, values: Floats, neighbours: Ints, *, least: float, fewest: int
) -> pd.DataFrame:
    """The same value, of `least` or more, day after day.

    A month's figure spread over its days looks alike, so a run from the 1st that stays within its
    month is left to the monthly checks. So is one that the neighbours share.
    """
    same = np.diff(values, prepend=np.nan) == 0
    runs = _runs(network, values, values >= least, same, fewest)
    start, end = (pd.DatetimeIndex(runs[day].to_numpy("datetime64[D]")) for day in ("start", "end"))
    runs = runs[~((start.day == 1) & ((runs["n"] <= 31) | (end.is_month_end & (runs["n"] <= 62))))]
    read, repeated = _nearby(network, runs, neighbours, values, same)
    shared = (read & (repeated > runs[["n"]].to_numpy() / 2)).sum(axis=1)
    found = runs.assign(finding="stuck", used=~read.any(axis=1), expected=np.nan)
    return found[2 * shared <= read.sum(axis=1)]


def _runs(
    network: Network, values: Floats, suspect: Flags, joined: Flags, fewest: int
) -> pd.DataFrame:
    """`source`, the days `start` and `end`, their count `n` and their mean `reading`."""
    suspect = suspect & (network.values("days") == 1)
    follows = (np.diff(network.source) == 0) & (np.diff(network.day) <= _LONGEST_GAP)
    goes_on = suspect & joined & np.r_[False, suspect[:-1] & follows]
    first = np.flatnonzero(suspect & ~goes_on)
    last = np.flatnonzero(suspect & ~np.r_[goes_on[1:], False])
    first, last = (each[last - first + 1 >= fewest] for each in (first, last))
    n, sums = last - first + 1, np.r_[0, np.nancumsum(values)]
    return pd.DataFrame(
        {
            "source": network.source[first],
            "start": network.day[first],
            "end": network.day[last],
            "n": n,
            "reading": (sums[last + 1] - sums[first]) / n,
        }
    )


def _nearby(
    network: Network, runs: pd.DataFrame, neighbours: Ints, values: Floats, *each: Floats | Flags
) -> list[np.ndarray]:
    """`[run, neighbour]`: whether it read most of the run's days, then its sums of `each`."""
    others = neighbours[runs["source"]]
    first = network.row_from(others, runs[["start"]].to_numpy())
    stop = network.row_from(others, runs[["end"]].to_numpy() + 1)
    is_day = np.isfinite(values) & (network.values("days") == 1)

    def total(of: Floats | Flags) -> Floats:
        sums = np.r_[0, np.cumsum(np.where(is_day, of, 0))] if len(runs) else np.zeros(1)
        return sums[stop] - sums[first]

    return [(others >= 0) & (total(is_day) >= 0.8 * runs[["n"]].to_numpy()), *map(total, each)]
