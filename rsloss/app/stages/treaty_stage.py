"""Each simulation's tables: its measures, gross and net of treaties, and its export."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from portfolio.capital import TechnicalPricing
from portfolio.simulation import Simulation, ord_tables, reinsure
from portfolio.simulation.programme_prices import cedant_position, price_layers
from rsloss.app.stages.job import Job
from rsloss.app.stages.premium_stage import Subject
from rsloss.app.stages.stage_result import Detail, StageResult, Table, stacked
from rsloss.app.study import Study
from rsloss.app.study.sections import RatingSection
from rsloss.ledger.insured import SERIOUS_SHARE
from rsloss.notices import Notice
from rsloss.risk import Charging
from rsloss.speech import tr


@dataclass(frozen=True, kw_only=True)
class Measured(StageResult):
    """`exports` are CSV files that get no sheet."""

    risk: Table
    exceedance: Table
    reinsurance: Table | None = None
    reinsurance_layers: Table | None = None
    cedant: Table | None = None
    histograms: Detail[pd.DataFrame]
    exports: dict[str, pd.DataFrame]


def charging(study: Study) -> Charging:
    rating = study.rating or RatingSection()
    return Charging(rating.expense_load, rating.tax_load, rating.risk_load)


def technical_pricing(study: Study) -> TechnicalPricing | None:
    rating = study.rating
    if rating is None or rating.cost_of_capital is None:
        return None
    return TechnicalPricing(rating.cost_of_capital, rating.expense_load + rating.tax_load)


def measure_gross(subjects: Sequence[Subject]) -> Measured:
    simulations = [subject.simulation for subject in subjects]
    return Measured(
        risk=stacked(s.simulation.risk().assign(sum_insured=s.sum_insured) for s in subjects),
        exceedance=stacked(simulation.exceedance() for simulation in simulations),
        histograms=pd.concat(simulation.histogram() for simulation in simulations),
        exports={},
    )


def measure_book(job: Job, subjects: Sequence[Subject], past: pd.DataFrame | None) -> Measured:
    """The whole book, before and after its treaties. `past` holds its losses in past seasons."""
    with job.stage(tr("Risk measures")):
        each = job.side_by_side([partial(_measure, job, subject, past) for subject in subjects])

    def of_all(name: str) -> pd.DataFrame | None:
        return stacked(table for one in each if (table := getattr(one, name)) is not None)

    return Measured(
        risk=of_all("risk"),
        exceedance=of_all("exceedance"),
        reinsurance=of_all("reinsurance"),
        reinsurance_layers=of_all("reinsurance_layers"),
        cedant=of_all("cedant"),
        histograms=pd.concat(one.histograms for one in each),
        exports={name: table for one in each for name, table in one.exports.items()},
        notices=list(_caveats(job.study, subjects)),
    )


def _measure(job: Job, subject: Subject, past: pd.DataFrame | None) -> Measured:
    simulation, measured = subject.simulation, measure_gross([subject])
    exports = _export(job, "gross", simulation, simulation.losses)
    treaties = job.study.treaties
    if not treaties or np.isnan(subject.premium).any():
        return replace(measured, exports=exports)
    reinsured = reinsure(simulation, treaties, premium=subject.premium)
    summary = reinsured.summary()
    result = summary["premium"] - summary["expected_loss"]
    measured = replace(
        measured,
        exceedance=reinsured.exceedance(),
        reinsurance=summary.assign(result_before_stop_loss_premium=result),
        exports=exports | _export(job, "net", simulation, reinsured.net),
    )
    if simulation.model == "in_season":  # Treaties are priced before the season is known.
        return replace(measured, reinsurance_layers=reinsured.layers)
    burnt = None
    if past is not None:
        burnt = reinsure(replace(simulation, losses=past), treaties, premium=subject.premium)
    layers = price_layers(reinsured, technical_pricing(job.study), burnt)
    position = cedant_position(reinsured, layers, expenses=subject.expenses)
    return replace(measured, reinsurance_layers=layers, cedant=position)


def _caveats(study: Study, subjects: Sequence[Subject]) -> Iterator[Notice]:
    stop_losses = sum(section.type == "stop_loss" for section in study.reinsurance)
    if stop_losses > 1:
        yield Notice(
            "Each stop loss sees only the loss that the one before leaves, so layers written as "
            "separate treaties leave a gap. For a tower, write one stop loss with layers = "
            "[...], each with its attachment and limit.",
            serious=True,
        )
    least = max(subjects, key=lambda subject: subject.lacking)
    if stop_losses and least.lacking > 0:
        yield Notice(
            "The stop loss attaches on the whole book's premium, but a sum insured of "
            "{amount:,.0f} has no simulated loss. Recoveries are understated, and results "
            "overstated.",
            {"amount": least.lacking},
            serious=least.lacking >= SERIOUS_SHARE * (least.lacking + least.sum_insured),
        )
    if stop_losses and technical_pricing(study) is None:
        yield Notice(
            "Layers have no technical price without rating.cost_of_capital. In cedant.csv, one "
            "with no quoted price costs only its expected loss."
        )


def _export(
    job: Job, perspective: str, simulation: Simulation, losses: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    if simulation.model != "heavy_tail":
        return {}
    tables = ord_tables(simulation, losses=losses)
    # The layout has no room for a label, so simulated inputs are declared in the name.
    label = "simulated_" if job.study.study.simulated else ""
    names = ("summaries", "ept", "alt", "splt")
    return {f"ord/{label}{perspective}_{name}": getattr(tables, name) for name in names}
