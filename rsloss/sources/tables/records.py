"""Rows, as every kind of file gives them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rsloss.errors import InputError
from rsloss.sources.tables.typed_values import fold
from rsloss.speech import tr

Row = Sequence[Any]


def choose_tabs(tabs: Sequence[str], wanted: str | None, path: Path, kind: str) -> list[str]:
    """The sheet or layer that the study names, or else all of them."""
    chosen = [tab for tab in tabs if wanted is None or fold(tab) == fold(wanted)]
    if not chosen:
        raise InputError(
            tr(
                '{path} has no sheet or layer "{wanted}". Set layout.{kind}.sheet to one of: '
                "{names}.",
                path=path,
                wanted=wanted,
                kind=kind,
                names=", ".join(tabs),
            )
        )
    return chosen


def record_rows(records: Sequence[dict[str, Any]]) -> list[Row]:
    """A header of every key, then a row for each record."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    return [keys, *([_cell(record.get(key)) for key in keys] for record in records)]


def _cell(value: object) -> object:
    if value is None or value != value:
        return ""
    return str(value) if isinstance(value, list | dict) else value
