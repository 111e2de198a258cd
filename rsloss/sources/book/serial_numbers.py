"""The numbers of policies and claims, which spreadsheets round if they are long."""

import re

import numpy as np
import pandas as pd

from rsloss.sources.tables.table import Table, each_distinct
from rsloss.speech import tr

_EXPONENT = re.compile(r"(\d)(?:[.,](\d+))?[eE]\+(\d\d?)")
_SPREADSHEET_DIGITS = 15


def serial_numbers(table: Table, name: str) -> np.ndarray:
    """A column's numbers as text. One that has lost digits stops the read."""
    numbers = table.text(name)
    if name not in table:
        return numbers
    together = "\n".join(numbers)
    is_rounded = np.full(len(table), False)
    if "+" in together or ".0\n" in together + "\n":
        numbers = each_distinct(numbers, _in_full)
        is_rounded = each_distinct(numbers, _EXPONENT.fullmatch, bool)
    if max(map(len, numbers), default=0) > _SPREADSHEET_DIGITS:
        is_rounded |= _end_in_zeros(numbers, table.cells[name])
    table.refuse(
        is_rounded,
        name,
        tr(
            "is a long number that a spreadsheet has rounded, so that several may now be alike. "
            "Export the file again from its system, and do not save it in a spreadsheet unless "
            "the column is imported as text."
        ),
    )
    return numbers


def _in_full(number: str) -> str:
    """
    >>> [_in_full(number) for number in ("1,2345E+04", "1,23E+04", "77.0")]
    ['12345', '1,23E+04', '77']
    """
    if (found := _EXPONENT.fullmatch(number)) and len(found[2] or "") == int(found[3]):
        return found[1] + (found[2] or "")
    return re.sub(r"^(\d+)\.0$", r"\1", number)


def _end_in_zeros(numbers: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """A spreadsheet keeps 15 digits of a number. Text shows it only by repeating itself."""
    is_long = each_distinct(numbers, lambda n: n.isdigit() and len(n) > _SPREADSHEET_DIGITS, bool)
    is_float = is_long & np.fromiter((isinstance(cell, float) for cell in cells), bool, len(cells))
    if any(number[_SPREADSHEET_DIGITS:].strip("0") for number in numbers[is_long]):
        return is_float & each_distinct(numbers, lambda n: n.isdigit() and int(n) >= 2**53, bool)
    is_typed = np.fromiter((isinstance(cell, str) for cell in cells), bool, len(cells))
    return is_long & (~is_typed | pd.Index(numbers).duplicated())
