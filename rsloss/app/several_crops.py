"""A study of several crops: each crop's stages in a loop, and one simulation of them all."""

from collections.abc import Sequence
from dataclasses import replace

from portfolio.simulation import by_region
from portfolio.simulation.joint_book import JointBook
from rsloss.app import stage_order
from rsloss.app.findings import Findings
from rsloss.app.inputs import Inputs
from rsloss.app.stages import crops_stage
from rsloss.app.stages.history_stage import replay_history
from rsloss.app.stages.job import Job
from rsloss.app.stages.premium_stage import added_up, charge
from rsloss.app.stages.reading_stage import all_sources
from rsloss.app.stages.risk_stage import joint_risk, simulate_book
from rsloss.app.stages.tail_backtest_stage import score_tail
from rsloss.app.stages.tail_shares_stage import share_tail, with_technical_rates
from rsloss.app.stages.treaty_stage import measure_book, measure_gross
from rsloss.app.stages.whole_ledger import reconcile_crops, refuse_shared_rows
from rsloss.app.stages.whole_reserve import add_reserves
from rsloss.app.study.sections import SimulationSection
from rsloss.speech import tr


def crop_jobs(job: Job) -> list[Job]:
    shelf, crops = job.inputs.shelf, job.study.crops
    return [replace(job, inputs=Inputs(job.study.for_crop(c), shelf), crop=c) for c in crops]


def run_crops(job: Job, jobs: Sequence[Job]) -> tuple[Findings, list[Findings]]:
    """The whole book's findings, and each crop's."""
    crops = [stage_order.opened(own) for own in jobs]
    refuse_shared_rows([own.inputs for own in jobs])
    alone = stage_order.before_risk if job.command == "run" else stage_order.backtested
    crops = [alone(own, found) for own, found in zip(jobs, crops, strict=True)]
    whole = Findings(
        terms=replace(crops[0].terms, fit=None),
        sources=all_sources([found.sources for found in crops if found.sources]),
    )
    if job.command == "run" and job.study.simulation:
        whole, crops = _together(job, job.study.simulation, whole, jobs, crops)
    if job.command == "run":
        crops = [stage_order.after_risk(*pair) for pair in zip(jobs, crops, strict=True)]
    elif job.study.simulation:
        books = [
            (own, found.terms.contract, found.insured)
            for own, found in zip(jobs, crops, strict=True)
            if found.insured
        ]
        with job.stage(tr("Tail back-test")):
            whole = replace(whole, tail_scores=score_tail(job, job.study.simulation, books))
    closed = [
        (own.inputs, found.reconciled)
        for own, found in zip(jobs, crops, strict=True)
        if found.reconciled
    ]
    return replace(whole, reconciled=reconcile_crops(closed) if closed else None), crops


def _together(
    job: Job,
    settings: SimulationSection,
    whole: Findings,
    jobs: Sequence[Job],
    crops: list[Findings],
) -> tuple[Findings, list[Findings]]:
    levels, studies = job.study.contract.coverage, [own.study for own in jobs]
    risks = [found.at_risk for found in crops if found.at_risk]
    leads = [job.study.study.season - study.study.season for study in studies]
    risk = joint_risk(risks, levels, leads)
    assert isinstance(risk.book, JointBook)
    simulated = simulate_book(job, settings, risk, None)
    shares = share_tail(studies, simulated)
    past = replay_history(job, settings.scenarios, risk.restated, None, simulated.simulations)
    shown = [] if past.scenarios is None else past.scenarios["season"].unique()
    in_season = any(found.settled for found in crops)
    subjects, done = [], []
    for number, (own, found) in enumerate(zip(jobs, crops, strict=True)):
        assert found.insured
        part = crops_stage.crop_part(simulated, risk.book, number)
        if (regions := own.inputs.regions) is not None:
            part = replace(part, tvar_by_region=by_region(part.tvar_contributions, regions))
        now = [found.settled.simulation] if found.settled and found.settled.simulation else []
        charged = charge(own, part.simulations + now, found.insured, found.settled)
        subjects.append(dict(charged.subjects))
        if in_season:
            season = crops_stage.crop_season(charged.subjects, found.settled, number)
            subjects[-1]["in_season"] = season
        restated = risks[number].restated
        seasons = [year - leads[number] for year in shown if year - leads[number] in restated.index]
        done.append(
            replace(
                found,
                priced=with_technical_rates(own.study, found.priced, shares),
                any_season=part,
                past=replay_history(own, seasons, restated, None, part.simulations),
                charged=charged,
                measured=measure_gross(list(subjects[-1].values())),
            )
        )
    totals = [
        added_up([own[simulation.model] for own in subjects], simulation)
        for simulation in simulated.simulations
    ]
    if in_season:
        totals.append(crops_stage.whole_season([own["in_season"] for own in subjects], levels))
    reserves = [
        (found.reserved, found.moved and found.moved.movement, own["heavy_tail"].simulation.losses)
        for found, own in zip(crops, subjects, strict=True)
        if found.reserved
    ]
    return replace(
        whole,
        whole_reserve=add_reserves(reserves, levels) if reserves else None,
        any_season=crops_stage.by_municipality(simulated),
        tail_shares=shares,
        past=replace(past, scenarios=None),
        measured=measure_book(job, totals, past.losses),
        notices=list(crops_stage.treaty_year(job.study, studies, [f.settled for f in crops])),
    ), done
