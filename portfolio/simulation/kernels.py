"""From normal scores to money, by looking up each municipality's table of cells."""

import numpy as np
from numpy.typing import NDArray

from portfolio.contracts import Floats
from portfolio.margins import CELLS, SCORE_STEP
from portfolio.simulation.native import Singles, kernel


@kernel
def cell(score: np.float32, cells: int) -> np.uint32:
    """The cell that holds a normal score, in a table that starts where the margins do."""
    position = score * np.float32(1 / SCORE_STEP) + np.float32(CELLS / 2)
    return np.uint32(np.int32(min(max(position, np.float32(0)), np.float32(cells - 1))))


@kernel
def add_losses(scores: Singles, tables: Singles, groups: NDArray[np.intp], totals: Floats) -> None:
    """Add `tables[site, column, cell]` to `totals[groups[site], column, season]`."""
    sites, seasons = scores.shape
    cells = np.empty(seasons, np.uint32)
    for site in range(sites):
        for season in range(seasons):
            cells[season] = cell(scores[site, season], tables.shape[2])
        for column in range(tables.shape[1]):
            table, total = tables[site, column], totals[groups[site], column]
            for season in range(seasons):
                total[season] += table[cells[season]]


@kernel
def add_by_site(
    scores: Singles, tables: Singles, column: int, seasons: NDArray[np.intp], totals: Floats
) -> None:
    """Add `tables[site, column, cell]` in each of `seasons` to `totals[site]`."""
    for site in range(len(scores)):
        for season in seasons:
            totals[site] += tables[site, column, cell(scores[site, season], tables.shape[2])]


@kernel
def look_up(scores: Singles, tables: Singles) -> None:
    """Overwrite each score with `tables[site, cell]`."""
    for site in range(len(scores)):
        row, table = scores[site], tables[site]
        for season in range(len(row)):
            row[season] = table[cell(row[season], len(table))]
