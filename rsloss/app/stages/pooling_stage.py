"""Whether pooling municipalities removes the risk."""

from dataclasses import dataclass

import pandas as pd

from portfolio.dependence import Correlogram, pool
from portfolio.rating import screened
from rsloss.app.stages.job import Job
from rsloss.app.stages.rating_stage import REASONS, known_history
from rsloss.app.study.sections import PoolingSection
from rsloss.errors import InputError
from rsloss.published import (
    Fact,
    StageResult,
    Table,
    leaving,
)
from rsloss.speech import tr


@dataclass(frozen=True, kw_only=True)
class Correlated(StageResult):
    """A fitted correlogram, with the correlations behind it."""

    correlogram: Table
    correlograms: Fact[dict[str, dict[str, float]]]


@dataclass(frozen=True, kw_only=True)
class Pooled(StageResult):
    pooling: Table
    pooling_spread: Table
    variograms: Table
    correlated: Correlated


def pool_yields(job: Job, settings: PoolingSection) -> Pooled:
    history, notices = known_history(job, settings.history, key="pooling.history")
    history = screened(history)
    history = history[job.inputs.in_scope(history.columns)]
    if (history.count() >= settings.min_seasons).sum() < 2:
        raise InputError(
            tr(
                "{path}: [pooling] needs two municipalities with {min_seasons} seasons. "
                "Widen study.scope or pooling.history, or lower pooling.min_seasons.",
                path=job.study.path,
                min_seasons=settings.min_seasons,
            )
        )
    with job.stage(tr("Pooling")):
        pooling = job.cache.call(
            pool,
            history,
            job.inputs.sites,
            min_seasons=settings.min_seasons,
            seasons=settings.seasons,
            seed=settings.seed,
            kappa=None if settings.kappa == "fit" else settings.kappa,
            regions=job.inputs.regions,
            map_tasks=job.map,
        )
    reasons = pooling.left_out.set_index("ibge_code")["reason"].map(REASONS)
    return Pooled(
        pooling=pooling.table,
        pooling_spread=pooling.spread,
        variograms=pooling.variograms,
        correlated=describe_correlogram("pooling", pooling.correlogram, pooling.binned),
        notices=notices,
        left_out=leaving("pooling", reasons.to_dict()),
    )


def describe_correlogram(stage: str, fit: Correlogram, binned: pd.DataFrame) -> Correlated:
    terms = {
        "sill": fit.sill,
        "range_km": fit.range_km,
        "kappa": fit.kappa,
        "independent_km": fit.distance_at(0.1),
    }
    return Correlated(correlogram=binned.assign(stage=stage), correlograms={stage: terms})
