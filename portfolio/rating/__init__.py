"""Premium rates from yield histories."""

from portfolio.rating.rates import MODELS, Rating, rate, rating_from_margins
from portfolio.rating.suspects import screened, suspect_yields
from portfolio.rating.trend import Trend, expected_yield, fit_trend

__all__ = [
    "MODELS",
    "Rating",
    "Trend",
    "expected_yield",
    "fit_trend",
    "rate",
    "rating_from_margins",
    "screened",
    "suspect_yields",
]
