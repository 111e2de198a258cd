"""The simulated tail against past seasons, each fitted on only what was known before it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from portfolio.dependence import fit_gaussian, fit_heavy_tail
from portfolio.rating import rate
from portfolio.rating.backtesting import Rater
from portfolio.refusal import Refusal
from portfolio.settlement.terms import states_guarantees
from portfolio.simulation import CropRecord, backtest_tail
from rsloss.app.stages.backtest_stage import backtest_seasons
from rsloss.app.stages.hierarchical_stage import hierarchical_rater
from rsloss.app.stages.job import Job
from rsloss.app.stages.rating_stage import model_options
from rsloss.app.study.sections import BacktestSection, RatingSection, SimulationSection
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.published import StageResult, Table
from rsloss.sources import season_label

MOST_DRAWS = 12_288
"""Enough to place a 1-in-100 loss, with an error far below that of a few past seasons."""

OTHER_TERMS = Notice(
    "The tail is back-tested on the policies' wordings at the contract's coverage levels, without "
    "their own guarantees or any change of price."
)


@dataclass(frozen=True, kw_only=True)
class TailScores(StageResult):
    """`codes` are the insured municipalities that have official yields."""

    backtest_tail: Table | None = None
    backtest_tail_summary: Table | None = None
    codes: pd.Index


def score_tail(
    job: Job,
    settings: SimulationSection,
    crops: Sequence[tuple[Job, Contract, Insured]],
) -> TailScores:
    """Test the book that these crops make up, in the seasons of their back-tests."""
    records = [_record(*crop, season=job.study.study.season) for crop in crops]
    firsts, lasts = zip(
        *(
            np.add(backtest_seasons(own, own.study.backtest or BacktestSection()), record.lead)
            for (own, _, _), record in zip(crops, records, strict=True)
        ),
        strict=True,
    )
    seasons = range(max(firsts), max(lasts) + 1)
    codes = crops[0][2].sum_insured.index.intersection(records[0].history.columns)
    kappa = None if settings.kappa == "fit" else settings.kappa
    try:
        result = job.cache.call(
            backtest_tail,
            records,
            [partial(fit_gaussian, kappa=kappa), fit_heavy_tail],
            seasons=seasons,
            coverage=job.study.contract.coverage,
            draws=min(settings.seasons, MOST_DRAWS),
            seed=settings.seed,
            map_tasks=job.map,
        )
    except Refusal:
        return TailScores(codes=codes[:0], notices=[_untested(seasons, serious=True)])
    notices = [_untested(list(result.skipped))] if result.skipped else []
    if any(own.study.revenue or states_guarantees(insured.policies) for own, _, insured in crops):
        notices.append(OTHER_TERMS)
    return TailScores(
        backtest_tail=result.table,
        backtest_tail_summary=result.summary,
        codes=codes,
        notices=notices,
    )


def _record(job: Job, contract: Contract, insured: Insured, *, season: int) -> CropRecord:
    settings, codes = job.study.rating or RatingSection(), insured.sum_insured.index
    rater: Rater
    if settings.model == "hierarchical":
        rater = hierarchical_rater(job, settings, codes)
    else:
        options = model_options(job, settings)
        rater = partial(rate, model=settings.model, codes=codes.tolist(), **options)
    return CropRecord(
        history=job.inputs.all_history.loc[settings.history[0] if settings.history else None :],
        sites=job.inputs.sites,
        exposure=insured.policies,
        contract=contract,
        rater=rater,
        yield_lag=job.study.study.yield_lag,
        min_seasons=settings.min_seasons,
        lead=season - job.study.study.season,
    )


def _untested(seasons: Sequence[int], *, serious: bool = False) -> Notice:
    return Notice(
        "The tail was not back-tested in {seasons}. A season needs official yields for half of "
        "each crop's sum insured, and rating.min_seasons earlier seasons that several "
        "municipalities share.",
        {"seasons": ", ".join(map(season_label, seasons))},
        serious,
    )
