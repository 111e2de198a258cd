"""Whether pooling municipalities removes the risk."""

from portfolio.dependence import Correlogram, pool
from portfolio.rating import screened
from rsloss.app.stages.job import Run
from rsloss.app.stages.rating_stage import REASONS, known_history
from rsloss.app.study.sections import PoolingSection
from rsloss.errors import InputError


def pool_yields(run: Run, settings: PoolingSection) -> None:
    history = screened(known_history(run, settings.history, key="pooling.history"))
    history = history[run.inputs.in_scope(history.columns)]
    if (history.count() >= settings.min_seasons).sum() < 2:
        raise InputError(
            f"{run.study.path}: [pooling] needs two municipalities with {settings.min_seasons} "
            "seasons. Widen study.scope or pooling.history, or lower pooling.min_seasons."
        )
    with run.stage("Pooling"):
        pooling = pool(
            history,
            run.inputs.sites,
            min_seasons=settings.min_seasons,
            seasons=settings.seasons,
            seed=settings.seed,
            kappa=None if settings.kappa == "fit" else settings.kappa,
            regions=run.inputs.regions,
            map_tasks=run.map,
        )
    run.add("pooling", pooling.table)
    run.add("pooling_spread", pooling.spread)
    run.add("variograms", pooling.variograms)
    run.add("correlogram", pooling.binned.assign(stage="pooling"))
    run.exclude("pooling", pooling.left_out.set_index("ibge_code")["reason"].map(REASONS).to_dict())
    record_correlogram(run, "pooling", pooling.correlogram)


def record_correlogram(run: Run, stage: str, correlogram: Correlogram) -> None:
    run.results.facts.setdefault("correlograms", {})[stage] = {
        "sill": correlogram.sill,
        "range_km": correlogram.range_km,
        "kappa": correlogram.kappa,
        "independent_km": correlogram.distance_at(0.1),
    }
