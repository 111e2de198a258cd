"""Where each past season's loss fell in the distribution that was fitted before it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from portfolio.contracts import Contract
from portfolio.rating.backtesting import Rater
from portfolio.refusal import Refusal
from portfolio.settlement.book import Book
from portfolio.settlement.terms import without_guarantees
from portfolio.simulation.blocks import BLOCK, Dependence
from portfolio.simulation.engine import simulate
from portfolio.simulation.joint_book import JointBook, keyed
from portfolio.simulation.measures import Ranked
from portfolio.tasks import MapTasks, map_on_threads

LOSSES = {10: "p90", 20: "p95", 100: "var_99"}
"""The return periods that are tested, and the columns of their losses."""

MIN_OBSERVED = 0.5
TIE = 1e-6


@dataclass(frozen=True)
class CropRecord:
    """One crop's yields (seasons × IBGE codes), places and sums insured.

    `rater(history, contract, season=season)` gives a `Rating`, from the yields of `min_seasons` or
    more that end `yield_lag` seasons before. `lead` is the years by which the crop's harvest comes
    before the season that names the book's year.
    """

    history: pd.DataFrame = field(repr=False)
    sites: pd.DataFrame = field(repr=False)
    exposure: pd.DataFrame = field(repr=False)
    contract: Contract
    rater: Rater
    yield_lag: int = 1
    min_seasons: int = 10
    lead: int = 0

    def before(self, season: int) -> tuple[Book, pd.DataFrame, pd.Series]:
        """The part of the book with a yield in `season`, its restated record, and those yields."""
        harvest = season - self.lead
        known = self.history.loc[: harvest - self.yield_lag].dropna(how="all")
        if len(known) < self.min_seasons or harvest not in self.history.index:
            raise Refusal(
                "It needs its own yields, and {min_seasons} seasons before it.",
                min_seasons=self.min_seasons,
            )
        rating = self.rater(known, self.contract, season=harvest)
        yields = self.history.loc[harvest].dropna()
        codes = rating.margins.codes.intersection(yields.index).intersection(self.sites.index)
        exposure = without_guarantees(self.exposure)
        book = Book.build(exposure, rating.margins.select(codes), self.contract)
        if book.sum_insured < MIN_OBSERVED * exposure["sum_insured"].sum():
            raise Refusal("Under half of the book has both a rate and a yield.")
        return book, rating.restated.rename(lambda year: year + self.lead), yields[book.codes]


@dataclass(frozen=True)
class TailBacktest:
    """`table` has a row for each season, model and coverage; `skipped`, why a season has none.

    `realised`, `expected`, `p90`, `p95` and `var_99` are money, on the `sum_insured` that had a
    yield. `percentile` is the share of simulated seasons that cost less; a tie counts half.
    """

    table: pd.DataFrame
    skipped: Mapping[int, str]

    @property
    def summary(self) -> pd.DataFrame:
        return count_passes(self.table)

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False)


def backtest_tail(
    crops: Sequence[CropRecord],
    fits: Sequence[Callable[..., Dependence]],
    *,
    seasons: Sequence[int],
    coverage: Sequence[float] | None = None,
    draws: int = 2 * BLOCK,
    seed: int = 1,
    map_tasks: MapTasks | None = None,
) -> TailBacktest:
    """Refit trends, margins and each of `fits` before every season, and simulate `draws` of it.

    `fits` are called like `fit_heavy_tail`. `coverage` labels a joint book's levels.
    """
    place = partial(_place, crops, fits, coverage, draws, seed)
    results = dict(zip(seasons, (map_tasks or map_on_threads)(place, seasons), strict=True))
    skipped = {season: str(why) for season, why in results.items() if isinstance(why, Refusal)}
    tables = [table for table in results.values() if not isinstance(table, Refusal)]
    if not tables:
        last = next(reversed(results.values()), "")
        raise Refusal("No season can be tested. {cause}", cause=last)
    return TailBacktest(pd.concat(tables, ignore_index=True), skipped)


def count_passes(table: pd.DataFrame) -> pd.DataFrame:
    """How often each model's 1-in-10, 1-in-20 and 1-in-100 losses were passed.

    If the model is right and the rows independent, `pass_frequency` has the standard error
    `pass_frequency_se` about `nominal_frequency`, and `p_value` is the chance of this many or more.
    """
    rows = []
    for (model, coverage), cases in table.groupby(["model", "coverage"], sort=False):
        for period, column in LOSSES.items():
            n, nominal = len(cases), 1 / period
            passes = int((cases["realised"] > cases[column] * (1 + TIE)).sum())
            rows.append(
                {"model": model, "coverage": coverage, "return_period": period, "seasons": n}
                | {"passes": passes, "pass_frequency": passes / n, "nominal_frequency": nominal}
                | {"pass_frequency_se": np.sqrt(nominal * (1 - nominal) / n)}
                | {"p_value": bdtrc(passes - 1, n, nominal)}
                | {"paid_to_charged": cases["realised"].sum() / (cases["expected"].sum() or np.nan)}
            )
    return pd.DataFrame(rows)


def _place(
    crops: Sequence[CropRecord],
    fits: Sequence[Callable[..., Dependence]],
    coverage: Sequence[float] | None,
    draws: int,
    seed: int,
    season: int,
) -> pd.DataFrame | Refusal:
    """One season's rows, or why it has none."""
    try:
        books, records, yields = zip(*(crop.before(season) for crop in crops), strict=True)
        book, restated = JointBook.of(books, coverage=coverage), keyed(records, axis=1)
        sites = keyed([crop.sites.assign(crop=number) for number, crop in enumerate(crops)])
        least = min(10, len(restated))
        models = [fit(restated, sites, around=book.codes, min_seasons=least) for fit in fits]
    except Refusal as refusal:
        return refusal
    realised = book.payments(keyed(yields).to_numpy(float)[:, None]).sum(axis=0)[:, 0]
    rows = []
    for model in models:
        run = simulate(book, model, seasons=draws, seed=seed, map_tasks=map)
        for level, paid, expected in zip(book.coverage, realised, book.pure_premium, strict=True):
            losses = run.at(level)
            below = np.mean(losses < paid * (1 - TIE)) + np.mean(losses <= paid * (1 + TIE))
            rows.append(
                {"season": season, "model": model.name, "coverage": level, "realised": paid}
                | {"expected": expected, "percentile": below / 2, "sum_insured": book.sum_insured}
                | dict(zip(LOSSES.values(), Ranked.of(losses).loss_at(list(LOSSES)), strict=True))
            )
    return pd.DataFrame(rows)
