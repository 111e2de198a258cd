"""From normal scores to money, by looking up each municipality's table of cells."""

import numpy as np
from numpy.typing import NDArray

from portfolio.blas import Singles
from portfolio.contracts import Floats
from portfolio.margins import CELLS, SCORE_STEP
from portfolio.simulation.native import SLOW_GATHER, kernel, vectorise


@kernel
def cell(score: np.float32, cells: int) -> np.uint32:
    """The cell that holds a normal score, in a table that starts where the margins do."""
    position = score * np.float32(1 / SCORE_STEP) + np.float32(CELLS / 2)
    return np.uint32(np.int32(min(max(position, np.float32(0)), np.float32(cells - 1))))


@kernel
def add_gathered(
    scores: Singles, tables: Singles, groups: NDArray[np.intp], totals: Floats
) -> None:
    """Add `tables[site, column, cell]` to `totals[groups[site], column, season]`."""
    vectorise()
    sites, columns, cells = tables.shape
    for site in range(sites):
        group = groups[site]
        for column in range(columns):
            for season in range(scores.shape[1]):
                paid = tables[site, column, cell(scores[site, season], cells)]
                totals[group, column, season] += paid


@kernel
def add_singly(scores: Singles, tables: Singles, groups: NDArray[np.intp], totals: Floats) -> None:
    """The same sums in the same order. Without `vectorise`, payments are loaded one at a time."""
    found, site = np.empty((4, scores.shape[1]), np.uint32), 0
    i, j, k, m = found[0], found[1], found[2], found[3]
    while site < len(tables):
        together = groups[site : site + 4]
        count = 4 if len(together) == 4 and together.min() == together.max() else 1
        for row in range(count):
            _find_cells(scores[site + row], tables.shape[2], found[row])
        for column in range(tables.shape[1]):
            a, total = tables[site, column], totals[groups[site], column]
            if count == 1:
                for s in range(len(total)):
                    total[s] += a[i[s]]
                continue
            b, c, d = tables[site + 1, column], tables[site + 2, column], tables[site + 3, column]
            for s in range(len(total)):
                total[s] = total[s] + a[i[s]] + b[j[s]] + c[k[s]] + d[m[s]]
        site += count


@kernel
def _find_cells(scores: Singles, cells: int, found: NDArray[np.uint32]) -> None:
    vectorise()
    for season in range(len(scores)):
        found[season] = cell(scores[season], cells)


add_losses = add_singly if SLOW_GATHER else add_gathered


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
    vectorise()
    for site in range(len(scores)):
        for season in range(scores.shape[1]):
            scores[site, season] = tables[site, cell(scores[site, season], tables.shape[1])]
