"""An .xlsx sheet's XML, mended for what calamine would lose or could not hold.

Calamine gives an error as an empty cell, takes a formula's placeholder for its result, and
reserves memory for the whole rectangle up to the farthest cell. An ordinary sheet is only searched.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rsloss.sources.tables import limits
from rsloss.sources.tables.spoilt_cells import UNCALCULATED, as_error
from rsloss.sources.tables.tabs import Span, Tab, closed_up, rectangle, reopened, with_spans
from rsloss.speech import tr

_TO_CALCULATE = re.compile(
    rb"""(?:fullCalcOnLoad|forceFullCalc)=["'](?:1|true)|calcCompleted=["'](?:0|false)"""
)
_TAG = rb"<(?:\w+:)?"
_CELL = re.compile(rb"<((?:\w+:)?)c(\s[^>]*)?(?<!/)>(.*?)</\1c>", re.S)
_VALUE = re.compile(_TAG + rb"v(?:\s[^>]*)?(?<!/)>([^<]*)")
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_REFERENCE = re.compile(rb"""\sr=["']([A-Za-z]*)(\d+)["']""")
_LONGEST_REFERENCE = 11
_SPARE_CELLS = 200_000


@dataclass(frozen=True)
class Gaps:
    """Where wide gaps were closed, `rows` and `columns` map each new position to the file's."""

    rows: dict[int, int] = field(default_factory=dict)
    columns: dict[int, int] = field(default_factory=dict)

    def tab(self, rows: list[list[Any]], spans: list[Span]) -> Tab:
        """Only rows go back to their own numbers, since errors name a column by its header."""
        rows = reopened(rectangle(rows), self.rows)
        if self.columns:
            owns, nows = np.array([*self.columns.values()]), [*self.columns]
            spans = [
                ((top, nows[at[0]]), (bottom, nows[at[1]]))
                for (top, left), (bottom, right) in spans
                if owns[(at := np.searchsorted(owns, [left, right], "right") - 1)[0]] == left
            ]
        return with_spans(rows, spans)


def awaits_calculation(workbook_xml: bytes) -> bool:
    """Programs that write formulas without working them out ask the spreadsheet to do so."""
    return bool(_TO_CALCULATE.search(workbook_xml))


def mend(xml: bytes, name: str, *, is_uncalculated: bool) -> tuple[bytes, Gaps]:
    """The sheet for calamine to read, and how to put its rows back in place."""
    found = re.search(rb"<((?:\w+:)?)sheetData", xml)
    if found is None:
        return xml, Gaps()
    xml, gaps = _without_gaps(_with_spoilt_cells_as_text(xml, found[1], is_uncalculated), name)
    return _with_merges_first(xml, found[1]), gaps


def _with_merges_first(xml: bytes, prefix: bytes) -> bytes:
    """Calamine parses a sheet a second time as far as its merged cells, which are at its end."""
    start, end = xml.find(b"<%bsheetData" % prefix), xml.rfind(b"sheetData")
    ranges = re.findall(rb"<%bmergeCell\s[^>]*?(?=/?>)" % prefix, xml[end:])
    merges = b"<%bmergeCells>%b</%bmergeCells>" % (prefix, b"/>".join([*ranges, b""]), prefix)
    return b"".join([xml[:start], merges, memoryview(xml)[start:]])


def _with_spoilt_cells_as_text(xml: bytes, prefix: bytes, is_uncalculated: bool) -> bytes:
    opening = b"<%bc" % prefix
    # A formula is passed over at once if a result follows it that cannot be a placeholder.
    settled = rb"[^<]*(?:</%bf>)?\s*<%bv>%b[^<]" % (prefix, prefix, b"(?!0<)" * is_uncalculated)
    doubtful = rb"<%bf\b(?!%b)" % (prefix, settled)
    patterns = [doubtful, rb'"e"', *[rb"'e'"] * (b"'" in xml)]
    marks = [mark.start() for pattern in patterns for mark in re.finditer(pattern, xml)]
    starts = sorted({xml.rfind(opening, 0, mark) for mark in marks} - {-1})
    cells = [cell for start in starts if (cell := _CELL.match(xml, start))]
    texts = {cell: _spoilt_text(cell, is_uncalculated) for cell in cells}
    # A program that gave results to some formulas of a column gave them to all.
    zeros = {_column(cell) for cell, text in texts.items() if text == "0"}
    result = rb' r="%b\d+"[^>]*(?<!t="e")>\s*<%bf\b[^<]*(?:</%bf>)?\s*<%bv>(?!0<)[^<]'
    given = {c for c in zeros if c and re.search(result % (c, prefix, prefix, prefix), xml)}
    pieces, end = [], 0
    for cell, text in texts.items():
        if text == "0":
            text = None if _column(cell) in given else UNCALCULATED
        if text and cell.start() >= end:
            attributes = _TYPE.sub(b"", cell[2] or b"")
            inner = b"<%bv>%b</%bv>" % (prefix, text.encode(), prefix)
            pieces += [
                xml[end : cell.start()],
                b'%b%b t="str">%b</%bc>' % (opening, attributes, inner, prefix),
            ]
            end = cell.end()
    return b"".join([*pieces, xml[end:]]) if pieces else xml


