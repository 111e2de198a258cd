"""A book's losses with its yields, its farms or its weather changed, on the same random numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from portfolio.blas import Singles, one_blas_thread
from portfolio.contracts import Floats
from portfolio.refusal import Refusal
from portfolio.settlement import Book, booked_level
from portfolio.settlement.book import Outcomes
from portfolio.simulation import Simulation, replay
from portfolio.simulation.blocks import Dependence, Sampler
from portfolio.simulation.by_policy import crops_of
from portfolio.simulation.joint_book import JointBook
from portfolio.tasks import MapTasks
from rsloss.errors import InputError
from rsloss.losses.outlook import Outlook
from rsloss.risk.places import by_place, group_keys
from rsloss.risk.subject import Crop, Draws
from rsloss.sources import season_label
from rsloss.sources.crops import CROP_TABLE
from rsloss.speech import tr


@dataclass(frozen=True)
class Change:
    """What needs the book settled again. Guarantees and premiums stay as they are."""

    yield_change: float = 0.0
    farm_spread: float | None = None
    added_spread: float = 0.0

    def of(self, book: Book) -> Book:
        spread = book.contract.farm_spread if self.farm_spread is None else self.farm_spread
        return replace(
            book, contract=replace(book.contract, farm_spread=spread + self.added_spread)
        )

    def payments(self, book: Book, outcomes: Outcomes) -> Singles:
        """Sites × outcomes, for the book as written or at its highest level."""
        book = self.of(book)
        outcomes = Outcomes(outcomes.yields_kg_ha * (1 + self.yield_change), outcomes.price_ratios)
        if len(book.coverage) == 1:
            return book.payments(*outcomes, dtype=np.float32)[:, 0]
        sites = book.policies["site"].to_numpy()
        weights = csr_array((np.ones(len(sites)), (sites, np.arange(len(sites)))))
        return book.curves(weights, booked_level(book.coverage), "paid", outcomes, dtype=np.float32)


UNCHANGED = Change()


@dataclass(frozen=True)
class Stress:
    """A `[[what_if]]` of a study."""

    name: str
    like_season: int | None = None
    yield_change: float = 0.0
    loss_multiplier: float = 1.0
    farm_spread: float | None = None
    added_spread: float = 0.0

    @property
    def change(self) -> Change:
        return Change(self.yield_change, self.farm_spread, self.added_spread)

    def scaled(self, draws: Draws) -> Draws:
        if self.loss_multiplier == 1:
            return draws
        return {place: np.multiply(own, self.loss_multiplier) for place, own in draws.items()}


def _directly(step: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    return step(*args, **kwargs)


@dataclass(frozen=True)
class Drawing:
    """How seasons are drawn again. `call` may answer a step from a cache."""

    by_state: bool = False
    map_tasks: MapTasks | None = None
    call: Callable[..., Any] = _directly

    def any_season(
        self, simulation: Simulation, crops: Sequence[str], changes: Sequence[Change]
    ) -> dict[Change, Draws]:
        """All the changes share one pass over the seasons."""
        if not (changes := [*dict.fromkeys(c for c in changes if c != UNCHANGED)]):
            return {}
        books = [(book, outcomes) for book, _, outcomes in crops_of(simulation)]
        drawn = self._drawn(simulation.book, crops, books, simulation.sampler, changes)
        return dict(zip(changes, drawn, strict=True))

    def this_season(self, crop: Crop, change: Change, like: int | None) -> Draws:
        """A crop that has an estimate, with the rest of its season `like` one harvest's."""
        assert crop.settled
        settled, ending = crop.settled, None if like is None else crop.like.get(like)
        is_same = change == UNCHANGED and ending is None
        outlook, book, simulation = settled.outlook, settled.book, settled.simulation
        if outlook is None and (change != UNCHANGED or like is not None):
            raise InputError(
                tr(
                    "inputs.loss_shares has no yields to change, so a [[what_if]] on it takes only "
                    "loss_multiplier. Remove the other keys, or use [losses]."
                )
            )
        if outlook and book and outlook.regional and like is not None:
            return past_season(crop, book, change, like)
        if not (outlook and book) or (is_same and simulation is None):
            paid = settled.expected.groupby(crop.insured.policies["ibge_code"]).sum()
            return by_place(paid, paid.index, [crop.name])
        if ending:
            outlook = Outlook.of(ending, book.margins.expected_kg_ha)
        if simulation is None or outlook.dependence is None:
            yields = outlook.median_kg_ha[book.codes].to_numpy(float)[:, None]
            paid = change.payments(book, Outcomes(yields))[:, 0].astype(float)
            return by_place(paid, book.codes, [crop.name])
        if is_same and not self.by_state:
            return {(crop.name, ""): simulation.at(settled.level)}
        outcomes = Outcomes(outlook.margins.select(book.codes).quantiles_kg_ha)
        sampler = simulation.sampler
        if ending:
            sampler = _under(sampler, outlook.dependence, book)
        return self._drawn(book, [crop.name], [(book, outcomes)], sampler, [change])[0]

    def _drawn(
        self,
        whole: Book,
        crops: Sequence[str],
        books: list[tuple[Book, Outcomes]],
        sampler: Sampler,
        changes: list[Change],
    ) -> list[Draws]:
        groups, keys = pd.factorize(group_keys(whole, by_state=self.by_state))
        totals = self.call(redraw, books, sampler, changes, groups, map_tasks=self.map_tasks)
        return [by_place(totals[:, number], keys, crops) for number in range(len(changes))]


def redraw(
    books: list[tuple[Book, Outcomes]],
    sampler: Sampler,
    changes: list[Change],
    groups: np.ndarray,
    *,
    map_tasks: MapTasks | None = None,
) -> Floats:
    """Groups × changes × seasons."""
    tables = [np.concatenate([change.payments(*each) for each in books]) for change in changes]
    return sampler.totals(np.stack(tables, axis=1), groups=groups, map_tasks=map_tasks)


def _under(sampler: Sampler, dependence: Dependence, book: Book) -> Sampler:
    with one_blas_thread():
        field = dependence.field(book.codes)
    strata = sampler.strata if field.rows == sampler.field.rows else None
    return replace(sampler, field=field, strata=strata)


def past_season(crop: Crop, book: Book, change: Change, season: int) -> Draws:
    """The crop's part of a past season, as `history.csv` has it if nothing else changes."""
    book, year = book.books[0] if isinstance(book, JointBook) else book, season - crop.lead
    assert crop.restated is not None
    try:
        yields = crop.restated * (1 + change.yield_change)
        past = replay(change.of(book), yields, price_ratios=crop.price_ratios)
        known = past.losses.index
    except Refusal:
        known = pd.Index([])
    if year not in known:
        raise InputError(
            tr(
                "what_if.like_season: {crop} has yields for under half of its book in {season}. "
                "Choose one of: {seasons}.",
                crop=tr(CROP_TABLE[crop.name].title.template),
                season=season_label(year),
                seasons=", ".join(map(str, known + crop.lead)),
            )
        )
    paid = past.by_site([year])[:, book.column(booked_level(book.coverage)), 0]
    return by_place(paid, book.codes, [crop.name])
