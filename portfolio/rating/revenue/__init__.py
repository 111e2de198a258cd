"""Revenue cover: yield and the price change from sowing to harvest, joined by copulas."""

from portfolio.rating.revenue.copulas import COPULAS, Copula
from portfolio.rating.revenue.index import YieldIndex, yield_index
from portfolio.rating.revenue.price_changes import PriceChanges, price_changes
from portfolio.rating.revenue.price_fit import PriceFit, fit_prices
from portfolio.rating.revenue.price_model import Change, PriceModel
from portfolio.rating.revenue.price_outlook import price_outlook
from portfolio.rating.revenue.revenue_rates import revenue_rates

__all__ = [
    "COPULAS",
    "Change",
    "Copula",
    "PriceChanges",
    "PriceFit",
    "PriceModel",
    "YieldIndex",
    "fit_prices",
    "price_changes",
    "price_outlook",
    "revenue_rates",
    "yield_index",
]