def _spoilt_text(cell: re.Match[bytes], is_uncalculated: bool) -> str | None:
    """The error, `UNCALCULATED`, "0" for a zero that may be a placeholder, or None."""
    kind, value = _TYPE.search(cell[2] or b""), _VALUE.search(cell[3])
    kind_text, text = kind[1] if kind else b"n", value[1].decode(errors="replace") if value else ""
    if kind_text == b"e":
        return as_error(text)
    if not re.search(_TAG + rb"f\b", cell[3]) or kind_text == b"inlineStr":
        return None
    if not text.strip():
        is_empty_text = kind_text == b"str" and re.search(_TAG + rb"v\b", cell[3])
        return None if is_empty_text else UNCALCULATED
    return "0" if is_uncalculated and text == "0" and kind_text != b"s" else None


def _column(cell: re.Match[bytes]) -> bytes:
    reference = _REFERENCE.search(cell[2] or b"")
    return reference[1] if reference else b""


def _without_gaps(xml: bytes, name: str) -> tuple[bytes, Gaps]:
    extents = np.array(
        [(len(at), r.max(initial=0), c.max(initial=0)) for at, r, c in _references(xml)]
    )
    if (
        not extents.size
        or _area(extents[:, 1], extents[:, 2]) <= 4 * extents[:, 0].sum() + _SPARE_CELLS
    ):
        return xml, Gaps()
    # Cells that hold only a style take no room in calamine.
    xml = re.sub(_TAG + rb"""(?:c|row)\s(?=[^>]*\br=["'])[^>]*/>""", b"", xml)
    starts, rows, columns = np.concatenate(list(_references(xml)), axis=1)
    limits.refuse_past(limits.MAX_ROWS, rows.max(initial=0), name=name, what=tr("rows"))
    (new_rows, row_map), (new_columns, column_map) = closed_up(rows), closed_up(columns)
    area = _area(new_rows, new_columns)
    limits.refuse_past(limits.MAX_SHEET_CELLS, area, name=name, what=tr("cells in a sheet"))
    pieces, end = [], 0
    for n in np.flatnonzero((new_rows != rows) | (new_columns != columns)):
        pieces += [xml[end : starts[n]], _letters(new_columns[n]), b"%d" % new_rows[n]]
        end = xml.find(xml[starts[n] - 1 : starts[n]], starts[n])
    return b"".join([*pieces, xml[end:]]), Gaps(row_map, column_map)


def _area(rows: np.ndarray, columns: np.ndarray) -> int:
    return int(rows.max(initial=0)) * max(int(columns.max(initial=0)), 1)


def _references(xml: bytes) -> Iterator[np.ndarray]:
    """Where each `r="B12"` starts, with its row and column from 1. A row's own has column 0.

    They come a megabyte at a time, as three rows of an array.
    """
    data = np.frombuffer(xml, np.uint8)
    first, last = xml.find(b"sheetData"), xml.rfind(b"sheetData")
    for start in range(max(first, 2), last, step := 1 << 20):
        at = start + np.flatnonzero(data[start : min(start + step, last)] == ord("="))
        at = at[data[at - 1] == ord("r")]
        quote = data[at + 1]
        at = at[(data[at - 2] <= ord(" ")) & ((quote == ord('"')) | (quote == ord("'")))] + 2
        rows, columns = np.zeros((2, len(at)), np.int64)
        goes_on = np.ones(len(at), bool)
        for offset in range(_LONGEST_REFERENCE):
            sign = data.take(at + offset, mode="clip")
            digit, letter = sign - np.uint8(ord("0")), (sign | 32) - np.uint8(ord("a"))
            is_digit, is_letter = goes_on & (digit < 10), goes_on & (letter < 26)
            if not (goes_on := is_digit | is_letter).any():
                break
            rows = np.where(is_digit, 10 * rows + digit, rows)
            columns = np.where(is_letter, 26 * columns + letter + 1, columns)
        yield np.stack([at, rows, columns])


def _letters(column: int) -> bytes:
    """
    >>> _letters(0), _letters(26), _letters(16384)
    (b'', b'Z', b'XFD')
    """
    return _letters((column - 1) // 26) + bytes([65 + (column - 1) % 26]) if column else b""
