"""Premium rates, the evidence behind them, and how they compare with a flat rate."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from portfolio import rating as rates
from portfolio.contracts import Contract
from portfolio.rating import Rating
from portfolio.rating.yield_history import RECENT_SEASONS
from portfolio.tasks import MapTasks
from rsloss.app.stages.contract_stage import expected_yields
from rsloss.app.stages.hierarchical_stage import Posterior, rate_hierarchically
from rsloss.app.stages.job import Job
from rsloss.app.stages.spread_stage import claims_of
from rsloss.app.study.sections import RatingSection
from rsloss.errors import InputError
from rsloss.ledger import Insured
from rsloss.losses.outlook import Outlook
from rsloss.notices import Notice
from rsloss.pricing.experience import Experience, blend_experience
from rsloss.published import (
    Detail,
    Fact,
    StageResult,
    Table,
    leaving,
    stacked,
)
from rsloss.sources import season_label
from rsloss.speech import tr

FITS_AT_ONCE = 200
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
NO_RISK_LOAD = Notice(
    "Rates carry no load for droughts worse than those on record. On Paraná soy such "
    "rates have under-charged; see rating.risk_load and rsloss backtest."
)


@dataclass(frozen=True, kw_only=True)
class Rated(StageResult):
    rating: Rating
    rating_history: Fact[list[int]]
    suspect_yields: Table | None = None
    posterior: Posterior | None = None
    unblended: Rating | None = None
    """With `rating.experience`, the rating on yields alone."""
    blend: Experience | None = None


@dataclass(frozen=True, kw_only=True)
class RateEvidence(StageResult):
    """What the fitted rates rest on. The frames with no `ibge_code` have a column for each."""

    diagnostics: Table
    distributions: Table | None = None
    gumbel_test: Table | None = None
    densities: Detail[pd.DataFrame]
    yield_history: Detail[pd.DataFrame]
    trend: Detail[pd.DataFrame]
    restated: Detail[pd.DataFrame]


@dataclass(frozen=True, kw_only=True)
class FlatRate(StageResult):
    flat_rate: Table | None = None
    flat_rate_summary: Table | None = None


@dataclass(frozen=True, kw_only=True)
class Priced(StageResult):
    """Fitted rates with their evidence, or the user's own."""

    rates: Table
    evidence: RateEvidence | None = None
    flat: FlatRate | None = None


def fit_rating(job: Job, settings: RatingSection, contract: Contract) -> Rated:
    """Yield distributions for the scope, informed by every municipality with a history."""
    inputs, season = job.inputs, job.study.study.season
    history, notices = known_history(job, settings.history, key="rating.history")
    codes = inputs.in_scope(history.columns).union(inputs.wanted)
    if codes.empty:
        raise InputError(
            tr(
                "{path}: inputs.yields has no municipality of study.scope. Check the scope.",
                path=job.study.path,
            )
        )
    if season - history.index[-1] > RECENT_SEASONS:
        raise InputError(
            tr(
                "{path}: the yields to rate on end in {season}, over {recent_seasons} "
                "seasons before study.season. Add later ones, or check rating.history.",
                path=job.study.path,
                season=season_label(history.index[-1]),
                recent_seasons=RECENT_SEASONS,
            )
        )
    with job.stage(tr("Rates")):
        expected, posterior = expected_yields(inputs, season), None
        if settings.model == "hierarchical":
            rating, posterior = rate_hierarchically(
                job, settings, contract, history, codes, expected
            )
        else:
            options = model_options(job, settings) | {"expected_kg_ha": expected}
            rating = job.cache.call(
                rates.rate,
                history,
                contract,
                season=season,
                model=settings.model,
                codes=codes,
                **options,
            )
    left_out = rating.left_out.set_index("ibge_code")["reason"].map(REASONS)
    if rating.table.empty:
        raise InputError(
            tr(
                "{path}: no municipality could be rated. {left_out} Give more seasons in "
                "inputs.yields, widen rating.history or lower rating.min_seasons.",
                path=job.study.path,
                left_out=left_out.iloc[0],
            )
        )
    suspects = inputs.within_scope(rating.suspects)
    blend = _experience(job, rating) if settings.experience else None
    return Rated(
        rating=blend.rating if blend else rating,
        unblended=rating if blend else None,
        blend=blend,
        rating_history=[int(history.index[0]), int(history.index[-1])],
        suspect_yields=suspects if len(suspects) else None,
        posterior=posterior,
        notices=[*notices, *_caveats(job, rating, history, suspects)],
        left_out=leaving("rating", left_out.to_dict()),
    )


