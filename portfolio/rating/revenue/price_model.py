"""The harvest price as a ratio of the sowing price, given the region's yield."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from portfolio.contracts import Floats
from portfolio.rating.revenue.copulas import Copula
from portfolio.refusal import Refusal

INDEPENDENT = Copula("independent")


@dataclass(frozen=True)
class Change:
    """A lognormal ratio of harvest to sowing value, and its copula with the yield index."""

    log_mean: float
    log_sd: float
    with_yield: Copula = INDEPENDENT

    def __post_init__(self) -> None:
        if not (np.isfinite(self.log_mean) and 0 <= self.log_sd < np.inf):
            raise Refusal("A change needs a finite log mean, and a log sd of zero or more.")

    def log_quantile(self, probability: ArrayLike, index: ArrayLike) -> Floats:
        score = ndtri(self.with_yield.quantile(probability, given=index))
        return self.log_mean + self.log_sd * score


@dataclass(frozen=True)
class PriceModel:
    """A price, or a dollar price times an exchange rate.

    The three dimensions form a vine rooted at the yield index: `between` joins price and exchange
    rate given the index. With Gaussian pairs that is the trivariate Gaussian copula.
    """

    price: Change
    exchange_rate: Change | None = None
    between: Copula = INDEPENDENT

    def log_ratios(self, index: ArrayLike, first: ArrayLike, second: ArrayLike) -> Floats:
        """Turn the index's uniform and two independent ones into log price ratios."""
        log_price = self.price.log_quantile(first, index)
        if self.exchange_rate is None:
            return log_price
        level = self.between.quantile(second, given=first)
        return log_price + self.exchange_rate.log_quantile(level, index)

    def ratios(self, index_uniform: ArrayLike, rng: np.random.Generator) -> Floats:
        """One price ratio for each season whose yield index has this rank (low is a bad season)."""
        first, second = rng.random((2, *np.shape(index_uniform)))
        return np.exp(self.log_ratios(index_uniform, first, second))
