"""What a book says of a policy beside its money: product, item, dates and columns to report by."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.book.doubtful_cells import emptied
from rsloss.sources.book.row_meanings import date_order, is_filled
from rsloss.sources.book.serial_numbers import serial_numbers
from rsloss.sources.tables.body import read_table
from rsloss.sources.tables.headers import Header, is_personal
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import header_key
from rsloss.speech import tr

KEPT = "by:"
DATES = ("cover_start", "cover_end", "sown_on")
PERIOD = re.compile(r" (?:a|à|at[eé]|to|[-–]) ", re.I)


def label_columns(rows: pd.DataFrame) -> list[str]:
    """The columns of text that describe a policy."""
    return [name for name in rows if name in ("product", "item") or name.startswith(KEPT)]


def read_keeping(
    sheet: Sheet, header: Header, keep: Sequence[str], spare: Mapping[str, int] | None = None
) -> Table:
    """The header's columns and the `spare` ones, and as "by:<header>" those named in `keep`."""
    kept = {}
    for name in keep:
        alike = [i for i, cell in enumerate(header.cells) if header_key(cell) == header_key(name)]
        if alike and is_personal(name):
            raise InputError(
                tr(
                    '{name}: "{header}" holds personal data, which rsloss never reads. Take it out '
                    "of study.breakdown.",
                    name=sheet.name,
                    header=name,
                )
            )
        if alike:
            kept[KEPT + name] = next((i for i in alike if header.cells[i] == name), alike[0])
    table = read_table(sheet, header, {**kept, **(spare or {})})
    names = {i: name for name, i in {**kept, **header.positions, **(spare or {})}.items()}
    return replace(
        table, uses=tuple((text, names.get(i, "")) for i, text in enumerate(header.cells))
    )


def refuse_missing(tables: Sequence[Table], keep: Sequence[str]) -> None:
    """A column to report by must be in one file at least."""
    for name in keep:
        if not any(KEPT + name in table for table in tables):
            headers = dict.fromkeys(text[:40] for t in tables for text, _ in t.uses if text)
            raise InputError(
                tr(
                    '{name} has no column "{header}". Correct study.breakdown. Its headers are: '
                    "{names}.",
                    name=tables[0].name,
                    header=name,
                    names=", ".join(headers),
                )
            )


def labels_of(table: Table) -> dict[str, np.ndarray]:
    """The product and the kept columns, with None for a blank, which another row may fill."""
    names = [name for name in table.cells if name == "product" or name.startswith(KEPT)]
    texts = {name: table.text(name) for name in names}
    return {name: np.where(text == "", None, text) for name, text in texts.items()}  # type: ignore[call-overload]


def items_of(table: Table) -> np.ndarray:
    """Each row's item or field, or both as "2/B". A farm's name serves where there is neither."""
    items, fields = serial_numbers(table, "item"), serial_numbers(table, "field")
    if "item" not in table or "field" not in table:
        return items if "item" in table else fields if "field" in table else table.text("farm")
    return np.where((items != "") & (fields != ""), items + "/" + fields, items + fields)


def dates_of(table: Table) -> dict[str, np.ndarray]:
    """The dates of cover and sowing. One that cannot be right is left empty, with a notice."""
    found: dict[str, np.ndarray] = {}
    if "cover_start" in table and "cover_end" not in table:
        table = _with_period_split(table)
    order = date_order(table)
    for name in (name for name in DATES if name in table):
        days = table.dates(name, usual=order, required=False)
        is_given = is_filled(table, name)
        is_possible = ~np.isnat(days)
        if name == "cover_end" and "cover_start" in found:
            is_possible &= ~(days < found["cover_start"])
        is_kept = emptied(table, name, np.where(is_given, 1.0, np.nan), is_possible) == 1
        found[name] = np.where(is_kept, days, np.datetime64("NaT"))
    return found


def _with_period_split(table: Table) -> Table:
    """One column may give both ends, as "01/10/2021 a 28/02/2022" does."""
    texts = table.text("cover_start")
    if not any(map(PERIOD.search, pd.unique(texts))):
        return table
    ends = {
        "cover_start": each_distinct(texts, lambda text: PERIOD.split(text)[0]),
        "cover_end": each_distinct(texts, lambda text: "".join(PERIOD.split(text)[1:2])),
    }
    headers = {**table.headers, "cover_end": table.headers["cover_start"]}
    return replace(table, cells={**table.cells, **ends}, headers=headers, whole=None)
