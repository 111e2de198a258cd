"""Months that a source cannot have had, by its neighbours or by its own record.

Each check gives spells: `source`, the months `start` and `end`, `finding`, `used`, and the mean
month that was read (`reading`) beside the one to expect (`expected`).
"""

import numpy as np
import pandas as pd

from rsloss.weather.network import Around, Flags, Floats, median, usual

WET_MM = 40.0
"""A month with less says little about a gauge."""

OTHER_UNIT = 3.5
"""No source has so many times its neighbours' rain, or so many times less, year after year."""

DRIEST_CLIMATE_MM, WETTEST_CLIMATE_MM = 40.0, 800.0
"""The wet months of any farmland bring more than the first; its mean month, less than the other."""

SURE = 5.0
"""A departure from the neighbours, in the source's own standard deviations."""

STORM_MM = 200.0
"""So much may fall on one place alone, even in the dry season."""

LEAST_MISSED_MM = 80.0
LEAST_SPREAD, UNKNOWN_SPREAD = 0.8, 2.0
"""Standard deviations of the root of a month's rain in mm, about the neighbours'."""

LEAST_ERROR_C = 6.0
_LONGEST_GAP = 6
_MAD_TO_SD = 1.4826


def spells(
    suspect: Flags, judged: Flags, *, joined: Flags | None = None, **values: Floats
) -> pd.DataFrame:
    """Runs of suspect months, with their count `n` and the mean of each of `values`.

    A month that cannot be `judged` does not end a run. One that is not `joined` starts another.
    """
    if not (suspect & judged).any():
        return pd.DataFrame(columns=["source", "start", "end", "n", *values], dtype=float)
    source, month = np.nonzero(judged.T)
    marked = suspect[month, source]
    follows = (np.diff(source, prepend=-1) == 0) & (np.diff(month, prepend=0) <= _LONGEST_GAP)
    goes_on = follows & np.roll(marked, 1)
    if joined is not None:
        goes_on &= joined[month, source]
    run, source, month = np.cumsum(~goes_on)[marked], source[marked], month[marked]
    first = np.flatnonzero(np.diff(run, prepend=-1))
    n = np.diff(first, append=len(run))
    cells = pd.DataFrame({name: each[month, source] for name, each in values.items()})
    means = cells.groupby(run).mean().reset_index(drop=True)
    return means.assign(source=source[first], start=month[first], end=month[first + n - 1], n=n)


def impossible_climates(rain: Floats) -> pd.DataFrame:
    """Whole records that cannot be in mm. Half of the calendar must have been read, twice."""
    read = np.isfinite(rain)
    is_long = (read.reshape(-1, 12, rain.shape[1]).sum(axis=0) >= 2).sum(axis=0) >= 6
    count = np.maximum(read.sum(axis=0), 1)
    too_dry = (rain > DRIEST_CLIMATE_MM).sum(axis=0) < 0.05 * count
    too_wet = np.nansum(rain, axis=0) > WETTEST_CLIMATE_MM * count
    return _whole(rain, is_long & (too_dry | too_wet), np.full_like(rain, np.nan))


def other_units(rain: Floats, near: Around) -> pd.DataFrame:
    """Whole records that are several times wetter or drier than every neighbour."""
    least = np.where(near.low > WET_MM, near.low, np.nan)
    too_dry = median(rain / least, fewest=6) < 1 / OTHER_UNIT
    too_wet = median(rain / np.where(np.isnan(least), np.nan, near.high), fewest=6) > OTHER_UNIT
    return _whole(rain, too_dry | too_wet, near.middle)


def _whole(rain: Floats, wrong: Flags, expected: Floats) -> pd.DataFrame:
    read = np.isfinite(rain) & wrong
    found = spells(read, read, reading=rain, expected=expected)
    return found.assign(finding="wrong_unit", used=False)


