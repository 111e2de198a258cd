"""Past seasons replayed, each with only what was known then."""

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import backtest
from rsloss.app.stages.contract_stage import expected_yields
from rsloss.app.stages.hierarchical_stage import hierarchical_rater
from rsloss.app.stages.job import Run
from rsloss.app.stages.rating_stage import REASONS, model_options
from rsloss.app.study.sections import BacktestSection, RatingSection
from rsloss.losses import Backtest
from rsloss.notices import Notice
from rsloss.sources import season_label

DEFAULT_SEASONS = 15
USUAL_MODELS = ("auto", "burn", "normal", "kernel")


def backtest_seasons(run: Run, settings: BacktestSection) -> tuple[int, int]:
    last = min(run.study.study.season, int(run.inputs.all_history.index.max()))
    return settings.seasons or (last - DEFAULT_SEASONS + 1, last)


def score_forecasts(run: Run, replayed: Backtest, contract: Contract) -> None:
    seasons = sorted(replayed.table["season"].unique())
    expected = pd.DataFrame({season: expected_yields(run, season) for season in seasons}).T
    run.add("backtest_forecast", replayed.table)
    run.add("backtest_skill", replayed.skill())
    for level in contract.coverage:
        run.add("backtest_alarms", replayed.alarms(level, expected).assign(coverage=level))
    run.add("backtest_book", replayed.book_losses(contract, run.inputs.sum_insured, expected))
    run.note(*replayed.notices)


def score_rates(
    run: Run, settings: BacktestSection, rating: RatingSection, contract: Contract
) -> None:
    first, last = backtest_seasons(run, settings)
    start = rating.history[0] if rating.history else None
    history = run.inputs.all_history.loc[start:last]
    codes = run.inputs.in_scope(history.columns)
    models = list(dict.fromkeys(settings.rating_models or (rating.model, *USUAL_MODELS)))
    raters = {}
    if "hierarchical" in models:
        raters["hierarchical"] = hierarchical_rater(run, rating, codes)
    result = backtest(
        history,
        contract,
        seasons=range(first, last + 1),
        models=models,
        raters=raters,
        codes=codes,
        yield_lag=run.study.study.yield_lag,
        seed=rating.seed,
        map_tasks=run.map,
        **model_options(run, rating),
    )
    run.add("backtest_rates", result.table)
    run.add("backtest_rates_by_season", result.by_season)
    run.add("backtest_rates_summary", result.summary.assign(without_season=pd.NA))
    if result.table["season"].nunique() > 2:
        calmer = result.summarise(without=[result.worst_season])
        run.add("backtest_rates_summary", calmer.assign(without_season=result.worst_season))
    summary = run.results["backtest_rates_summary"]
    summary["without_season"] = summary["without_season"].astype("Int64")
    if result.skipped_seasons:
        seasons = ", ".join(map(season_label, result.skipped_seasons))
        run.note(Notice("Rates could not be back-tested in {seasons}.", {"seasons": seasons}))
    reasons = {}
    for code, rows in result.left_out.groupby("ibge_code"):
        reasons[code] = Notice(
            "Not compared in {count} {count:season|seasons}. {cause}",
            {"count": rows["season"].nunique(), "cause": REASONS[rows["reason"].iloc[0]]},
        )
    run.exclude("backtest_rates", reasons)
