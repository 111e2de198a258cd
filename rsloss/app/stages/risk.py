"""The book over all possible seasons: two dependence models, and the record beside them."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from portfolio.dependence import efficacy_by_spread, fit_gaussian, fit_heavy_tail
from portfolio.rating import Rating
from portfolio.rating.revenue import PriceFit
from portfolio.simulation import (
    Book,
    Simulation,
    by_region,
    replay,
    simulate,
    tail_intervals,
    tvar_contributions,
)
from rsloss.app.stages.money import warn_of_missing
from rsloss.app.stages.pooling import record_correlogram
from rsloss.app.stages.rating import REASONS
from rsloss.app.stages.run import Run
from rsloss.app.study.sections import SimulationSection
from rsloss.notices import Notice
from rsloss.sources import season_label

NO_MARGIN = Notice("It has no rate, and so no yield distribution to simulate.")


def simulate_book(
    run: Run, settings: SimulationSection, rating: Rating, prices: PriceFit | None
) -> list[Simulation]:
    """Returns the `gaussian` and `heavy_tail` simulations."""
    sites, least = run.inputs.sites, min(10, len(rating.restated))
    with run.stage("Dependence"):
        book = _book(run, rating)
        kappa = None if settings.kappa == "fit" else settings.kappa
        refit = partial(fit_heavy_tail, sites=sites, around=book.codes, min_seasons=least)
        gaussian = fit_gaussian(
            rating.restated, sites, around=book.codes, kappa=kappa, min_seasons=least
        )
        heavy_tail = refit(rating.restated)
    run.add("correlogram", gaussian.binned.assign(stage="simulation"))
    record_correlogram(run, "simulation", gaussian.correlogram)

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
                seed=settings.seed,
                map_tasks=run.map,
            )
            run.add("efficacy_spread", spread)
    if settings.resamples and not prices and rating.model != "hierarchical":
        with run.stage("Parameter uncertainty"):
            intervals = tail_intervals(
                headline,
                rating.restated,
                refit_margins=rating.refit,
                refit_dependence=refit,
                resamples=settings.resamples,
                seed=settings.seed,
                map_tasks=run.map,
            )
        run.add("tail_intervals", intervals.table)
    elif settings.resamples:
        run.note(Notice("Revenue cover and the hierarchical model have no intervals on the tail."))
    _replay_history(run, settings, _past_outcomes(rating, prices), simulations)
    return simulations


def _book(run: Run, rating: Rating) -> Book:
    placed = rating.margins.codes.intersection(run.inputs.sites.index)
    book = Book.build(run.inputs.exposure, rating.margins.select(placed), rating.contract)
    rated = rating.margins.codes
    run.exclude(
        "simulation",
        {code: REASONS["no_site"] if code in rated else NO_MARGIN for code in book.left_out.index},
    )
    warn_of_missing(run, book.left_out.sum() / (book.left_out.sum() + book.sum_insured), "risk.csv")
    if book.sum_insured_without_terms:
        run.note(
            Notice(
                "Policies with {share:.1%} of the sum insured state no coverage; in the book as "
                "written they take the mean of the others.",
                {"share": book.sum_insured_without_terms / book.sum_insured},
            )
        )
    return book


def _past_outcomes(rating: Rating, prices: PriceFit | None) -> pd.DataFrame:
    """Restated yields; for revenue cover, times each season's price change."""
    if prices is None:
        return rating.restated
    ratios = prices.seasons.drop(columns="yield_index").prod(axis=1)
    return rating.restated.loc[ratios.index].mul(ratios, axis=0)


def _replay_history(
    run: Run, settings: SimulationSection, past: pd.DataFrame, simulations: Sequence[Simulation]
) -> None:
    try:
        history = replay(simulations[0].book, past)
    except ValueError:
        run.note(
            Notice(
                "Too little of the book has past yields to check the simulation against history.",
                serious=True,
            )
        )
        return
    table = history.table(simulations)
    run.add("history", table)
    run.add("risk", history.risk())
    run.add("exceedance", history.exceedance())
    with run.stage("Past seasons"):
        worst = int(table.groupby("season")["loss"].sum().idxmax())
        for season in settings.scenarios or (worst,):
            run.add("scenarios", history.scenario(season))
    if history.skipped:
        run.note(
            Notice(
                "These seasons have yields for under half of the book, and are not in "
                "history.csv: {seasons}.",
                {"seasons": ", ".join(map(season_label, history.skipped))},
            )
        )
