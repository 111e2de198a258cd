"""Run a study: load it, run its stages, and publish only if they all finish."""

import datetime as dt
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from rich.progress import Progress

from rsloss.app.inputs import Inputs
from rsloss.app.outputs.assembling import assemble
from rsloss.app.outputs.crop_tables import combine
from rsloss.app.outputs.folder import claim_folder
from rsloss.app.outputs.publishing import publish
from rsloss.app.results import Results
from rsloss.app.reuse.step_cache import CACHE, StepCache
from rsloss.app.shelf import Shelf
from rsloss.app.stages.job import Job
from rsloss.app.study import Study, load_study
from rsloss.app.study.loading import StudySource
from rsloss.app.study.whole_study import IN_MEMORY
from rsloss.app.terminal import progress_bars
from rsloss.app.whole_book import crop_jobs, run_crops
from rsloss.app.workers import open_workers
from rsloss.errors import InputError
from rsloss.speech import LANGUAGES, speaking, study_language, tr

MANIFESTS = {"run": "run.json", "backtest": "backtest.json"}


def run_study(
    path: StudySource,
    out: str | Path | None = None,
    *,
    as_of: dt.date | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool | Progress = False,
    language: str | None = None,
) -> Results:
    """Run each stage whose section the study has, and write the outputs to `out`.

    The study is a TOML file, or a mapping shaped like one, in which any input table may be a data
    frame. Without `out`, a file's outputs go to `results/<study>`, and a mapping writes nothing.
    `language` outranks the study's. Bad input raises `InputError` and changes nothing.
    `progress` may be the caller's own `rich` display.
    """
    with _loaded(path, language, as_of) as inputs:
        require_stage(inputs.study)
        return _execute(inputs, "run", out, threads, scheduler, progress)


@contextmanager
def _loaded(source: StudySource, language: str | None, as_of: dt.date | None) -> Iterator[Inputs]:
    """The study's inputs. Meanwhile errors and progress are in `language`, or else the study's."""
    if language not in (None, *LANGUAGES):
        raise InputError(tr('language is "{language}". Use "en" or "pt".', language=language))
    if isinstance(source, Mapping):
        section, files = source.get("study"), []
        stated = section.get("language") if isinstance(section, Mapping) else None
    else:
        stated, files = study_language(Path(source)), [Path(source)]
    with speaking(language, insisted=True), speaking(stated if stated in LANGUAGES else None):
        shelf = Shelf()
        yield Inputs(shelf.read(files, partial(load_study, source, as_of=as_of)), shelf)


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


def backtest_study(
    path: StudySource,
    out: str | Path | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    language: str | None = None,
) -> Results:
    """Replay the study's forecast, rates and tail over past seasons, and write outputs to `out`."""
    with _loaded(path, language, None) as inputs:
        _require_replay(inputs.study)
        return _execute(inputs, "backtest", out, threads, scheduler, progress)


def _require_replay(study: Study) -> None:
    path, crops = study.path, [study.for_crop(crop) for crop in study.crops]
    if any(own.inputs.claims and not own.inputs.yields for own in crops):
        raise InputError(
            tr("{path}: inputs.claims needs inputs.yields. Add its path under [inputs].", path=path)
        )
    if not any(
        own.rating
        or own.simulation
        or own.inputs.claims
        or (own.inputs.claims_to_date and (own.losses or own.inputs.loss_shares))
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


def _execute(
    inputs: Inputs,
    command: Literal["run", "backtest"],
    out: str | Path | None,
    threads: int | None,
    scheduler: str | None,
    progress: bool | Progress,
) -> Results:
    with ExitStack() as stack:
        bars = (
            progress
            if isinstance(progress, Progress)
            else stack.enter_context(progress_bars(shown=progress))
        )
        workers = stack.enter_context(open_workers(threads=threads, scheduler=scheduler))
        if not out and inputs.study.path == IN_MEMORY:
            # Imagery passes through files, which go when the run ends.
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="rsloss-")))
            job = Job(inputs, command, scratch, scratch, workers, bars)
            return replace(results_of(job), folder=None)
        target = Path(out) if out else default_folder(inputs.study)
        folder = stack.enter_context(claim_folder(target, manifest=MANIFESTS[command]))
        inputs.shelf.cache = StepCache(target / CACHE / command, folder.draft.parent)
        job = Job(inputs, command, target, folder.draft, workers, bars)
        results = results_of(job)
        inputs.shelf.refuse_changes()
        results = publish(job, results, folder)
        job.cache.save()
        job.times.add_to_log(target, command)
        return results


def results_of(job: Job) -> Results:
    jobs = crop_jobs(job)
    whole, crops = run_crops(job, jobs)
    if len(crops) == 1:
        return assemble(job, crops[0])
    for own in jobs:
        job.inputs.include(own.inputs)
    parts = {own.study.crop: assemble(own, found) for own, found in zip(jobs, crops, strict=True)}
    return combine(assemble(job, whole), parts)


def default_folder(study: Study) -> Path:
    path = study.path.resolve()
    return Path("results", path.parent.name if path.stem == "study" else path.stem)
