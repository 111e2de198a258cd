"""A data frame as rows, so that it can stand wherever a file does."""

import hashlib
import sys
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

from rsloss.sources.tables.records import Row
from rsloss.speech import tr

if TYPE_CHECKING:
    import pandas as pd


def is_frame(value: object) -> bool:
    """Told without loading pandas, which a study file does not need."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


class NamedFrame(str):
    """The name that errors give a data frame, carrying a copy of its cells.

    It is text because a study's inputs are, so that settings can be copied and recorded alike.
    """

    header: list[Row]
    columns: list[list[Any]]

    @classmethod
    def of(cls, frame: "pd.DataFrame", which: str = "") -> "NamedFrame":
        named = cls(f"{tr('data frame')} {which}".strip())
        columns = [*_index_columns(frame), *frame.items()]
        depth = frame.columns.nlevels
        labels = [label if depth > 1 else (label,) for label, _ in columns]
        if depth == 1 and getattr(frame, "active_geometry_name", None) is not None:
            labels = _with_geometry_named(labels, frame.active_geometry_name)
        named.header = [[_cell(label[level]) for label in labels] for level in range(depth)]
        named.columns = [_cells(column, named) for _, column in columns]
        return named

    @property
    def name(self) -> str:
        return str(self)

    def rows(self) -> Iterator[Row]:
        return chain(self.header, map(list, zip(*self.columns, strict=True)))

    @cached_property
    def sha256(self) -> str:
        """Of the headers and values, whatever types pandas holds them in."""
        digest = hashlib.sha256()
        for cells in (*self.header, *self.columns):
            digest.update(ascii(cells).encode())
        return digest.hexdigest()


def _index_columns(frame: "pd.DataFrame") -> Iterator[tuple[Any, Any]]:
    """The levels of the index that have a name or hold dates, unless a column repeats them."""
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is None and (values.dtype.kind == "M" or hasattr(values, "to_timestamp")):
            name = "date"
        if name is not None and name not in frame.columns:
            above = ("",) * (frame.columns.nlevels - 1)
            yield (name, *above) if above else name, values.to_series()


def _with_geometry_named(labels: list[Any], active: object) -> list[Any]:
    """The shapes that a GeoDataFrame stands by are the ones read, whatever their column's name."""
    names = {("geometry",): ("unused geometry",), (active,): ("geometry",)}
    return [names.get(label, label) for label in labels]


def _cells(column: "pd.Series", name: str) -> list[Any]:
    if column.dtype.name == "geometry":
        from rsloss.sources.tables.map_layers import in_degrees

        return [outline or "" for outline in in_degrees(column, name)]
    if column.dtype.name.lower() == "float32":  # As it prints: 0.7, not 0.699999988.
        column = column.astype("string").astype("Float64")
    cells = column.astype(object).where(column.notna().to_numpy(), "").tolist()
    return cells if set(map(type, cells)) <= {str, int, float} else list(map(_cell, cells))


def _cell(value: Any) -> object:
    """One of the types that a workbook's cell can have."""
    import numpy as np
    import pandas as pd

    if isinstance(value, str | bytes):
        return value
    if isinstance(value, pd.Period) and not value.freqstr.startswith("Y"):
        value = value.to_timestamp()
    if isinstance(value, pd.Timestamp | np.datetime64):
        moment = pd.Timestamp(value).tz_localize(None).to_pydatetime(warn=False)
        return moment if any(moment.timetuple()[3:6]) else moment.date()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, int | float) or type(value).__module__ == "datetime":
        return value
    return float(value) if isinstance(value, Decimal) else getattr(value, "wkb", str(value))
