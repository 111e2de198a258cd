"""Tables as CSV files, formatted a column at a time. Users' text stays text."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import orjson
import pandas as pd

ROWS_AT_ONCE = 8192
_FORMULA_STARTS = tuple("=+-@\t\r")
_NEEDS_QUOTES = re.compile('[,"\r\n]')


def csv_text(table: pd.DataFrame) -> str:
    """Full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return "".join(_pieces(table))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(_pieces(table))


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


def _pieces(table: pd.DataFrame) -> Iterator[str]:
    yield ",".join(_quoted(str(name)) for name in table.columns) + "\n"
    columns = [_cells(column) for _, column in table.items()]
    for start in range(0, len(table) if columns else 0, ROWS_AT_ONCE):
        yield _lines([column[start : start + ROWS_AT_ONCE] for column in columns])


def _lines(columns: list[np.ndarray]) -> str:
    """Commas and constant columns are written once for all rows, and equal columns once for all."""
    row, varying = [""], []
    known: dict[tuple[str, bytes], list[str]] = {}
    for column in columns:
        content = column.dtype.str, column.tobytes()
        constant = content[1] == column[:1].tobytes() * len(column)
        if constant and len(columns) > 1:
            row[-1] += _texts(column[:1])[0] + ","
        else:
            varying.append(known.get(content) or known.setdefault(content, _texts(column)))
            row += ["", ","]
    row[-1] = row[-1][:-1] + "\n"
    cells = row * len(columns[0])
    for place, texts in enumerate(varying):
        # Readers skip an empty line.
        cells[2 * place + 1 :: len(row)] = texts if columns[1:] else [t or '""' for t in texts]
    return "".join(cells)


def _texts(column: np.ndarray) -> list[str]:
    return column.tolist() if column.dtype == object else number_texts(column)


def _cells(column: pd.Series) -> np.ndarray:
    """Plain numbers as they are, and anything else as its text."""
    kind = column.dtype
    if isinstance(kind, np.dtype) and kind.isnative and (kind.kind in "iu" or kind == np.float64):
        return column.to_numpy()
    codes, texts = column.astype("string").factorize()
    if pd.api.types.infer_dtype(column) in ("string", "categorical", "mixed", "mixed-integer"):
        texts = [f"'{text}" if text.startswith(_FORMULA_STARTS) else text for text in texts]
    return np.array([*map(_quoted, texts), ""], dtype=object)[codes]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
