"""Results come at each of the contract's coverage levels, and for the book as written."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

AS_WRITTEN = math.nan
"""The level of results in which each policy has its own guarantee. It is an empty cell in files."""


def is_at(coverage: ArrayLike, level: float) -> NDArray[np.bool_]:
    return np.isclose(np.asarray(coverage, dtype=float), level, equal_nan=True)


def at_level(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """The rows whose `coverage` is this level, which may be `AS_WRITTEN`."""
    return table[is_at(table["coverage"], level)]


def booked_level(coverage: ArrayLike) -> float:
    """The level that stands for the book: as written if it is there, and otherwise the highest.

    >>> booked_level([0.6, 0.7]), booked_level([0.6, AS_WRITTEN])
    (0.7, nan)
    """
    return float(np.max(np.asarray(coverage, dtype=float)))
