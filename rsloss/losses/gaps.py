"""Fill the dates that a municipality lacks, and measure what filling costs in certainty."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsloss.losses.baselines import Floats
from rsloss.losses.composites import Composites

PRIOR_CURVES = 3.0
PRIOR_MEMORY_DAYS = 90.0
"""With nothing else to go on, a gap is close to a straight line between its neighbouring dates."""


@dataclass(frozen=True)
class Filled:
    """Complete NDVI `[season, municipality, date]` and each municipality's usual curve.

    `doubt[municipality, date]` is the error in NDVI that clouds and gaps leave in the last season.
    `peak_sd` is how far the earlier seasons' peaks strayed from the usual curves'.
    """

    ndvi: Floats
    usual: Floats
    doubt: Floats
    peak_sd: float


def fill_gaps(composites: Composites, groups: NDArray[np.intp]) -> Filled:
    """A gap takes the usual curve, its neighbours' anomaly that day, and its own departure.

    Departures are carried from date to date as they usually go together, so a January drought is
    not written into a gap at green-up.
    """
    days = (composites.dates - composites.dates[0]).days.to_numpy(float)
    usual = _usual_curves(composites.ndvi)
    anomaly = composites.ndvi - usual
    precision = np.linalg.inv(_covariance(anomaly.reshape(-1, len(days)), days)).astype(float)
    shared = np.zeros_like(anomaly)
    for members in (np.ones(len(groups), bool), *(groups == group for group in np.unique(groups))):
        rest = _mean((anomaly - shared)[:, members], axis=1)
        shared[:, members] += _complete(rest, precision)[:, None]
    ndvi = usual + shared + _complete(anomaly - shared, precision)

    gaps = np.isnan(anomaly[-1])
    in_gaps = np.diagonal(np.linalg.inv(_gap_precision(gaps, precision)), axis1=1, axis2=2)
    error = np.sqrt(np.where(gaps, in_gaps, 1 / np.diag(precision)))
    strays = (ndvi.max(axis=-1) - usual.max(axis=-1))[:-1][composites.seen[:-1] > 0]
    peak_sd = float(np.sqrt(np.sum(strays**2) / max(len(strays), 1)))
    return Filled(ndvi, usual, (1 - composites.clear[-1]) * error, peak_sd)


def _usual_curves(ndvi: Floats) -> Floats:
    """The median of earlier seasons; failing that, of all municipalities."""
    seasons, municipalities, dates = ndvi.shape
    earlier = _medians(ndvi[:-1].reshape(seasons - 1, municipalities * dates))
    own = pd.DataFrame(earlier.to_numpy(float).reshape(municipalities, dates))
    return own.fillna(_medians(own)).fillna(_medians(ndvi[-1])).to_numpy()


def _medians(values: Floats | pd.DataFrame) -> pd.Series:
    """By column. An empty one is set aside, as pandas' muting of its warning fails on threads."""
    table = pd.DataFrame(values)
    return table.dropna(axis=1, how="all").median().reindex(table.columns)


def _covariance(anomaly: Floats, days: Floats) -> Floats:
    """How anomalies `[curve, date]` go together in whole curves, leaning on a smooth prior.

    Pairwise moments would not do: a drought with a gap would swell some of them and not others.
    """
    whole = anomaly[np.isfinite(anomaly).all(axis=1)]
    variance = max(float(np.nanmean((whole if len(whole) else anomaly) ** 2)), 1e-8)
    prior = variance * np.exp(-np.abs(days[:, None] - days) / PRIOR_MEMORY_DAYS)
    return (whole.T @ whole + PRIOR_CURVES * prior) / (len(whole) + PRIOR_CURVES)


def _complete(anomaly: Floats, precision: Floats) -> Floats:
    """Replace each NaN by its normal conditional mean, given the rest of its curve."""
    gaps, values = np.isnan(anomaly), np.nan_to_num(anomaly)
    broken = gaps.any(axis=-1)
    pull = gaps[broken] * (values[broken] @ precision)
    guess = np.linalg.solve(_gap_precision(gaps[broken], precision), -pull[..., None])[..., 0]
    values[broken] += guess
    return values


def _gap_precision(gaps: NDArray[np.bool_], precision: Floats) -> Floats:
    """For each curve, the precision among its gaps, padded with the identity."""
    return np.where(gaps[:, :, None] & gaps[:, None, :], precision, np.eye(len(precision)))


def _mean(values: Floats, axis: int) -> Floats:
    """The mean of the known values; NaN, without a warning, where there are none."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)
