"""How far the tail could move had the record been another draw of seasons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from portfolio.blas import one_blas_thread
from portfolio.contracts import Floats
from portfolio.margins import Margins
from portfolio.refusal import Refusal
from portfolio.simulation.blocks import BLOCK, Dependence
from portfolio.simulation.book import Book
from portfolio.simulation.engine import Simulation, simulate
from portfolio.simulation.measures import Ranked
from portfolio.tasks import MapTasks, map_on_threads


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
    rerun = partial(
        _rerun, replace(book), restated, refit_margins, refit_dependence, return_periods, seed
    )
    original, *others = (map_tasks or map_on_threads)(rerun, [rows, *np.sort(samples)])
    losses = _tail(simulation, return_periods)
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


def _rerun(
    book: Book,
    restated: pd.DataFrame,
    refit_margins: Callable[[pd.DataFrame], Margins],
    refit_dependence: Callable[[pd.DataFrame], Dependence],
    return_periods: Sequence[float],
    seed: int,
    rows: np.ndarray,
) -> Floats:
    resampled = restated.iloc[rows].set_axis(restated.index)
    seasons = max(BLOCK, int(30 * max(return_periods)))
    with one_blas_thread():
        # The guarantees are written already: only the distribution of yields is in doubt.
        quantiles = refit_margins(resampled).select(book.codes).quantiles_kg_ha
        book = replace(book, margins=Margins(quantiles, book.margins.expected_kg_ha))
        run = simulate(book, refit_dependence(resampled), seasons=seasons, seed=seed, map_tasks=map)
    return _tail(run, return_periods)


def _tail(simulation: Simulation, return_periods: Sequence[float]) -> Floats:
    columns = simulation.losses.to_numpy().T
    return np.concatenate([Ranked.of(losses).loss_at(return_periods) for losses in columns])
