"""The crop and state of each site of a simulated book."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from portfolio.simulation import Book
from portfolio.simulation.joint_book import CROP_STEP
from portfolio.treaties.cession import Place
from rsloss.season.breakdown import state_name

STATE_STEP = 100_000


def group_keys(book: Book, *, by_state: bool) -> np.ndarray:
    """For each site, the first key of its crop and state, or of its crop alone."""
    keys = book.codes.to_numpy()
    return keys - keys % (STATE_STEP if by_state else CROP_STEP)


def place_of(key: int, crops: Sequence[str]) -> Place:
    """The state is blank in the key of a whole crop."""
    number, code = divmod(int(key), CROP_STEP)
    return crops[number], state_name(code) if code else ""


def by_place(values: Any, keys: Iterable[int], crops: Sequence[str]) -> dict[Place, Any]:
    """Sum an array's rows, which go with `keys`, by crop and state."""
    rows = pd.Series([place_of(key, crops) for key in keys])
    return {
        place: np.asarray(values)[own].sum(axis=0) if len(own) > 1 else np.asarray(values)[own[0]]
        for place, own in rows.groupby(rows).indices.items()
    }


def total(parts: Iterable[Any]) -> Any:
    """Their sum. One alone is not copied."""
    return reduce(add, parts)
