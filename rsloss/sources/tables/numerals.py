"""Numbers in either convention: 1.234,5 and 1,234.5."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from rsloss.sources.tables.typed_values import cell_text

MISSING = frozenset(
    ["", "-", "--", "–", "—", "..", "...", "…", "x", "na", "n/a", "n.a.", "n/d", "n.d.", "nd",
     "nan", "<na>", "null", "none", "s/d", "s/i", "\\n"]
)  # fmt: skip
OTHER_MARK = {".": ",", ",": "."}

_DECORATION = re.compile(r"US\$|R\$|\$|BRL|USD|%|°", re.I)
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ \u202f\u2009'’]\d{3})+(?:[.,]\d*)?")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)"
        r"(?:[eE][-+]?\d+)?",
        re.A,
    )
    for mark, group in OTHER_MARK.items()
}


def parse_number(cell: object, decimal: str) -> float | None:
    """A cell's value under a decimal mark: NaN if it is missing, None if it is no number.

    >>> parse_number("R$ 1.234,5", ","), parse_number("1,234.5", "."), parse_number("1,5", ".")
    (1234.5, 1234.5, None)
    >>> parse_number("(1.500,25)", ","), parse_number("1.500,25-", ",")
    (-1500.25, -1500.25)
    """
    if not isinstance(cell, str):
        is_number = isinstance(cell, int | float) and not isinstance(cell, bool)
        with suppress(OverflowError):
            return float(cell) if is_number else None  # type: ignore[arg-type]
        return None
    text = _bare(cell)
    if text.casefold() in MISSING:
        return math.nan
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(text.replace(OTHER_MARK[decimal], "").replace(",", "."))


def plain_numbers(cells: Iterable[Any], decimal: str) -> list[float] | None:
    """`parse_number` of many cells at once, if they hold only digits, minus signs and the mark.

    >>> plain_numbers(["1,5", "-", "-2"], ","), plain_numbers(["1.000,5"], ",")
    ([1.5, nan, -2.0], None)
    """
    try:
        text = ";".join(cells := list(cells))
        texts = text.replace(",", ".").split(";")
        if len(texts) != len(cells) or re.search(rf"[^-0-9;{decimal}]", text):
            return None
        return [math.nan if number in ("", "-") else float(number) for number in texts]
    except (TypeError, ValueError):
        return None


def proven_mark(cell: object) -> str | None:
    """The decimal mark that a cell proves, if it reads under one mark only.

    >>> [proven_mark(text) for text in ("3,5", "1.234.567", "0.500", "3.500", "35")]
    [',', ',', '.', None, None]
    """
    if not _has_mark(cell):
        return None
    marks = [mark for mark in OTHER_MARK if parse_number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def is_ambiguous(cell: object) -> bool:
    """Whether the two conventions give a cell different values, as they do 3.500."""
    if not _has_mark(cell):
        return False
    point, comma = (parse_number(cell, mark) for mark in OTHER_MARK)
    return point is not None and comma is not None and abs(point - comma) > 0


def _has_mark(cell: object) -> bool:
    return isinstance(cell, str) and ("." in cell or "," in cell)


def _bare(cell: str) -> str:
    """The text without currency, percent sign or spaces between thousands."""
    text = _DECORATION.sub("", cell_text(cell)).strip().replace("−", "-")
    # Accountants put a negative amount in brackets, and SAP puts its sign last.
    text = re.sub(r"^-\s+", "-", re.sub(r"^\((.*\d.*)\)$|^(\d[\d.,]*)-$", r"-\1\2", text))
    return re.sub(r"[^-+.,\d]", "", text) if _SPACED.fullmatch(text) else text
