"""The book over all possible seasons, under two models of dependence."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd

from portfolio.dependence import efficacy_by_spread
from portfolio.rating import Rating
from portfolio.refusal import Refusal
from portfolio.simulation import (
    Book,
    Dependence,
    Simulation,
    by_region,
    index_correlations,
    simulate,
    tail_intervals,
    tvar_contributions,
)
from rsloss.app.stages.job import Job
from rsloss.app.stages.pooling_stage import describe_correlogram
from rsloss.app.stages.rating_stage import REASONS
from rsloss.app.stages.revenue_stage import Revenue
from rsloss.app.stages.settlement_stage import rated_book
from rsloss.app.study.sections import SimulationSection
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.published import LeftOut, StageResult, Table
from rsloss.risk.any_season import AnySeason, AtRisk, caveats, fitted_parameters
from rsloss.risk.reviewing import names_states
from rsloss.speech import tr

SPREAD_SEASONS = 50_000
LEAST_SEASONS = 10_000
"""However soon a precision is met, the exceedance curve needs this many."""
MUCH_MEMORY = 1e9
NO_MARGIN = Notice("It has no rate, and so no yield distribution to simulate.")


@dataclass(frozen=True, kw_only=True)
class TailRange(StageResult):
    tail_intervals: Table | None = None


def book_at_risk(job: Job, rating: Rating, insured: Insured, book: Book | None = None) -> AtRisk:
    """`book` is the one on the rating's margins, if that has been built."""
    rated, sites = rating.margins.codes, job.inputs.sites
    with job.stage(tr("Payments")):
        placed, drawn = rated.intersection(sites.index), job.study.revenue is not None
        if book is None or drawn or not book.codes.isin(placed).all():
            book = rated_book(job, rating, insured, codes=placed, drawn=drawn)
    return AtRisk(
        crop=job.study.crop,
        book=book,
        restated=rating.restated,
        sites=sites,
        regions=job.inputs.regions,
        refit=None if rating.model == "hierarchical" else rating.refit,
        notices=list(caveats(book, drawn=drawn)),
        left_out=[
            LeftOut(code, "simulation", REASONS["no_site"] if code in rated else NO_MARGIN)
            for code in book.left_out.index
        ],
    )


def simulate_book(
    job: Job, settings: SimulationSection, risk: AtRisk, revenue: Revenue | None
) -> AnySeason:
    book, study, correlated = risk.book, job.study, None
    by_state = names_states([study.treaties, *(own.treaties for own in study.programmes)])
    groups = risk.groups(settings.seasons, by_state=by_state)
    memory = list(_say_memory(job, risk, settings.seasons, len(set(groups))))
    with job.stage(tr("Dependence")):
        gaussian, refit = risk.dependence(None if settings.kappa == "fit" else settings.kappa)
        heavy_tail = refit(risk.restated)
        if len(book.codes) > 1:
            binned = pd.DataFrame(gaussian.binned)
            correlated = describe_correlogram("simulation", gaussian.correlogram, binned)
    with job.stage(tr("Simulation")):
        call: Callable[..., Simulation] = job.cache.call
        draw = partial(
            call,
            simulate,
            book,
            map_tasks=job.map,
            price_ratio=revenue.prices.model.ratios if revenue else None,
            groups=groups,
        )
        headline = draw(heavy_tail, **settings.size)
        if settings.precision and len(headline.losses) < LEAST_SEASONS <= settings.seasons:
            headline = draw(heavy_tail, seasons=LEAST_SEASONS, seed=settings.seed)
        simulations = [draw(gaussian, seasons=len(headline.losses), seed=settings.seed), headline]
    with job.stage(tr("Concentration")):
        contributions = job.cache.call(tvar_contributions, simulations[-1], map_tasks=job.map)
        spread = None
        if not revenue:
            spread = job.cache.call(
                efficacy_by_spread,
                book,
                heavy_tail,
                risk.sites,
                book.contract.coverage,
                regions=risk.regions,
                seasons=min(settings.seasons, SPREAD_SEASONS),
                seed=settings.seed,
                map_tasks=job.map,
            )
    tail = None
    if settings.resamples and not revenue and risk.refit:
        tail = _tail_intervals(job, settings, risk, simulations[-1], refit)
    elif settings.resamples:
        notice = Notice("Revenue cover and the hierarchical model have no intervals on the tail.")
        tail = TailRange(notices=[notice])
    return AnySeason(
        simulations=simulations,
        index_correlations=index_correlations(book, heavy_tail) if revenue else None,
        correlated=correlated,
        tvar_contributions=contributions,
        tvar_by_region=None if risk.regions is None else by_region(contributions, risk.regions),
        efficacy_spread=spread,
        model_parameters=fitted_parameters(heavy_tail, risk.crop) if correlated else None,
        records=risk.records(study.crops),
        tail=tail,
        notices=[*memory, *_precision(settings, headline)],
    )


def _precision(settings: SimulationSection, simulation: Simulation) -> Iterator[Notice]:
    if settings.precision:
        reached = simulation.precision
        yield Notice(
            "{seasons:,} seasons give TVaR 99% within {reached:.2%}, at 95% confidence. "
            "simulation.precision asks for {asked:.2%}.",
            {"seasons": len(simulation.losses), "reached": reached, "asked": settings.precision},
            serious=reached > settings.precision,
        )


def _say_memory(job: Job, risk: AtRisk, seasons: int, groups: int) -> Iterator[Notice]:
    study = job.study
    in_season = any(study.for_crop(crop).losses for crop in study.crops)
    if (needed := risk.memory_bytes(seasons, groups, in_season=in_season)) > MUCH_MEMORY:
        notice = Notice(
            "{seasons:,} seasons of this book need about {size:.1f} GB of memory.",
            {"seasons": seasons, "size": needed / 1e9},
        )
        if not job.progress.disable:
            job.progress.console.print(tr(notice.template, **notice.values), markup=False)
        yield notice


def _tail_intervals(
    job: Job,
    settings: SimulationSection,
    risk: AtRisk,
    simulation: Simulation,
    refit: Callable[[pd.DataFrame], Dependence],
) -> TailRange:
    assert risk.refit
    with job.stage(tr("Parameter uncertainty")):
        try:
            intervals = job.cache.call(
                tail_intervals,
                simulation,
                risk.restated,
                refit_margins=risk.refit,
                refit_dependence=refit,
                resamples=settings.resamples,
                seed=settings.seed,
                map_tasks=job.map,
            )
        except Refusal:
            notice = Notice("The yields have too many gaps to put intervals on the tail.")
            return TailRange(notices=[notice])
    return TailRange(tail_intervals=intervals.table)
