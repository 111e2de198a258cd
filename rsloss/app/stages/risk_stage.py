"""The book over all possible seasons: two dependence models, and the record beside them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import pandas as pd

from portfolio.dependence import (
    Correlogram,
    Gaussian,
    HeavyTail,
    efficacy_by_spread,
    fit_gaussian,
    fit_heavy_tail,
)
from portfolio.rating import Rating
from portfolio.refusal import Refusal
from portfolio.simulation import (
    Book,
    Simulation,
    by_region,
    index_correlations,
    simulate,
    tail_intervals,
    tvar_contributions,
)
from rsloss.app.stages.history_stage import PastSeasons, replay_history
from rsloss.app.stages.job import Job
from rsloss.app.stages.ledger_stage import Insured
from rsloss.app.stages.policies import usual_yields
from rsloss.app.stages.pooling_stage import Correlated, describe_correlogram
from rsloss.app.stages.rating_stage import REASONS
from rsloss.app.stages.revenue_stage import Revenue
from rsloss.app.stages.stage_result import (
    LeftOut,
    StageResult,
    Table,
    stacked,
)
from rsloss.app.study.sections import SimulationSection
from rsloss.notices import Notice

Refit = Callable[[pd.DataFrame], HeavyTail]

SPREAD_SEASONS = 50_000
NO_MARGIN = Notice("It has no rate, and so no yield distribution to simulate.")


@dataclass(frozen=True, kw_only=True)
class TailRange(StageResult):
    tail_intervals: Table | None = None


@dataclass(frozen=True, kw_only=True)
class AnySeason(StageResult):
    """`simulations` are `gaussian`, then `heavy_tail`.

    With revenue cover, `index_correlations` tie each municipality to the simulated yield index.
    """

    book: Book
    simulations: list[Simulation]
    index_correlations: pd.Series | None
    correlated: Correlated | None
    tvar_contributions: Table
    tvar_by_region: Table | None = None
    efficacy_spread: Table | None = None
    tail: TailRange | None
    past: PastSeasons


def simulate_book(
    job: Job, settings: SimulationSection, rating: Rating, insured: Insured, revenue: Revenue | None
) -> AnySeason:
    sites, regions = job.inputs.sites, job.inputs.regions
    prices = revenue.prices if revenue else None
    with job.stage("Dependence"):
        placed = rating.margins.select(rating.margins.codes.intersection(sites.index))
        book = Book.build(insured.policies, placed, rating.contract, usual_kg_ha=usual_yields(job))
        gaussian, correlated, refit = _dependence(job, settings, rating, book)
        heavy_tail = refit(rating.restated)
    with job.stage("Simulation"):
        draw = partial(simulate, book, seasons=settings.seasons, seed=settings.seed)
        price_ratio = prices.model.ratios if prices else None
        simulations = [
            draw(model, map_tasks=job.map, price_ratio=price_ratio)
            for model in (gaussian, heavy_tail)
        ]
    headline = simulations[-1]
    with job.stage("Concentration"):
        contributions = tvar_contributions(headline, map_tasks=job.map)
        spreads = [
            efficacy_by_spread(
                book,
                heavy_tail,
                sites,
                level,
                regions=regions,
                seasons=min(settings.seasons, SPREAD_SEASONS),
                seed=settings.seed,
                map_tasks=job.map,
            )
            for level in (() if prices else book.contract.coverage)
        ]
    tail = None
    if settings.resamples and not prices and rating.model != "hierarchical":
        tail = _tail_intervals(job, settings, rating, headline, refit)
    elif settings.resamples:
        notice = Notice("Revenue cover and the hierarchical model have no intervals on the tail.")
        tail = TailRange(notices=[notice])
    rated = rating.margins.codes
    return AnySeason(
        book=book,
        simulations=simulations,
        index_correlations=index_correlations(book, heavy_tail) if revenue else None,
        correlated=correlated,
        tvar_contributions=contributions,
        tvar_by_region=None if regions is None else by_region(contributions, regions),
        efficacy_spread=stacked(spreads),
        tail=tail,
        past=replay_history(job, settings, rating, prices, simulations),
        notices=list(_caveats(book)),
        left_out=[
            LeftOut(code, "simulation", REASONS["no_site"] if code in rated else NO_MARGIN)
            for code in book.left_out.index
        ],
    )


def _dependence(
    job: Job, settings: SimulationSection, rating: Rating, book: Book
) -> tuple[Gaussian, Correlated | None, Refit]:
    """The Gaussian model, and the function that fits the heavy-tailed one."""
    sites, least = job.inputs.sites, min(10, len(rating.restated))
    if len(book.codes) == 1:  # One municipality has nothing to depend on.
        return Gaussian(Correlogram(1, 1), sites), None, lambda _: HeavyTail(0, 1, 1, sites)
    options = {"sites": sites, "around": book.codes, "min_seasons": least}
    kappa = None if settings.kappa == "fit" else settings.kappa
    gaussian = fit_gaussian(rating.restated, kappa=kappa, **options)
    correlated = describe_correlogram(
        "simulation", gaussian.correlogram, pd.DataFrame(gaussian.binned)
    )
    return gaussian, correlated, partial(fit_heavy_tail, **options)


def _tail_intervals(
    job: Job, settings: SimulationSection, rating: Rating, simulation: Simulation, refit: Refit
) -> TailRange:
    with job.stage("Parameter uncertainty"):
        try:
            intervals = tail_intervals(
                simulation,
                rating.restated,
                refit_margins=rating.refit,
                refit_dependence=refit,
                resamples=settings.resamples,
                seed=settings.seed,
                map_tasks=job.map,
            )
        except Refusal:
            notice = Notice("The yields have too many gaps to put intervals on the tail.")
            return TailRange(notices=[notice])
    return TailRange(tail_intervals=intervals.table)


def _caveats(book: Book) -> Iterator[Notice]:
    if book.written is not None and not 0.4 <= book.written_coverage <= 1:
        yield (
            Notice(
                "The policies guarantee {share:.0%} of expected yield on average. Check the unit "
                "of their guaranteed yields.",
                {"share": book.written_coverage},
                serious=True,
            )
        )
