"""Each simulation's tables: its measures, gross and net of treaties, and its export."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from portfolio.simulation import Book, QuotaShare, Simulation, StopLoss, ord_tables, reinsure
from portfolio.simulation.reinsurance import Tower
from rsloss.app.stages.job import Job
from rsloss.app.stages.ledger_stage import SERIOUS_SHARE, Insured
from rsloss.app.stages.policies import own_premiums
from rsloss.app.stages.rating_stage import loaded
from rsloss.app.stages.settlement_stage import Settled
from rsloss.app.stages.stage_result import (
    Detail,
    StageResult,
    Table,
    stacked,
)
from rsloss.app.study.sections import RatingSection, TreatySection
from rsloss.notices import Notice

TREATIES = {"quota_share": QuotaShare, "stop_loss": StopLoss}


@dataclass(frozen=True, kw_only=True)
class Measured(StageResult):
    """`exports` are CSV files that get no sheet."""

    risk: Table
    exceedance: Table
    reinsurance: Table | None = None
    reinsurance_layers: Table | None = None
    histograms: Detail[pd.DataFrame]
    exports: dict[str, pd.DataFrame]


def measure_simulations(
    job: Job, simulations: Sequence[Simulation], insured: Insured, season: Settled | None
) -> Measured:
    risks, curves, shares, layers = [], [], [], []
    exports: dict[str, pd.DataFrame] = {}
    notices = list(_caveats(job.study.reinsurance, simulations, insured))
    with job.stage("Risk measures"):
        treaties = [_treaty(section) for section in job.study.reinsurance]
        for simulation in simulations:
            # On municipal area the in-season book is scaled down, but what is insured is not.
            total = float(insured.sum_insured[simulation.book.codes].sum())
            risks.append(simulation.risk().assign(sum_insured=total))
            premium = _premium(job, simulation, insured, season, notices) if treaties else None
            if premium is None:
                curves.append(simulation.exceedance())
            else:
                reinsured = reinsure(simulation, treaties, premium=premium.to_numpy())
                curves.append(reinsured.exceedance())
                summary = reinsured.summary()
                result = summary["premium"] - summary["expected_loss"]
                shares.append(summary.assign(result_before_stop_loss_premium=result))
                layers.append(reinsured.layers)
            if simulation.model == "heavy_tail":
                exports |= _export(job, "gross", simulation, simulation.losses)
                if premium is not None:
                    exports |= _export(job, "net", simulation, reinsured.net)
    return Measured(
        risk=stacked(risks),
        exceedance=stacked(curves),
        reinsurance=stacked(shares),
        reinsurance_layers=stacked(layers),
        histograms=pd.concat(simulation.histogram() for simulation in simulations),
        exports=exports,
        notices=notices,
    )


def _treaty(section: TreatySection) -> QuotaShare | StopLoss | Tower:
    if section.layers:
        return Tower(tuple(StopLoss(**layer.model_dump()) for layer in section.layers))
    treaty: QuotaShare | StopLoss = TREATIES[section.type](
        **section.model_dump(exclude={"type", "layers"}, exclude_none=True)
    )
    return treaty


def _caveats(
    sections: Sequence[TreatySection], simulations: Sequence[Simulation], insured: Insured
) -> Iterator[Notice]:
    stop_losses = sum(section.type == "stop_loss" for section in sections)
    if stop_losses > 1:
        yield Notice(
            "Each stop loss sees only the loss that the one before leaves, so layers written as "
            "separate treaties leave a gap. For a tower, write one stop loss with layers = "
            "[...], each with its attachment and limit.",
            serious=True,
        )
    lacking = max(insured.sum_insured.drop(each.book.codes).sum() for each in simulations)
    if stop_losses and lacking > 0:
        yield Notice(
            "The stop loss attaches on the whole book's premium, but a sum insured of "
            "{amount:,.0f} has no simulated loss. Recoveries are understated, and results "
            "overstated.",
            {"amount": lacking},
            serious=lacking >= SERIOUS_SHARE * insured.total,
        )


def _premium(
    job: Job,
    simulation: Simulation,
    insured: Insured,
    season: Settled | None,
    notices: list[Notice],
) -> pd.Series | None:
    """What the book is charged, by coverage: the premium that loss ratios are measured against."""
    book = simulation.book
    if simulation.model == "in_season":
        if season is None or season.premiums is None:
            return None
        charged = season.premiums
    elif job.study.inputs.rates:
        charged = _at_given_rates(job, book, notices)
    else:
        charged = simulation.pure_premium
    charged = loaded(charged.reindex(book.coverage), job.study.rating or RatingSection())
    if book.written is not None and (own := own_premiums(insured)) is not None:
        charged.iloc[-1] = own.sum()
    return None if charged.hasnans else charged


def _at_given_rates(job: Job, book: Book, notices: list[Notice]) -> pd.Series:
    rates = job.inputs.at_coverage("rates").pivot(
        index="ibge_code", columns="coverage", values="rate"
    )
    premiums = rates.reindex(book.codes, columns=book.coverage).mul(book.sums_insured, axis=0)
    unrated = premiums.isna().mul(book.sums_insured, axis=0).sum().max() / book.sum_insured
    if unrated:
        notices.append(
            Notice(
                "inputs.rates lacks a rate for up to {share:.0%} of the sum insured. The treaties "
                "take the model's pure premium there.",
                {"share": unrated},
                serious=True,
            )
        )
    return premiums.fillna(book.pure_premiums).sum()


def _export(
    job: Job, perspective: str, simulation: Simulation, losses: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    tables = ord_tables(simulation, losses=losses)
    # The layout has no room for a label, so simulated inputs are declared in the name.
    label = "simulated_" if job.study.study.simulated else ""
    names = ("summaries", "ept", "alt", "splt")
    return {f"ord/{label}{perspective}_{name}": getattr(tables, name) for name in names}
