"""The size of a panel forecast's error, learnt from seasons left out of the fit."""

from dataclasses import dataclass

import numpy as np

from rsloss.losses.baselines import Floats
from rsloss.losses.blend import candidate_weights

GROWTHS = np.linspace(0, 6, 25)
"""From no growth, up to an error four times as large when half of the crop is forecast lost."""


@dataclass(frozen=True)
class ErrorModel:
    """The error's standard deviation is `sd_kg_ha × (1 + growth × shortfall)`.

    The shortfall is the forecast's, as a share of the trend yield. `season_share` of the variance
    is common to all municipalities.
    """

    sd_kg_ha: float
    growth: float
    season_share: float
    degrees_of_freedom: float

    def variance(self, shortfall: Floats) -> Floats:
        return (self.sd_kg_ha * (1 + self.growth * shortfall)) ** 2


def shortfall(forecast_kg_ha: Floats, trend_kg_ha: Floats) -> Floats:
    """How far the forecast lies below the trend, from 0 to 1."""
    return np.clip(1 - forecast_kg_ha / trend_kg_ha, 0, 1)


def fit_errors(errors: Floats, shortfalls: Floats) -> ErrorModel:
    """Fit to held-out `errors[season, municipality]`, counting each season as one observation."""
    scales = 1 + np.where(np.isfinite(errors), shortfalls, np.nan)[..., None] * GROWTHS
    # Dividing by the geometric mean makes the mean square a normal likelihood.
    scales /= np.exp(np.nanmean(np.log(scales), axis=1).mean(axis=0))
    scores = np.nanmean((errors[..., None] / scales) ** 2, axis=1)
    growth = float(GROWTHS @ candidate_weights(scores))

    shared, local = split_variance(errors / (1 + growth * shortfalls))
    share = shared / max(shared + local, 1e-9)
    # Satterthwaite: the shared part is known from a few seasons, the local part from many cells.
    cells = np.isfinite(errors).sum()
    freedom = 1 / (share**2 / (len(errors) - 1) + (1 - share) ** 2 / (cells - 1))
    return ErrorModel(float(np.sqrt(shared + local)), growth, share, float(freedom))


def split_variance(errors: Floats) -> tuple[float, float]:
    """Split the mean square of `errors[season, municipality]` into a shared and a local part.

    The shared part is the mean product of two municipalities' errors in the same season, so a
    bias counts as shared. With one municipality it is everything.
    """
    count = np.isfinite(errors).sum(axis=1)
    squares = np.nansum(errors**2, axis=1)
    total = float(np.mean(squares / count))
    paired = count > 1
    if not paired.any():
        return total, 0.0
    products = (np.nansum(errors, axis=1) ** 2 - squares)[paired] / (count * (count - 1))[paired]
    shared = float(np.clip(products.mean(), 0, total))
    return shared, total - shared
