"""Several crops' books as one. Its sites are the municipalities, once for each crop."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from portfolio.blas import Singles
from portfolio.caching import cached_property
from portfolio.contracts import Floats
from portfolio.margins import Margins
from portfolio.refusal import Refusal
from portfolio.settlement.book import Book

CROP_STEP = 10**7
"""A site's key is `CROP_STEP × its crop's number + its IBGE code`."""


def keyed(by_crop: Sequence[Any], *, axis: int = 0) -> Any:
    """Each crop's series or frame, labelled by IBGE code along `axis`, as one labelled by key."""
    parts = (
        each.set_axis(each.axes[axis] + CROP_STEP * number, axis=axis)
        for number, each in enumerate(by_crop)
    )
    return pd.concat(parts, axis=axis, sort=bool(axis))


def keyed_margins(by_crop: Sequence[Margins]) -> Margins:
    quantiles = np.concatenate([margins.quantiles_kg_ha for margins in by_crop])
    return Margins(quantiles, keyed([margins.expected_kg_ha for margins in by_crop]))


@dataclass(frozen=True)
class JointBook(Book):
    """Make one with `JointBook.of`. Each crop is settled under its own contract.

    Columns add the crops' coverage levels in order. In the book as written, a crop whose policies
    state no terms is at its highest level.
    """

    books: tuple[Book, ...] = field(default=(), repr=False)

    @classmethod
    def of(
        cls,
        books: Sequence[Book],
        *,
        coverage: Sequence[float] | None = None,
        as_written: bool = False,
    ) -> Self:
        """`coverage` labels the columns; `as_written` adds that column though no policy asks."""
        levels = tuple(coverage or books[0].contract.coverage)
        if any(len(book.contract.coverage) != len(levels) for book in books):
            raise Refusal("Books that are added up need the same number of coverage levels.")
        written = None
        if as_written or any(book.written is not None for book in books):
            written = pd.concat(_own_levels(books), ignore_index=True)
        return cls(
            margins=keyed_margins([book.margins for book in books]),
            contract=replace(books[0].contract, coverage=levels),
            sums_insured=keyed([book.sums_insured for book in books]),
            written=written,
            offsets_kg_ha=None,
            left_out=keyed([book.left_out for book in books]),
            sum_insured_without_terms=sum(book.sum_insured_without_terms for book in books),
            books=tuple(books),
        )

    @cached_property
    def crop_numbers(self) -> NDArray[np.intp]:
        """The crop of each site."""
        return np.repeat(np.arange(len(self.books)), [len(book.codes) for book in self.books])

    def part(self, number: int) -> "JointBook":
        """One crop's book by IBGE code, with as many columns as the whole."""
        return JointBook.of([self.books[number]], as_written=self.written is not None)

    @cached_property
    def tables(self) -> Singles:
        """The crops' own, unless the margins have been replaced."""
        own = np.concatenate([book.margins.quantiles_kg_ha for book in self.books])
        if not np.array_equal(own, self.margins.quantiles_kg_ha):
            return self.payments(self.margins.quantiles_kg_ha, dtype=np.float32)
        return self._stacked(book.tables for book in self.books)

    @property
    def payable(self) -> pd.Series:
        return keyed([book.payable for book in self.books])

    def payments(
        self, yields_kg_ha: Floats, price_ratios: Floats | float = 1.0, *, dtype: DTypeLike = float
    ) -> NDArray[Any]:
        return self._each("payments", yields_kg_ha, price_ratios, dtype)

    def loss_shares(
        self, yields_kg_ha: Floats, price_ratios: Floats | float = 1.0, *, dtype: DTypeLike = float
    ) -> NDArray[Any]:
        return self._each("loss_shares", yields_kg_ha, price_ratios, dtype)

    def _each(
        self, rule: str, yields: Floats, ratios: Floats | float, dtype: DTypeLike
    ) -> NDArray[Any]:
        return self._stacked(
            getattr(book, rule)(yields[self.crop_numbers == number], ratios, dtype=dtype)
            for number, book in enumerate(self.books)
        )

    def _stacked(self, by_crop: Iterable[NDArray[Any]]) -> NDArray[Any]:
        tables = []
        for book, own in zip(self.books, by_crop, strict=True):
            highest = int(np.argmax(book.contract.coverage))
            tables.append(own.take([*range(own.shape[1]), highest][: len(self.coverage)], axis=1))
        return np.concatenate(tables)


def _own_levels(books: Sequence[Book]) -> Iterator[pd.DataFrame]:
    first = 0
    for book in books:
        rows = book.written
        if rows is None:
            whole = {"level": max(book.contract.coverage), "farms": 1.0}
            rows = pd.DataFrame(whole | {"sum_insured": book.sums_insured.to_numpy()})
            rows = rows.reset_index(names="site")
        yield rows.assign(site=rows["site"] + first)
        first += len(book.codes)


def in_step_with(losses: pd.DataFrame, leader: pd.DataFrame, *, seed: int) -> pd.DataFrame:
    """Reorder simulated seasons so that the worst falls where the leader's worst does, and so on.

    The distribution stays as it is, and takes on the leader's rank dependence on everything else
    (Iman and Conover). The leader's ties are broken at random, and seasons keep their labels.

    >>> own, leader = pd.DataFrame({0.7: [1, 2, 3]}), pd.DataFrame({0.7: [50, 90, 10]})
    >>> in_step_with(own, leader, seed=0)[0.7].tolist()
    [2, 3, 1]
    """
    ties = np.random.default_rng(seed).random(len(leader))
    rank = np.lexsort([ties, leader.sum(axis=1)]).argsort()
    ordered = np.argsort(losses.sum(axis=1).to_numpy(), kind="stable")
    return losses.iloc[ordered[(2 * rank + 1) * len(losses) // (2 * len(leader))]]
