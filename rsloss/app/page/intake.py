"""A file on its way into the study: the answers given about it, and how it is understood."""

import datetime as dt
import re
import secrets
from typing import Any

from pydantic import BaseModel, Field

from rsloss.app.page.workspace import Workspace

DESK = ("exposure", "claims_to_date")
PUBLIC = ("municipalities", "yields", "weather")


class Sample(BaseModel):
    """A few rows, each with its number, and with people's names and documents left out."""

    tabs: list[str] = []
    headers: list[str] = []
    personal: list[str] = []
    rows: list[tuple[int, list[str]]] = []


class Understanding(BaseModel):
    """With an `error`, only the sample is known. Texts are in `language`."""

    language: str
    sample: Sample = Sample()
    error: str = ""
    notices: list[tuple[str, bool]] = []
    roles: dict[str, str] = {}
    totals: dict[str, float] = {}
    parts: list[dict[str, Any]] = []
    left_out: list[tuple[str | None, str, int, float]] = []
    products: dict[str, str | None] = {}
    breakdown: list[str] = []
    dated: dt.date | None = None


class Intake(BaseModel):
    """`files` are paths from the study."""

    key: str = Field(default_factory=lambda: secrets.token_hex(4))
    kind: str
    files: list[str]
    is_in_use: bool = False
    layout: dict[str, Any] = {}
    seen: Understanding | None = None
    entered: dict[str, list[str]] = {}
    """The last form, as it was posted."""
    changes: list[tuple[tuple[str, ...], Any]] = []
    fault: str = ""

    @property
    def names(self) -> str:
        return ", ".join(re.split(r"[/\\]", path)[-1] for path in self.files)


def load(workspace: Workspace, key: str) -> Intake | None:
    noted = workspace.note(f"intake/{key}") if re.fullmatch("[0-9a-f]{8}", key) else None
    return Intake.model_validate(noted) if noted else None


def save(workspace: Workspace, intake: Intake) -> None:
    workspace.save_note(f"intake/{intake.key}", intake.model_dump(mode="json"))
