"""The pooling study's loss, `max(−1 − W, 0)` for a standard normal W, and its moments."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, owens_t

from portfolio.contracts import Floats

_DENSITY, _CHANCE = np.exp(-0.5) / np.sqrt(2 * np.pi), ndtr(-1.0)
MEAN = float(_DENSITY - _CHANCE)
SD = float(np.sqrt(2 * _CHANCE - _DENSITY - MEAN**2))


def shortfall(standardised: ArrayLike) -> Floats:
    """How far a yield falls below its mean less one standard deviation, in standard deviations."""
    return np.maximum(-1 - np.asarray(standardised, dtype=float), 0)


def loss_correlation(rho: ArrayLike) -> Floats:
    """g(ρ): the correlation of two shortfalls whose normal yields have correlation ρ.

    >>> round(float(loss_correlation(0.5)), 6)
    0.309883
    """
    rho = np.clip(np.asarray(rho, dtype=float), -1 + 1e-15, 1)
    slope = np.sqrt((1 - rho) / (1 + rho))
    both = _CHANCE - 2 * owens_t(1, slope)
    product = (
        (1 + rho) * both
        - 2 * _DENSITY * ndtr(-slope)
        + np.sqrt(1 - rho**2) * np.exp(-1 / (1 + rho)) / (2 * np.pi)
    )
    return (product - MEAN**2) / SD**2
