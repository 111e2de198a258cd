"""From normal scores to money, by looking up each municipality's table of cells."""

import numpy as np
from numpy.typing import NDArray

from portfolio.contracts import Floats
from portfolio.margins import CELLS, SCORE_STEP
from portfolio.simulation.native import Singles, kernel


@kernel
def cell(score: np.float32) -> np.uint32:
    """The cell of the margins that holds a normal score."""
    position = score * np.float32(1 / SCORE_STEP) + np.float32(CELLS / 2)
    return np.uint32(np.int32(min(max(position, np.float32(0)), np.float32(CELLS - 1))))


@kernel
def add_losses(scores: Singles, tables: Singles, groups: NDArray[np.intp], totals: Floats) -> None:
    """`totals[groups[site], column, season] += tables[site, column, cell(scores[site, season])]`."""
    sites, seasons = scores.shape
    cells = np.empty(seasons, np.uint32)
    for site in range(sites):
        for season in range(seasons):
            cells[season] = cell(scores[site, season])
        for column in range(tables.shape[1]):
            table, total = tables[site, column], totals[groups[site], column]
            for season in range(seasons):
                total[season] += table[cells[season]]


@kernel
def look_up(scores: Singles, tables: Singles) -> None:
    """Overwrite each score with `tables[site, cell(score)]`."""
    for site in range(scores.shape[0]):
        row, table = scores[site], tables[site]
        for season in range(len(row)):
            row[season] = table[cell(row[season])]


@kernel
def cells_of(scores: Singles) -> NDArray[np.uint32]:
    cells = np.empty(scores.shape, np.uint32)
    for index in np.ndindex(scores.shape):
        cells[index] = cell(scores[index])
    return cells
