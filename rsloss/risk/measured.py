"""Each model's tables: its measures, gross and net of treaties, and each layer's price."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from portfolio.capital import TechnicalPricing
from portfolio.settlement import booked_level
from portfolio.simulation import Reinsured, cedant_position, price_layers
from portfolio.treaties import QuotaShare
from rsloss.ledger.insured import SERIOUS_SHARE
from rsloss.notices import Notice
from rsloss.published import Detail, StageResult, Table, stacked
from rsloss.risk.ceding import BASES, Treaties
from rsloss.risk.history import PastSeasons
from rsloss.risk.subject import Draws, Subject

_PERSPECTIVES = {"gross": 0, "ceded": 1, "net": 2}


@dataclass(frozen=True, kw_only=True)
class Measured(StageResult):
    """`exports` are CSV files that get no sheet."""

    risk: Table
    exceedance: Table
    reinsurance: Table | None = None
    reinsurance_layers: Table | None = None
    cedant: Table | None = None
    histograms: Detail[pd.DataFrame]
    exports: dict[str, pd.DataFrame] = field(default_factory=dict)


def measure(
    subjects: Sequence[Subject],
    treaties: Treaties = (),
    pricing: TechnicalPricing | None = None,
    past: PastSeasons | None = None,
) -> Measured:
    """A book under each model. One column is reinsured at a time, to save memory."""
    simulations = [subject.simulation for subject in subjects]
    gross = Measured(
        risk=stacked(s.simulation.risk().assign(sum_insured=s.sum_insured) for s in subjects),
        exceedance=stacked(simulation.exceedance() for simulation in simulations if not treaties),
        histograms=pd.concat(simulation.histogram() for simulation in simulations),
    )
    if not treaties:
        return gross
    pieces = [
        _tables(subject, treaties, column, pricing, past)
        for subject in subjects
        for column in range(len(subject.bases))
    ]
    models = {simulation.model: place for place, simulation in enumerate(simulations)}
    order = {"model": models, "perspective": _PERSPECTIVES, "programme": {"without": 0, "with": 1}}

    def of_all(name: str) -> Any:
        if (table := stacked(piece[name] for piece in pieces if name in piece)) is None:
            return None
        keys = [key for key in order if key in table]
        return table.sort_values(
            keys, key=lambda own: own.map(order[own.name]), kind="stable", ignore_index=True
        )

    names = ("exceedance", "reinsurance", "reinsurance_layers", "cedant")
    return replace(gross, **{name: of_all(name) for name in names})


def reinsured(
    subject: Subject, treaties: Treaties, column: int, draws: Draws | None = None
) -> Reinsured:
    """Other `draws` keep the simulation's strata only if they are as many as its seasons."""
    simulation, ceded = subject.simulation, subject.cede(treaties, column, draws)
    order = simulation.order if len(ceded.gross) == len(simulation.losses) else None
    return Reinsured.of(simulation.model, simulation.book.coverage[[column]], [ceded], order)


def priced_layers(
    subject: Subject,
    result: Reinsured,
    treaties: Treaties,
    column: int,
    pricing: TechnicalPricing | None,
    past: PastSeasons | None,
) -> pd.DataFrame:
    if not (past and past.losses is not None):
        return price_layers(result, pricing)
    draws = {place: losses[column] for place, losses in past.by_place.items()}
    seasons = past.losses.index
    return price_layers(result, pricing, reinsured(subject, treaties, column, draws)).assign(
        burn_seasons=len(seasons), burn_first=seasons.min(), burn_last=seasons.max()
    )


def _tables(
    subject: Subject,
    treaties: Treaties,
    column: int,
    pricing: TechnicalPricing | None,
    past: PastSeasons | None,
) -> dict[str, pd.DataFrame]:
    result, basis = reinsured(subject, treaties, column), subject.bases[column]
    summary, commission = result.summary(), result.layers["commission"].sum()
    received = summary["perspective"].map({"gross": 0, "ceded": -1, "net": 1}) * commission
    summary = summary.assign(
        result_before_stop_loss_premium=summary["premium"] - summary["expected_loss"] + received,
        commission=np.abs(received),
    )
    tables = {"reinsurance": summary, "reinsurance_layers": result.layers}
    if subject.simulation.model != "in_season":  # Treaties are priced before the season is known.
        layers = priced_layers(subject, result, treaties, column, pricing, past)
        position = cedant_position(result, layers, expenses=subject.expenses[column])
        tables |= {"reinsurance_layers": layers, "cedant": position}
    labelled = {name: table.assign(premium_basis=basis) for name, table in tables.items()}
    return labelled | {"exceedance": result.exceedance()}


def booked_column(subject: Subject) -> int:
    book = subject.simulation.book
    return book.column(booked_level(book.coverage))


def treaty_notices(
    subjects: Sequence[Subject], programmes: Sequence[Treaties], pricing: TechnicalPricing | None
) -> Iterator[Notice]:
    if not any(programmes):
        return
    subject, column = subjects[0], booked_column(subjects[0])
    premium = sum(own[column] for own in subject.premiums.values())
    yield Notice(
        "The treaties' subject premium is {basis}: {premium:,.0f}.",
        {"basis": BASES[subject.bases[column]], "premium": premium},
    )
    stop_losses = [[t for t in own if not isinstance(t, QuotaShare)] for own in programmes]
    places = [*subject.premiums]
    if any(sum(t.applies_to.covers(*p) for t in own) > 1 for own in stop_losses for p in places):
        yield Notice(
            "Each stop loss sees only the loss that the one before leaves, so layers written as "
            "separate treaties leave a gap. For a tower, write one stop loss with layers = "
            "[...], each with its attachment and limit.",
            serious=True,
        )
    least = max(subjects, key=lambda subject: subject.lacking)
    if any(stop_losses) and least.lacking > 0:
        yield Notice(
            "The stop loss attaches on the whole book's premium, but a sum insured of "
            "{amount:,.0f} has no simulated loss. Recoveries are understated, and results "
            "overstated.",
            {"amount": least.lacking},
            serious=least.lacking >= SERIOUS_SHARE * (least.lacking + least.sum_insured),
        )
    if any(stop_losses) and pricing is None:
        yield Notice(
            "Layers have no technical price without rating.cost_of_capital. In cedant.csv, one "
            "with no quoted price costs only its expected loss."
        )
    named = {state for own in programmes for t in own for state in t.applies_to.state}
    if absent := sorted(named - {state for _, state in places}):
        yield Notice(
            "applies_to names {states}, where the book has nothing.",
            {"states": ", ".join(absent)},
            serious=True,
        )
