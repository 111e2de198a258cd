"""A workbook's sheet as rows, with merged cells filled in and the emptiness round it cut off."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

_WIDEST_GAP = 8

Span = tuple[tuple[int, int], tuple[int, int]]
"""The row and column of the first and of the last cell, counted from zero."""


class Tab(NamedTuple):
    """`merged` holds, by column, the rows whose value is that of a cell merged over them."""

    rows: list[list[Any]]
    merged: Mapping[int, set[int]] = {}


@dataclass
class Findings:
    """What a sheet's file says, and the library that reads its values leaves out."""

    spoilt: dict[tuple[int, int], str] = field(default_factory=dict)
    spans: list[Span] = field(default_factory=list)

    def applied_to(self, rows: list[list[Any]]) -> Tab:
        for (row, column), text in self.spoilt.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] = [*rows[row], *[""] * (column + 1 - len(rows[row]))]
            rows[row][column] = text
        return with_spans(rectangle(rows), self.spans)


def rectangle(rows: list[list[Any]]) -> list[list[Any]]:
    """Rows of one width, up to the last cell that is not blank. An empty row may stay empty."""
    while rows and (not rows[-1] or all(map(_is_blank, rows[-1]))):
        rows.pop()
    width, widths = 0, set(map(len, rows))
    widest = max(widths, default=0)
    for row in rows:
        if width == widest:
            break
        if len(row) > width:
            width = next(
                (n for n in range(len(row), width, -1) if not _is_blank(row[n - 1])), width
            )
    for number, row in enumerate(rows if widths - {0, width} else ()):
        if row and len(row) != width:
            rows[number] = row[:width] + [""] * (width - len(row))
    return rows


def closed_up(numbers: Any) -> tuple[Any, dict[int, int]]:
    """Rows or columns from 1 with wide gaps narrowed, and from new index to old if any was."""
    used = np.union1d(numbers, [0])
    new = np.cumsum(np.minimum(np.diff(used, prepend=0), _WIDEST_GAP))
    positions = dict(zip((new[1:] - 1).tolist(), (used[1:] - 1).tolist(), strict=True))
    return new[np.searchsorted(used, numbers)], positions if new[-1] < used[-1] else {}


def reopened(rows: list[list[Any]], positions: Mapping[int, int]) -> list[list[Any]]:
    """Rows whose gaps were closed, back under their own numbers, which errors give."""
    if not positions:
        return rows
    kept = {own: rows[now] for now, own in positions.items() if now < len(rows)}
    empty: list[Any] = []
    return [kept.get(number, empty) for number in range(max(kept, default=-1) + 1)]


def with_spans(rows: list[list[Any]], spans: Iterable[Span]) -> Tab:
    """A merged value holds down the rows that have something else, and a number across too.

    Text merged across is a title or a band of headers, which the readers take as it stands.
    """
    merged: dict[int, set[int]] = {}
    spans = [
        span for span in spans if span[0][0] < len(rows) and span[0][1] < len(rows[span[0][0]])
    ]
    for (top, left), (bottom, right) in spans:
        if _is_blank(value := rows[top][left]):
            continue
        last = left if isinstance(value, str) else min(right, len(rows[top]) - 1)
        for number in range(top, min(bottom + 1, len(rows))):
            if all(map(_is_blank, rows[number])):
                continue
            for column in range(left + (number == top), last + 1):
                rows[number][column] = value
                merged.setdefault(column, set()).add(number)
    return Tab(rows, merged)


def _is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip()
