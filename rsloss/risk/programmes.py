"""Structures side by side on the same seasons, for the cedant and for the reinsurer."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.capital import TechnicalPricing
from portfolio.simulation import Ranked
from portfolio.simulation.programme_prices import capital_for, stop_loss_costs
from rsloss.published import StageResult, Table, stacked
from rsloss.risk.ceding import Treaties
from rsloss.risk.history import PastSeasons
from rsloss.risk.measured import booked_column, priced_layers, reinsured
from rsloss.risk.subject import Subject

NO_COVER, BASE = "no_cover", "base"


@dataclass(frozen=True, kw_only=True)
class Compared(StageResult):
    programmes: Table
    programme_layers: Table | None = None


def compare_programmes(
    subject: Subject,
    programmes: Mapping[str, Treaties],
    own: Treaties = (),
    pricing: TechnicalPricing | None = None,
    past: PastSeasons | None = None,
) -> Compared:
    """The book with no cover, and with its `own` treaties, come first unless they are listed."""
    listed = [tuple(treaties) for treaties in programmes.values()]
    references = {NO_COVER: (), BASE: tuple(own)} if own else {NO_COVER: ()}
    added = {k: t for k, t in references.items() if k not in programmes and t not in listed}
    tables = [_one(subject, *each, pricing, past) for each in (added | dict(programmes)).items()]
    return Compared(
        programmes=stacked(parties for parties, _ in tables),
        programme_layers=stacked(layers for _, layers in tables if layers is not None),
    )


def _one(
    subject: Subject,
    name: str,
    treaties: Treaties,
    pricing: TechnicalPricing | None,
    past: PastSeasons | None,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    column, layers, price = booked_column(subject), None, 0.0
    result = reinsured(subject, treaties, column)
    if treaties:
        layers = priced_layers(subject, result, treaties, column, pricing, past)
        layers.insert(0, "programme", name)
        price = float(stop_loss_costs(layers).sum())
    (ceded,), expenses = result.cessions, float(subject.expenses[column])
    results, passed = ceded.results(price=price, expenses=expenses), ceded.ceded_premium + price
    rows = []
    for party, premium, losses, spent in (
        ("cedant", ceded.premium - passed, ceded.net, expenses),
        ("reinsurer", passed, ceded.ceded, 0.0),
    ):
        mean, capital = results[party].mean(dtype=float), capital_for(-results[party])
        rows.append(
            {
                "programme": name,
                "party": party,
                "premium": premium,
                "expected_loss": losses.mean(dtype=float),
                "commission": float(np.mean(ceded.commission)),
                "expected_result": mean,
                "chance_of_loss": np.mean(results[party] < -1e-9 * ceded.premium),
                "tvar_99": float(Ranked.of(losses).tvar_at(100)),
                "capital": capital,
                "return_on_capital": mean / capital if capital > 0 else np.nan,
                "expenses": spent,
                "stop_loss_cost": price,
                "coverage": result.gross.columns[0],
                "premium_basis": subject.bases[column],
            }
        )
    return pd.DataFrame(rows), layers
