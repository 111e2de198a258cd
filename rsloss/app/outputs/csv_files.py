"""Tables as CSV files, formatted a column at a time. Users' text stays text."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson
import pandas as pd

ROWS_AT_ONCE = 8192
_FORMULA_STARTS = tuple("=+-@\t\r")
_NEEDS_QUOTES = re.compile('["\r\n]')


class Dialect(NamedTuple):
    separator: str
    decimal: str
    encoding: str


DIALECTS = {"plain": Dialect(",", ".", "utf-8"), "excel_br": Dialect(";", ",", "utf-8-sig")}
"""By the value of `study.csv`. Excel needs the byte-order mark to take a file as UTF-8."""


def csv_text(table: pd.DataFrame) -> str:
    """Full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "".join(_pieces(table, DIALECTS["plain"]))


def write_csv(table: pd.DataFrame, path: Path, dialect: str = "plain") -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("w", encoding=DIALECTS[dialect].encoding, newline="") as file:
        file.writelines(_pieces(table, DIALECTS[dialect]))


def dialect_of(path: Path) -> Dialect:
    """Of a file that `write_csv` wrote."""
    with path.open("rb") as file:
        return DIALECTS["excel_br" if file.read(3) == codecs.BOM_UTF8 else "plain"]


def read_output(path: Path, **options: Any) -> pd.DataFrame:
    """A file that `write_csv` wrote, in either dialect. `options` go to pandas."""
    separator, decimal, encoding = dialect_of(path)
    options = {"float_precision": "round_trip"} | options
    return pd.read_csv(path, sep=separator, decimal=decimal, encoding=encoding, **options)


def number_texts(numbers: np.ndarray) -> list[str]:
    """The `repr` of each integer or float64, and nothing for NaN.

    >>> number_texts(np.array([0.1, 2.0, 5e-6, np.nan, -np.inf]))
    ['0.1', '2.0', '5e-06', '', '-inf']
    """
    listed = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY)
    texts = listed[1:-1].decode().split(",")[: len(numbers)]
    if numbers.dtype.kind == "f":  # JSON has no NaN or infinity, and spells exponents otherwise.
        size = np.abs(numbers)
        odd = np.flatnonzero(~((size >= 1e-4) & (size < 1e16)) & (size != 0))
        for place, number in zip(odd.tolist(), numbers[odd].tolist(), strict=True):
            texts[place] = repr(number) if number == number else ""
    return texts


def _pieces(table: pd.DataFrame, dialect: Dialect) -> Iterator[str]:
    yield dialect.separator.join(_quoted(str(name), dialect) for name in table.columns) + "\n"
    columns = [_cells(column, dialect) for _, column in table.items()]
    for start in range(0, len(table) if columns else 0, ROWS_AT_ONCE):
        yield _lines([column[start : start + ROWS_AT_ONCE] for column in columns], dialect)


def _lines(columns: list[np.ndarray], dialect: Dialect) -> str:
    """Separators and constant columns are written once for all rows, and equal columns once."""
    row, varying = [""], []
    known: dict[tuple[str, bytes], list[str]] = {}
    for column in columns:
        content = column.dtype.str, column.tobytes()
        constant = content[1] == column[:1].tobytes() * len(column)
        if constant and len(columns) > 1:
            row[-1] += _texts(column[:1], dialect)[0] + dialect.separator
        else:
            varying.append(known.get(content) or known.setdefault(content, _texts(column, dialect)))
            row += ["", dialect.separator]
    row[-1] = row[-1][:-1] + "\n"
    cells = row * len(columns[0])
    for place, texts in enumerate(varying):
        # Readers skip an empty line.
        cells[2 * place + 1 :: len(row)] = texts if columns[1:] else [t or '""' for t in texts]
    return "".join(cells)


def _texts(column: np.ndarray, dialect: Dialect) -> list[str]:
    if column.dtype == object:
        return column.tolist()
    if dialect.decimal == "." or column.dtype.kind != "f":
        return number_texts(column)
    return " ".join(number_texts(column)).replace(".", dialect.decimal).split(" ")


def _cells(column: pd.Series, dialect: Dialect) -> np.ndarray:
    """Plain numbers as they are, and anything else as its text."""
    kind = column.dtype
    if isinstance(kind, np.dtype) and kind.isnative and (kind.kind in "iu" or kind == np.float64):
        return column.to_numpy()
    if isinstance(kind, pd.StringDtype):
        cells = column.to_numpy(object, na_value="")
        whole = "\0" + "\0".join(cells)
        marks = (*'"\r\n', dialect.separator, *(f"\0{start}" for start in _FORMULA_STARTS))
        if not any(mark[-1] in whole and mark in whole for mark in marks):
            return cells
    elif kind.kind in "biuM":
        codes, distinct = column.factorize()
        return np.array([*distinct.astype("string"), ""], dtype=object)[codes]
    codes, texts = column.astype("string").factorize()
    held = pd.api.types.infer_dtype(column)
    if held in ("string", "categorical", "mixed", "mixed-integer"):
        texts = [f"'{text}" if text.startswith(_FORMULA_STARTS) else text for text in texts]
    cells = np.array([*(_quoted(text, dialect) for text in texts), ""], dtype=object)[codes]
    if dialect.decimal != "." and held != "string":
        for place, value in enumerate(column):
            if isinstance(value, float | np.floating):
                cells[place] = cells[place].lstrip("'").replace(".", dialect.decimal)
    return cells


def _quoted(text: str, dialect: Dialect) -> str:
    if dialect.separator in text or _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
