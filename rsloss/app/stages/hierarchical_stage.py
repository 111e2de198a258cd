"""Rates from the hierarchical spatio-temporal model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import Rating, expected_yield, rating_from_margins, screened
from portfolio.rating.hierarchical import (
    CANDIDATES,
    PUBLISHED,
    HierarchicalFit,
    fit_hierarchical,
    season_rain,
    with_neighbours,
)
from portfolio.rating.trend import Basis
from rsloss.app.reuse.step_cache import StepCache
from rsloss.app.stages.job import Job
from rsloss.app.study.sections import RatingSection
from rsloss.notices import Notice
from rsloss.published import (
    Fact,
    StageResult,
    Table,
)
from rsloss.sources.crops import CROP_TABLE


@dataclass(frozen=True, kw_only=True)
class Posterior(StageResult):
    hierarchical_ranking: Table
    hierarchical_posterior: Table
    hierarchical: Fact[dict[str, Any]]
    rate_intervals: pd.DataFrame


@dataclass(frozen=True)
class HierarchicalRater:
    """All that rating a season takes besides its history, so that a back-test can ship it."""

    settings: RatingSection
    basis: Basis
    codes: list[int]
    neighbours: dict[int, list[int]] = field(repr=False)
    rain_mm: pd.DataFrame | None = field(repr=False)
    notices: Sequence[Notice] = ()

    def __call__(self, history: pd.DataFrame, contract: Contract, *, season: int) -> Rating:
        expected = expected_yield(
            history, season=season, basis=self.basis, trend=self.settings.trend
        )
        return self.rating(self.fit(history, season), history, contract, season, expected)

    def fit(self, history: pd.DataFrame, season: int, job: Job | None = None) -> HierarchicalFit:
        return (job.cache if job else StepCache()).call(
            fit_hierarchical,
            screened(history),
            codes=self.codes,
            neighbours=self.neighbours,
            season=season,
            rain=None if self.rain_mm is None else self.rain_mm.loc[: history.index.max()],
            candidates=CANDIDATES if self.settings.candidates == "all" else [PUBLISHED],
            intercept_sd_kg_ha=self.settings.intercept_sd_kg_ha,
            draws=self.settings.draws,
            seed=self.settings.seed,
            map_tasks=job.map if job else map,
        )

    def rating(
        self,
        fit: HierarchicalFit,
        history: pd.DataFrame,
        contract: Contract,
        season: int,
        expected: pd.Series,
    ) -> Rating:
        settings = self.settings
        return rating_from_margins(
            fit.margins(expected),
            history,
            contract,
            season=season,
            model="hierarchical",
            min_seasons=settings.min_seasons,
            trend=settings.trend,
            restatement=settings.restatement,
        )


def hierarchical_rater(job: Job, settings: RatingSection, codes: pd.Index) -> HierarchicalRater:
    neighbours, rain_mm, notices = job.inputs.neighbours, None, []
    if job.study.inputs.weather:
        wanted = with_neighbours(codes.tolist(), neighbours)
        window = CROP_TABLE[job.study.crop].rain_window
        rain = season_rain(job.inputs.table("weather"), codes=wanted, window=window)
        rain_mm = rain.rain_mm
        if len(rain.from_stations):
            notices.append(
                Notice(
                    "The stations' mean rain stands in for {count} "
                    "{count:municipality|municipalities} with no record.",
                    {"count": len(rain.from_stations)},
                    serious=True,
                )
            )
    basis = job.study.contract.expected_yield
    return HierarchicalRater(settings, basis, codes.tolist(), neighbours, rain_mm, notices)


def rate_hierarchically(
    job: Job,
    settings: RatingSection,
    contract: Contract,
    history: pd.DataFrame,
    codes: pd.Index,
    expected: pd.Series,
) -> tuple[Rating, Posterior]:
    season, rater = job.study.study.season, hierarchical_rater(job, settings, codes)
    fit = rater.fit(history, season, job)
    rating = rater.rating(fit, history, contract, season, expected)
    return rating, Posterior(
        hierarchical_ranking=fit.ranking,
        hierarchical_posterior=fit.posterior,
        hierarchical={"model": fit.model.name, "r_hat": fit.r_hat, "ess": fit.ess},
        rate_intervals=fit.rate_intervals(contract, rating.margins.expected_kg_ha),
        notices=[*rater.notices, *_caveats(job, fit)],
    )


def _caveats(job: Job, fit: HierarchicalFit) -> Iterator[Notice]:
    yield (
        Notice(
            "The hierarchical model's normal errors under-priced drought in back-tests. Compare "
            "its rates with the burn rates, and run rsloss backtest.",
            serious=True,
        )
    )
    if fit.chains_disagree:
        yield (
            Notice(
                "The hierarchical model's chains disagree (R-hat {r_hat:.2f}, {ess:,.0f} effective "
                "draws), so its rates are unreliable. Raise rating.draws.",
                {"r_hat": fit.r_hat, "ess": fit.ess},
                serious=True,
            )
        )
    if len(fit.skipped):
        yield (
            Notice(
                "{count} candidate {count:model was|models were} skipped, for want of rain "
                "(inputs.weather), of "
                "seasons or of municipalities in the scope.",
                {"count": len(fit.skipped)},
            )
        )
    if len(fit.islands):
        yield (
            Notice(
                "These municipalities touch no other, and borrow from no neighbour: {names}.",
                {"names": job.inputs.list_names(fit.islands)},
            )
        )
