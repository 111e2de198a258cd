"""The book over all possible seasons, under two models of dependence."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from portfolio.dependence import (
    Correlogram,
    Gaussian,
    HeavyTail,
    efficacy_by_spread,
    fit_gaussian,
    fit_heavy_tail,
)
from portfolio.margins import Margins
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
from portfolio.simulation.joint_book import CROP_STEP, JointBook, keyed, keyed_margins
from rsloss.app.stages.job import Job
from rsloss.app.stages.pooling_stage import Correlated, describe_correlogram
from rsloss.app.stages.rating_stage import REASONS
from rsloss.app.stages.revenue_stage import Revenue
from rsloss.app.stages.settlement_stage import rated_book
from rsloss.app.stages.stage_result import LeftOut, StageResult, Table
from rsloss.app.study.sections import SimulationSection
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.speech import tr

Refit = Callable[[pd.DataFrame], Dependence]

SPREAD_SEASONS = 50_000
LEAST_SEASONS = 10_000
"""However soon a precision is met, the exceedance curve needs this many."""
STATE_STEP = 100_000
MOST_GROUP_LOSSES = 50_000_000
NO_MARGIN = Notice("It has no rate, and so no yield distribution to simulate.")


@dataclass(frozen=True, kw_only=True)
class AtRisk(StageResult):
    """A book with the record of yields behind it. `refit` gives the margins of another record."""

    crop: str = ""
    book: Book
    restated: pd.DataFrame
    sites: pd.DataFrame
    regions: pd.Series | None
    refit: Callable[[pd.DataFrame], Margins] | None


@dataclass(frozen=True, kw_only=True)
class TailRange(StageResult):
    tail_intervals: Table | None = None


@dataclass(frozen=True, kw_only=True)
class AnySeason(StageResult):
    """`simulations` are `gaussian`, then `heavy_tail`.

    With revenue cover, `index_correlations` tie each municipality to the simulated yield index.
    """

    simulations: list[Simulation]
    tvar_contributions: Table
    tvar_by_region: Table | None = None
    efficacy_spread: Table | None = None
    index_correlations: pd.Series | None = None
    correlated: Correlated | None = None
    tail: TailRange | None = None


def book_at_risk(job: Job, rating: Rating, insured: Insured) -> AtRisk:
    rated, sites = rating.margins.codes, job.inputs.sites
    with job.stage(tr("Payments")):
        placed, drawn = rated.intersection(sites.index), job.study.revenue is not None
        book = rated_book(job, rating, insured, codes=placed, drawn=drawn)
    return AtRisk(
        crop=job.study.crop,
        book=book,
        restated=rating.restated,
        sites=sites,
        regions=job.inputs.regions,
        refit=None if rating.model == "hierarchical" else rating.refit,
        notices=list(_caveats(book, drawn=drawn)),
        left_out=[
            LeftOut(code, "simulation", REASONS["no_site"] if code in rated else NO_MARGIN)
            for code in book.left_out.index
        ],
    )


def joint_risk(crops: Sequence[AtRisk], coverage: Sequence[float], leads: Sequence[int]) -> AtRisk:
    """The crops as one book. `leads` are the years by which each precedes the study's season."""
    if len(crops) == 1:
        return crops[0]
    records = [
        crop.restated.set_axis(crop.restated.index + lead)
        for crop, lead in zip(crops, leads, strict=True)
    ]
    refits = [crop.refit for crop in crops if crop.refit]
    return AtRisk(
        book=JointBook.of([crop.book for crop in crops], coverage=coverage),
        restated=keyed(records, axis=1),
        sites=keyed([own.sites.assign(crop=own.crop) for own in crops]),
        regions=None if crops[0].regions is None else keyed([crop.regions for crop in crops]),
        refit=partial(_refit_each, refits) if len(refits) == len(crops) else None,
    )


def _refit_each(
    refits: Sequence[Callable[[pd.DataFrame], Margins]], restated: pd.DataFrame
) -> Margins:
    by_crop = restated.set_axis(
        pd.MultiIndex.from_arrays(divmod(restated.columns, CROP_STEP)), axis=1
    )
    return keyed_margins([refit(by_crop[n].dropna(how="all")) for n, refit in enumerate(refits)])


def simulate_book(
    job: Job, settings: SimulationSection, risk: AtRisk, revenue: Revenue | None
) -> AnySeason:
    book = risk.book
    with job.stage(tr("Dependence")):
        gaussian, correlated, refit = _dependence(settings, risk)
        heavy_tail = refit(risk.restated)
    with job.stage(tr("Simulation")):
        call: Callable[..., Simulation] = job.cache.call
        draw = partial(
            call,
            simulate,
            book,
            map_tasks=job.map,
            price_ratio=revenue.prices.model.ratios if revenue else None,
            groups=_groups(book, settings.seasons),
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
        tail = _tail_intervals(job, settings, risk.restated, risk.refit, simulations[-1], refit)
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
        tail=tail,
        notices=list(_precision(settings, headline)),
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


def _groups(book: Book, seasons: int) -> np.ndarray:
    """The first key of each site's crop and state, or of its crop alone if memory is short."""
    keys = book.codes.to_numpy()
    groups = keys - keys % STATE_STEP
    too_many = len(set(groups)) * len(book.coverage) * seasons > MOST_GROUP_LOSSES
    return keys - keys % CROP_STEP if too_many else groups


def _dependence(
    settings: SimulationSection, risk: AtRisk
) -> tuple[Dependence, Correlated | None, Refit]:
    """The Gaussian model, and the function that fits the heavy-tailed one."""
    sites, codes = risk.sites, risk.book.codes
    if len(codes) == 1:  # One municipality has nothing to depend on.
        return Gaussian(Correlogram(1, 1), sites), None, lambda _: HeavyTail(0, 1, 1, sites)
    options = {"sites": sites, "around": codes, "min_seasons": min(10, len(risk.restated))}
    kappa = None if settings.kappa == "fit" else settings.kappa
    gaussian = fit_gaussian(risk.restated, kappa=kappa, **options)
    binned = pd.DataFrame(gaussian.binned)
    correlated = describe_correlogram("simulation", gaussian.correlogram, binned)
    return gaussian, correlated, partial(fit_heavy_tail, **options)


def _tail_intervals(
    job: Job,
    settings: SimulationSection,
    restated: pd.DataFrame,
    refit_margins: Callable[[pd.DataFrame], Margins],
    simulation: Simulation,
    refit: Refit,
) -> TailRange:
    with job.stage(tr("Parameter uncertainty")):
        try:
            intervals = job.cache.call(
                tail_intervals,
                simulation,
                restated,
                refit_margins=refit_margins,
                refit_dependence=refit,
                resamples=settings.resamples,
                seed=settings.seed,
                map_tasks=job.map,
            )
        except Refusal:
            notice = Notice("The yields have too many gaps to put intervals on the tail.")
            return TailRange(notices=[notice])
    return TailRange(tail_intervals=intervals.table)


def _caveats(book: Book, *, drawn: bool) -> Iterator[Notice]:
    if book.has_revenue and not drawn:
        yield Notice(
            "In simulated and past seasons, revenue cover is paid its mean over all prices, so the "
            "tail leaves out the risk of the price. To draw prices with the yields, add a "
            "[revenue] section to a study of this crop alone.",
            serious=True,
        )
    if book.written is not None and not 0.4 <= book.written_coverage <= 1:
        yield Notice(
            "The policies guarantee {share:.0%} of expected yield on average. Check the unit "
            "of their guaranteed yields.",
            {"share": book.written_coverage},
            serious=True,
        )
