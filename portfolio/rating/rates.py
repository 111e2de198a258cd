"""Pure rates: from a yield history to margins, and from margins to the rate table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from portfolio.caching import cached_property
from portfolio.contracts import Contract
from portfolio.margins import WEIGHTS, Margins
from portfolio.rating.evidence import Evidence
from portfolio.rating.families import FAMILIES
from portfolio.rating.fitting import Fit
from portfolio.rating.models import MODELS, estimate, fit_families
from portfolio.rating.nearness import Neighbours
from portfolio.rating.suspects import screened, suspect_yields
from portfolio.rating.trend import (
    MIN_SEASONS_FOR_EXPECTED,
    Basis,
    Restatement,
    Trend,
    TrendShape,
    expected_yield,
    fit_trend,
)
from portfolio.rating.yield_history import checked, shortcomings, varies
from portfolio.refusal import Refusal


@dataclass(frozen=True)
class Rating:
    """Rates, with the distributions and the evidence they came from.

    `table` has a row for each municipality and coverage level: ibge_code, coverage, model,
    expected_kg_ha, loss_probability, rate, burn_rate, seasons (of own history), borrowed (too
    little history to stand alone) and family. `left_out` has ibge_code and reason. `restated` is
    the history at the rated season's level, and `suspects` is `suspect_yields` of it.

    A reason is `no_history` or `short_history`; `stale_history` (too few recent yields for an
    expected one); `no_harvest` (ten seasons of zeros); `no_variation` (about the trend);
    `fit_failed`; or, under `auto`, `nothing_to_borrow`.
    """

    table: pd.DataFrame
    margins: Margins
    restated: pd.DataFrame
    left_out: pd.DataFrame
    suspects: pd.DataFrame
    model: str
    contract: Contract
    evidence: Evidence = field(repr=False)

    @property
    def trend(self) -> Trend:
        return self.evidence.trend

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """Every parametric family on each municipality that stands on its own history."""
        codes = self.table.loc[~self.table["borrowed"], "ibge_code"].unique()
        return fit_families(self.evidence.restated[codes], tuple(FAMILIES))

    @cached_property
    def _by_family(self) -> dict[str, np.ndarray]:
        return self.table.drop_duplicates("ibge_code").groupby("family").indices

    def refit(self, restated: pd.DataFrame) -> Margins:
        """The margins that other restated seasons, such as a resample of these, would give.

        Trends, levels, guarantees and chosen families stay as they are, and so does the margin of
        a municipality that cannot be fitted on `restated`.
        """
        if self.model not in MODELS:
            raise Refusal(
                "The {model} model cannot be refitted on resampled seasons.", model=self.model
            )
        seasons = restated.reindex(columns=self.evidence.history.columns).reset_index(drop=True)
        evidence = replace(self.evidence, restated=seasons)
        quantiles = self.margins.quantiles_kg_ha.copy()
        for family, rows in self._by_family.items():
            refitted = estimate(family, evidence, self.margins.codes[rows])[0]
            done = np.isfinite(refitted).all(axis=1)
            quantiles[rows[done]] = refitted[done]
        return Margins(quantiles, self.margins.expected_kg_ha)

    def plot(self, ax: Any = None) -> Any:
        """The spread of rates across municipalities at each coverage level."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        rates = self.table.pivot(index="ibge_code", columns="coverage", values="rate")
        ax.boxplot(100 * rates.to_numpy())
        ax.set_xticklabels([f"{level:.0%}" for level in rates.columns])
        ax.set(xlabel="Coverage", ylabel="Pure rate (% of sum insured)", title=self.model)
        return ax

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
    expected_kg_ha: pd.Series | None = None,
) -> Rating:
    """Pure rates for `season` from the yields of earlier seasons.

    `codes` are the municipalities to rate; the rest of `history` only informs them. With fewer than
    `min_seasons` yields, or none lately, `auto` borrows and the other models leave one out.
    `pool_neighbours` adds the `neighbours`' seasons to the kernel. `expected_kg_ha` sets the
    guarantees, where they rest on more than `history`.

    >>> history = pd.DataFrame({1: [3000.0, 3000, 750, 3000, 3000]}, index=range(2015, 2020))
    >>> rating = rate(history, Contract((0.7,)), season=2020, model="burn", min_seasons=5)
    >>> rating.table[["expected_kg_ha", "loss_probability", "rate"]].round(2)
       expected_kg_ha  loss_probability  rate
    0          2550.0               0.2  0.12
    """
    if model not in MODELS:
        raise Refusal(
            "The rating model is one of {names}, not {model!r}.",
            names=", ".join(MODELS),
            model=model,
        )
    if pool_neighbours and neighbours is None:
        raise Refusal("Pooling neighbours needs to know them: pass `neighbours`.")
    history = checked(history, season=season)
    wanted = pd.Index(history.columns if codes is None else codes, dtype="int64", name="ibge_code")
    wanted = wanted.unique()
    evidence = replace(
        _gather(history, wanted, season, trend, restatement),
        sites=sites,
        neighbours=neighbours,
        pool_neighbours=pool_neighbours,
    )
    expected = expected_yield(history, season=season, basis=basis, trend=trend).reindex(wanted)
    reasons = _faults(evidence, wanted, min_seasons)
    reasons[(reasons == "") & expected.isna()] = "stale_history"
    borrowed = reasons != ""
    if model == "auto":
        # Neighbours cannot speak for a place whose every recent crop failed.
        reasons[reasons != "no_harvest"] = ""
    elif model != "burn":
        reasons[~borrowed & ~varies(evidence.restated[wanted])] = "no_variation"
    tried = wanted[reasons == ""]
    quantiles, families = estimate(model, evidence, tried)
    done = np.isfinite(quantiles).all(axis=1)
    reasons[tried[~done]] = "nothing_to_borrow" if model == "auto" else "fit_failed"
    means = pd.Series(quantiles[done] @ WEIGHTS, index=tried[done])
    if expected_kg_ha is not None:
        expected = expected_kg_ha.where(expected_kg_ha > 0).reindex(wanted).fillna(expected)
    margins = Margins(quantiles[done], expected[tried[done]].fillna(means))
    evidence = _brought_up_to_date(evidence, margins)
    table = rate_table(margins, contract, evidence, model, borrowed, families)
    restated, suspects = evidence.restated[history.columns], suspect_yields(history, sites=sites)
    return Rating(table, margins, restated, _left_out(reasons), suspects, model, contract, evidence)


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
    evidence = _gather(history, margins.codes, season, trend, restatement)
    evidence = _brought_up_to_date(evidence, margins)
    reasons = _faults(evidence, margins.codes, min_seasons)
    families = pd.Series(model, index=margins.codes)
    table = rate_table(margins, contract, evidence, model, reasons != "", families)
    restated, suspects = evidence.restated[history.columns], suspect_yields(history, sites=sites)
    nobody = _left_out(reasons.iloc[:0])
    return Rating(table, margins, restated, nobody, suspects, model, contract, evidence)


