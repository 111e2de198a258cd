"""Dates as files write them."""

import re
from datetime import date, datetime, timedelta

import numpy as np

from rsloss.sources.tables.typed_values import cell_text, fold, full_year

ORDERS = ("day_first", "month_first")

_MONTH_NAMES = (
    "jan fev mar abr mai jun jul ago set out nov dez",
    "jan feb mar apr may jun jul aug sep oct nov dec",
)
_MONTHS = {name: n for names in _MONTH_NAMES for n, name in enumerate(names.split(), start=1)}
_TIME = re.compile(
    r"[T ,]+\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|[-+][\d:]+)?$", re.I
)
_SPREADSHEET_EPOCH = date(1899, 12, 30)


def parse_date(cell: object, order: str) -> date | None:
    """A cell's date, or None. A month is its first day; `order` settles forms like 01/02/2024.

    >>> [str(parse_date(d, "day_first")) for d in ("01/02/2024", "2024M02", "fev/24", "A2024032")]
    ['2024-02-01', '2024-02-01', '2024-02-01', '2024-02-01']
    """
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    try:
        day = _from_text(_TIME.sub("", cell_text(cell)), order)
    except (ValueError, OverflowError):
        return None
    return day if day and 1800 <= day.year <= 2200 else None


def iso_dates(cells: np.ndarray) -> np.ndarray | None:
    """The whole column at once, if every cell is a date written as 2024-02-01.

    >>> [iso_dates(np.array(["2024-02-01", other], object)) for other in ("2024-02-30", "2024-02")]
    [None, None]
    """
    if not all(type(cell) is str and len(cell) == 10 and cell[7] == "-" for cell in cells):
        return None
    try:
        days = cells.astype("datetime64[D]")
    except ValueError:
        return None
    is_usual = (days >= np.datetime64("1800")) & (days < np.datetime64("2201"))
    return days.astype("datetime64[ns]") if is_usual.all() else None


def _from_text(text: str, order: str) -> date | None:
    if m := re.fullmatch(r"X?(\d{4})[-/._](\d{1,2})[-/._](\d{1,2})|(\d{4})(\d\d)(\d\d)", text):
        return date(*(int(part) for part in m.groups() if part))
    if m := re.fullmatch(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})", text):
        day, month = (m[1], m[2]) if order == "day_first" else (m[2], m[1])
        return date(full_year(m[3]), int(month), int(day))
    if m := re.fullmatch(r"(?:A|doy)?(\d{4})[-_]?(\d{3})", text):
        found = date(int(m[1]), 1, 1) + timedelta(int(m[2]) - 1)
        return found if found.year == int(m[1]) else None
    # Earth Engine counts milliseconds, and writes large numbers with an exponent.
    if re.fullmatch(r"(9\d{11}|[12]\d{12})([.,]0+)?|\d[.,]\d{6,}E\+?1[12]", text, re.I):
        return date(1970, 1, 1) + timedelta(milliseconds=float(text.replace(",", ".")))
    if re.fullmatch(r"1\d{9}", text):
        return date(1970, 1, 1) + timedelta(seconds=int(text))
    if re.fullmatch(r"[2-6]\d{4}", text):
        return _SPREADSHEET_EPOCH + timedelta(int(text))
    if m := re.fullmatch(r"(\d{4})(?:[-/M](\d{1,2})|(\d{2}))", text):
        return date(int(m[1]), int(m[2] or m[3]), 1)
    if m := re.fullmatch(r"(\d{1,2})[-/](\d{4})", text):
        return date(int(m[2]), int(m[1]), 1)
    return _with_month_name(fold(text).replace(" de ", " "))


def month_named(word: str) -> int | None:
    """The number of a month named in Portuguese or English."""
    return _MONTHS.get(fold(word)[:3])


def _with_month_name(text: str) -> date | None:
    m = re.fullmatch(r"(?:(\d{1,2}) ?)?([a-z]{3,9}) ?(?:(\d{1,2}) )?(\d{4}|\d{2})", text)
    if m is None or (month := month_named(m[2])) is None:
        return None
    return date(full_year(m[4]), month, int(m[1] or m[3] or 1))
