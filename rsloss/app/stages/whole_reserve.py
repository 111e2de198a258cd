"""The movement of a book of several crops."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def add_movements(
    crops: Sequence[pd.DataFrame | None], levels: Sequence[float]
) -> pd.DataFrame | None:
    """Levels are added in order. A crop with no terms of its own is written at its highest."""
    movements = [rows for rows in crops if rows is not None]
    if len(movements) < len(crops):
        return None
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