def _experience(job: Job, rating: Rating) -> Experience:
    inputs, claims = job.inputs, claims_of(job.inputs)[0]
    harvests = {}
    for season in inputs.history.index.intersection(claims["season"].dropna().unique()):
        with suppress(InputError):  # The claims are older than the yields.
            harvest = Outlook.certain(inputs.history.loc[season], expected_yields(inputs, season))
            usual = expected_yields(inputs, season, basis="five_year_mean").dropna()
            harvests[season] = replace(harvest, usual_kg_ha=usual)
    with job.stage(tr("Experience")):
        coverage = job.study.contract.claims_coverage
        return blend_experience(rating, claims, harvests, inputs.sites, coverage)


def model_options(job: Job, settings: RatingSection) -> dict[str, Any]:
    """The arguments that a rating and its back-test must share."""
    return {
        "basis": job.study.contract.expected_yield,
        "sites": job.inputs.sites,
        "neighbours": job.inputs.neighbours if settings.pool_neighbours else None,
        **settings.model_dump(include={"min_seasons", "trend", "restatement", "pool_neighbours"}),
    }


def known_history(
    job: Job, span: tuple[int, int] | None, *, key: str
) -> tuple[pd.DataFrame, list[Notice]]:
    """Yields of the seasons in `span` that were known when the study's season was insured."""
    first, last = span or (None, None)
    history = job.inputs.history.loc[first:last].dropna(how="all").dropna(how="all", axis=1)
    known = season_label(job.inputs.last_known)
    if history.empty:
        raise InputError(
            tr(
                "{path}: inputs.yields has no season within {key} and up to {known}. Check "
                "those, study.season and study.yield_lag.",
                path=job.study.path,
                key=key,
                known=known,
            )
        )
    if last is None or last <= job.inputs.last_known:
        return history, []
    return history, [
        Notice(
            "{key} stops at {season}, the last season known under study.yield_lag.",
            {"key": key, "season": known},
        )
    ]


def given_rates(job: Job) -> Priced:
    return Priced(rates=job.inputs.at_coverage("rates").assign(model="given"))


def price(job: Job, settings: RatingSection, rated: Rated, insured: Insured | None) -> Priced:
    rating, codes = rated.unblended or rated.rating, rated.rating.margins.codes
    with job.stage(tr("Rate intervals and diagnostics")):
        table = rated.rating.table.merge(_intervals(job, settings, rated), how="left")
        if rated.unblended:
            moved = (table["rate"] / rating.table["rate"]).fillna(1)
            table = table.assign(**table.filter(like="rate_").mul(moved, axis=0).clip(upper=1))
        lent = table["ibge_code"].isin(job.inputs.newcomers.young)
        table = table.assign(borrowed=table["borrowed"] | lent, seasons=table["seasons"] * ~lent)
        evidence = RateEvidence(
            **job.cache.call(_fit_tables, rating, map_tasks=job.map),
            yield_history=job.inputs.history.reindex(rating.restated.index, columns=codes),
            trend=rating.trend.fitted_kg_ha.reindex(columns=codes),
            restated=rating.restated.reindex(columns=codes),
        )
    return Priced(
        rates=with_commercial_rate(table, settings),
        evidence=evidence,
        flat=_compare(rated.rating, insured, settings.flat_rate) if settings.flat_rate else None,
        notices=[] if settings.risk_load else [NO_RISK_LOAD],
    )


