"""Run a study: load it, run its stages, and publish only if they all finish."""

import datetime as dt
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Literal, ParamSpec

from rsloss.app.inputs import Inputs
from rsloss.app.outputs.assembling import assemble
from rsloss.app.outputs.crop_tables import combine
from rsloss.app.outputs.folder import claim_folder
from rsloss.app.outputs.publishing import publish
from rsloss.app.results import Results
from rsloss.app.reuse.step_cache import CACHE, StepCache
from rsloss.app.several_crops import crop_jobs, run_crops
from rsloss.app.stage_order import backtested, opened, run_stages
from rsloss.app.stages.job import Job
from rsloss.app.study import Study, load_study
from rsloss.app.terminal import progress_bars
from rsloss.app.workers import open_workers
from rsloss.errors import InputError
from rsloss.speech import speaking, study_language, tr

P = ParamSpec("P")
MANIFESTS = {"run": "run.json", "backtest": "backtest.json"}


def _in_its_language(command: Callable[P, Results]) -> Callable[P, Results]:
    """Errors and progress follow the language that the study states."""

    @wraps(command)
    def spoken(*args: P.args, **options: P.kwargs) -> Results:
        with speaking(study_language(str(args[0] if args else options.get("path")))):
            return command(*args, **options)

    return spoken


@_in_its_language
def run_study(
    path: str | Path,
    out: str | Path | None = None,
    *,
    as_of: dt.date | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Run each stage whose section the study has, and write the outputs to `out`.

    `out` defaults to `results/<study>`. Bad input raises `InputError` and changes nothing.
    """
    study = load_study(path, as_of=as_of)
    require_stage(study)
    return _execute(study, "run", out, threads, scheduler, progress)


def require_stage(study: Study) -> None:
    if not any(
        own.losses or own.inputs.loss_shares or own.rating or own.pooling or own.simulation
        for own in map(study.for_crop, study.crops)
    ):
        raise InputError(
            tr(
                "{path}: nothing to run. Add a [losses], [rating], [pooling] or [simulation] "
                "section.",
                path=study.path,
            )
        )


@_in_its_language
def backtest_study(
    path: str | Path,
    out: str | Path | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Replay the study's forecast, rates and tail over past seasons, and write outputs to `out`."""
    study = load_study(path)
    crops = [study.for_crop(crop) for crop in study.crops]
    if any(own.inputs.claims and not own.inputs.yields for own in crops):
        raise InputError(
            tr("{path}: inputs.claims needs inputs.yields. Add its path under [inputs].", path=path)
        )
    if not any(
        own.rating
        or own.simulation
        or own.inputs.claims
        or (own.losses and own.losses.method == "panel")
        for own in crops
    ):
        raise InputError(
            tr(
                "{path}: nothing to back-test. Add a [rating] section, [simulation], "
                'inputs.claims, or [losses] with method = "panel".',
                path=path,
            )
        )
    return _execute(study, "backtest", out, threads, scheduler, progress)


def _execute(
    study: Study,
    command: Literal["run", "backtest"],
    out: str | Path | None,
    threads: int | None,
    scheduler: str | None,
    progress: bool,
) -> Results:
    target = Path(out) if out else default_folder(study)
    with (
        progress_bars(shown=progress) as bars,
        open_workers(threads=threads, scheduler=scheduler) as workers,
        claim_folder(target, manifest=MANIFESTS[command]) as folder,
    ):
        cache = StepCache(target / CACHE / command)
        job = Job(Inputs(study), command, target, folder.draft, workers, bars, cache=cache)
        results = publish(job, results_of(job), folder)
        cache.save()
        return results


def results_of(job: Job) -> Results:
    if len(job.study.crops) == 1:
        found = run_stages(job) if job.command == "run" else backtested(job, opened(job))
        return assemble(job, found)
    jobs = crop_jobs(job)
    whole, crops = run_crops(job, jobs)
    for own in jobs:
        job.inputs.include(own.inputs)
    parts = {own.study.crop: assemble(own, found) for own, found in zip(jobs, crops, strict=True)}
    return combine(assemble(job, whole), parts)


def default_folder(study: Study) -> Path:
    path = study.path.resolve()
    return Path("results", path.parent.name if path.stem == "study" else path.stem)
