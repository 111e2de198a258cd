"""Fill the dates that a municipality lacks, and measure what filling costs in certainty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsloss.losses.composites import Composites
from rsloss.losses.trend import Floats


@dataclass(frozen=True)
class Filled:
    """Complete NDVI `[season, municipality, date]` and each municipality's usual curve.

    `doubt[municipality, date]` is the error in NDVI that clouds and gaps leave in the last season.
    """

    ndvi: Floats
    usual: Floats
    doubt: Floats


def fill_gaps(composites: Composites, groups: NDArray[np.intp]) -> Filled:
    """A gap takes the usual curve, its neighbours' anomaly that day, and its own departure."""
    days = (composites.dates - composites.dates[0]).days.to_numpy(float)
    usual = _usual_curves(composites.ndvi)
    anomaly = composites.ndvi - usual
    persistence, error = _guessing_skill(anomaly, days)

    def complete(values: Floats) -> Floats:
        return np.where(np.isfinite(values), values, persistence * _interpolate(values, days))

    shared = np.zeros_like(anomaly)
    for members in (np.ones(len(groups), bool), *(groups == group for group in np.unique(groups))):
        shared[:, members] += complete(_mean((anomaly - shared)[:, members], axis=1))[:, None]
    ndvi = usual + shared + complete(anomaly - shared)
    return Filled(ndvi, usual, (1 - composites.clear[-1]) * error)


def _usual_curves(ndvi: Floats) -> Floats:
    """The median of earlier seasons; failing that, of all municipalities."""
    seasons, municipalities, dates = ndvi.shape
    earlier = pd.DataFrame(ndvi[:-1].reshape(seasons - 1, municipalities * dates)).median()
    own = pd.DataFrame(earlier.to_numpy(float).reshape(municipalities, dates))
    return own.fillna(own.median()).fillna(pd.DataFrame(ndvi[-1]).median()).to_numpy()


def _guessing_skill(anomaly: Floats, days: Floats) -> tuple[Floats, Floats]:
    """For each date, the share of the other dates' anomaly that it shows, and the error left.

    Inner dates are interpolated and take it all. The first and last take only what they usually
    do: a January drought must not be written into a gap in early December.
    """
    actual = anomaly.reshape(-1, len(days))
    guess = np.column_stack(
        [
            _interpolate(np.where(days == day, np.nan, actual), days)[:, hidden]
            for hidden, day in enumerate(days)
        ]
    )
    size = np.where(np.isfinite(actual), guess**2, 0).sum(axis=0)
    persistence = np.clip((np.nansum(guess * actual, axis=0) + 1e-9) / (size + 1e-9), 0, 1)
    persistence[1:-1] = 1
    error = np.sqrt(_mean((actual - persistence * guess) ** 2, axis=0))
    return persistence, np.nan_to_num(error)


def _interpolate(values: Floats, days: Floats) -> Floats:
    """Linear along the last axis, level beyond the ends, and zero where nothing is known."""
    known = np.isfinite(values)
    position = np.arange(len(days))
    before = np.maximum.accumulate(np.where(known, position, -1), axis=-1)
    after = np.minimum.accumulate(np.where(known, position, len(days))[..., ::-1], axis=-1)
    after = after[..., ::-1]
    left = np.where(before < 0, after, before).clip(0, len(days) - 1)
    right = np.where(after == len(days), left, after)
    along = (days - days[left]) / np.maximum(days[right] - days[left], 1)
    low, high = (np.take_along_axis(values, side, axis=-1) for side in (left, right))
    return np.nan_to_num(low + along * (high - low))


def _mean(values: Floats, axis: int) -> Floats:
    """The mean of the known values; NaN, without a warning, where there are none."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)
