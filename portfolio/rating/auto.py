"""The default model: each municipality's seasons pooled with those round it."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from portfolio.contracts import Floats
from portfolio.margins import PROBABILITIES
from portfolio.rating.geography import distances_km
from portfolio.rating.trend import Trend

STEP = 0.005
KNOTS = np.arange(0, 3 + STEP, STEP)


def auto_quantiles(
    history: pd.DataFrame, trend: Trend, codes: pd.Index, sites: pd.DataFrame | None
) -> tuple[Floats, pd.Series]:
    """Quantiles and level for `codes`; NaN where there is nothing to borrow."""
    donors = history.columns[(history.count() >= 3) & (trend.level_kg_ha > 0)]
    ratios = (history / trend.fitted_kg_ha)[donors].clip(upper=2.99).to_numpy().T
    counts = np.array([np.histogram(row[np.isfinite(row)], KNOTS)[0] for row in ratios])
    distance = np.nan_to_num(distances_km(codes, donors, sites), nan=500)
    weights = np.exp(-distance / 100) + 3 * (codes.to_numpy()[:, None] == donors.to_numpy())
    borrowed = weights @ trend.level_kg_ha[donors].to_numpy() / weights.sum(axis=1)
    level = trend.level_kg_ha[codes]
    level = level.where(level > 0, pd.Series(borrowed, index=codes))
    mass = gaussian_filter1d(weights @ counts, 0.05 / STEP, axis=1)
    mass = 0.995 * mass / mass.sum(axis=1, keepdims=True) + 0.005 * STEP * (KNOTS[:-1] < 1)
    ratio = np.array([np.interp(PROBABILITIES, np.append(0, row.cumsum()), KNOTS) for row in mass])
    return ratio * level.to_numpy()[:, None], level
