"""The family of panel regressions. Each member is one set of ridge penalties on the same terms.

Curvature, date weights, and peak and drop take a penalty of 0.02 or 0.2 times the variance of mean
NDVI, in which each composite is weighted by its days inside the window.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from rsloss.losses.baselines import Floats
from rsloss.losses.gaps import Filled

LEFT_OUT = 1e9
"""The penalty that removes a term."""

FREE = 1e-9
"""The penalty that leaves a term alone, yet keeps a constant term solvable."""

TREND_PENALTY = (300 / 20) ** 2
"""Seasons stray by about 300 kg/ha; the long-run gain a season is known to about 20 kg/ha."""

LEVEL_SEASONS = 3.0
"""Seasons of NDVI after which a municipality's own mean residual counts for half."""

RIPENING = 0.5
"""The share of a fall from a usual peak that is put down to ripening, until the data say more."""

OPTION_ODDS = 0.2
"""The prior odds of peak and drop, and of a free trend: a few noisy seasons pin neither down."""


@dataclass(frozen=True)
class Candidate:
    """Yield about its long-run trend, as a municipal level plus a slope on biomass, and options."""

    biomass: bool = True
    curvature: bool = False
    date_weights: bool = False
    peak_and_drop: bool = False
    shrinkage: float = 0.0
    ratio: bool = False
    long_run_trend: bool = False
    shrunk_levels: bool = True
    ripening: bool = True

    @property
    def prior(self) -> float:
        return OPTION_ODDS ** (self.peak_and_drop + (not self.long_run_trend))

    def penalties(self, dates: int, ndvi_variance: float) -> Floats:
        """Penalty for each observation on each of the `terms`; the trend's is for each season."""
        extras = [self.curvature, *[self.peak_and_drop] * 3, *[self.date_weights] * dates]
        return np.array(
            [
                TREND_PENALTY if self.long_run_trend else FREE,
                FREE if self.biomass and not self.ripening else LEFT_OUT,
                FREE if self.biomass and self.ripening else LEFT_OUT,
                *np.where(extras, self.shrinkage * ndvi_variance + FREE, LEFT_OUT),
            ]
        )


STRAIGHT_LINE = Candidate(shrunk_levels=False, ripening=False)

CANDIDATES = (
    STRAIGHT_LINE,
    Candidate(biomass=False, long_run_trend=True),
    *(
        Candidate(True, curvature, dates, peak, shrinkage, ratio, trend)
        for curvature, dates, peak, ratio, trend in product((False, True), repeat=5)
        for shrinkage in ((0.02, 0.2) if curvature or dates or peak else (0.0,))
    ),
)


def ripened(ndvi: Floats, usual_peak: Floats, peak_sd: float) -> Floats:
    """The part of each date's fall from the peak so far that is ripening, not loss.

    A crop that reached its municipality's usual peak had made its canopy before it fell. One that
    peaked two standard deviations lower had not, and all of its fall counts against it.

    >>> early, failed = [0.9, 0.7, 0.5], [0.7, 0.6, 0.5]
    >>> ripened(np.array([early, failed]), np.array([0.9, 0.9]), 0.05).round(2).tolist()
    [[0.0, 0.1, 0.2], [0.0, 0.0, 0.0]]
    """
    peak = np.maximum.accumulate(ndvi, axis=-1)
    grown = np.clip(1 + (peak - usual_peak[:, None]) / (2 * peak_sd + 1e-9), 0, 1)
    return RIPENING * grown * (peak - ndvi)


def terms(ndvi: Floats, record: Filled, shares: Floats, seasons: Floats) -> Floats:
    """Regressors `[season, municipality, term]`: time, then departures from the usual NDVI.

    The first is the window's mean. The others have the ripening put back: the mean, its negative
    part, the peak, the drop from the peak to the last date, the ripening itself, and each date's
    difference from the mean.
    """
    usual_peak = record.usual.max(axis=-1)
    now, usually = (ripened(curve, usual_peak, record.peak_sd) for curve in (ndvi, record.usual))
    plain = ndvi - record.usual
    anomaly = plain + now - usually
    mean = anomaly @ shares
    peak = ndvi.max(axis=-1) - usual_peak
    columns = [
        np.broadcast_to(seasons[:, None], mean.shape),
        plain @ shares,
        mean,
        np.minimum(mean, 0),
        peak,
        peak - anomaly[..., -1],
        mean - plain @ shares,
    ]
    return np.concatenate([np.stack(columns, axis=-1), anomaly - mean[..., None]], axis=-1)


@dataclass(frozen=True)
class Regressions:
    """Fitted candidates: `coefficients[candidate, term]` and `levels[municipality, candidate]`."""

    coefficients: Floats
    levels: Floats
    ratio: NDArray[np.bool_]
    mean_trend: float

    def predict(self, regressors: Floats, trend: Floats) -> Floats:
        """Yields `[..., municipality, candidate]`, not yet floored at zero."""
        scale = np.where(self.ratio, trend[..., None] / self.mean_trend, 1)
        return trend[..., None] + scale * (self.levels + regressors @ self.coefficients.T)


@dataclass(frozen=True)
class Family:
    """Candidates as arrays, so that all are solved at once from one matrix of cross-products."""

    penalties: Floats
    ratio: NDArray[np.bool_]
    level_seasons: Floats
    prior: Floats

    @classmethod
    def of(cls, members: tuple[Candidate, ...], dates: int, ndvi_variance: float) -> "Family":
        return cls(
            np.array([member.penalties(dates, ndvi_variance) for member in members]),
            np.array([member.ratio for member in members]),
            np.array([LEVEL_SEASONS * member.shrunk_levels for member in members]),
            np.array([member.prior for member in members]),
        )

    def fit(self, regressors: Floats, yields: Floats, trend: Floats) -> Regressions:
        """Least squares within municipalities, on the cells where `yields` is known."""
        known = np.isfinite(yields)
        count = known.sum(axis=0)[:, None]
        mean_trend = float(trend[known].mean())
        gap = yields - trend
        targets = np.stack([gap, gap * mean_trend / trend], axis=-1)
        x, mean_x = _centre(regressors, known)
        y, mean_y = _centre(targets, known)

        ridge = self.penalties.copy()
        ridge[:, 0] /= known.any(axis=1).sum()
        systems = x.T @ x / len(x) + ridge[:, :, None] * np.eye(x.shape[1])
        target = self.ratio.astype(int)
        moments = (y.T @ x / len(x))[target, :, None]
        coefficients = np.linalg.solve(systems, moments)[..., 0].astype(float)

        own = mean_y[:, target] - mean_x @ coefficients.T
        common = (count * own).sum(axis=0) / count.sum()
        trust = count / np.maximum(count + self.level_seasons, 1)
        return Regressions(coefficients, common + trust * (own - common), self.ratio, mean_trend)


def _centre(values: Floats, known: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The known rows less their municipality's mean, and those means."""
    totals = np.where(known[..., None], values, 0).sum(axis=0)
    means = totals / np.maximum(known.sum(axis=0), 1)[:, None]
    return (values - means)[known], means
