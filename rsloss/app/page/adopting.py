"""Write a file that was understood, and the answers about it, into the study."""

import datetime as dt
import tempfile
from pathlib import Path
from typing import Any

from rsloss.app.page.intake import Intake
from rsloss.app.page.study_edits import date_changes, edited
from rsloss.app.page.understanding import layout_of
from rsloss.app.page.workspace import Workspace
from rsloss.app.starter import write_starter
from rsloss.errors import InputError
from rsloss.speech import spoken


def adopt(workspace: Workspace, intake: Intake) -> None:
    """The study changes only if it is sound afterwards."""
    settings, kind = workspace.settings(), intake.kind
    changes: dict[tuple[str, ...], Any] = dict(intake.changes)
    if intake.layout or kind in settings.get("layout", {}):
        changes["layout", kind] = intake.layout
    if not intake.is_in_use:
        changes["inputs", kind] = intake.files[0] if len(intake.files) == 1 else intake.files
        changes |= {("crops", crop, "inputs", kind): None for crop in settings.get("crops", {})}
    if day := intake.entered.get("as_of", [""])[0]:
        changes |= date_changes(settings, dt.date.fromisoformat(day))
    text = workspace.text() if workspace.has_study else _first_study(workspace, intake)
    text = edited(text, changes)
    if faults := workspace.study(text)[1]:
        raise InputError("\n".join(faults))
    workspace.save_study(text)
    if (failures := workspace.note("fetch") or {}).pop(kind, None):
        workspace.save_note("fetch", failures)


def _first_study(workspace: Workspace, intake: Intake) -> str:
    with tempfile.TemporaryDirectory(dir=workspace.scratch) as folder:
        path = write_starter(
            Path(folder),
            state=intake.entered.get("state", []),
            crop=intake.entered.get("crop", []),
            season=intake.entered.get("season", [""])[0] or None,
            language=spoken().code,
            books=[workspace.root / name for name in intake.files],
            layout=layout_of(intake),
        )
        return path.read_text(encoding="utf-8")
