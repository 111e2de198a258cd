"""How municipalities' seasons move together, and what that leaves of pooling."""

from portfolio.dependence.correlogram import Correlogram
from portfolio.dependence.gaussian import Gaussian, fit_gaussian
from portfolio.dependence.pooling import Pooling, pool
from portfolio.dependence.season_wide import SeasonWide
from portfolio.dependence.shortfall import loss_correlation
from portfolio.dependence.spread import efficacy_by_spread

__all__ = [
    "Correlogram",
    "Gaussian",
    "Pooling",
    "SeasonWide",
    "efficacy_by_spread",
    "fit_gaussian",
    "loss_correlation",
    "pool",
]
