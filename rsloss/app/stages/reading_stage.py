"""Read every input, and say what was read."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rsloss.app.outputs.folder import file_hash
from rsloss.app.stages.job import Job
from rsloss.app.stages.stage_result import Detail, StageResult, Table
from rsloss.app.study.unused import unused_settings


@dataclass(frozen=True, kw_only=True)
class Sources(StageResult):
    """The files that were read, and what became of each of their columns."""

    sources: Detail[pd.DataFrame]
    columns: Table


def read_inputs(job: Job) -> Sources:
    inputs, study = job.inputs, job.study
    for step in inputs.steps():
        step()
    paths = {study.path: "study"} | inputs.paths
    files = [
        (key, _relative(path, study.path.parent), file_hash(path)) for path, key in paths.items()
    ]
    columns = [(key, *use) for key, uses in inputs.columns.items() for use in uses]
    return Sources(
        sources=pd.DataFrame(files, columns=["input", "file", "sha256"]),
        columns=pd.DataFrame(columns, columns=["input", "file", "header", "used_as"], dtype="str"),
        notices=[*inputs.notices, *unused_settings(study, rasters=inputs.archive is not None)],
    )


def _relative(path: Path, folder: Path) -> str:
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
