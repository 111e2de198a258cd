"""Past seasons replayed, each with only what was known then."""

from dataclasses import dataclass

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import backtest
from rsloss.app.stages.contract_stage import expected_yields
from rsloss.app.stages.hierarchical_stage import hierarchical_rater
from rsloss.app.stages.job import Job
from rsloss.app.stages.rating_stage import REASONS, model_options
from rsloss.app.study.sections import BacktestSection, RatingSection
from rsloss.ledger import Insured
from rsloss.losses import Backtest
from rsloss.notices import Notice
from rsloss.published import (
    StageResult,
    Table,
    leaving,
    stacked,
)
from rsloss.sources import season_label

DEFAULT_SEASONS = 15
USUAL_MODELS = ("auto", "burn", "normal", "kernel")


@dataclass(frozen=True, kw_only=True)
class ForecastScores(StageResult):
    backtest_forecast: Table
    backtest_skill: Table
    backtest_alarms: Table
    backtest_book: Table


@dataclass(frozen=True, kw_only=True)
class RateScores(StageResult):
    backtest_rates: Table
    backtest_rates_by_season: Table
    backtest_rates_summary: Table


def backtest_seasons(job: Job, settings: BacktestSection) -> tuple[int, int]:
    last = min(job.study.study.season, int(job.inputs.all_history.index.max()))
    return settings.seasons or (last - DEFAULT_SEASONS + 1, last)


def score_forecasts(
    job: Job, replayed: Backtest, contract: Contract, insured: Insured | None
) -> ForecastScores:
    seasons = sorted(replayed.table["season"].unique())
    expected = pd.DataFrame({season: expected_yields(job.inputs, season) for season in seasons}).T
    return ForecastScores(
        backtest_forecast=replayed.table,
        backtest_skill=replayed.skill(),
        backtest_alarms=stacked(
            replayed.alarms(level, expected).assign(coverage=level) for level in contract.coverage
        ),
        backtest_book=replayed.book_losses(
            contract,
            insured and insured.sum_insured,
            expected,
            policies=insured and insured.policies,
        ),
        notices=replayed.notices,
    )


def score_rates(
    job: Job, settings: BacktestSection, rating: RatingSection, contract: Contract
) -> RateScores:
    first, last = backtest_seasons(job, settings)
    start = rating.history[0] if rating.history else None
    history = job.inputs.all_history.loc[start:last]
    codes = job.inputs.in_scope(history.columns)
    models = list(dict.fromkeys(settings.rating_models or (rating.model, *USUAL_MODELS)))
    raters = {}
    if "hierarchical" in models:
        raters["hierarchical"] = hierarchical_rater(job, rating, codes)
    result = job.cache.call(
        backtest,
        history,
        contract,
        seasons=range(first, last + 1),
        models=models,
        raters=raters,
        codes=codes,
        yield_lag=job.study.study.yield_lag,
        seed=rating.seed,
        map_tasks=job.map,
        **model_options(job, rating),
    )
    summaries = [result.summary.assign(without_season=pd.NA)]
    if result.table["season"].nunique() > 2:
        calmer = result.summarise(without=[result.worst_season])
        summaries.append(calmer.assign(without_season=result.worst_season))
    notices = [notice for rater in raters.values() for notice in rater.notices]
    if result.skipped_seasons:
        seasons = ", ".join(map(season_label, result.skipped_seasons))
        notices.append(Notice("Rates could not be back-tested in {seasons}.", {"seasons": seasons}))
    reasons = {}
    for code, rows in result.left_out.groupby("ibge_code"):
        reasons[code] = Notice(
            "Not compared in {count} {count:season|seasons}. {cause}",
            {"count": rows["season"].nunique(), "cause": REASONS[rows["reason"].iloc[0]]},
        )
    return RateScores(
        backtest_rates=result.table,
        backtest_rates_by_season=result.by_season,
        backtest_rates_summary=pd.concat(summaries).astype({"without_season": "Int64"}),
        notices=notices,
        left_out=leaving("backtest_rates", reasons),
    )
