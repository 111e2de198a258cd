"""The study's book: opened, charged, and settled on this season."""

from dataclasses import replace

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import Rating, expected_yield
from portfolio.rating.revenue import price_outlook
from portfolio.settlement import Book
from rsloss.app.inputs import Inputs
from rsloss.app.stages.contract_stage import usual_yields
from rsloss.app.stages.job import Job
from rsloss.app.stages.losses_stage import SeasonLosses
from rsloss.app.stages.rating_stage import Priced
from rsloss.app.stages.revenue_stage import exchange_rates, price_months
from rsloss.app.study.sections import RevenueSection, SimulationSection
from rsloss.errors import InputError
from rsloss.ledger import Insured, open_book
from rsloss.notices import Notice
from rsloss.pricing import Premiums
from rsloss.season import Settled, settle
from rsloss.season.crop_costs import costs_of
from rsloss.season.settled import MOST_DRAWS
from rsloss.speech import tr


def insured_book(inputs: Inputs) -> Insured | None:
    """None for a study with no exposure."""
    study, ledger, usual = inputs.study, inputs.ledger, None
    if ledger is None:
        return None
    states_yields = ledger.table.columns.isin(["expected_kg_ha", "guaranteed_kg_ha"]).any()
    if study.inputs.yields and states_yields and not inputs.history.empty:
        usual = expected_yield(inputs.history, season=study.study.season)
    products = {name: own.model_dump(exclude_none=True) for name, own in study.products.items()}
    try:
        priced = bool(study.inputs.prices)
        insured = open_book(
            ledger, scope=inputs.scope, usual_kg_ha=usual, products=products, priced=priced
        )
    except InputError as error:
        raise InputError(f"{study.path}: {error}") from error
    if priced and not (study.revenue or insured.has_revenue):
        unused = Notice(
            "No stage of this study uses these settings: {keys}.", {"keys": "inputs.prices"}, True
        )
        return replace(insured, notices=[*insured.notices, unused])
    return insured


def price_ratios(job: Job, insured: Insured, season: int | None) -> tuple[float, ...]:
    """The prices that revenue policies may meet in this `season`, or with None in any."""
    if not insured.has_revenue:
        return (1.0,)
    return price_outlook(
        job.inputs.table("prices"),
        exchange_rates(job),
        season=season,
        drift=(job.study.revenue or RevenueSection()).drift,
        **price_months(job.study),
    )


def rated_book(
    job: Job,
    rating: Rating,
    insured: Insured,
    *,
    codes: pd.Index | None = None,
    drawn: bool = False,
) -> Book:
    """The policies on any season's yields. Where prices are `drawn`, the simulation brings them."""
    return Book.build(
        insured.policies,
        rating.margins if codes is None else rating.margins.select(codes),
        rating.contract,
        usual_kg_ha=usual_yields(job.inputs),
        price_ratios=1.0 if drawn else price_ratios(job, insured, None),
    )


def charge_policies(
    job: Job,
    contract: Contract,
    insured: Insured | None,
    rating: Rating | None,
    priced: Priced | None,
) -> Premiums | None:
    """None for a study with no rates, or no book."""
    if priced is None or insured is None:
        return None
    with job.stage(tr("Payments")):
        rated = None
        if rating and not job.study.inputs.rates:
            is_rated = insured.sum_insured.reindex(rating.margins.codes).sum() > 0
            rated = rated_book(job, rating, insured) if is_rated else None
        return Premiums.of(insured.policies, contract, priced.rates, rated)


def settle_season(
    job: Job, contract: Contract, insured: Insured, losses: SeasonLosses, premiums: Premiums | None
) -> Settled:
    study, outlook = job.study, losses.outlook
    municipal = study.contract.loss_area == "municipality"
    settings = study.simulation or SimulationSection()
    with job.stage(tr("This season's range")):
        if outlook:
            outlook = replace(
                outlook,
                usual_kg_ha=usual_yields(job.inputs),
                crop_share=losses.table.groupby("ibge_code")["soy_share"].max()
                if municipal
                else None,
                price_ratios=price_ratios(job, insured, study.study.season),
            )
        settled = settle(
            insured,
            contract,
            costs_of(losses.table, contract, municipal=municipal),
            outlook,
            premiums=premiums,
            seasons=min(settings.seasons, MOST_DRAWS),
            seed=settings.seed,
            map_tasks=job.map,
        )
    if not insured.has_revenue:
        return settled
    ratios = outlook.price_ratios if outlook else (1.0,)
    notice = Notice(
        "Revenue cover is settled this season on a harvest price of {low:.2f} to {high:.2f} times "
        "the price at sowing. The doubt about the price is in the expected indemnity, but not in "
        "its range.",
        {"low": min(ratios), "high": max(ratios)},
        serious=True,
    )
    return replace(settled, notices=[notice])
