"""Rate each past season from what was known before it, and compare with what it paid."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from portfolio.contracts import Contract, Floats
from portfolio.margins import EDGES, WEIGHTS
from portfolio.rating.models import MODELS
from portfolio.rating.nearness import Neighbours
from portfolio.rating.rates import Rating, rate
from portfolio.rating.trend import Basis, Restatement, TrendShape
from portfolio.rating.yield_history import checked
from portfolio.refusal import Refusal
from portfolio.tasks import MapTasks, map_on_threads

Rater = Callable[..., Rating]
"""Called as `rater(history, contract, season=season)`."""

RESAMPLES = 2000
INTERVAL = (0.05, 0.95)
CASE = ["ibge_code", "season"]


@dataclass(frozen=True)
class RatingBacktest:
    """`table`: ibge_code, season, coverage, model, rate, paid, score, weight.

    It holds the municipality-seasons that every model rated and that have a yield. `left_out`
    (ibge_code, season, model, reason) names the others that have a yield, and `skipped_seasons`
    the seasons asked for that have no case at all.
    """

    table: pd.DataFrame
    left_out: pd.DataFrame
    skipped_seasons: tuple[int, ...] = ()
    seed: int = 0

    @property
    def summary(self) -> pd.DataFrame:
        return self.summarise()

    @property
    def by_season(self) -> pd.DataFrame:
        """Weighted means: coverage, model, season, rate, paid, score, with weight and cases."""
        values = self.table[["rate", "paid", "score"]].mul(self.table["weight"], axis=0)
        keys = [self.table[key] for key in ("coverage", "model", "season")]
        sums = values.assign(weight=self.table["weight"], cases=1).groupby(keys, sort=False).sum()
        sums[values.columns] = sums[values.columns].div(sums["weight"], axis=0)
        return sums.reset_index()

    @property
    def worst_season(self) -> int:
        """The season that paid most."""
        return int(self.by_season.groupby("season")["paid"].mean().idxmax())

    def summarise(self, *, without: Sequence[int] = ()) -> pd.DataFrame:
        """One row a coverage level and model, with 90% intervals from resampling whole seasons.

        Columns: coverage, model, seasons, cases, charged, paid, then paid_to_charged, score and
        score_gap, each with its _low and _high. A lower score is better; the gap is to the first
        model, on the same draws.
        """
        seasons = self.by_season[lambda table: ~table["season"].isin(without)]
        count = seasons["season"].nunique()
        if count == 0:
            raise Refusal("No season is left to summarise.")
        rng = np.random.default_rng(self.seed)
        draws = np.vstack([np.ones(count), rng.multinomial(count, [1 / count] * count, RESAMPLES)])
        rows = []
        first: dict[float, Floats] = {}
        for (coverage, model), group in seasons.groupby(["coverage", "model"], sort=False):
            weights = draws * group["weight"].to_numpy()
            means = weights @ group[["rate", "paid", "score"]].to_numpy()
            charged, paid, score = means.T / weights.sum(axis=1)
            first.setdefault(coverage, score)
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = _interval("paid_to_charged", paid / charged)
            rows.append(
                {"coverage": coverage, "model": model, "seasons": count}
                | {"cases": group["cases"].sum(), "charged": charged[0], "paid": paid[0]}
                | ratio
                | _interval("score", score)
                | _interval("score_gap", score - first[coverage])
            )
        return pd.DataFrame(rows).sort_values("coverage", kind="stable", ignore_index=True)

    def plot(self, ax: Any = None) -> Any:
        """Paid and charged in each season, at the highest coverage level."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        seasons = self.by_season[lambda table: table["coverage"] == table["coverage"].max()]
        paid = seasons.drop_duplicates("season")
        ax.bar(paid["season"], 100 * paid["paid"], color="lightgrey", label="paid")
        for model, group in seasons.groupby("model", sort=False):
            ax.plot(group["season"], 100 * group["rate"], label=model)
        ax.set(xlabel="Season", ylabel="% of sum insured")
        ax.legend()
        return ax

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False)


def payment_score(loss_costs: Floats, paid: Floats) -> Floats:
    """The CRPS of each row's payment, E|X − paid| − E|X − X′| / 2, from `Margins.loss_costs`.

    It is proper and sees only yields below the guarantee. For proportional cover it is
    ∫₀^G (F(y) − 1[observed ≤ y])² dy / G; for total cover, the Brier score.
    """
    # Payments fall from cell to cell, so a cell's rank is known without sorting.
    half_spread = loss_costs @ (WEIGHTS * (1 - EDGES[:-1] - EDGES[1:]))
    return np.maximum(np.abs(loss_costs - paid[:, None]) @ WEIGHTS - half_spread, 0)


