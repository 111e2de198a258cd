"""Premium rates, the evidence behind them, and how they compare with a flat rate."""

from typing import Any

import pandas as pd

from portfolio import rating as rates
from portfolio.contracts import Contract
from portfolio.rating import Rating
from portfolio.rating.yield_history import RECENT_SEASONS
from rsloss.app.stages.contract_stage import expected_yields
from rsloss.app.stages.hierarchical_stage import rate_hierarchically
from rsloss.app.stages.job import Run
from rsloss.app.study.sections import RatingSection
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources import season_label

REASONS = {
    "no_history": Notice("No official yields."),
    "short_history": Notice("Fewer seasons of yields than min_seasons."),
    "stale_history": Notice("No recent yields."),
    "no_harvest": Notice("No harvest in recent seasons."),
    "no_variation": Notice("Its yields do not vary."),
    "fit_failed": Notice("The distribution could not be fitted."),
    "nothing_to_borrow": Notice("Too few yields, and no neighbour to borrow from."),
    "no_site": Notice("Not in the municipalities file, so it has no position."),
}


def fit_rating(run: Run, settings: RatingSection, contract: Contract) -> Rating:
    """Yield distributions for the scope, informed by every municipality with a history."""
    inputs, season = run.inputs, run.study.study.season
    history = known_history(run, settings.history, key="rating.history")
    codes = inputs.in_scope(history.columns).union(inputs.wanted)
    if codes.empty:
        raise InputError(
            f"{run.study.path}: inputs.yields has no municipality of study.scope. Check the scope."
        )
    if season - history.index[-1] > RECENT_SEASONS:
        raise InputError(
            f"{run.study.path}: the yields to rate on end in {season_label(history.index[-1])}, "
            f"over {RECENT_SEASONS} seasons before study.season. Add later ones, or check "
            "rating.history."
        )
    with run.stage("Rates"):
        expected = expected_yields(run, season)
        if settings.model == "hierarchical":
            rating = rate_hierarchically(run, settings, contract, history, codes, expected)
        else:
            options = model_options(run, settings) | {"expected_kg_ha": expected}
            rating = rates.rate(
                history, contract, season=season, model=settings.model, codes=codes, **options
            )
    left_out = rating.left_out.set_index("ibge_code")["reason"].map(REASONS)
    if rating.table.empty:
        raise InputError(
            f"{run.study.path}: no municipality could be rated. {left_out.iloc[0]} Give more "
            "seasons in inputs.yields, widen rating.history or lower rating.min_seasons."
        )
    run.exclude("rating", left_out.to_dict())
    run.results.facts["rating_history"] = [int(history.index[0]), int(history.index[-1])]
    _warn(run, rating, history)
    return rating


def model_options(run: Run, settings: RatingSection) -> dict[str, Any]:
    """The arguments that a rating and its back-test must share."""
    return {
        "basis": run.study.contract.expected_yield,
        "sites": run.inputs.sites,
        "neighbours": run.inputs.neighbours if settings.pool_neighbours else None,
        **settings.model_dump(include={"min_seasons", "trend", "restatement", "pool_neighbours"}),
    }


def known_history(run: Run, span: tuple[int, int] | None, *, key: str) -> pd.DataFrame:
    """Yields of the seasons in `span` that were known when the study's season was insured."""
    first, last = span or (None, None)
    history = run.inputs.history.loc[first:last].dropna(how="all").dropna(how="all", axis=1)
    known = season_label(run.inputs.last_known)
    if history.empty:
        raise InputError(
            f"{run.study.path}: inputs.yields has no season within {key} and up to {known}. "
            "Check those, study.season and study.yield_lag."
        )
    if last is not None and last > run.inputs.last_known:
        run.note(
            Notice(
                "{key} stops at {season}, the last season known under study.yield_lag.",
                {"key": key, "season": known},
            )
        )
    return history


