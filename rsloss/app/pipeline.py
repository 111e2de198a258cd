"""Run a study: load it, run its stages, and publish only if they all finish."""

import datetime as dt
from pathlib import Path
from typing import Literal

from rsloss.app.inputs import Inputs
from rsloss.app.outputs.assembling import assemble
from rsloss.app.outputs.folder import claim_folder
from rsloss.app.outputs.publishing import publish
from rsloss.app.results import Results
from rsloss.app.stage_order import backtest_stages, run_stages
from rsloss.app.stages.job import Job
from rsloss.app.study import Study, load_study
from rsloss.app.terminal import progress_bars
from rsloss.app.workers import open_workers
from rsloss.errors import InputError

MANIFESTS = {"run": "run.json", "backtest": "backtest.json"}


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
    if not any(
        (study.losses, study.inputs.loss_shares, study.rating, study.pooling, study.simulation)
    ):
        raise InputError(
            f"{path}: nothing to run. Add a [losses], [rating], [pooling] or [simulation] section."
        )
    return _execute(study, "run", out, threads, scheduler, progress)


def backtest_study(
    path: str | Path,
    out: str | Path | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Replay the study's forecast and rates over past seasons, and write the outputs to `out`."""
    study = load_study(path)
    if study.inputs.claims and not study.inputs.yields:
        raise InputError(f"{path}: inputs.claims needs inputs.yields. Add its path under [inputs].")
    forecasts = study.losses and study.losses.method == "panel"
    if not (study.rating or forecasts or study.inputs.claims):
        raise InputError(
            f"{path}: nothing to back-test. Add a [rating] section, inputs.claims, or [losses] "
            'with method = "panel".'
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
        job = Job(Inputs(study), command, target, folder.draft, workers, bars)
        found = run_stages(job) if command == "run" else backtest_stages(job)
        return publish(job, assemble(job, found), folder)


def default_folder(study: Study) -> Path:
    path = study.path.resolve()
    return Path("results", path.parent.name if path.stem == "study" else path.stem)
