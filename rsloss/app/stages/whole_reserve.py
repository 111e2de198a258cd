"""The reserve and the movement of a book of several crops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.simulation.joint_book import in_step_with
from portfolio.simulation.measures import range_of
from rsloss.app.stages.reserve_stage import Reserved
from rsloss.app.stages.stage_result import StageResult, Table


@dataclass(frozen=True, kw_only=True)
class WholeReserve(StageResult):
    """Of the crops with an estimate for this season. `registered` if any has claims to date."""

    reserve_total: Table
    movement: Table | None = None
    registered: bool


def add_reserves(
    crops: Sequence[tuple[Reserved, pd.DataFrame | None, pd.DataFrame | None]],
    levels: Sequence[float],
) -> WholeReserve:
    """Each crop comes with its movement, and with its pre-season losses to set its ranks by."""
    totals = pd.concat(reserved.reserve_total for reserved, _, _ in crops)
    ultimates = None
    if any(reserved.ultimates is not None for reserved, _, _ in crops):
        ultimates = np.sum(
            [
                _ultimates(own, ranks, n)
                for n, (own, _, ranks) in enumerate(crops)
                if ranks is not None
            ],
            0,
        )
    coverage = np.nan if totals["coverage"].hasnans else max(levels)
    total = totals.sum().to_frame().T.assign(coverage=coverage, **range_of(ultimates))
    movements = [movement for _, movement, _ in crops if movement is not None]
    return WholeReserve(
        reserve_total=total,
        movement=_added(movements, levels) if len(movements) == len(crops) else None,
        registered=any(reserved.matched for reserved, _, _ in crops),
    )


def _ultimates(reserved: Reserved, ranks: pd.DataFrame, number: int) -> np.ndarray:
    if reserved.ultimates is None:
        return np.full(len(ranks), reserved.reserve_total["expected_ultimate"].iloc[0])
    return in_step_with(pd.DataFrame(reserved.ultimates), ranks, seed=number)[0].to_numpy()


def _added(movements: Sequence[pd.DataFrame], levels: Sequence[float]) -> pd.DataFrame | None:
    """Levels are added in order. A crop with no terms of its own is written at its highest."""
    steps = list(dict.fromkeys(s for rows in movements for s in rows["step"] if s != "current"))
    tables = [
        rows.pivot(index="coverage", columns="step", values="expected_indemnity")
        .sort_index()
        .reindex(columns=[*steps, "current"], fill_value=0.0)
        for rows in movements
    ]
    if any(table.index.notna().sum() != len(levels) for table in tables):
        return None  # The levels have changed since the last run.
    labels = [*levels, np.nan][: max(map(len, tables))]
    total = np.sum([t.to_numpy().take(range(len(labels)), 0, mode="clip") for t in tables], 0)
    whole = pd.DataFrame(total, pd.Index(labels, name="coverage"), tables[0].columns)
    return whole.stack().rename("expected_indemnity").reset_index()
