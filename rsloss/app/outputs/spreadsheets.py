"""Tables as CSV files and as a workbook. Users' text stays text in both."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter

from rsloss.app.columns import Kind, kind_of

SHEET_ROWS = 1_048_575
_FORMULA_START = r"^([=+\-@\t\r])"
_NUMBER_FORMATS = {
    Kind.CODE: "0",
    Kind.SEASON: "0",
    Kind.COUNT: "#,##0",
    Kind.YIELD: "#,##0",
    Kind.MONEY: "#,##0.00",
    Kind.SHARE: "0.00%",
    Kind.QUANTITY: "#,##0.0",
    Kind.NUMBER: "#,##0.0000",
    Kind.DATE: "yyyy-mm-dd",
}


def csv_text(table: pd.DataFrame) -> str:
    """Full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    guarded = {
        name: column.astype("string").str.replace(_FORMULA_START, r"'\1", regex=True)
        for name, column in table.items()
        if pd.api.types.infer_dtype(column) in ("string", "categorical", "mixed", "mixed-integer")
    }
    return table.assign(**guarded).to_csv(index=False, lineterminator="\n")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(csv_text(table).encode())


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet a table. A table too long for one sheet continues on the next."""
    options = {"constant_memory": True, "tmpdir": str(path.parent)}
    with xlsxwriter.Workbook(path, options) as book:
        for name, table in tables.items():
            for part, start in enumerate(range(0, max(len(table), 1), SHEET_ROWS), 1):
                title = name if part == 1 else f"{name[:27]} {part}"
                _write_sheet(book, title, table.iloc[start : start + SHEET_ROWS])


def _write_sheet(book: xlsxwriter.Workbook, title: str, table: pd.DataFrame) -> None:
    sheet = book.add_worksheet(title)
    heading = book.add_format({"bold": True, "bottom": 1})
    writers = []
    for place, (name, column) in enumerate(table.items()):
        kind = kind_of(column)
        if kind is Kind.MONEY and "sum_insured" not in table and column.dropna().abs().median() < 1:
            kind = Kind.NUMBER  # `sd`, `p50` and the like also name statistics that are not money.
        style = book.add_format({"num_format": _NUMBER_FORMATS.get(kind, "@")})
        longest = column.astype("string").str.len().fillna(0) if kind is Kind.TEXT else [16]
        width = max(len(name) + 3, min(max(longest, default=0) + 1, 90))
        sheet.set_column(place, place, width, style)
        sheet.write_string(0, place, name, heading)
        if kind is Kind.TEXT:
            writers.append(lambda row, at, value: sheet.write_string(row, at, str(value)))
        else:
            by_kind = {Kind.DATE: sheet.write_datetime, Kind.FLAG: sheet.write_boolean}
            writers.append(by_kind.get(kind, sheet.write_number))
    known = table.replace([np.inf, -np.inf], np.nan).notna().to_numpy()
    for row, values in enumerate(table.itertuples(index=False, name=None)):
        for place in np.flatnonzero(known[row]).tolist():
            writers[place](row + 1, place, values[place])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
