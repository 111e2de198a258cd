"""Lasting changes of a source against its neighbours: a gauge moved, or slowly overgrown."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rsloss.weather.network import Floats, median

FEWEST_MONTHS = 12
SURE = 6.0
"""The change of the mean, in standard errors. It is high, since many dates are tried."""


class Sizes(NamedTuple):
    """A change from `listed` up is reported, and from `broken` up is set aside."""

    listed: float
    broken: float


RAIN = Sizes(np.log(1.3), np.log(1.6))
HEAT = Sizes(1.5, 2.5)


def shifts(gaps: Floats, reading: Floats, expected: Floats, sizes: Sizes) -> pd.DataFrame:
    """Spells, from `gaps`: each month's distance from the neighbours, NaN where it says nothing.

    The record is cut where the means of its two parts differ most surely, as in the standard
    normal homogeneity test. The size is the change of the median, which one bad season does not
    move. The part that lies further from the neighbours is the suspect one.
    """
    known = np.isfinite(gaps)
    centred = np.nan_to_num(gaps - median(gaps)).clip(-2 * sizes.broken, 2 * sizes.broken)
    before, sums = known.cumsum(axis=0), centred.cumsum(axis=0)
    after = before[-1] - before
    is_cut = (before >= FEWEST_MONTHS) & (after >= FEWEST_MONTHS)
    before, after = before.clip(1), after.clip(1)
    change = (sums[-1] - sums) / after - sums / before
    explained = np.where(is_cut, change**2 / (1 / before + 1 / after), 0)
    best, count = explained.max(axis=0), before[-1]
    variance = ((centred**2).sum(axis=0) - sums[-1] ** 2 / count - best) / count
    month = np.arange(len(gaps))[:, None]
    is_later = month > explained.argmax(axis=0)
    early, late = (median(np.where(part, gaps, np.nan)) for part in (~is_later, is_later))
    size = np.abs(late - early)
    found = []
    for source in np.flatnonzero((best > SURE**2 * variance) & (best > 0) & (size >= sizes.listed)):
        part = is_later[:, source] == (abs(late[source]) >= abs(early[source]))
        months = np.flatnonzero(part & np.isfinite(reading[:, source]))
        judged = part & known[:, source]
        found.append(
            {
                "source": source,
                "start": months[0],
                "end": months[-1],
                "finding": _shape(gaps[:, source], is_later[:, source]),
                "used": size[source] < sizes.broken,
                "reading": reading[judged, source].mean(),
                "expected": expected[judged, source].mean(),
            }
        )
    columns = ["source", "start", "end", "finding", "used", "reading", "expected"]
    return pd.DataFrame(found, columns=columns)


def _shape(gaps: Floats, is_later: Floats) -> str:
    """A drift, if a ramp from any year fits better than the step."""
    months = np.flatnonzero(np.isfinite(gaps))
    shapes = [is_later[months], *((months - start).clip(0) for start in months[:-12:12])]
    fits = np.abs(np.corrcoef(gaps[months], shapes)[0, 1:])
    return "drift" if fits.argmax() else "step"
