"""Premium rates from yield histories: trend, distributions, prices and back-tests."""

from portfolio.rating.backtesting import RatingBacktest, backtest
from portfolio.rating.commercial import commercial_rate, rate_intervals
from portfolio.rating.diagnostics import diagnostics
from portfolio.rating.families import FAMILIES, Family
from portfolio.rating.family_comparison import candidates, densities, gumbel_test
from portfolio.rating.farm_spread import SpreadCalibration, calibrate_spread
from portfolio.rating.fitting import Fit, fit_family
from portfolio.rating.flat import FlatRateComparison, compare_flat_rate, past_claims
from portfolio.rating.models import MODELS
from portfolio.rating.rates import Rating, rate, rating_from_margins
from portfolio.rating.suspects import screened, suspect_yields
from portfolio.rating.trend import Trend, expected_yield, fit_trend

__all__ = [
    "FAMILIES",
    "MODELS",
    "Family",
    "Fit",
    "FlatRateComparison",
    "Rating",
    "RatingBacktest",
    "SpreadCalibration",
    "Trend",
    "backtest",
    "calibrate_spread",
    "candidates",
    "commercial_rate",
    "compare_flat_rate",
    "densities",
    "diagnostics",
    "expected_yield",
    "fit_family",
    "fit_trend",
    "gumbel_test",
    "past_claims",
    "rate",
    "rate_intervals",
    "rating_from_margins",
    "screened",
    "suspect_yields",
]
