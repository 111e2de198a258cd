"""How municipalities' seasons move together, and what that leaves of pooling."""

from portfolio.dependence.correlogram import Correlogram
from portfolio.dependence.diversification import efficacy_by_spread
from portfolio.dependence.gaussian import Gaussian, JointGaussian, fit_gaussian
from portfolio.dependence.heavy_tail import HeavyTail, JointHeavyTail, fit_heavy_tail
from portfolio.dependence.pooling import Pooling, pool
from portfolio.dependence.season_wide import SeasonWide
from portfolio.dependence.shortfall import loss_correlation

__all__ = [
    "Correlogram",
    "Gaussian",
    "HeavyTail",
    "JointGaussian",
    "JointHeavyTail",
    "Pooling",
    "SeasonWide",
    "efficacy_by_spread",
    "fit_gaussian",
    "fit_heavy_tail",
    "loss_correlation",
    "pool",
]
