"""Stresses passed through every treaty, and how far each assumption moves a layer's price."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.capital import TechnicalPricing
from portfolio.settlement.levels import is_at
from portfolio.simulation import Ranked, price_layers
from portfolio.simulation.measures import Z, range_of
from portfolio.treaties import QuotaShare
from portfolio.treaties.cession import Place
from rsloss.notices import Notice
from rsloss.published import StageResult, Table, stacked
from rsloss.risk.ceding import Treaties
from rsloss.risk.crops import Subjects
from rsloss.risk.measured import booked_column, reinsured
from rsloss.risk.places import total
from rsloss.risk.programmes import BASE
from rsloss.risk.stresses import UNCHANGED, Change, Drawing, Stress, past_season
from rsloss.risk.subject import Crop, Draws
from rsloss.sources.crops import CROP_TABLE

LOWER_YIELDS = Stress("lower_yields", yield_change=-0.05)
WIDER_SPREAD = Stress("wider_spread", added_spread=0.05)


@dataclass(frozen=True, kw_only=True)
class Stressed(StageResult):
    what_if: Table | None = None
    remainder_losses: Table | None = None
    layer_sensitivity: Table | None = None


@dataclass(frozen=True)
class _Book:
    """`any_season` holds the heavy-tail model's losses under each change."""

    crops: Sequence[Crop]
    subjects: Sequence[Subjects]
    whole: Subjects
    treaties: Treaties
    any_season: Mapping[Change, Draws]
    drawing: Drawing

    def draws(self, stress: Stress, remainder: str = "") -> Draws:
        draws: dict[Place, ArrayLike] = {}
        for crop, own in zip(self.crops, self.subjects, strict=True):
            like = crop.remainders.get(remainder, stress.like_season)
            if crop.settled:
                drawn = self.drawing.this_season(crop, stress.change, like)
                if len(self.crops) > 1 and "in_season" in own:  # In step with the other crops.
                    order = own["in_season"].simulation.losses.index
                    drawn = {p: np.take(x, order) if np.ndim(x) else x for p, x in drawn.items()}
                draws |= drawn
            elif like is not None:
                draws |= past_season(crop, crop.simulations[-1].book, stress.change, like)
            else:
                parts = self.any_season[stress.change].items()
                draws |= {place: x for place, x in parts if place[0] == crop.name}
        return stress.scaled(draws)

    def rows(self, stress: Stress, remainder: str = "") -> pd.DataFrame:
        draws, first = self.draws(stress, remainder), self.crops[0].settled
        perspectives = {"gross": np.atleast_1d(total(draws.values()))}
        if self.treaties:
            subject = self.whole["heavy_tail"]
            column, levels = booked_column(subject), subject.simulation.book.coverage
            if len(self.crops) == 1 and first and is_at(levels, first.level).any():
                column = subject.simulation.book.column(first.level)
            perspectives = subject.cede(self.treaties, column, draws).perspectives
        basis = "this_season" if any(crop.settled for crop in self.crops) else "any_season"
        return pd.DataFrame(
            {"name": stress.name, "perspective": name} | _measures(losses) | {"basis": basis}
            for name, losses in perspectives.items()
        )


