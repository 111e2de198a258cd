"""Which of a study's input files are at hand."""

from dataclasses import dataclass
from pathlib import Path

from rsloss.app.fetching import TARGETS
from rsloss.app.page.workspace import Workspace
from rsloss.app.study import Study
from rsloss.errors import InputError


@dataclass(frozen=True)
class Holding:
    files: list[Path]
    is_whole: bool

    @property
    def megabytes(self) -> float:
        return sum(path.stat().st_size for path in self.files) / 1e6


def holdings(study: Study) -> dict[str, Holding]:
    """For each input that the study or one of its crops names."""
    found: dict[str, Holding] = {}
    for own in map(study.for_crop, study.crops):
        for key in (key for key, patterns in own.inputs if patterns):
            before = found.get(key, Holding([], True))
            try:
                files = list(dict.fromkeys([*before.files, *own.files(key)]))
                found[key] = Holding(files, before.is_whole)
            except InputError:
                found[key] = Holding(before.files, False)
    return found


def fetched(study: Study) -> set[str]:
    """The inputs that the study names where they are downloaded to."""
    return {
        key
        for own in map(study.for_crop, study.crops)
        for key, target in TARGETS.items()
        for pattern in getattr(own.inputs, key)
        if Path(pattern).is_relative_to(Path(study.fetch.folder, Path(target).parts[0]))
    }


def lacking(workspace: Workspace) -> list[str]:
    """The inputs that a run would not find, or whose last download was not complete."""
    study, _ = workspace.study()
    held = holdings(study) if study else {}
    failed = workspace.note("fetch") or {}
    return [key for key, holding in held.items() if not holding.is_whole or key in failed]