def backtest(
    history: pd.DataFrame,
    contract: Contract,
    *,
    seasons: Sequence[int],
    models: Sequence[str] = ("auto", "burn", "normal", "kernel"),
    basis: Basis = "five_year_mean",
    yield_lag: int = 1,
    sites: pd.DataFrame | None = None,
    neighbours: Neighbours | None = None,
    codes: Sequence[int] | None = None,
    min_seasons: int = 10,
    trend: TrendShape = "linear",
    restatement: Restatement = "multiplicative",
    pool_neighbours: bool = False,
    raters: Mapping[str, Rater] | None = None,
    sum_insured: pd.Series | None = None,
    seed: int = 0,
    map_tasks: MapTasks | None = None,
) -> RatingBacktest:
    """Replay every season of `seasons` with the yields up to `yield_lag` seasons before it.

    Municipalities weigh equally, or by `sum_insured` (then only those insured are rated).
    `raters` supplies models that `rate` does not know, by name. Other options are `rate`'s.
    """
    history, models = checked(history), list(dict.fromkeys(models))
    unknown = [model for model in models if model not in (*MODELS, *(raters or {}))]
    if unknown or not models:
        raise Refusal(
            "Back-test models are among {names}, not {unknown}.",
            names=", ".join(MODELS),
            unknown=unknown,
        )
    if yield_lag < 1:
        raise Refusal(
            "The yield lag must be at least one season, not {yield_lag}.", yield_lag=yield_lag
        )
    weights = pd.Series(1.0, history.columns) if sum_insured is None else sum_insured
    weights = weights.groupby(level=0).sum().reindex(history.columns)
    weights = weights[(weights > 0) & (codes is None or weights.index.isin(codes))]
    rater = partial(
        rate,
        basis=basis,
        sites=sites,
        neighbours=neighbours,
        codes=list(weights.index),
        min_seasons=min_seasons,
        trend=trend,
        restatement=restatement,
        pool_neighbours=pool_neighbours,
    )
    by_name = {model: partial(rater, model=model) for model in MODELS} | dict(raters or {})
    replay = _Replay(history, contract, by_name, weights, yield_lag)
    playable = history.index[history.index.isin(seasons)]
    playable = playable[playable - yield_lag >= history.index[0]]
    tasks = [(int(season), model) for season in playable for model in models]
    results = list((map_tasks or map_on_threads)(replay, tasks))
    if results:
        table, left_out = (
            pd.concat(part, ignore_index=True) for part in zip(*results, strict=True)
        )
        table = table[table.groupby(CASE)["model"].transform("nunique") == len(models)]
    if not results or table.empty:
        raise Refusal(
            "No season to back-test has both a yield and {min_seasons} earlier ones. The "
            "history runs from {history} to {history2}.",
            min_seasons=min_seasons,
            history=history.index[0],
            history2=history.index[-1],
        )
    skipped = tuple(sorted(set(seasons) - set(table["season"])))
    return RatingBacktest(table.reset_index(drop=True), left_out, skipped, seed)


@dataclass(frozen=True)
class _Replay:
    history: pd.DataFrame
    contract: Contract
    raters: Mapping[str, Rater]
    weights: pd.Series
    yield_lag: int

    def __call__(self, task: tuple[int, str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        season, model = task
        known = self.history.loc[: season - self.yield_lag]
        rating = self.raters[model](known, self.contract, season=season)
        observed = self.history.loc[season, self.weights.index].dropna()
        rated = observed.index.isin(rating.margins.codes)
        margins = rating.margins.select(observed.index[rated])
        expected = margins.expected_kg_ha.to_numpy()
        tables = []
        for coverage in self.contract.coverage:
            costs = margins.loss_costs(self.contract, coverage)
            paid = self.contract.loss_cost(
                observed[rated].to_numpy(), coverage * expected, expected
            )
            labels = {"season": season, "coverage": coverage, "model": model}
            values = {"rate": costs @ WEIGHTS, "paid": paid, "score": payment_score(costs, paid)}
            weight = {"weight": self.weights[margins.codes].to_numpy()}
            tables.append(pd.DataFrame({"ibge_code": margins.codes} | labels | values | weight))
        left_out = pd.DataFrame({"ibge_code": observed.index[~rated]})
        left_out = left_out.assign(season=season, model=model).merge(rating.left_out, how="left")
        return pd.concat(tables), left_out.fillna({"reason": "not_rated"})


def _interval(name: str, values: Floats) -> dict[str, float]:
    """The estimate, which comes first in `values`, and the percentiles of the draws after it."""
    low, high = np.quantile(values[1:], INTERVAL, method="inverted_cdf")
    return {name: values[0], f"{name}_low": low, f"{name}_high": high}
