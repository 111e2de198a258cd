"""What official yields alone say about a season: the baselines that imagery has to beat."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsloss.errors import InputError
from rsloss.speech import tr

Floats = NDArray[np.float64]

TREND_SEASONS = 25
"""Older yields belong to another technology."""

LOWEST_TREND_KG_HA = 100.0
"""Keeps ratios to the trend finite where a line through poor seasons would reach zero."""

PRIOR_SEASONS = 1.0
"""A municipality's level is drawn to its neighbours' with the weight of this many seasons."""


def refuse_repeats(yields: pd.DataFrame) -> None:
    if yields.duplicated(["ibge_code", "season"]).any():
        raise InputError(
            tr(
                "inputs.yields: a municipality has two yields for one season. Keep one crop "
                "and one row for each."
            )
        )


def yield_history(yields: pd.DataFrame, codes: pd.Index, *, last: int) -> pd.DataFrame:
    """Yields up to season `last`: one row a season, one column a municipality."""
    known = yields[(yields["season"] <= last) & yields["ibge_code"].isin(codes)]
    return by_season(known, "yield_kg_ha", codes).dropna(how="all")


def by_season(yields: pd.DataFrame, column: str, codes: pd.Index) -> pd.DataFrame:
    """One of the table's columns: one row a season, one column a municipality."""
    wide = yields.pivot(index="season", columns="ibge_code", values=column).reindex(columns=codes)
    # One block of floats: pandas is slow on a frame held column by column.
    return pd.DataFrame(wide.to_numpy(float, na_value=np.nan), wide.index, wide.columns)


def five_season_mean(history: pd.DataFrame) -> pd.Series:
    """The mean of each municipality's last five known yields."""
    known_since = history.notna()[::-1].cumsum()[::-1]
    return history.where(known_since <= 5).mean()


def own_trend(history: pd.DataFrame, season: int) -> pd.Series:
    """Each municipality's least-squares line through its own yields, read at `season`."""
    time = 0 * history + history.index.to_numpy(float)[:, None]
    centred = time - time.mean()
    slope = (centred * history).sum() / (centred**2).sum().replace(0, np.inf)
    return (history.mean() + slope * (season - time.mean())).clip(lower=0)


@dataclass(frozen=True)
class SharedTrend:
    """One gain a season for all municipalities, and a level for each at season zero."""

    levels: Floats
    gain: float

    def at(self, seasons: Floats) -> Floats:
        return np.maximum(self.levels + self.gain * seasons[:, None], LOWEST_TREND_KG_HA)


def fit_shared_trend(seasons: Floats, yields: Floats, groups: NDArray[np.intp]) -> SharedTrend:
    """Fit to `yields[season, municipality]`. Thin records lean on their group's level."""
    known = np.isfinite(yields)
    count = known.sum(axis=0)
    time = np.where(known, seasons[:, None], 0)
    values = np.where(known, yields, 0)
    centred = known * (time - time.sum(axis=0) / np.maximum(count, 1))
    gain = float((centred * values).sum() / max((centred**2).sum(), 1e-9))
    totals = (values - gain * time).sum(axis=0)
    overall = totals.sum() / count.sum()
    group_level = (np.bincount(groups, totals) + PRIOR_SEASONS * overall) / (
        np.bincount(groups, count) + PRIOR_SEASONS
    )
    levels = (totals + PRIOR_SEASONS * group_level[groups]) / (count + PRIOR_SEASONS)
    return SharedTrend(levels, gain)
