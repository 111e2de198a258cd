"""The book over all possible seasons: two dependence models, and the record beside them."""

from collections.abc import Callable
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
from portfolio.simulation import (
    Book,
    Simulation,
    by_region,
    index_correlations,
    simulate,
    tail_intervals,
    tvar_contributions,
)
from rsloss.app.stages.history_stage import replay_history
from rsloss.app.stages.job import Run
from rsloss.app.stages.pooling_stage import record_correlogram
from rsloss.app.stages.rating_stage import REASONS
from rsloss.app.stages.revenue_stage import Revenue, publish_revenue_rates
from rsloss.app.stages.settlement_stage import warn_of_missing
from rsloss.app.study.sections import SimulationSection
from rsloss.notices import Notice

Refit = Callable[[pd.DataFrame], HeavyTail]

SPREAD_SEASONS = 50_000
NO_MARGIN = Notice("It has no rate, and so no yield distribution to simulate.")


def simulate_book(
    run: Run, settings: SimulationSection, rating: Rating, revenue: Revenue | None
) -> list[Simulation]:
    """Returns the `gaussian` and `heavy_tail` simulations."""
    sites = run.inputs.sites
    with run.stage("Dependence"):
        book = _book(run, rating)
        gaussian, refit = _dependence(run, settings, rating, book)
        heavy_tail = refit(rating.restated)
    prices = revenue.prices if revenue else None
    if revenue:
        publish_revenue_rates(run, revenue, rating, index_correlations(book, heavy_tail))

    with run.stage("Simulation"):
        draw = partial(simulate, book, seasons=settings.seasons, seed=settings.seed)
        price_ratio = prices.model.ratios if prices else None
        simulations = [
            draw(model, map_tasks=run.map, price_ratio=price_ratio)
            for model in (gaussian, heavy_tail)
        ]
    headline = simulations[-1]
    with run.stage("Concentration"):
        contributions = tvar_contributions(headline, map_tasks=run.map)
        run.add("tvar_contributions", contributions)
        if run.inputs.regions is not None:
            run.add("tvar_by_region", by_region(contributions, run.inputs.regions))
        for level in () if prices else book.contract.coverage:
            spread = efficacy_by_spread(
                book,
                heavy_tail,
                sites,
                level,
                regions=run.inputs.regions,
                seasons=min(settings.seasons, SPREAD_SEASONS),
                seed=settings.seed,
                map_tasks=run.map,
            )
            run.add("efficacy_spread", spread)
    if settings.resamples and not prices and rating.model != "hierarchical":
        _tail_intervals(run, settings, rating, headline, refit)
    elif settings.resamples:
        run.note(Notice("Revenue cover and the hierarchical model have no intervals on the tail."))
    replay_history(run, settings, rating, prices, simulations)
    return simulations


def _dependence(
    run: Run, settings: SimulationSection, rating: Rating, book: Book
) -> tuple[Gaussian, Refit]:
    """The Gaussian model, and the function that fits the heavy-tailed one."""
    sites, least = run.inputs.sites, min(10, len(rating.restated))
    if len(book.codes) == 1:  # One municipality has nothing to depend on.
        return Gaussian(Correlogram(1, 1), sites), lambda _: HeavyTail(0, 1, 1, sites)
    options = {"sites": sites, "around": book.codes, "min_seasons": least}
    kappa = None if settings.kappa == "fit" else settings.kappa
    gaussian = fit_gaussian(rating.restated, kappa=kappa, **options)
    run.add("correlogram", pd.DataFrame(gaussian.binned).assign(stage="simulation"))
    record_correlogram(run, "simulation", gaussian.correlogram)
    return gaussian, partial(fit_heavy_tail, **options)


def _tail_intervals(
    run: Run, settings: SimulationSection, rating: Rating, simulation: Simulation, refit: Refit
) -> None:
    with run.stage("Parameter uncertainty"):
        try:
            intervals = tail_intervals(
                simulation,
                rating.restated,
                refit_margins=rating.refit,
                refit_dependence=refit,
                resamples=settings.resamples,
                seed=settings.seed,
                map_tasks=run.map,
            )
        except ValueError:
            run.note(Notice("The yields have too many gaps to put intervals on the tail."))
        else:
            run.add("tail_intervals", intervals.table)


def _book(run: Run, rating: Rating) -> Book:
    placed = rating.margins.codes.intersection(run.inputs.sites.index)
    book = Book.build(run.inputs.exposure, rating.margins.select(placed), rating.contract)
    rated = rating.margins.codes
    run.exclude(
        "simulation",
        {code: REASONS["no_site"] if code in rated else NO_MARGIN for code in book.left_out.index},
    )
    warn_of_missing(run, book.left_out.sum() / (book.left_out.sum() + book.sum_insured), "risk.csv")
    if book.written is not None and not 0.4 <= book.written_coverage <= 1:
        run.note(
            Notice(
                "The policies guarantee {share:.0%} of expected yield on average. Check the unit "
                "of their guaranteed yields.",
                {"share": book.written_coverage},
                serious=True,
            )
        )
    if book.sum_insured_without_terms:
        run.note(
            Notice(
                "Policies with {share:.1%} of the sum insured state no coverage; in the book as "
                "written they take the mean of the others.",
                {"share": book.sum_insured_without_terms / book.sum_insured},
            )
        )
    return book
