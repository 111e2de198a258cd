"""Read every input, and say what was read."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rsloss.app.shelf import Given
from rsloss.app.stages.job import Job
from rsloss.app.study.unused import unused_settings
from rsloss.app.study.whole_study import IN_MEMORY
from rsloss.published import Detail, StageResult, Table


@dataclass(frozen=True, kw_only=True)
class Sources(StageResult):
    """The files that were read, and what became of each of their columns."""

    sources: Detail[pd.DataFrame]
    columns: Table


def read_inputs(job: Job) -> Sources:
    inputs, study = job.inputs, job.study
    for step in inputs.steps():
        step()
    paths = inputs.paths if study.path == IN_MEMORY else {study.path: "study"} | inputs.paths
    files = [
        (key, _relative(path, study.path.parent), inputs.shelf.hash_of(path))
        for path, key in paths.items()
    ]
    columns = [(key, *use) for key, uses in inputs.columns.items() for use in uses]
    return Sources(
        sources=pd.DataFrame(files, columns=["input", "file", "sha256"]),
        columns=pd.DataFrame(columns, columns=["input", "file", "header", "used_as"], dtype="str"),
        notices=[*inputs.notices, *unused_settings(study, rasters=inputs.archive is not None)],
    )


def _relative(path: Given, folder: Path) -> str:
    if not isinstance(path, Path):
        return path.name
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On another Windows drive.
        return path.as_posix()


def all_sources(crops: Sequence[Sources]) -> Sources:
    """Each file and column once. A column counts as read if any crop read it."""
    columns = pd.concat(crop.columns for crop in crops)
    columns = columns.groupby(["input", "file", "header"], sort=False, as_index=False).max()
    files = pd.concat(crop.sources for crop in crops).drop_duplicates(ignore_index=True)
    return Sources(sources=files, columns=columns)
