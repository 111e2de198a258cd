"""Fit the price model: margins first, then the copulas."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr

from portfolio.contracts import Floats
from portfolio.rating.revenue.copulas import Copula, choose, fit_copulas
from portfolio.rating.revenue.index import LEAST_SEASONS, YieldIndex
from portfolio.rating.revenue.price_changes import PriceChanges
from portfolio.rating.revenue.price_model import Change, PriceModel
from portfolio.rating.revenue.quadrature import mean_ratio
from portfolio.refusal import Refusal

Drift = Literal["history", "none"]

LARGEST_MOVE = 3.0
"""A price that moves by more than this factor within a season has changed unit or currency."""


@dataclass(frozen=True)
class PriceFit:
    """The fitted model and its evidence.

    - `seasons`: the yield index's rank and the ratios, in the seasons that were used.
    - `candidates`: pair, copula, parameter, df, log_likelihood, aic, chosen, sample_tau.
    - `mean_ratio`: the model's expected harvest price over sowing price.
    """

    model: PriceModel
    seasons: pd.DataFrame
    candidates: pd.DataFrame
    mean_ratio: float
    currency: str

    def plot(self, ax: Any = None) -> Any:
        """Each season's price ratio against the rank of its yield."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        ratio = self.seasons.drop(columns="yield_index").prod(axis=1)
        ax.scatter(self.seasons["yield_index"], ratio)
        ax.set(xlabel="Rank of the yield index", ylabel=f"Harvest / sowing price, {self.currency}")
        return ax

    def _repr_html_(self) -> str:
        return self.candidates[self.candidates["chosen"]].to_html(index=False, na_rep="")


def fit_prices(
    changes: PriceChanges, index: YieldIndex, *, copula: str = "best_aic", drift: Drift = "history"
) -> PriceFit:
    """Join price changes with the yield index over the seasons that have both.

    With `drift="history"` the guarantee is struck at the sowing spot price, and the price moves on
    average as it has. With "none" it is struck at the expected harvest price, as a future is.
    """
    if drift not in ("history", "none"):
        raise Refusal("The price drift is 'history' or 'none', not {drift!r}.", drift=drift)
    ratios = changes.ratios[changes.ratios.index.isin(index.scores.index)]
    logs = _checked_logs(ratios)
    rank = index.scores[ratios.index].rank() / (len(ratios) + 1)
    u, tables, margins, given_yield = rank.to_numpy(), [], [], []
    for name, log in logs.items():
        v = ndtr((log - log.mean()) / log.std()).to_numpy()
        pair, table = _fit_pair(f"yield, {name}", u, v, copula)
        margins.append(Change(float(log.mean()), float(log.std()), pair))
        given_yield.append(pair.probability(v, given=u))
        tables.append(table)
    model = PriceModel(margins[0])
    if len(margins) == 2:
        between, table = _fit_pair("price, exchange_rate", given_yield[0], given_yield[1], copula)
        model = PriceModel(margins[0], margins[1], between)
        tables.append(table)
    if drift == "none":
        fair = model.price.log_mean - float(np.log(mean_ratio(model)))
        model = replace(model, price=replace(model.price, log_mean=fair))
    return PriceFit(
        model=model,
        seasons=ratios.assign(yield_index=rank),
        candidates=pd.concat(tables, ignore_index=True),
        mean_ratio=mean_ratio(model),
        currency=changes.currency,
    )


def _checked_logs(ratios: pd.DataFrame) -> pd.DataFrame:
    if len(ratios) < LEAST_SEASONS:
        raise Refusal(
            "Only {count} seasons have a yield and quotes at both sowing and harvest; "
            "revenue cover needs {least_seasons}. Give longer series.",
            count=len(ratios),
            least_seasons=LEAST_SEASONS,
        )
    logs = np.log(ratios)
    for name, log in logs.items():
        season = log.abs().idxmax()
        if abs(log[season]) > np.log(LARGEST_MOVE):
            raise Refusal(
                "In season {season} the {name} at harvest is {np:.3g} times that at "
                "sowing. Check its unit and currency, or start the series later.",
                season=season,
                name=name,
                np=np.exp(log[season]),
            )
        if log.std() < 1e-9:
            raise Refusal(
                "The {name} changes alike in every season. Give market quotes.", name=name
            )
    return logs


def _fit_pair(pair: str, u: Floats, v: Floats, wanted: str) -> tuple[Copula, pd.DataFrame]:
    fits = fit_copulas(u, v)
    from scipy.stats import kendalltau

    chosen, tau = choose(fits, wanted), kendalltau(u, v).statistic
    rows = [
        {
            "pair": pair,
            "copula": fit.copula.name,
            **dict(
                zip(("parameter", "df"), (*fit.copula.parameters, np.nan, np.nan), strict=False)
            ),
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "chosen": fit.copula == chosen,
            "sample_tau": tau,
        }
        for fit in fits
    ]
    return chosen, pd.DataFrame(rows)