def repeats(months: Floats, *, least: float, fewest: int) -> pd.DataFrame:
    """The same value, of `least` or more, month after month."""
    same = np.diff(months, axis=0, prepend=np.nan) == 0
    repeated = (same | np.roll(same, -1, axis=0)) & (months >= least)
    found = spells(repeated, repeated, joined=same, reading=months, expected=usual(months))
    return found[found["n"] >= fewest].assign(finding="stuck", used=False)


def lone_spells(rain: Floats, near: Around, *, plain: bool) -> pd.DataFrame:
    """Months far drier or wetter than the neighbours', and than the source's own usual ones.

    A `plain` fault is far beyond every neighbour, so a drought that one of them shares is never
    set aside. Only a gauge that reads next to nothing is held against the second driest, so that
    two blocked gauges do not hide each other. What is far from their median is merely doubted.
    """
    wet = np.where(near.middle > WET_MM, near.middle, np.nan)
    level = np.nan_to_num(median(rain / wet, fewest=12), nan=1).clip(0.5, 2)
    spread = _MAD_TO_SD * median(np.abs(np.sqrt(rain) - np.sqrt(level * wet)), fewest=24)
    spread = np.nan_to_num(spread, nan=UNKNOWN_SPREAD).clip(min=LEAST_SPREAD)
    low = np.where(rain <= 0.01 * near.second_low, near.second_low, near.low)
    low, high = (low, near.high) if plain else (near.middle, near.middle)
    shown = {"reading": rain, "expected": level * near.middle, "usual": usual(rain)}

    def apart(less: Floats, more: Floats) -> pd.DataFrame:
        gap = (np.sqrt(more) - np.sqrt(less)) / spread
        judged = np.isfinite(gap) & (np.maximum(less, more) > WET_MM / 2)
        found = spells(less < 0.7 * more, judged, less=less, more=more, gap=gap, **shown)
        n, share = found["n"], found["less"] / found["more"]
        most = np.interp(n, [1, 3, 6], [0.2, 0.45, 0.6] if plain else [0.3, 0.5, 0.6])
        is_sure = found["gap"] * np.sqrt(n) >= SURE
        is_much = n * (found["more"] - found["less"]) >= LEAST_MISSED_MM
        is_much &= found["more"] >= WET_MM
        return found[is_sure & is_much & (share <= most)].assign(used=not plain)

    dry, soaked = apart(rain, level * low), apart(level * high, rain)
    dry = dry[~(dry["reading"] > 0.8 * dry["usual"])]
    soaked = soaked[~(soaked["reading"] < 2 * soaked["usual"]) & (soaked["reading"] > STORM_MM)]
    dry = dry.assign(finding=np.where(dry["less"] <= 0.1 * dry["more"], "blocked", "too_dry"))
    return pd.concat([dry, soaked.assign(finding="too_wet")])


def unheard_of(rain: Floats) -> pd.DataFrame:
    """Months on end with next to no rain, in the wet season. They may be true, so they are kept."""
    normal = usual(rain)
    judged = np.isfinite(rain) & (normal >= 120)
    found = spells(rain < 0.07 * normal, judged, reading=rain, expected=normal)
    return found[found["n"] >= 2].assign(finding="unheard_of", used=True)


def lone_heat(heat: Floats, departures: Floats, near: Around) -> pd.DataFrame:
    """Months whose departure from the usual is degrees beyond that of every neighbour."""
    beyond = np.abs(departures - np.clip(departures, near.low, near.high))
    spread = _MAD_TO_SD * median(np.abs(departures - near.middle), fewest=24)
    is_far = beyond > np.maximum(LEAST_ERROR_C / 2, SURE * spread)
    expected = heat - departures + near.middle
    found = spells(is_far, np.isfinite(beyond), reading=heat, expected=expected, beyond=beyond)
    is_plain = found["beyond"] * np.sqrt(found["n"]) >= LEAST_ERROR_C
    return found.assign(finding="temperature", used=~is_plain)
