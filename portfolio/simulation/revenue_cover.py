"""Revenue cover: one price ratio a season multiplies every farm's yield before the payout rule.

The ratio is drawn from the season's rank by the book's mean normal score. Revenue is settled in
steps of 0.5% of the expected.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from portfolio.blas import Singles, one_blas_thread
from portfolio.contracts import Floats
from portfolio.margins import SCORE_LIMIT, SCORE_STEP, SCORES
from portfolio.refusal import Refusal
from portfolio.settlement.book import Book, Outcomes
from portfolio.settlement.wordings import Measure
from portfolio.simulation.blocks import BLOCK, Dependence, Sampler, within_chunk
from portfolio.simulation.lookup_kernels import look_up
from portfolio.tasks import MapTasks

PriceRatio = Callable[[Floats, np.random.Generator], ArrayLike]
"""From each season's uniform rank (low is a bad harvest) to harvest price ÷ guaranteed price."""

_STEP = 0.005
_REVENUES = _STEP * (np.arange(512) + 0.5)
"""The cells of revenue ÷ expected revenue. Round coverage levels fall on their edges."""

_PRICE_CLASSES = 9
"""A price also scales the spread of farm revenues. For that effect alone it is put in classes."""
_MIXED_CLASSES = 20


@dataclass(frozen=True)
class RevenueSampler(Sampler):
    """Gives the score whose cell is the season's price class and revenue, for the usual kernels."""

    relative_yields: Singles
    ratios: Singles
    first_cells: Singles

    def chunks(self, start: int) -> Iterator[tuple[int, Singles]]:
        for first, scores in super().chunks(start):
            ratios = self.ratios[first : first + scores.shape[1]]
            look_up(scores, self.relative_yields)
            cells = scores[:, : len(ratios)]
            cells *= ratios / np.float32(_STEP)
            np.clip(cells, 0.5, len(_REVENUES) - 0.5, out=cells)
            cells += self.first_cells[first : first + len(ratios)]
            scores *= np.float32(SCORE_STEP)
            scores -= np.float32(SCORE_LIMIT)
            yield first, scores

    def scores_at(self, start: int, seasons: NDArray[np.intp]) -> Singles:
        parts = [scores[:, within_chunk(seasons, first)] for first, scores in self.chunks(start)]
        return np.ascontiguousarray(np.hstack(parts))


def with_prices(
    sampler: Sampler, book: Book, price_ratio: PriceRatio, map_tasks: MapTasks | None
) -> tuple[RevenueSampler, Outcomes]:
    """Draw a price for each season, and say what each of the new sampler's cells stands for."""
    uniforms = _harvest_ranks(sampler, book, map_tasks)
    ratios = np.asarray(price_ratio(uniforms, np.random.default_rng(sampler.seed)), dtype=float)
    if ratios.shape != uniforms.shape or not (np.isfinite(ratios) & (ratios > 0)).all():
        raise Refusal("price_ratio must give one finite, positive ratio for each season.")
    spread = book.contract.farm_spread > 0 or book.offsets_kg_ha is not None
    # Where some policies ignore the price, a cell is a class of prices and a yield.
    mixed = book.has_revenue and (book.policies["measure"] != Measure.FARM_REVENUE).any()
    count = _MIXED_CLASSES if mixed else _PRICE_CLASSES if spread else 1
    classes = (_uniform_ranks(ratios) * count).astype(int)
    typical = np.repeat(np.bincount(classes, ratios) / np.bincount(classes), len(_REVENUES))
    expected = book.margins.expected_kg_ha.to_numpy()
    priced = RevenueSampler(
        sampler.field,
        sampler.seasons,
        sampler.seed,
        strata=sampler.strata,
        relative_yields=(book.margins.quantiles_kg_ha / expected[:, None]).astype(np.float32),
        ratios=(np.ones_like(ratios) if mixed else ratios).astype(np.float32),
        first_cells=(classes * len(_REVENUES)).astype(np.float32),
    )
    cells = np.resize(_REVENUES, len(typical)) / (1 if mixed else typical)
    return priced, Outcomes(np.outer(expected, cells), typical)


def index_correlations(book: Book, dependence: Dependence, *, seed: int = 1) -> pd.Series:
    """Each municipality's correlation with the normal score of the rank that drives the price."""
    with one_blas_thread():
        sampler = Sampler(dependence.field(book.codes), 4 * BLOCK, seed)
        index = ndtri(_harvest_ranks(sampler, book, None))
        products, squares = np.zeros((2, len(book.codes)))
        for start in sampler.starts:
            for first, scores in sampler.chunks(start):
                products += scores @ index[first : first + scores.shape[1]]
                squares += np.square(scores).sum(axis=1)
    return pd.Series(products / np.sqrt(squares * np.sum(index**2)), book.codes)


def _harvest_ranks(sampler: Sampler, book: Book, map_tasks: MapTasks | None) -> Floats:
    """Rank the seasons by the mean normal score, weighted by sum insured."""
    weighted = np.outer(book.sums_insured / book.sum_insured, SCORES).astype(np.float32)
    return _uniform_ranks(sampler.totals(weighted[:, None], map_tasks=map_tasks)[0, 0])


def _uniform_ranks(values: Floats) -> Floats:
    return (values.argsort(kind="stable").argsort() + 0.5) / len(values)
