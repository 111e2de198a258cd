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
    shared = np.zeros_like(anomaly)
    for members in (np.ones(len(groups), bool), *(groups == group for group in np.unique(groups))):
        rest = _mean((anomaly - shared)[:, members], axis=1)
        shared[:, members] += _interpolate(rest, days)[:, None]
    ndvi = usual + shared + _interpolate(anomaly - shared, days)
    unseen = 1 - composites.clear[-1]
    return Filled(ndvi, usual, unseen * _guessing_error(anomaly, days))


def _usual_curves(ndvi: Floats) -> Floats:
    """The median of earlier seasons; failing that, of all municipalities."""
    seasons, municipalities, dates = ndvi.shape
    earlier = pd.DataFrame(ndvi[:-1].reshape(seasons - 1, municipalities * dates)).median()
    own = pd.DataFrame(earlier.to_numpy(float).reshape(municipalities, dates))
    return own.fillna(own.median()).fillna(pd.DataFrame(ndvi[-1]).median()).to_numpy()


def _guessing_error(anomaly: Floats, days: Floats) -> Floats:
    """Root mean square error, for each date, of guessing its anomaly from the other dates."""
    errors = np.empty(len(days))
    for hidden in range(len(days)):
        others = np.where(np.arange(len(days)) == hidden, np.nan, anomaly)
        missed = (anomaly - _interpolate(others, days))[..., hidden]
        errors[hidden] = np.sqrt(_mean(missed.ravel() ** 2, axis=0))
    return np.nan_to_num(errors)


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
