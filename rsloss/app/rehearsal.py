"""A run with few draws and no outputs, which meets every refusal that the real one would."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rsloss.app.inputs import Inputs
from rsloss.app.pipeline import default_folder, require_stage, results_of
from rsloss.app.reuse.step_cache import CACHE
from rsloss.app.stages.job import Job
from rsloss.app.study import Study
from rsloss.app.terminal import progress_bars
from rsloss.app.workers import open_workers

FEW_DRAWS = {
    "rating": {"resamples": 0, "draws": 100},
    "pooling": {"seasons": 1000},
    "simulation": {"seasons": 1000, "resamples": 0},
}


def rehearse_run(study: Study, *, progress: bool) -> None:
    """Raises `InputError` as `run_study` would."""
    require_stage(study)
    with (
        progress_bars(shown=progress) as bars,
        open_workers() as workers,
        TemporaryDirectory(prefix="rsloss-") as folder,
    ):
        inputs = Inputs(_with_cache(with_few_draws(study)))
        results_of(Job(inputs, "run", Path(folder), Path(folder), workers, bars))


def with_few_draws(study: Study) -> Study:
    document = _document(study)
    for scope in (document, *document.get("crops", {}).values()):
        for section in FEW_DRAWS.keys() & scope.keys():
            scope[section] = scope[section] | FEW_DRAWS[section]
    return Study.model_validate(document)


def _with_cache(study: Study) -> Study:
    """The imagery that earlier runs measured is not measured again."""
    document = _document(study)
    if (cache := default_folder(study).resolve() / CACHE).is_dir():
        document["imagery"] = {"cache": str(cache)} | document.get("imagery", {})
    return Study.model_validate(document)


def _document(study: Study) -> dict[str, Any]:
    return study.model_dump(exclude_unset=True, by_alias=True) | {"path": study.path}
