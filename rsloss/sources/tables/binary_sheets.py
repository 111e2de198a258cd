"""What the records of Excel's binary sheets (.xls and .xlsb) say beside the cells' values."""

import re
import struct
from collections.abc import Iterator

import numpy as np

from rsloss.sources.tables import limits
from rsloss.sources.tables.spoilt_cells import BY_CODE, UNCALCULATED, UNKNOWN_ERROR
from rsloss.sources.tables.tabs import Findings, Span, closed_up
from rsloss.speech import tr

_XLS_FORMULA, _XLS_MERGED, _XLS_START, _XLS_END = 0x06, 0xE5, 0x809, 0x0A
_EMPTY_RESULT, _CALCULATE_ON_LOAD = b"\x03\x00\x00\x00\x00\x00\xff\xff", 0x02
_XLSB_ROW, _XLSB_ERRORS, _XLSB_FORMULA, _XLSB_MERGED, _XLSB_SHEET = 0, (3, 11), 9, 176, 156


def xls_findings(stream: bytes, start: int) -> Findings:
    """Of the sheet that starts here.

    Programs that cannot calculate store an empty text, or a zero to be calculated on loading.
    A sheet in which any formula has another result was calculated.
    """
    found, depth, is_calculated = Findings(), 0, False
    header = struct.Struct("<HH").unpack_from
    while start + 4 <= len(stream):
        kind, size = header(stream, start)
        start += 4 + size
        if kind == _XLS_FORMULA and size >= 16 and not is_calculated:
            row, column, _, result, flags = struct.unpack_from("<HHH8sH", stream, start - size)
            found.spoilt[row, column] = UNCALCULATED
            is_zero = not any(result) and flags & _CALCULATE_ON_LOAD
            is_calculated = not (is_zero or result == _EMPTY_RESULT)
        elif kind == _XLS_MERGED:
            ranges = stream[start - size + 2 : start]
            found.spans += map(_span, struct.iter_unpack("<4H", ranges[: len(ranges) // 8 * 8]))
        elif kind in (_XLS_START, _XLS_END):
            depth += 1 if kind == _XLS_START else -1
            if depth <= 0:
                break
    return Findings(spans=found.spans) if is_calculated else found


def xlsb_sheets(workbook: bytes) -> dict[str, str]:
    """Each sheet's name, with the id that leads to its part."""
    sheets = {}
    for kind, start, _ in _xlsb_records(workbook):
        if kind == _XLSB_SHEET:
            link, start = _wide_text(workbook, start + 8)
            sheets[_wide_text(workbook, start)[0]] = link
    return sheets


def mend_xlsb(sheet: bytes, name: str) -> tuple[bytes, Findings, dict[int, int]]:
    """The sheet with wide gaps between its rows closed, its findings, and the rows' own places."""
    found, row, last_column, starts, rows = Findings(), 0, 0, [], []
    number = struct.Struct("<I").unpack_from
    zeros, is_calculated = {}, False
    for kind, start, _ in _xlsb_records(sheet):
        if kind == _XLSB_ROW:
            (row,) = number(sheet, start)
            starts.append(start)
            rows.append(row + 1)
        elif 2 <= kind <= 11:
            (column,) = number(sheet, start)
            last_column = max(last_column, column)
            if kind in _XLSB_ERRORS:
                found.spoilt[row, column] = BY_CODE.get(sheet[start + 8], UNKNOWN_ERROR)
            elif kind == _XLSB_FORMULA:
                result, flags = struct.unpack_from("<dH", sheet, start + 8)
                is_calculated |= bool(result) or not flags & _CALCULATE_ON_LOAD
                zeros[row, column] = UNCALCULATED
        elif kind == _XLSB_MERGED:
            found.spans.append(_span(struct.unpack_from("<4I", sheet, start)))
    found.spoilt |= {} if is_calculated else zeros
    limits.refuse_past(limits.MAX_ROWS, max(rows, default=0), name=name, what=tr("rows"))
    closer, positions = closed_up(np.array(rows, np.int64))
    area = int(closer.max(initial=0)) * (last_column + 1)
    limits.refuse_past(limits.MAX_SHEET_CELLS, area, name=name, what=tr("cells in a sheet"))
    mended = bytearray(sheet)
    for start, new in zip(starts, closer - 1, strict=True) if positions else ():
        struct.pack_into("<I", mended, start, new)
    return bytes(mended), found, positions


def _span(edges: tuple[int, ...]) -> Span:
    top, bottom, left, right = edges
    return (top, left), (bottom, right)


def _xlsb_records(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Each record's type, start and size. Both numbers are stored seven bits to a byte."""
    at, end = 0, len(data)
    while at + 2 <= end:
        kind, size, at = data[at], data[at + 1], at + 2
        if (kind | size) & 0x80:
            kind, at = _seven_bits(data, at - 2)
            size, at = _seven_bits(data, at)
        yield kind, at, size
        at += size


def _seven_bits(data: bytes, at: int) -> tuple[int, int]:
    found = re.match(rb"[\x80-\xff]{0,3}[\x00-\x7f]", data[at : at + 4])
    if found is None:
        raise ValueError("A record is cut short.")
    return sum((byte & 0x7F) << 7 * n for n, byte in enumerate(found[0])), at + found.end()


def _wide_text(data: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * struct.unpack_from("<I", data, at)[0]
    return data[at + 4 : end].decode("utf-16-le"), end
