"""The valuations that a workspace keeps. Each is an ordinary output folder, and never changes."""

import hashlib
import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, Field

from rsloss.app.page.workspace import Workspace, numbered

FOLDER, ABOUT, VIEWS = "valuations", "valuation.json", "views.sqlite"


class Valuation(BaseModel):
    """`valuation.json`. `parts` gives the report's sections of the whole book and of each crop."""

    format_version: int = 1
    folder: Path = Field(Path(), exclude=True)
    name: str
    currency: str
    simulated: bool
    created: str
    valued_on: str | None
    compared_with: int | None
    study_sha256: str
    files: list[str]
    figures: dict[str, float | None]
    parts: dict[str, list[str]]
    columns: dict[str, list[str]]
    """Of each table in `views.sqlite`."""

    @property
    def number(self) -> int:
        return int(self.folder.name)

    def is_of(self, study_text: str) -> bool:
        return self.study_sha256 == fingerprint(study_text)

    def view(self, *name: str) -> Any:
        with closing(self._open()) as store:
            found = store.execute("SELECT json FROM views WHERE name = ?", ["/".join(name)])
            return json.loads(row[0]) if (row := found.fetchone()) else None

    def rows(self, table: str, clause: str = "", values: Sequence[Any] = ()) -> pd.DataFrame:
        """A stored table, or none of it. `clause` is our own SQL; users' text goes in `values`."""
        if table not in self.columns:
            return pd.DataFrame()
        dates = [name for name in self.columns[table] if name.endswith("_on") or name in _DATES]
        with closing(self._open()) as store:
            query = f'SELECT * FROM "{table}" {clause}'
            return pd.read_sql_query(query, store, params=list(values), parse_dates=dates)

    def outputs(self) -> list[str]:
        """What the run wrote for people, as its manifest lists it."""
        listed = json.loads((self.folder / "run.json").read_bytes())["outputs"]
        names = [name for name in listed if not name.startswith("earlier_runs/")]
        return [n for n in (*names, "run.json", "study.toml") if (self.folder / n).is_file()]

    def _open(self) -> sqlite3.Connection:
        store = sqlite3.connect(self.folder / VIEWS)
        store.execute("PRAGMA query_only = ON")
        return store


_DATES = ("cover_start", "cover_end", "due", "day")


def fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def valuations(workspace: Workspace) -> list[Valuation]:
    """Oldest first. A folder that was emptied by hand is passed over."""
    found = []
    for number in numbered(workspace.root / FOLDER):
        try:
            folder = workspace.inside(FOLDER, f"{number:04}")
            about = json.loads((folder / ABOUT).read_bytes())
            if (folder / VIEWS).is_file():
                found.append(Valuation.model_validate(about | {"folder": folder}))
        except (OSError, ValueError):
            continue
    return found