def publish_rates(run: Run, settings: RatingSection, rating: Rating) -> None:
    with run.stage("Rate intervals and diagnostics"):
        table = rating.table.merge(_intervals(run, settings, rating), how="left")
        run.add("rates", with_commercial_rate(table, settings))
        run.add("diagnostics", rates.diagnostics(rating))
        if not rating.table["borrowed"].all():
            run.add("distributions", rates.candidates(rating))
            run.add("gumbel_test", rates.gumbel_test(rating))
        codes = rating.margins.codes
        run.results.details.update(
            densities=rates.densities(rating, points=40),
            yield_history=run.inputs.history.reindex(rating.restated.index, columns=codes),
            trend=rating.trend.fitted_kg_ha.reindex(columns=codes),
            restated=rating.restated.reindex(columns=codes),
        )
    if not settings.risk_load:
        run.note(
            Notice(
                "Rates carry no load for droughts worse than those on record. On Paraná soy such "
                "rates have under-charged; see rating.risk_load and rsloss backtest."
            )
        )
    if settings.flat_rate:
        _compare_flat_rate(run, rating, settings.flat_rate)


def loaded(pure: pd.Series, settings: RatingSection) -> pd.Series:
    """A pure rate or premium with the study's loads."""
    return rates.commercial_rate(
        pure, expense=settings.expense_load, tax=settings.tax_load, risk=settings.risk_load
    )


def with_commercial_rate(table: pd.DataFrame, settings: RatingSection) -> pd.DataFrame:
    if settings.expense_load or settings.tax_load or settings.risk_load:
        return table.assign(commercial_rate=loaded(table["rate"], settings))
    return table


def _intervals(run: Run, settings: RatingSection, rating: Rating) -> pd.DataFrame:
    if settings.model == "hierarchical":
        return run.results.details.pop("rate_intervals")
    if not settings.resamples:
        return rating.table[["ibge_code", "coverage"]]
    return rates.rate_intervals(
        rating, resamples=settings.resamples, seed=settings.seed, map_tasks=run.map
    )


def _compare_flat_rate(run: Run, rating: Rating, flat_rate: float) -> None:
    insured = run.inputs.sum_insured
    if insured is None:
        run.note(Notice("Comparing with rating.flat_rate needs inputs.exposure; it was skipped."))
        return
    for coverage, rows in rating.table.groupby("coverage"):
        comparison = rates.compare_flat_rate(
            rows.set_index("ibge_code")["rate"],
            insured,
            flat_rate=flat_rate,
            claims=rates.past_claims(rating, coverage=coverage),
        )
        for name, table in (
            ("flat_rate", comparison.table),
            ("flat_rate_summary", comparison.summary),
        ):
            table.insert(int("ibge_code" in table), "coverage", coverage)
            run.add(name, table)


def _warn(run: Run, rating: Rating, history: pd.DataFrame) -> None:
    if rating.contract.farm_spread == 0:
        run.note(
            Notice(
                "With a farm spread of zero, rates are for area-yield cover and understate "
                "farm-level cover. Set contract.farm_spread.",
                serious=True,
            )
        )
    if history.index[-1] < run.inputs.last_known:
        run.note(
            Notice(
                "Rates rest on seasons up to {season} only.",
                {"season": season_label(history.index[-1])},
            )
        )
    if len(borrowed := rating.table.loc[rating.table["borrowed"], "ibge_code"].unique()):
        run.note(
            Notice(
                "{count} {count:municipality has|municipalities have} little or no history and "
                "{count:is|are} rated from others: {names}. See the borrowed column of rates.csv.",
                {"count": len(borrowed), "names": run.list_names(borrowed)},
            )
        )
    if len(suspects := run.inputs.within_scope(rating.suspects)):
        run.add("suspect_yields", suspects)
        run.note(
            Notice(
                "{count} official {count:yield is|yields are} far out of line ({names}). Those too "
                "high to be true ({aside}) were set aside; low ones were kept, as they may be "
                "real. See "
                "suspect_yields.csv.",
                {
                    "count": len(suspects),
                    "names": run.list_names(suspects["ibge_code"]),
                    "aside": int((~suspects["used"]).sum()),
                },
            )
        )
