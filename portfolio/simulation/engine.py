"""Monte Carlo of a book under a dependence model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.blas import Singles, one_blas_thread
from portfolio.caching import cached_property
from portfolio.contracts import Floats
from portfolio.refusal import Refusal
from portfolio.settlement.book import Book, Outcomes
from portfolio.simulation.blocks import MAX_SEASONS, Dependence, Sampler
from portfolio.simulation.measures import (
    RETURN_PERIODS,
    Order,
    Ranked,
    in_order,
    risk_measures,
    tvar_precision,
)
from portfolio.simulation.revenue_cover import PriceRatio, RevenueSampler, with_prices
from portfolio.simulation.strata import Strata, WorstStrata, leading_direction
from portfolio.tasks import MapTasks

FIRST_TRY = 3072
"""Enough seasons for their worst 1% to show how many more are needed."""
PILOT = 25 * FIRST_TRY
"""A stratified run of this length has nearly all its worst 1% in its worst `FIRST_TRY` strata."""
SPARE = 1.2


@dataclass(frozen=True)
class Simulation:
    """A book's simulated seasons. `losses` has a row a season and a column a coverage level."""

    model: str
    book: Book
    losses: pd.DataFrame
    sampler: Sampler = field(repr=False)
    cells: Outcomes = field(repr=False)
    tables: Singles = field(repr=False)
    by_group: dict[Any, pd.DataFrame] = field(default_factory=dict, repr=False)
    """The part of `losses` that falls on each group of sites."""
    groups: np.ndarray | None = field(default=None, repr=False)
    """Each site's place in `by_group`."""

    @cached_property
    def order(self) -> Order:
        """The seasons by stratum, for standard errors; None if they were drawn independently."""
        strata, seasons = self.sampler.strata, self.losses.index
        if strata is None or len(seasons) != strata.seasons:  # Or they are not these seasons.
            return None
        order = np.empty(len(seasons), np.int32)
        order[strata.numbers(0, strata.seasons)[seasons]] = np.arange(len(seasons), dtype=np.int32)
        return order

    @property
    def precision(self) -> float:
        """Half the 95% interval of TVaR 99%, as a share of it, at the least precise coverage."""
        ordered = (in_order(losses, self.order) for _, losses in self.losses.items())
        return max(tvar_precision(x, stratified=self.order is not None) for x in ordered)

    def at(self, coverage: float) -> Floats:
        """The season losses at one coverage level; NaN asks for the book as written."""
        return self.losses.iloc[:, self.book.column(coverage)].to_numpy(float)

    @property
    def covers_revenue(self) -> bool:
        return isinstance(self.sampler, RevenueSampler)

    @property
    def pure_premium(self) -> pd.Series:
        """By coverage: exact for yield cover, the simulated mean for revenue cover."""
        return self.losses.mean() if self.covers_revenue else self.book.pure_premium

    def risk(self) -> pd.DataFrame:
        """The rows of `risk.csv`. Efficacy is NaN for revenue cover."""
        summed_sds = self.book.sds.sum() * (np.nan if self.covers_revenue else 1)
        return pd.DataFrame(
            {"model": self.model, "coverage": coverage, "sum_insured": self.book.sum_insured}
            | risk_measures(self.at(coverage), summed_sd=summed_sd, order=self.order)
            | {"pure_premium": premium, "seasons": len(self.losses)}
            for coverage, summed_sd, premium in zip(
                self.book.coverage, summed_sds, self.pure_premium, strict=True
            )
        )

    def exceedance(self, return_periods: Sequence[float] = RETURN_PERIODS) -> pd.DataFrame:
        """The gross rows of `exceedance.csv`, as far as the sample reaches."""
        return exceedance_table(self.model, {"gross": self.losses}, return_periods)

    def histogram(self, *, bins: int = 60) -> pd.DataFrame:
        """`probability` of a loss between `low` and `high`, in equal bins up to the worst."""
        tables = []
        for coverage, losses in self.losses.items():
            counts, edges = np.histogram(losses, bins, range=(0, losses.max() or 1))
            table = {"low": edges[:-1], "high": edges[1:], "probability": counts / len(losses)}
            tables.append(pd.DataFrame({"model": self.model, "coverage": coverage} | table))
        return pd.concat(tables, ignore_index=True)

    def plot(self, ax: Any = None) -> Any:
        """Draw the exceedance curve of each coverage level."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        for coverage, curve in self.exceedance().groupby("coverage", dropna=False):
            level = "as written" if np.isnan(coverage) else f"{coverage:.0%}"
            ax.plot(curve["return_period"], curve["loss"], label=f"{self.model}, {level}")
        ax.set(xscale="log", xlabel="Return period (seasons)", ylabel="Loss")
        ax.legend()
        return ax

    def _repr_html_(self) -> str:
        return self.risk().to_html(index=False)


def simulate(
    book: Book,
    dependence: Dependence,
    *,
    seasons: int | None = None,
    seed: int,
    map_tasks: MapTasks | None = None,
    price_ratio: PriceRatio | None = None,
    groups: ArrayLike | None = None,
    precision: float | None = None,
    stratified: bool = True,
) -> Simulation:
    """Draw seasons and settle the book in each. The result does not depend on `map_tasks`.

    With `precision`, it draws enough seasons, up to `seasons`, for the 95% interval of TVaR 99% to
    lie within that share of it. Seasons are `stratified` along the book's leading direction.
    `price_ratio` turns yield cover into revenue cover. `groups` labels each of the book's sites,
    for losses by group as well.

    >>> from portfolio.contracts import Contract
    >>> from portfolio.dependence import SeasonWide
    >>> from portfolio.margins import Margins
    >>> margins = Margins.normal(pd.Series({4104808: 3300.0, 4127700: 3000.0}), [500, 600])
    >>> exposure = pd.DataFrame({"ibge_code": margins.codes, "sum_insured": [2e6, 1e6]})
    >>> book = Book.build(exposure, margins, Contract(coverage=(0.8,)))
    >>> result = simulate(book, SeasonWide(0.6), seasons=100_000, seed=1)
    >>> round(float(result.at(0.8).mean() / book.pure_premium[0.8]), 1)
    1.0
    """
    if (seasons is None and precision is None) or (precision is not None and not precision > 0):
        raise Refusal("Give a number of seasons, or a precision above zero.")
    with one_blas_thread():
        scores = dependence.field(book.codes)
        direction = leading_direction(scores, book.tables) if stratified else None
    most = MAX_SEASONS if seasons is None else seasons
    count = min(FIRST_TRY, most) if precision else most
    if precision and direction is not None and price_ratio is None:
        strata = WorstStrata.along(direction, seasons=PILOT, seed=seed)
        reached = _pilot(book, Sampler(scores, FIRST_TRY, seed, strata=strata), map_tasks)
        count = min(max(_enough(PILOT, reached, precision), FIRST_TRY), most)
    while True:
        sampler = Sampler(scores, count, seed)
        if direction is not None:
            sampler = replace(sampler, strata=Strata.along(direction, seasons=count, seed=seed))
        run = _run(dependence.name, book, sampler, price_ratio, groups, map_tasks)
        if not precision or count == most or run.precision <= precision:
            return run
        # Strata depend on the number of seasons, so a longer run starts afresh.
        count = min(_enough(count, run.precision, precision), most)


def _enough(seasons: int, reached: float, wanted: float) -> int:
    return math.ceil(SPARE * seasons * (reached / wanted) ** 2)


def _pilot(book: Book, worst: Sampler, map_tasks: MapTasks | None) -> float:
    """The precision of `PILOT` seasons, taking those outside the worst strata to cost nothing."""
    totals = worst.totals(book.tables, map_tasks=map_tasks)[0]
    padded = np.pad(totals, ((0, 0), (0, PILOT - FIRST_TRY)))
    return max(tvar_precision(losses, stratified=True) for losses in padded)


def _run(
    model: str,
    book: Book,
    sampler: Sampler,
    price_ratio: PriceRatio | None,
    groups: ArrayLike | None,
    map_tasks: MapTasks | None,
) -> Simulation:
    if price_ratio is None:
        cells, tables = Outcomes(book.margins.quantiles_kg_ha), book.tables
    else:
        sampler, cells = with_prices(sampler, book, price_ratio, map_tasks)
        tables = book.payments(*cells, dtype=np.float32)
    numbers, labels = pd.factorize(np.zeros(len(tables)) if groups is None else np.asarray(groups))
    totals = sampler.totals(tables, groups=numbers, map_tasks=map_tasks)
    whole = totals[0] if len(totals) == 1 else totals.sum(axis=0)
    losses, *parts = (
        pd.DataFrame(t.T, columns=book.coverage, copy=False) for t in (whole, *totals)
    )
    by_group = dict(zip(labels.tolist(), parts, strict=True))
    return Simulation(model, book, losses, sampler, cells, tables, by_group, numbers)


def exceedance_table(
    model: str, perspectives: dict[str, pd.DataFrame], return_periods: Sequence[float]
) -> pd.DataFrame:
    """Loss and TVaR by return period, from season losses (seasons × coverage) by perspective."""
    curves = []
    for perspective, losses in perspectives.items():
        periods = [period for period in return_periods if 1 <= period <= len(losses)]
        for coverage, column in losses.items():
            ranked = Ranked.of(column)
            curve = {"model": model, "coverage": coverage, "perspective": perspective}
            curve |= {"return_period": periods, "loss": ranked.loss_at(periods)}
            curves.append(pd.DataFrame(curve | {"tvar": ranked.tvar_at(periods)}))
    return pd.concat(curves, ignore_index=True)
