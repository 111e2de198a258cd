"""Revenue cover: one price ratio a season multiplies every yield before the payout rule."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from portfolio.contracts import Floats
from portfolio.margins import CELLS, SCORE_LIMIT, SCORE_STEP, SCORES
from portfolio.simulation.blocks import MapTasks, Sampler
from portfolio.simulation.book import Book
from portfolio.simulation.kernels import look_up
from portfolio.simulation.native import Singles

PriceRatio = Callable[[Floats, np.random.Generator], ArrayLike]
"""From each season's uniform rank (low is a bad harvest) to harvest price ÷ guaranteed price."""

_STEP = 0.0025
REVENUES = _STEP * (np.arange(CELLS) + 0.5)
"""The cells of revenue ÷ expected revenue. Round coverage levels fall on their edges."""


@dataclass(frozen=True)
class RevenueSampler(Sampler):
    """Gives the score whose cell is the revenue's, so that the same kernels settle the season."""

    relative_yields: Singles
    ratios: Singles

    def chunks(self, start: int) -> Iterator[tuple[int, Singles]]:
        for first, scores in super().chunks(start):
            ratios = self.ratios[first : first + scores.shape[1]]
            look_up(scores, self.relative_yields)
            scores[:, : len(ratios)] *= ratios * np.float32(SCORE_STEP / _STEP)
            scores -= np.float32(SCORE_LIMIT)
            yield first, scores


def with_prices(
    sampler: Sampler, book: Book, price_ratio: PriceRatio, map_tasks: MapTasks | None
) -> RevenueSampler:
    """Rank the seasons by the book's mean normal score, and draw a price for each."""
    weighted = np.outer(book.sums_insured / book.sum_insured, SCORES).astype(np.float32)
    mean_scores = sampler.totals(weighted[:, None], map_tasks=map_tasks)[0, 0]
    ranks = mean_scores.argsort(kind="stable").argsort()
    rng = np.random.default_rng(sampler.seed)
    ratios = np.asarray(price_ratio((ranks + 0.5) / len(ranks), rng), dtype=np.float32)
    if ratios.shape != ranks.shape or not (np.isfinite(ratios) & (ratios >= 0)).all():
        raise ValueError("price_ratio must give one finite ratio, zero or more, for each season.")
    relative = book.margins.quantiles_kg_ha / book.margins.expected_kg_ha.to_numpy()[:, None]
    return RevenueSampler(
        sampler.field, sampler.seasons, sampler.seed, relative.astype(np.float32), ratios
    )
