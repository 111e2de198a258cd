"""Tables as a workbook. Users' text stays text.

XlsxWriter lays out the sheets, their headings and their formats. The rows are then added a column
at a time, which is several times faster than handing it each cell.
"""

import html
import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_range

from rsloss.app.columns import Kind, kind_of
from rsloss.app.outputs.csv_files import ROWS_AT_ONCE, number_texts

SHEET_ROWS = 1_048_575
CELL_CHARACTERS = 32_767
_DAY_ZERO = pd.Timestamp(1899, 12, 30)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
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


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A sheet a table. A table too long for one sheet continues on the next."""
    bare = io.BytesIO()
    sheets: dict[str, pd.DataFrame] = {}
    with xlsxwriter.Workbook(bare, {"in_memory": True}) as book:
        for name, table in tables.items():
            for part, start in enumerate(range(0, max(len(table), 1), SHEET_ROWS), 1):
                rows = table.iloc[start : start + SHEET_ROWS]
                _lay_out(book, name if part == 1 else f"{name[:27]} {part}", rows)
                sheets[f"xl/worksheets/sheet{len(sheets) + 1}.xml"] = rows
    with (
        zipfile.ZipFile(bare) as layout,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as filled,
    ):
        for name in layout.namelist():
            text = layout.read(name).decode()
            huge = name in sheets and sheets[name].size > 10_000_000
            with filled.open(name, "w", force_zip64=huge) as file:
                for piece in _filled(text, sheets[name]) if name in sheets else [text]:
                    file.write(piece.encode())


def _lay_out(book: xlsxwriter.Workbook, title: str, table: pd.DataFrame) -> None:
    sheet = book.add_worksheet(title)
    heading = book.add_format({"bold": True, "bottom": 1})
    for place, (name, column) in enumerate(table.items()):
        kind = kind_of(column)
        if kind is Kind.MONEY and "sum_insured" not in table and column.dropna().abs().median() < 1:
            kind = Kind.NUMBER  # `sd`, `p50` and the like also name statistics that are not money.
        style = book.add_format({"num_format": _NUMBER_FORMATS.get(kind, "@")})
        longest = map(len, map(str, column.dropna().unique())) if kind is Kind.TEXT else [16]
        width = max(len(name) + 3, min(max(longest, default=0) + 1, 90))
        sheet.set_column(place, place, width, style)
        sheet.write_string(0, place, name, heading)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)


def _filled(sheet: str, table: pd.DataFrame) -> Iterator[str]:
    """A sheet's XML with the rows under its heading, each cell in its column's style."""
    head, end, tail = sheet.partition("</sheetData>")
    spans = re.findall(r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"', head)
    styles = [style for first, last, style in spans for _ in range(int(first), int(last) + 1)]
    extent = xl_range(0, 0, len(table), table.shape[1] - 1)
    yield re.sub('(?<=<dimension ref=")[^"]*', extent, head)
    kinds = [kind_of(column) for _, column in table.items()]
    for start in range(0, len(table), ROWS_AT_ONCE):
        part = table.iloc[start : start + ROWS_AT_ONCE]
        rows = number_texts(np.arange(len(part)) + start + 2)
        cells = [[f'<row r="{row}">' for row in rows]]
        for place, (kind, style) in enumerate(zip(kinds, styles, strict=True)):
            letter, (kept_as, values) = xl_col_to_name(place), _values(part.iloc[:, place], kind)
            cells.append(
                [
                    value and f'<c r="{letter}{row}" s="{style}" t="{kept_as}">{value}</c>'
                    for row, value in zip(rows, values, strict=True)
                ]
            )
        yield "".join(chain.from_iterable(zip(*cells, ["</row>"] * len(rows), strict=True)))
    yield end + tail


def _values(column: pd.Series, kind: Kind) -> tuple[str, list[str]]:
    """The cells' type, and the XML inside each: none where it is unknown or infinite."""
    if kind is Kind.TEXT:
        codes, texts = column.astype("string").factorize()
        return "inlineStr", np.array([*map(_text, texts), ""], dtype=object)[codes].tolist()
    if kind is Kind.DATE:
        days = pd.to_datetime(column).dt.tz_localize(None).dt.as_unit("us")
        column = (days - _DAY_ZERO) / pd.Timedelta(days=1)
    numbers = column.to_numpy(float, na_value=np.nan)
    texts = number_texts(np.where(np.isfinite(numbers), numbers, np.nan))
    values = [text and f"<v>{text.removesuffix('.0')}</v>" for text in texts]
    return "b" if kind is Kind.FLAG else "n", values


def _text(text: str) -> str:
    coded = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:CELL_CHARACTERS])
    return f'<is><t xml:space="preserve">{html.escape(coded, quote=False)}</t></is>'