def _fit_tables(rating: Rating, *, map_tasks: MapTasks) -> dict[str, Any]:
    """The tests and the families' fits, for a share of the municipalities in each task."""
    codes = rating.margins.codes.sort_values()
    shares = np.array_split(codes.to_numpy(), -(-len(codes) // FITS_AT_ONCE))
    parts = list(map_tasks(partial(_fit_tables_of, rating), shares))
    return {
        name: stacked(p[name] for p in parts if name in p) for name in sorted(set().union(*parts))
    }


def _fit_tables_of(rating: Rating, codes: np.ndarray) -> dict[str, pd.DataFrame]:
    table = rating.table[rating.table["ibge_code"].isin(codes)]
    rating = replace(rating, table=table, margins=rating.margins.select(codes))
    tables = {
        "diagnostics": rates.diagnostics(rating),
        "densities": rates.densities(rating, points=40),
    }
    if table["borrowed"].all():
        return tables
    return tables | {
        "distributions": rates.candidates(rating),
        "gumbel_test": rates.gumbel_test(rating),
    }


def loaded(pure: pd.Series, settings: RatingSection) -> pd.Series:
    """A pure rate or premium with the study's loads."""
    return rates.commercial_rate(
        pure, expense=settings.expense_load, tax=settings.tax_load, risk=settings.risk_load
    )


def with_commercial_rate(table: pd.DataFrame, settings: RatingSection) -> pd.DataFrame:
    if settings.expense_load or settings.tax_load or settings.risk_load:
        return table.assign(commercial_rate=loaded(table["rate"], settings))
    return table


def _intervals(job: Job, settings: RatingSection, rated: Rated) -> pd.DataFrame:
    if rated.posterior:
        return rated.posterior.rate_intervals
    if not settings.resamples:
        return rated.rating.table[["ibge_code", "coverage"]]
    return job.cache.call(
        rates.rate_intervals,
        rated.unblended or rated.rating,
        resamples=settings.resamples,
        seed=settings.seed,
        map_tasks=job.map,
    )


def _compare(rating: Rating, insured: Insured | None, flat_rate: float) -> FlatRate:
    if insured is None:
        skipped = Notice("Comparing with rating.flat_rate needs inputs.exposure; it was skipped.")
        return FlatRate(notices=[skipped])
    tables, summaries = [], []
    for coverage, rows in rating.table.groupby("coverage"):
        comparison = rates.compare_flat_rate(
            rows.set_index("ibge_code")["rate"],
            insured.sum_insured,
            flat_rate=flat_rate,
            claims=rates.past_claims(rating, coverage=coverage),
        )
        comparison.table.insert(1, "coverage", coverage)
        comparison.summary.insert(0, "coverage", coverage)
        tables.append(comparison.table)
        summaries.append(comparison.summary)
    return FlatRate(flat_rate=stacked(tables), flat_rate_summary=stacked(summaries))


def _caveats(
    job: Job, rating: Rating, history: pd.DataFrame, suspects: pd.DataFrame
) -> Iterator[Notice]:
    if rating.contract.farm_spread == 0:
        yield (
            Notice(
                "With a farm spread of zero, rates are for area-yield cover and understate "
                "farm-level cover. Set contract.farm_spread.",
                serious=True,
            )
        )
    if history.index[-1] < job.inputs.last_known:
        yield (
            Notice(
                "Rates rest on seasons up to {season} only.",
                {"season": season_label(history.index[-1])},
            )
        )
    if len(borrowed := rating.table.loc[rating.table["borrowed"], "ibge_code"].unique()):
        yield (
            Notice(
                "{count} {count:municipality has|municipalities have} little or no history and "
                "{count:is|are} rated from others: {names}. See the borrowed column of rates.csv.",
                {"count": len(borrowed), "names": job.inputs.list_names(borrowed)},
            )
        )
    if len(suspects):
        yield (
            Notice(
                "{count} official {count:yield is|yields are} far out of line ({names}). Those too "
                "high to be true ({aside}) were set aside; low ones were kept, as they may be "
                "real. See "
                "suspect_yields.csv.",
                {
                    "count": len(suspects),
                    "names": job.inputs.list_names(suspects["ibge_code"]),
                    "aside": int((~suspects["used"]).sum()),
                },
            )
        )
