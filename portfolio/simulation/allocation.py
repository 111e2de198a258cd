"""What chosen seasons look like municipality by municipality. The seasons are drawn again."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.refusal import Refusal
from portfolio.simulation.engine import Simulation
from portfolio.tasks import MapTasks

_NEAR = 0.01
"""Seasons within this much probability of a percentile stand for it."""


def worst_seasons(losses: Floats) -> tuple[np.ndarray, float]:
    """The worst 1% of seasons and one more, worst first, and the weight of the mean without it.

    When 1% is not a whole number of seasons, TVaR lies between two ranks, and so do its parts.
    """
    seasons, rarer = len(losses), len(losses) // 100
    weight = (100 - seasons / (rarer + 1)) / (seasons / rarer - seasons / (rarer + 1))
    worst = np.flatnonzero(losses >= np.partition(losses, -rarer - 1)[-rarer - 1])
    return worst[np.argsort(-losses[worst], kind="stable")[: rarer + 1]], weight


def tail_weights(losses: Floats) -> tuple[np.ndarray, Floats]:
    """Some seasons in rising order, and the weights under which their mean loss is TVaR 99%."""
    worst, weight = worst_seasons(losses)
    weights = np.full(len(worst), (1 - weight) / len(worst))
    weights[:-1] += weight / (len(worst) - 1)
    return np.sort(worst), weights[np.argsort(worst)]


def tvar_contributions(
    simulation: Simulation, *, map_tasks: MapTasks | None = None
) -> pd.DataFrame:
    """Each municipality's mean loss in the book's worst 1% of seasons. They add up to `tvar_99`."""
    book, picks = simulation.book, []
    for column, coverage in enumerate(book.coverage):
        worst, weight = worst_seasons(simulation.at(coverage))
        picks += [(column, worst[:-1]), (column, worst)]
    means = simulation.sampler.site_means(simulation.tables, picks, map_tasks=map_tasks)
    parts = weight * means[0::2] + (1 - weight) * means[1::2]
    return pd.concat(
        (
            pd.DataFrame(
                {
                    "ibge_code": book.codes,
                    "model": simulation.model,
                    "coverage": coverage,
                    "sum_insured": book.sums_insured.to_numpy(),
                    "tvar_99": part,
                    "share": part / (part.sum() or np.nan),
                }
            )
            for coverage, part in zip(book.coverage, parts, strict=True)
        ),
        ignore_index=True,
    )


def by_region(contributions: pd.DataFrame, regions: pd.Series) -> pd.DataFrame:
    """Sum contributions over `regions` (names by IBGE code). Places in none share a NaN region."""
    region = contributions["ibge_code"].map(regions).rename("region")
    groups = contributions.groupby([region, "model", "coverage"], dropna=False)
    return groups[["sum_insured", "tvar_99", "share"]].sum(min_count=1).reset_index()


def percentile_scenarios(
    simulation: Simulation,
    coverage: float,
    *,
    percentiles: Sequence[int] = (50, 90),
    map_tasks: MapTasks | None = None,
) -> pd.DataFrame:
    """Mean share of farms in loss, and mean payment, in the seasons near the book's percentiles."""
    book, column = simulation.book, simulation.book.column(coverage)
    order = np.argsort(simulation.at(coverage), kind="stable")
    shares = book.loss_shares(*simulation.cells, dtype=np.float32)
    tables = np.stack([shares[:, column], simulation.tables[:, column]], axis=1)
    picks = []
    for percentile in percentiles:
        if not 0 < percentile < 100:
            raise Refusal(
                "A percentile lies between 0 and 100, not {percentile}.", percentile=percentile
            )
        middle, reach = round(len(order) * percentile / 100), round(len(order) * _NEAR)
        near = order[max(middle - reach, 0) : middle + reach]
        picks += [(0, near), (1, near)]
    means = simulation.sampler.site_means(tables, picks, map_tasks=map_tasks)
    return pd.concat(
        (
            pd.DataFrame(
                {
                    "ibge_code": book.codes,
                    "scenario": f"p{percentile}",
                    "coverage": coverage,
                    "loss_share": share,
                    "loss_cost": paid / book.sums_insured.to_numpy(),
                    "indemnity": paid,
                }
            )
            for percentile, share, paid in zip(percentiles, means[0::2], means[1::2], strict=True)
        ),
        ignore_index=True,
    )
