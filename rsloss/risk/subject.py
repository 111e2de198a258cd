"""A crop's losses under each model, with the premium that treaties measure them against."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.capital import TechnicalPricing
from portfolio.contracts import Floats
from portfolio.simulation import Simulation
from portfolio.simulation.joint_book import CROP_STEP
from portfolio.tasks import MapTasks
from portfolio.treaties import Ceded, Part, cede
from portfolio.treaties.cession import Place
from rsloss.ledger import Insured
from rsloss.losses import Forecast
from rsloss.notices import Notice
from rsloss.pricing import Premiums
from rsloss.risk.ceding import Charging, Treaties
from rsloss.risk.places import by_place, group_keys, place_of
from rsloss.season import Settled

Draws = Mapping[Place, ArrayLike]
"""Losses in step, by crop and state, or by crop under a blank state."""


@dataclass(frozen=True, kw_only=True)
class Crop:
    """One crop of a book. Its `simulations` are its part of the whole book's, in any season.

    `restated` are its past yields at today's level, and `lead` is the years by which it precedes
    the book's season. `like` and `remainders` are its forecast's other ends to the season.
    """

    name: str
    insured: Insured
    premiums: Premiums | None = None
    charging: Charging = field(default_factory=Charging)
    pricing: TechnicalPricing | None = None
    simulations: Sequence[Simulation] = ()
    settled: Settled | None = None
    restated: pd.DataFrame | None = None
    price_ratios: pd.Series | None = None
    lead: int = 0
    like: Mapping[int, Forecast] = field(default_factory=dict)
    remainders: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Subject:
    """A simulation with its book's money. `lacking` is sum insured that it leaves out.

    `parts` split its losses. Each of `premiums`, and `expenses`, has a value for each column of
    losses; `bases` say what kind of premium each column has.
    """

    simulation: Simulation
    parts: Mapping[Place, pd.DataFrame]
    sum_insured: float
    lacking: float
    premiums: Mapping[Place, Floats]
    expenses: Floats
    bases: Sequence[str]

    @property
    def premium(self) -> Floats:
        return np.asarray(np.sum(list(self.premiums.values()), axis=0))

    def cede(self, treaties: Treaties, column: int, draws: Draws | None = None) -> Ceded:
        """One column's losses, or other `draws` of them, through the treaties."""
        if draws is None:
            draws = {place: part.iloc[:, column].to_numpy() for place, part in self.parts.items()}
        charged = {place: own[column] for place, own in self.premiums.items()}
        places = charged | dict(draws)
        return cede(treaties, {p: Part(charged.get(p, 0.0), draws.get(p, 0.0)) for p in places})


def subjects_of(crop: Crop, *, by_state: bool, map_tasks: MapTasks | None) -> dict[str, Subject]:
    """By model. This season's losses are split by state only if `by_state`."""
    subjects = {}
    for simulation in crop.simulations:
        groups = simulation.by_group.items()
        parts = {place_of(key % CROP_STEP, [crop.name]): losses for key, losses in groups}
        subjects[simulation.model] = _subject(crop, simulation, parts)
    if crop.settled and (season := crop.settled.simulation):
        numbers, keys = pd.factorize(group_keys(season.book, by_state=by_state))
        split = [season.losses]
        if len(keys) > 1:
            totals = season.sampler.totals(season.tables, groups=numbers, map_tasks=map_tasks)
            split = [pd.DataFrame(own.T, copy=False) for own in totals]
        parts = {place_of(key, [crop.name]): own for key, own in zip(keys, split, strict=True)}
        subjects[season.model] = _subject(crop, season, parts)
    return subjects


def _subject(crop: Crop, simulation: Simulation, parts: dict[Place, pd.DataFrame]) -> Subject:
    book, insured, charging = simulation.book, crop.insured.sum_insured, crop.charging
    # A crop that states no guarantees is written at its highest level, which is its last.
    columns = range(len(book.coverage))
    table = _by_municipality(crop, simulation)
    premiums = table.to_numpy(float).take(columns, axis=1, mode="clip")
    bases = charging.bases(crop.premiums) if crop.premiums else [""]
    return Subject(
        simulation=simulation,
        parts=parts,
        # On municipal area the in-season book is scaled down, but what is insured is not.
        sum_insured=float(insured[book.codes].sum()),
        lacking=float(insured.drop(book.codes).sum()),
        premiums=by_place(premiums, table.index, [crop.name]),
        expenses=premiums.sum(axis=0) * (charging.expense + charging.tax),
        bases=np.take(bases, columns, mode="clip").tolist(),
    )


def _by_municipality(crop: Crop, simulation: Simulation) -> pd.DataFrame:
    """The subject premium. Where no rate is given, or prices are drawn, the simulation sets it."""
    if crop.premiums is None:
        return pd.DataFrame(np.nan, simulation.book.codes, [0])
    codes, charging = crop.insured.policies["ibge_code"], crop.charging
    table = charging.subject(crop.premiums).groupby(codes).sum(min_count=1)
    for model in crop.simulations[-1:]:
        exact = model.book.pure_premiums.iloc[:, : table.shape[1]]
        modelled = exact.set_axis(table.columns[: exact.shape[1]], axis=1) * charging.load
        table = table.fillna(modelled)
        if model.covers_revenue and not charging.given_rates and simulation.covers_revenue:
            drawn = simulation.pure_premium.to_numpy() * charging.load / table.sum().to_numpy()
            table *= np.where(charging.is_stated(crop.premiums), 1.0, drawn)
    return table.fillna(0.0)


def unrated(crop: Crop) -> Iterator[Notice]:
    if crop.premiums and crop.charging.given_rates:
        gaps = crop.premiums.by_policy.isna().mul(crop.insured.policies["sum_insured"], axis=0)
        levels = gaps.sum()[gaps.columns.notna()]
        if share := levels.max() / crop.insured.total:
            yield Notice(
                "inputs.rates lacks a rate for up to {share:.0%} of the sum insured. The treaties "
                "take the model's pure premium there.",
                {"share": share},
                serious=True,
            )
