"""What a yield history must look like, and how much of one each municipality has."""

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.refusal import Refusal

RECENT_SEASONS = 10
"""A series with no yield in this many seasons before the rated one is stale."""


def checked(history: pd.DataFrame, *, season: int | None = None) -> pd.DataFrame:
    """`history` as floats in season order, refused if it could not be known before `season`."""
    if history.index.has_duplicates or history.columns.has_duplicates:
        raise Refusal("The history must hold each season and each municipality once.")
    if history.empty:
        raise Refusal("The history holds no yields.")
    values = history.to_numpy(dtype=float, na_value=np.nan)
    if (values < 0).any() or np.isinf(values).any():
        raise Refusal("Yields must be finite and zero or more; use NaN where unknown.")
    if season is not None and history.index.max() >= season:
        raise Refusal(
            "The history runs to {history}; to rate {season} it must end earlier.",
            history=history.index.max(),
            season=season,
        )
    return pd.DataFrame(
        values,
        index=pd.Index(history.index, dtype="int64", name="season"),
        columns=pd.Index(history.columns, dtype="int64", name="ibge_code"),
    ).sort_index()


def recent(history: pd.DataFrame, *, season: int) -> pd.DataFrame:
    """The seasons near enough to `season` to say what a municipality yields now."""
    return history.loc[history.index >= season - RECENT_SEASONS]


def varies(restated: pd.DataFrame) -> pd.Series:
    """Whether each series differs from its trend by more than rounding error."""
    return restated.std() > 1e-9 * restated.mean()


def shortcomings(history: pd.DataFrame, *, season: int, min_seasons: int) -> pd.Series:
    """Why each municipality cannot stand on its own history; an empty string where it can."""
    latest = recent(history, season=season)
    reasons = np.select(
        [
            history.count() == 0,
            latest.count() == 0,
            history.count() < min_seasons,
            latest.sum() == 0,
        ],
        ["no_history", "stale_history", "short_history", "no_harvest"],
        default="",
    )
    return pd.Series(reasons, index=history.columns)


def known_median(values: Floats) -> Floats:
    """The median of the known values on the last axis; NaN, without a warning, where none is."""
    ordered = np.sort(values, axis=-1)
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)
