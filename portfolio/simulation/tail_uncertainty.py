"""How far the tail could move had the record been another draw of seasons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from portfolio.blas import Singles, one_blas_thread
from portfolio.contracts import Floats
from portfolio.interpolation import read_between
from portfolio.margins import CELLS, Margins
from portfolio.refusal import Refusal
from portfolio.simulation.blocks import BLOCK, Dependence, Sampler
from portfolio.simulation.engine import Simulation
from portfolio.simulation.measures import Ranked
from portfolio.simulation.strata import Strata, leading_direction
from portfolio.tasks import MapTasks, map_on_threads

_KNOTS = 2047


@dataclass(frozen=True)
class TailIntervals:
    """`table` has `low` and `high` about each `loss`; `draws` is resamples × the table's rows."""

    table: pd.DataFrame
    draws: Floats

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)


def tail_intervals(
    simulation: Simulation,
    restated: pd.DataFrame,
    *,
    refit_margins: Callable[[pd.DataFrame], Margins],
    refit_dependence: Callable[[pd.DataFrame], Dependence],
    return_periods: Sequence[float] = (100, 200),
    level: float = 0.9,
    resamples: int = 40,
    seed: int = 1,
    map_tasks: MapTasks | None = None,
) -> TailIntervals:
    """Resample whole seasons of `restated`, refit margins and dependence, and simulate again.

    Every refit takes the same few random numbers as a run on the original record, and the ratio of
    the two scales the full simulation's loss. That cancels most of the short runs' own noise.
    """
    if not (0 < level < 1 and resamples >= 2):
        raise Refusal("Intervals need a level between 0 and 1 and at least two resamples.")
    if simulation.covers_revenue:
        raise Refusal("Resampled yields say nothing of prices: intervals are for yield cover.")
    book, restated = simulation.book, restated.dropna(how="all")
    rows = np.arange(len(restated))
    samples = np.random.default_rng(seed).choice(rows, (resamples, len(rows)))
    payments = _Payments.of(simulation)
    rerun = partial(
        _rerun, payments, restated, refit_margins, refit_dependence, return_periods, seed
    )
    original, *others = (map_tasks or map_on_threads)(rerun, [rows, *np.sort(samples)])
    losses = _tail(simulation.losses.to_numpy().T, return_periods)
    scale = np.divide(losses, original, out=np.ones_like(losses), where=original > 0)
    draws = np.minimum(np.array(others) * scale, book.payable.sum())
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="hazen")
    table = {
        "model": simulation.model,
        "coverage": np.repeat(book.coverage, len(return_periods)),
        "return_period": np.tile(return_periods, len(book.coverage)),
    }
    bounds = {"loss": losses, "low": low, "high": high, "level": level, "resamples": resamples}
    return TailIntervals(pd.DataFrame(table).assign(**bounds), draws)


@dataclass(frozen=True)
class _Payments:
    """What the book pays at evenly spaced yields. Its guarantees are written already, so this is
    settled once, however many policies it has and whatever the distribution of yields."""

    codes: pd.Index
    tables: Singles
    steps_kg_ha: Floats
    strata: Strata | None

    @classmethod
    def of(cls, simulation: Simulation) -> Self:
        book = simulation.book
        steps = (
            np.maximum(book.margins.quantiles_kg_ha[:, -1], book.margins.expected_kg_ha) / _KNOTS
        )
        tables = book.payments(np.outer(steps, np.arange(_KNOTS + 1)), dtype=np.float32)
        return cls(book.codes, tables, np.asarray(steps), simulation.sampler.strata)


def _rerun(
    payments: _Payments,
    restated: pd.DataFrame,
    refit_margins: Callable[[pd.DataFrame], Margins],
    refit_dependence: Callable[[pd.DataFrame], Dependence],
    return_periods: Sequence[float],
    seed: int,
    rows: np.ndarray,
) -> Floats:
    resampled = restated.iloc[rows].set_axis(restated.index)
    with one_blas_thread():
        quantiles = refit_margins(resampled).select(payments.codes).quantiles_kg_ha
        tables = np.empty((*payments.tables.shape[:2], CELLS), np.float32)
        read_between(payments.tables, payments.steps_kg_ha, quantiles, tables)
        field, strata = refit_dependence(resampled).field(payments.codes), payments.strata
        seasons = max(BLOCK // 2, int(15 * max(return_periods)))
        fits = strata is not None and len(strata.direction) == field.rows
        direction = strata.direction if strata and fits else leading_direction(field, tables)
        strata = Strata.along(direction, seasons=seasons, seed=seed)
        losses = Sampler(field, seasons, seed, strata=strata).totals(tables, map_tasks=map)
    return _tail(losses[0], return_periods)


def _tail(by_coverage: Floats, return_periods: Sequence[float]) -> Floats:
    return np.concatenate([Ranked.of(losses).loss_at(return_periods) for losses in by_coverage])
