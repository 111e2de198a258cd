"""A study's crops as one book: each crop's stages, and one simulation of them all."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace

import pandas as pd

from portfolio.simulation import by_region
from rsloss.app import stage_order
from rsloss.app.findings import Findings
from rsloss.app.inputs import Inputs
from rsloss.app.stages.adjusters_stage import plan_teams
from rsloss.app.stages.breakdown_stage import CropBook, group_book
from rsloss.app.stages.job import Job
from rsloss.app.stages.reading_stage import all_sources
from rsloss.app.stages.risk_stage import simulate_book
from rsloss.app.stages.shared_rows import refuse_shared_rows
from rsloss.app.stages.tail_backtest_stage import score_tail
from rsloss.app.stages.treaty_stage import charging, review_book, technical_pricing
from rsloss.app.stages.valuation_stage import subject_premium, value_book, value_crop
from rsloss.app.study.sections import SimulationSection
from rsloss.ledger import Insured
from rsloss.ledger.reconciling import reconcile_crops
from rsloss.risk import Crop
from rsloss.risk.any_season import AnySeason, joint_risk
from rsloss.risk.history import replay_history
from rsloss.risk.tail_shares import TailShares, share_tail
from rsloss.season import add_reserves
from rsloss.season.breakdown import in_step
from rsloss.season.movement import add_forecast_steps
from rsloss.season.reserve_tables import is_all_ahead
from rsloss.speech import tr


def crop_jobs(job: Job) -> list[Job]:
    """One crop is a list of one, whose outputs need no folder of their own."""
    shelf, crops = job.inputs.shelf, job.study.crops
    if len(crops) == 1:
        return [job]
    inputs = {crop: Inputs(job.study.for_crop(crop), shelf, one_of_several=True) for crop in crops}
    return [replace(job, inputs=own, crop=crop) for crop, own in inputs.items()]


def run_crops(job: Job, jobs: Sequence[Job]) -> tuple[Findings, list[Findings]]:
    """The whole book's findings, and each crop's."""

    def each(step: Callable[[Job, Findings], Findings], crops: list[Findings]) -> list[Findings]:
        return [step(own, found) for own, found in zip(jobs, crops, strict=True)]

    crops = [stage_order.opened(own) for own in jobs]
    job.inputs.shelf.parsed.clear()
    refuse_shared_rows([own.inputs for own in jobs])
    whole = Findings(
        terms=replace(crops[0].terms, fit=None),
        sources=all_sources([found.sources for found in crops if found.sources]),
    )
    if job.command == "run":
        whole, crops = _at_risk(job, whole, jobs, each(stage_order.before_risk, crops))
        whole = _this_season(job, whole, jobs, crops)
        whole, crops = _sent_on(job, whole, jobs, each(stage_order.after_risk, crops))
    else:
        crops = each(stage_order.backtested, crops)
        if len(crops) > 1:
            crops = each(lambda own, found: _tail_tested(own, found, [own], [found]), crops)
        whole = _tail_tested(job, whole, jobs, crops)
    if len(crops) == 1:
        crops = [_with_the_whole(crops[0], whole)]
    crops = each(stage_order.closed, crops)
    accounts = [
        (frozenset(own.inputs.files("exposure")), found.reconciled)
        for own, found in zip(jobs, crops, strict=True)
        if found.reconciled
    ]
    return replace(whole, reconciled=reconcile_crops(accounts) if accounts else None), crops


def _with_the_whole(crop: Findings, whole: Findings) -> Findings:
    """The only crop's tables are the book's."""
    own = ("terms", "sources", "notices", "left_out")
    shared = {f.name: getattr(whole, f.name) for f in fields(whole) if f.name not in own}
    return replace(crop, **{name: part for name, part in shared.items() if part is not None})


def _tail_tested(job: Job, whole: Findings, jobs: Sequence[Job], crops: list[Findings]) -> Findings:
    pairs = zip(jobs, crops, strict=True)
    books = [(own, found.terms.contract, found.insured) for own, found in pairs if found.insured]
    if not (job.study.simulation and books):
        return whole
    with job.stage(tr("Tail back-test")):
        return replace(whole, tail_scores=score_tail(job, job.study.simulation, books))


def _at_risk(
    job: Job, whole: Findings, jobs: Sequence[Job], crops: list[Findings]
) -> tuple[Findings, list[Findings]]:
    """Simulate the book, and pass it through its treaties and what-ifs."""
    if job.study.simulation:
        whole, crops = _simulated(job, job.study.simulation, whole, jobs, crops)
    books = [
        _crop(job, own, found, found.insured)
        for own, found in zip(jobs, crops, strict=True)
        if found.insured and (found.any_season or found.settled)
    ]
    simulations = whole.any_season.simulations if whole.any_season else []
    reviewed = review_book(job, books, simulations, whole.past)
    if reviewed.of_crops:
        pairs = zip(crops, reviewed.of_crops, strict=True)
        crops = [replace(found, measured=own) for found, own in pairs]
    return replace(whole, measured=reviewed.measured, reviewed=reviewed), crops


def _simulated(
    job: Job,
    settings: SimulationSection,
    whole: Findings,
    jobs: Sequence[Job],
    crops: list[Findings],
) -> tuple[Findings, list[Findings]]:
    leads, at_risk = [_lead(job, own) for own in jobs], [f.at_risk for f in crops if f.at_risk]
    risk = joint_risk(at_risk, job.study.contract.coverage, leads)
    simulated = simulate_book(job, settings, risk, crops[0].revenue)  # Revenue is of one crop.
    with job.stage(tr("Past seasons")):
        shares = share_tail(simulated, {j.study.crop: technical_pricing(j.study) for j in jobs})
        wanted, ratios = settings.scenarios or None, _price_ratios(crops[0])
        past = replay_history(simulated.simulations, job.study.crops, risk.restated, wanted, ratios)
        shown = [] if past.scenarios is None else past.scenarios["season"].unique().tolist()
        crops = [
            _part(own, found, simulated.of_crop(number), shares, [s - leads[number] for s in shown])
            for number, (own, found) in enumerate(zip(jobs, crops, strict=True))
        ]
    past = past if len(crops) == 1 else replace(past, scenarios=None)
    return replace(
        whole, any_season=simulated.by_municipality(), tail_shares=shares, past=past
    ), crops


def _part(
    job: Job, found: Findings, part: AnySeason, shares: TailShares, scenarios: list[int]
) -> Findings:
    """A crop with its part of the book's simulation, and with the book's scenarios."""
    study, priced, past = job.study, found.priced, None
    if priced and technical_pricing(study):
        rates = shares.with_technical_rates(priced.rates, study.crop, study.contract.coverage)
        priced = replace(priced, rates=rates)
    if job.crop and found.at_risk:
        if (regions := job.inputs.regions) is not None:
            part = replace(part, tvar_by_region=by_region(part.tvar_contributions, regions))
        restated = found.at_risk.restated
        seasons = [year for year in scenarios if year in restated.index]
        past = replay_history(part.simulations, [study.crop], restated, seasons)
    return replace(found, priced=priced, any_season=part, past=past)


def _lead(job: Job, own: Job) -> int:
    return job.study.study.season - own.study.study.season


def _price_ratios(found: Findings) -> pd.Series | None:
    if found.revenue is None:
        return None
    return found.revenue.prices.seasons.drop(columns="yield_index").prod(axis=1)


def _crop(job: Job, own: Job, found: Findings, insured: Insured) -> Crop:
    forecast = found.forecasted
    return Crop(
        name=own.study.crop,
        insured=insured,
        premiums=found.premiums,
        charging=charging(own.study),
        pricing=technical_pricing(own.study),
        simulations=found.any_season.simulations if found.any_season else (),
        settled=found.settled,
        restated=found.rated.rating.restated if found.rated else None,
        price_ratios=None if found.settled else _price_ratios(found),
        lead=_lead(job, own),
        like=forecast.like if forecast else {},
        remainders=forecast.remainders if forecast else {},
    )


def _sent_on(
    job: Job, whole: Findings, jobs: Sequence[Job], crops: list[Findings]
) -> tuple[Findings, list[Findings]]:
    """The valuation of the book and of each crop, and the adjusters whom the crops share."""
    moved, premiums, work, valued = {}, {}, [], []
    for own, found in zip(jobs, crops, strict=True):
        crop, valuation = own.study.crop, None
        if found.reserved and found.moved:
            moved[crop] = found.moved
            valuation = value_crop(crop, found.reserved, found.moved) if own.crop else None
        if found.insured and found.premiums:
            premiums[crop] = subject_premium(own, found.insured, found.premiums)
        if found.workload:
            work.append((own, found.workload, found.reserved))
        # The expected notices are a row for each policy, and the plan's visits take their place.
        planned_for = found.workload and replace(found.workload, expected={})
        valued.append(replace(found, valuation=valuation, workload=planned_for))
    if whole.whole_reserve:
        whole = replace(whole, valuation=value_book(job, whole.whole_reserve, moved, premiums))
    return replace(whole, planned=plan_teams(job, work)), valued


def _this_season(job: Job, whole: Findings, jobs: Sequence[Job], crops: list[Findings]) -> Findings:
    """The crops' reserves added up, and the book broken down."""
    named = {own.study.crop: found for own, found in zip(jobs, crops, strict=True)}
    reserves = {crop: found.reserved for crop, found in named.items() if found.reserved}
    ranks = {
        crop: found.any_season.simulations[-1].losses.iloc[:, -1].to_numpy()
        for crop, found in named.items()
        if found.any_season and len(crops) > 1
    }
    added = add_reserves(reserves, ranks) if reserves else None
    parts = dict(added.crops) if added else {}
    if added and not added.registered and is_all_ahead(parts.values()):
        # Before any crop is sown there is no reserve to break down, only the season's cost.
        seasons = {
            c: f.settled.figures(c, map_tasks=job.map) for c, f in named.items() if f.settled
        }
        parts = in_step(seasons, ranks)
    if added and len(crops) > 1:
        moved = [found.moved and found.moved.movement for found in crops if found.reserved]
        movement = add_forecast_steps(moved, job.study.contract.coverage)
        added = replace(added, of_several=added.reserve_total, movement=movement)
    books = [
        CropBook(crop, found.insured, found.premiums, parts.get(crop))
        for crop, found in named.items()
        if found.insured
    ]
    simulated = whole.any_season.simulations[-1] if whole.any_season else None
    return replace(whole, grouped=group_book(job, books, simulated), whole_reserve=added)
