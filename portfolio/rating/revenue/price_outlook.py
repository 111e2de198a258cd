"""The harvest price as it can be foreseen on the day of the latest quote."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from portfolio.rating.revenue.price_changes import price_changes
from portfolio.rating.revenue.price_fit import Drift

_SCORES = ndtri((np.arange(15) + 0.5) / 15)


def price_outlook(
    prices: pd.DataFrame,
    exchange_rates: pd.DataFrame | None = None,
    *,
    season: int | None,
    sowing_months: Sequence[int],
    harvest_months: Sequence[int],
    drift: Drift = "history",
) -> tuple[float, ...]:
    """Equally likely ratios of the harvest price to the sowing price.

    What the price has done since sowing stands. The rest is lognormal, with the mean and variance
    of past seasons in proportion to the time left. With no `season`, the whole change is to come.
    """
    months = {"sowing_months": sowing_months, "harvest_months": harvest_months}
    changes = price_changes(prices, exchange_rates, **months).ratios
    if season in changes.index:
        return (float(changes.loc[season].prod()),)
    logs = np.log(changes.prod(axis=1)).loc[:season]
    variance = logs.var() if len(logs) > 2 else 0.0
    mean = logs.mean() if drift == "history" and len(logs) > 2 else -variance / 2
    series = [prices.set_index("date")["price_per_t"]]
    if exchange_rates is not None and "exchange_rate" in changes:
        series.append(exchange_rates.set_index("date")["brl_per_usd"])
    so_far, left = 1.0, 1.0
    if season is not None:
        sown = [
            pd.Period(year=season - (m > min(harvest_months)), month=m, freq="M")
            for m in sowing_months
        ]
        start, end = (
            max(sown).end_time,
            pd.Period(year=season, month=max(harvest_months), freq="M").end_time,
        )
        known = [quotes.dropna().sort_index().loc[:end] for quotes in series]
        at_sowing = np.prod([own[own.index.to_period("M").isin(sown)].mean() for own in known])
        if at_sowing > 0:
            so_far = np.prod([own.iloc[-1] for own in known]) / at_sowing
            left = min((end - min(own.index[-1] for own in known)) / (end - start), 1.0)
    scores = _SCORES / _SCORES.std()
    return tuple(
        np.unique(so_far * np.exp(left * mean + np.sqrt(left * variance) * scores)).tolist()
    )
