"""Seasons are simulated in blocks. A block is one task, with a random stream of its own.

Scores are float32 and sums float64.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio.blas import Singles, one_blas_thread
from portfolio.contracts import Floats
from portfolio.refusal import Refusal
from portfolio.simulation.lookup_kernels import add_by_site, add_losses
from portfolio.simulation.native import aligned
from portfolio.simulation.normals import WIDTH, NormalStream
from portfolio.simulation.strata import Field as Field
from portfolio.simulation.strata import Strata
from portfolio.tasks import MapTasks, map_on_threads

BLOCK = 16 * WIDTH
_ROWS_AT_ONCE = 512
MIN_SEASONS = 100
MAX_SEASONS = 10_000_000
"""Season losses are kept for sorting: this many take 40 MB for each coverage level."""
LONG_RUN = 2_000_000
"""Past this many seasons, their totals are kept in float32, as the payments themselves are."""


class Dependence(Protocol):
    """A model of how municipalities' seasons move together."""

    @property
    def name(self) -> str:
        """The model's name in output tables."""

    def field(self, codes: pd.Index) -> Field:
        """The model at these municipalities, in this order."""


@dataclass(frozen=True)
class Sampler:
    """A run of seasons that can be drawn again, so that none has to be stored."""

    field: Field
    seasons: int
    seed: int
    strata: Strata | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not MIN_SEASONS <= self.seasons <= MAX_SEASONS:
            raise Refusal(
                "Simulate between {min_seasons} and {max_seasons:,} seasons, not {seasons:,}.",
                min_seasons=MIN_SEASONS,
                max_seasons=MAX_SEASONS,
                seasons=self.seasons,
            )
        if self.seed < 0:
            raise Refusal("The seed must be zero or more, not {seed}.", seed=self.seed)

    @property
    def starts(self) -> range:
        """The first season of each block."""
        return range(0, self.seasons, BLOCK)

    def chunks(self, start: int) -> Iterator[tuple[int, Singles]]:
        """A block's scores, `WIDTH` seasons at a time, each with the number of its first season."""
        for first, normals in self._normals(start):
            yield first, self.field.scores(normals)

    def scores_at(self, start: int, seasons: NDArray[np.intp]) -> Singles:
        """Sites × these seasons of a block, in rising order. Only theirs are worked out."""
        parts = [
            normals[:, within_chunk(seasons, first)] for first, normals in self._normals(start)
        ]
        return self.field.scores(np.ascontiguousarray(np.hstack(parts)))

    def _normals(self, start: int) -> Iterator[tuple[int, Singles]]:
        stream = NormalStream(seed=self.seed, block=start // BLOCK)
        normals = aligned((self.field.rows, WIDTH), np.float32)
        for first in range(start, min(start + BLOCK, self.seasons), WIDTH):
            stream.fill(normals)
            if self.strata:
                self.strata.impose(normals, first)
            yield first, normals

    def totals(
        self,
        tables: Singles,
        *,
        groups: NDArray[np.intp] | None = None,
        sites: NDArray[np.intp] | None = None,
        map_tasks: MapTasks | None = None,
    ) -> Floats:
        """Sum tables (rows × columns × cells) by group of rows: groups × columns × seasons.

        `sites` gives each row's site, unless the rows are the sites.
        """
        if groups is None:
            groups = np.zeros(len(tables), np.intp)
        kind = np.float32 if self.seasons > LONG_RUN else np.float64
        totals: Floats = np.empty((groups.max() + 1, tables.shape[1], self.seasons), kind)
        add = partial(self._totals, tables, groups, sites)
        blocks = (map_tasks or map_on_threads)(add, self.starts)
        for start, block in zip(self.starts, blocks, strict=True):
            totals[..., start : start + BLOCK] = block[..., : self.seasons - start]
        return totals

    def _totals(
        self, tables: Singles, groups: NDArray[np.intp], sites: NDArray[np.intp] | None, start: int
    ) -> Floats:
        parts = aligned((BLOCK // WIDTH, groups.max() + 1, tables.shape[1], WIDTH), float)
        parts.fill(0)
        with one_blas_thread():
            for first, scores in self.chunks(start):
                if sites is None:
                    add_losses(scores, tables, groups, parts[(first - start) // WIDTH])
                    continue
                for row in range(0, len(sites), _ROWS_AT_ONCE):
                    some = slice(row, row + _ROWS_AT_ONCE)
                    total = parts[(first - start) // WIDTH]
                    add_losses(scores[sites[some]], tables[some], groups[some], total)
        return np.concatenate(parts, axis=-1)

    def site_means(
        self,
        tables: Singles,
        picks: Sequence[tuple[int, NDArray[np.intp]]],
        *,
        map_tasks: MapTasks | None = None,
    ) -> Floats:
        """For each pick (a table column, some seasons), every site's mean over those seasons."""
        picks = [(column, np.sort(seasons)) for column, seasons in picks]
        sums = (map_tasks or map_on_threads)(partial(self._site_sums, tables, picks), self.starts)
        return np.asarray(sum(sums)) / [[len(seasons)] for _, seasons in picks]

    def _site_sums(
        self, tables: Singles, picks: Sequence[tuple[int, NDArray[np.intp]]], start: int
    ) -> Floats:
        sums = np.zeros((len(picks), len(tables)))
        ends = [start, start + BLOCK]
        picks = [(column, own[slice(*own.searchsorted(ends))]) for column, own in picks]
        wanted = np.unique(np.concatenate([seasons for _, seasons in picks]))
        if len(wanted):
            with one_blas_thread():
                scores = self.scores_at(start, wanted)
            for total, (column, seasons) in zip(sums, picks, strict=True):
                add_by_site(scores, tables, column, wanted.searchsorted(seasons), total)
        return sums


def within_chunk(seasons: NDArray[np.intp], first: int) -> NDArray[np.intp]:
    """The columns of these seasons in the chunk that starts at `first`."""
    return seasons[(seasons >= first) & (seasons < first + WIDTH)] - first
