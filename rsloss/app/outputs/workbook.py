"""Tables as a workbook. Users' text stays text.

XlsxWriter lays out the sheets, their headings and their formats. The rows are then added a column
at a time, which is several times faster than handing it each cell.
"""

import html
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_range

from rsloss.app.columns import Kind, heading, is_labelled, kind_of
from rsloss.app.language import Language
from rsloss.app.outputs.csv_files import ROWS_AT_ONCE, number_texts
from rsloss.notices import Notice

SHEET_ROWS = 200_000
"""A longer table makes a workbook that takes minutes to open, so it stays in its CSV file."""
MOST_LABELS = 180
"""Each takes a number format, of which Excel may allow as few as 200."""
CELL_CHARACTERS = 32_767
_DAY_ZERO = pd.Timestamp(1899, 12, 30)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
NUMBER_FORMATS = {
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


def write_workbook(
    tables: Mapping[str, pd.DataFrame],
    path: Path,
    t: Language | None = None,
    front: Callable[[xlsxwriter.Workbook], None] | None = None,
) -> None:
    """A sheet a table, after any that `front` adds. With `t`, headings show in that language."""
    bare = io.BytesIO()
    sheets: dict[str, pd.DataFrame] = {}
    with xlsxwriter.Workbook(bare, {"in_memory": True}) as book:
        if front:
            front(book)
        labels: dict[str, str] = {}
        formats = cache(lambda **properties: book.add_format(properties))
        for name, table in tables.items():
            if is_too_long(table):
                said = too_long(name, table)
                book.add_worksheet(name).write_string(0, 0, (t or Language()).notice(said))
                continue
            for column in table:
                if t and is_labelled(column) and len(labels) < MOST_LABELS:
                    labels[column] = heading(t, column)
            _lay_out(book.add_worksheet(name), table, labels, formats)
            sheets[f"xl/worksheets/sheet{len(book.worksheets())}.xml"] = table
    with (
        zipfile.ZipFile(bare) as layout,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as filled,
    ):
        for name in layout.namelist():
            text = layout.read(name).decode()
            with filled.open(name, "w") as file:
                for piece in _filled(text, sheets[name]) if name in sheets else [text]:
                    file.write(piece.encode())


def is_too_long(table: pd.DataFrame) -> bool:
    return len(table) > SHEET_ROWS


def too_long(name: str, table: pd.DataFrame) -> Notice:
    return Notice(
        "{name} has {rows:,} rows, too many for the workbook. They are all in {name}.csv.",
        {"name": name, "rows": len(table)},
    )


def _lay_out(
    sheet: Any, table: pd.DataFrame, labels: Mapping[str, str], formats: Callable[..., Any]
) -> None:
    """A heading holds the column's name, which programs read. Its format shows people a label."""
    for place, (name, column) in enumerate(table.items()):
        kind = kind_of(column)
        if kind is Kind.MONEY and "sum_insured" not in table and column.dropna().abs().median() < 1:
            kind = Kind.NUMBER  # `sd`, `p50` and the like also name statistics that are not money.
        style = formats(num_format=NUMBER_FORMATS.get(kind, "@"))
        longest = map(len, map(str, column.dropna().unique())) if kind is Kind.TEXT else [16]
        label = labels.get(name, "").replace('"', "")
        shown = {"num_format": f'General;General;General;"{label}"'} if label else {}
        width = max(len(label or name) + 3, min(max(longest, default=0) + 1, 90))
        sheet.set_column(place, place, width, style)
        sheet.write_string(0, place, name, formats(bold=True, bottom=1, **shown))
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
        cells: list[Iterable[str]] = [repeat('<row r="'), rows, repeat('">')]
        for place, (kind, style) in enumerate(zip(kinds, styles, strict=True)):
            letter, (kept_as, values) = xl_col_to_name(place), _values(part.iloc[:, place], kind)
            opens, closes = ("", "</c>") if kind is Kind.TEXT else ("<v>", "</v></c>")
            before, between = f'<c r="{letter}', f'" s="{style}"{kept_as}>{opens}'
            if all(values):
                cells += [repeat(before), rows, repeat(between), values, repeat(closes)]
            else:
                pairs = zip(rows, values, strict=True)
                cells.append([v and f"{before}{row}{between}{v}{closes}" for row, v in pairs])
        yield "".join(chain.from_iterable(zip(*cells, repeat("</row>"), strict=False)))
    yield end + tail


def _values(column: pd.Series, kind: Kind) -> tuple[str, list[str]]:
    """The cells' type as an attribute, and their contents: none where unknown or infinite."""
    if kind is Kind.TEXT:
        codes, texts = column.astype("string").factorize()
        return ' t="inlineStr"', np.array([*map(_text, texts), ""], dtype=object)[codes].tolist()
    if kind is Kind.DATE:
        days = pd.to_datetime(column).dt.tz_localize(None).dt.as_unit("us")
        column = (days - _DAY_ZERO) / pd.Timedelta(days=1)
    numbers = column.to_numpy(float, na_value=np.nan)
    texts = number_texts(np.where(np.isfinite(numbers), numbers, np.nan))
    values = f"{' '.join(texts)} ".replace(".0 ", " ").split(" ")[:-1]
    return ' t="b"' if kind is Kind.FLAG else "", values


def _text(text: str) -> str:
    coded = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text[:CELL_CHARACTERS])
    return f'<is><t xml:space="preserve">{html.escape(coded, quote=False)}</t></is>'
