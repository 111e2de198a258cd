"""Pure rates: from a yield history to margins, and from margins to the rate table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from portfolio.margins import CELLS, WEIGHTS, Margins
from portfolio.rating import empirical
from portfolio.rating.auto import auto_quantiles
from portfolio.rating.geography import Neighbours
from portfolio.rating.history import checked, shortcomings
from portfolio.rating.suspects import screened, suspect_yields
from portfolio.rating.trend import Basis, Restatement, Trend, TrendShape, expected_yield, fit_trend

MODELS = ("auto", "burn", "normal", "kernel")


@dataclass(frozen=True)
class Rating:
    """Rates, with the distributions and the evidence they came from."""

    table: pd.DataFrame
    margins: Margins
    restated: pd.DataFrame
    trend: Trend
    left_out: pd.DataFrame
    suspects: pd.DataFrame

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, max_rows=20)


def rate(
    history: pd.DataFrame,
    contract: Contract,
    *,
    season: int,
    model: str = "auto",
    basis: Basis = "five_year_mean",
    sites: pd.DataFrame | None = None,
    neighbours: Neighbours | None = None,
    codes: Sequence[int] | None = None,
    min_seasons: int = 10,
    trend: TrendShape = "linear",
    restatement: Restatement = "multiplicative",
    pool_neighbours: bool = False,
) -> Rating:
    """Pure rates for `season` from earlier seasons' yields."""
    if model not in MODELS:
        raise ValueError(f"The rating model is one of {', '.join(MODELS)}, not {model!r}.")
    history = checked(history, season=season)
    wanted = history.columns if codes is None else pd.Index(codes, name="ibge_code").unique()
    full = history.reindex(columns=history.columns.union(wanted, sort=False))
    clean = screened(full)
    line = fit_trend(clean, season=season, shape=trend)
    restated = line.restate(clean, restatement=restatement)
    expected = expected_yield(full, season=season, basis=basis, trend=trend)[wanted]
    reasons = shortcomings(clean, season=season, min_seasons=max(min_seasons, 3))[wanted]
    reasons = reasons.mask((reasons == "") & expected.isna(), "stale_history")
    borrowed = reasons != ""
    if model == "auto":
        quantiles, level = auto_quantiles(clean, line, wanted, sites)
        expected, reasons = expected.fillna(level), reasons[:0]
    else:
        expected = expected[~borrowed]
        fit = getattr(empirical, f"{model}_quantiles")
        quantiles = np.reshape([fit(restated[c].to_numpy()) for c in expected.index], (-1, CELLS))
    margins = Margins(np.maximum(quantiles, 0), expected)
    table = rate_table(margins, contract, restated, model=model)
    return Rating(
        table.assign(borrowed=table["ibge_code"].map(borrowed)),
        margins,
        restated[history.columns],
        line,
        reasons[reasons != ""].rename("reason").rename_axis("ibge_code").reset_index(),
        suspect_yields(history, sites=sites),
    )


def rating_from_margins(
    margins: Margins,
    history: pd.DataFrame,
    contract: Contract,
    *,
    season: int,
    model: str,
    sites: pd.DataFrame | None = None,
    min_seasons: int = 10,
    trend: TrendShape = "linear",
    restatement: Restatement = "multiplicative",
) -> Rating:
    """The same result as `rate`, for margins that another model made."""
    history = checked(history, season=season)
    clean = screened(history)
    line = fit_trend(clean, season=season, shape=trend)
    restated = line.restate(clean, restatement=restatement)
    table = rate_table(margins, contract, restated, model=model)
    return Rating(
        table.assign(borrowed=table["seasons"] < min_seasons),
        margins,
        restated,
        line,
        pd.DataFrame({"ibge_code": pd.Series(dtype="int64"), "reason": pd.Series(dtype=str)}),
        suspect_yields(history, sites=sites),
    )


def rate_table(
    margins: Margins, contract: Contract, restated: pd.DataFrame, *, model: str
) -> pd.DataFrame:
    """One row for each municipality and coverage level."""
    past = restated.reindex(columns=margins.codes)
    expected = margins.expected_kg_ha.to_numpy()
    levels = [
        pd.DataFrame(
            {
                "ibge_code": margins.codes,
                "coverage": level,
                "model": model,
                "expected_kg_ha": expected,
                "loss_probability": margins.loss_shares(contract, level) @ WEIGHTS,
                "rate": margins.loss_costs(contract, level) @ WEIGHTS,
                "burn_rate": pd.DataFrame(contract.loss_cost(past, level * expected, expected))
                .mean()
                .to_numpy(),
                "seasons": past.count().to_numpy(),
            }
        )
        for level in contract.coverage
    ]
    return pd.concat(levels).sort_index(kind="stable").reset_index(drop=True)
