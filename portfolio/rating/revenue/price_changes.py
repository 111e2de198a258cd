"""How price and exchange rate moved between sowing and harvest, season by season."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.refusal import Refusal


@dataclass(frozen=True)
class PriceChanges:
    """`ratios` holds harvest over sowing by season: `price`, and `exchange_rate` if it is used.

    `currency` is that of revenue: "BRL" for a dollar price with an exchange rate.
    """

    ratios: pd.DataFrame
    currency: str


def price_changes(
    prices: pd.DataFrame,
    exchange_rates: pd.DataFrame | None = None,
    *,
    sowing_months: Sequence[int] = (10,),
    harvest_months: Sequence[int] = (3,),
) -> PriceChanges:
    """Ratios of mean prices, for each season in which every one of these months has a quote.

    `prices` has `date`, `price_per_t` and `currency`; `exchange_rates` has `date` and
    `brl_per_usd`, and is used only for a dollar price. Harvest months fall in the season's year,
    and sowing months in the twelve months before them.

    >>> dates = pd.to_datetime(["2021-10-01", "2022-03-01"])
    >>> quotes = pd.DataFrame({"date": dates, "price_per_t": [500, 600], "currency": "USD"})
    >>> price_changes(quotes).ratios["price"].to_dict()
    {2022: 1.2}
    """
    _check_months(sowing_months, harvest_months)
    currencies = sorted(prices["currency"].dropna().unique())
    if len(currencies) != 1:
        raise Refusal(
            "Prices must be in one currency, not {currencies}. Give one series.",
            currencies=currencies,
        )
    series, currency = {"price": prices.set_index("date")["price_per_t"]}, str(currencies[0])
    if currency == "USD" and exchange_rates is not None:
        series["exchange_rate"], currency = exchange_rates.set_index("date")["brl_per_usd"], "BRL"
    ratios = {
        name: _ratios(name, quotes, sowing_months, harvest_months)
        for name, quotes in series.items()
    }
    return PriceChanges(pd.DataFrame(ratios).dropna().rename_axis("season"), currency)


def _check_months(sowing_months: Sequence[int], harvest_months: Sequence[int]) -> None:
    months = [*sowing_months, *harvest_months]
    if not (sowing_months and harvest_months and set(months) <= set(range(1, 13))):
        raise Refusal("Give at least one sowing month and one harvest month, from 1 to 12.")
    if len(set(months)) < len(months):
        raise Refusal(
            "No month may be given twice for sowing and harvest, as in {months}.", months=months
        )
    first, last = min(harvest_months), max(harvest_months)
    if last - first > 6 or any(first < month < last for month in sowing_months):
        raise Refusal("Harvest months must lie together in one calendar year, after sowing.")


def _ratios(
    name: str, quotes: pd.Series, sowing: Sequence[int], harvest: Sequence[int]
) -> pd.Series:
    quotes = quotes.dropna().astype(float)
    dates = pd.DatetimeIndex(quotes.index)
    wrong = dates[(quotes <= 0) | np.isinf(quotes)]
    if len(wrong):
        raise Refusal(
            "The {name} of {wrong:%Y-%m-%d} is not a positive number. Remove it.",
            name=name,
            wrong=wrong[0],
        )
    sown_the_year_before = dates.month.isin(sowing) & (dates.month > min(harvest))
    season = dates.year.astype("int64") + sown_the_year_before
    monthly = quotes.groupby([season, dates.month]).mean().unstack()
    at_sowing, at_harvest = (
        monthly.reindex(columns=list(months)).mean(axis=1, skipna=False)
        for months in (sowing, harvest)
    )
    return at_harvest / at_sowing