def _gather(
    history: pd.DataFrame, codes: pd.Index, season: int, shape: TrendShape, restatement: Restatement
) -> Evidence:
    clean = screened(history.reindex(columns=history.columns.union(codes, sort=False)))
    trend = fit_trend(clean, season=season, shape=shape)
    return Evidence(clean, trend, trend.restate(clean, restatement=restatement))


def _brought_up_to_date(evidence: Evidence, margins: Margins) -> Evidence:
    """Move stale series to their margins' level: at their own, each season reads as a loss."""
    stale = (_faults(evidence, margins.codes, 0) == "stale_history").to_numpy()
    level = evidence.trend.level_kg_ha.copy()
    level[margins.codes[stale]] = margins.quantiles_kg_ha[stale] @ WEIGHTS
    restated = evidence.restated * (level / evidence.trend.level_kg_ha).fillna(1)
    trend = replace(evidence.trend, level_kg_ha=level)
    return replace(evidence, trend=trend, restated=restated, prepared={})


def _faults(evidence: Evidence, codes: pd.Index, min_seasons: int) -> pd.Series:
    fewest = max(min_seasons, MIN_SEASONS_FOR_EXPECTED)
    return shortcomings(evidence.history[codes], season=evidence.trend.season, min_seasons=fewest)


def _left_out(reasons: pd.Series) -> pd.DataFrame:
    return reasons[reasons != ""].rename_axis("ibge_code").reset_index(name="reason")


def rate_table(
    margins: Margins,
    contract: Contract,
    evidence: Evidence,
    model: str,
    borrowed: pd.Series,
    families: pd.Series,
) -> pd.DataFrame:
    past, expected = evidence.restated[margins.codes], margins.expected_kg_ha.to_numpy()

    def rows(coverage: float) -> pd.DataFrame:
        burn = contract.loss_cost(past.to_numpy(), coverage * expected, expected)
        return pd.DataFrame(
            {
                "ibge_code": margins.codes,
                "coverage": coverage,
                "model": model,
                "expected_kg_ha": expected,
                "loss_probability": (margins.loss_shares(contract, coverage) @ WEIGHTS).clip(0, 1),
                "rate": (margins.loss_costs(contract, coverage) @ WEIGHTS).clip(0, 1),
                "burn_rate": pd.DataFrame(burn).mean().to_numpy(),
                "seasons": past.count().to_numpy(),
                "borrowed": borrowed[margins.codes].to_numpy(),
                "family": families[margins.codes].to_numpy(),
            }
        )

    table = pd.concat(map(rows, contract.coverage))
    return table.sort_index(kind="stable").reset_index(drop=True)