def stress_book(
    crops: Sequence[Crop],
    subjects: Sequence[Subjects],
    whole: Subjects,
    stresses: Sequence[Stress],
    treaties: Treaties,
    pricing: TechnicalPricing | None,
    drawing: Drawing,
) -> Stressed:
    """`subjects` are each crop's, and `whole` the book's.

    A book with an estimate for this season is stressed on it. Layers are priced on any season.
    """
    assumptions = _assumptions(stresses, treaties)
    any_season: dict[Change, Draws] = {}
    if subject := whole.get("heavy_tail"):
        unseen = [
            s for s in stresses if s.like_season is None and not all(c.settled for c in crops)
        ]
        changes = [stress.change for stress in (*assumptions, *unseen)]
        any_season = drawing.any_season(subject.simulation, [c.name for c in crops], changes)
        column = booked_column(subject)
        any_season[UNCHANGED] = {p: x.iloc[:, column].to_numpy() for p, x in subject.parts.items()}
    book = _Book(crops, subjects, whole, treaties, any_season, drawing)
    remainders = dict.fromkeys(name for crop in crops for name in crop.remainders)
    base = [book.rows(Stress(BASE))] if stresses or remainders else []
    ends = [
        book.rows(Stress(name), name).assign(harvests=_harvests(crops, name)) for name in remainders
    ]
    return Stressed(
        what_if=stacked([*base, *map(book.rows, stresses)]) if stresses else None,
        remainder_losses=stacked([*base, *ends]) if ends else None,
        layer_sensitivity=_sensitivity(book, assumptions, pricing) if assumptions else None,
        notices=list(_caveats(crops, stresses)),
    )


def _measures(losses: np.ndarray) -> dict[str, float]:
    """One draw is a loss that is known."""
    mean = float(losses.mean(dtype=float))
    if len(losses) == 1:
        return dict.fromkeys(("expected_loss", "p10", "p90", "tvar_99"), mean)
    ends, tvar = range_of(losses), float(Ranked.of(losses).tvar_at(100))
    return {"expected_loss": mean, "p10": ends["p10"], "p90": ends["p90"], "tvar_99": tvar}


def _harvests(crops: Sequence[Crop], remainder: str) -> str:
    years = (crop.remainders[remainder] for crop in crops if remainder in crop.remainders)
    return ", ".join(map(str, dict.fromkeys(years)))


def _assumptions(stresses: Sequence[Stress], treaties: Treaties) -> list[Stress]:
    """The study's own stresses, and a standard one for what they leave untried."""
    if all(isinstance(treaty, QuotaShare) for treaty in treaties):
        return []
    own = [stress for stress in stresses if stress.like_season is None]
    if not any(stress.yield_change for stress in own):
        own.append(LOWER_YIELDS)
    if all(stress.farm_spread is None for stress in own):
        own.append(WIDER_SPREAD)
    return own


def _sensitivity(
    book: _Book, assumptions: Sequence[Stress], pricing: TechnicalPricing | None
) -> pd.DataFrame:
    """With no `pricing`, a layer's price is its expected loss."""
    subject, pricing = book.whole["heavy_tail"], pricing or TechnicalPricing(0.0)
    column = booked_column(subject)

    def prices(name: str, model: str, draws: Draws | None = None) -> pd.DataFrame:
        layers = price_layers(reinsured(book.whole[model], book.treaties, column, draws), pricing)
        return layers[layers["type"] == "stop_loss"].assign(assumption=name)

    base = prices(BASE, "heavy_tail").set_index("layer")
    tried = [prices(s.name, "heavy_tail", s.scaled(book.any_season[s.change])) for s in assumptions]
    table = pd.concat([*tried, prices("gaussian_dependence", "gaussian")], ignore_index=True)
    before = table["layer"].map(base["technical_price"])
    table = table[["layer", "assumption", "expected_loss"]].assign(
        base_price=before,
        stressed_price=table["technical_price"],
        price_change=table["technical_price"] / before.where(before > 0) - 1,
        monte_carlo_error=Z * table["layer"].map(base["technical_price_se"]) / before,
    )
    moved = (table["stressed_price"] - before).abs()
    order = np.lexsort([-moved, table["layer"]])
    return table.iloc[order].reset_index(drop=True)


def _caveats(crops: Sequence[Crop], stresses: Sequence[Stress]) -> Iterator[Notice]:
    for crop in crops:
        outlook = crop.settled.outlook if crop.settled else None
        is_over = outlook and not outlook.regional and not crop.like
        if is_over and any(stress.like_season is not None for stress in stresses):
            yield Notice(
                "{crop} has no weather left to come, so what_if.like_season leaves its losses as "
                "they are.",
                {"crop": CROP_TABLE[crop.name].title},
                serious=True,
            )
