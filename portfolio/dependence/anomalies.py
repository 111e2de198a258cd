"""The pooling study's trend, `exp(α + βt + γt²)` plus an additive error."""

import numpy as np
import pandas as pd

from portfolio.contracts import Floats

PARAMETERS = 3


def log_quadratic_trend(history: pd.DataFrame) -> pd.DataFrame:
    """Least squares in kg/ha for every column at once, so that a failed crop counts as zero.

    Gauss–Newton from a flat trend, halving the step wherever it would fit worse.
    """
    seasons = history.index.to_numpy(float)
    powers = np.vander((seasons - seasons.mean()) / np.ptp(seasons), PARAMETERS)
    known = history.notna().to_numpy().T
    level = history.mean().to_numpy()[:, None]
    relative = history.fillna(0).to_numpy().T / level

    def trend(coefficients: Floats) -> Floats:
        return known * np.exp(np.clip(np.einsum("sk,tk->st", coefficients, powers), -30, 30))

    def squares(coefficients: Floats) -> Floats:
        return ((relative - trend(coefficients)) ** 2).sum(axis=1, keepdims=True)

    coefficients, length = np.zeros((len(known), PARAMETERS)), np.ones((len(known), 1))
    for _ in range(200):
        fitted = trend(coefficients)
        slopes = fitted[:, :, None] * powers
        normal = np.einsum("sti,stj->sij", slopes, slopes) + 1e-12 * np.eye(PARAMETERS)
        gradient = np.einsum("sti,st->si", slopes, relative - fitted)
        step = length * np.linalg.solve(normal, gradient[..., None])[..., 0]
        better = squares(coefficients + step) <= squares(coefficients)
        coefficients += better * step
        length = np.where(better, np.minimum(2 * length, 1), length / 2)
        if np.abs(step).max() < 1e-7:
            break
    fitted = np.where(known, level * trend(coefficients), np.nan)
    return pd.DataFrame(fitted.T, history.index, history.columns)
