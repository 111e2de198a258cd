"""Pairs of municipalities with enough seasons in common, grouped by distance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from portfolio.contracts import Floats
from portfolio.dependence.distances import positions_km
from portfolio.refusal import Refusal

BINS = 16
MAX_PAIRS = 80_000
NEIGHBOURHOOD = 150
"""A small book borrows its nearest neighbours' history until it has this many municipalities."""


@dataclass(frozen=True)
class Pairs:
    """`first` and `second` are columns of the history; `bin` numbers the distance classes."""

    first: NDArray[np.intp]
    second: NDArray[np.intp]
    km: Floats
    bin: NDArray[np.intp]

    @property
    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.bin)

    def mean(self, values: Floats) -> Floats:
        """The mean of one value a pair in each distance class."""
        return np.bincount(self.bin, values) / self.counts


def usable(
    history: pd.DataFrame, sites: pd.DataFrame, *, min_seasons: int, around: pd.Index | None = None
) -> pd.DataFrame:
    """The columns that have a place, enough seasons and some variation, near `around` if given."""
    values = history.to_numpy(float)
    lowest, highest = (end.reduce(values, axis=0, initial=np.nan) for end in (np.fmin, np.fmax))
    varied = (np.isfinite(values).sum(axis=0) >= max(min_seasons, 3)) & (highest > lowest)
    placed = sites.index[np.isfinite(sites["lon"].to_numpy(float) + sites["lat"].to_numpy(float))]
    use = varied & history.columns.isin(placed)
    kept = pd.DataFrame(values[:, use], history.index, history.columns[use]).sort_index(axis=1)
    if around is None or kept.shape[1] <= NEIGHBOURHOOD:
        return kept
    km = KDTree(positions_km(sites, pd.Index(around))).query(positions_km(sites, kept.columns))[0]
    return kept.loc[:, km <= np.sort(km)[NEIGHBOURHOOD - 1]]


def pair_up(history: pd.DataFrame, sites: pd.DataFrame, *, min_seasons: int) -> Pairs:
    """Every pair that shares `min_seasons`, or a fixed random sample when there are too many."""
    n = history.shape[1]
    if n * (n - 1) // 2 <= MAX_PAIRS:
        first, second = np.triu_indices(n, 1)
    else:
        rng = np.random.default_rng(0)
        first = rng.integers(n, size=MAX_PAIRS)
        second = (first + rng.integers(1, n, size=MAX_PAIRS)) % n
    known = history.notna().to_numpy(np.float32)
    shared = (known.T @ known)[first, second] >= max(min_seasons, 3)
    if not shared.any():
        raise Refusal(
            "Dependence is fitted from municipalities that share {min_seasons} seasons "
            "of yields, and no two do. Give a longer or wider history.",
            min_seasons=max(min_seasons, 3),
        )
    first, second = first[shared], second[shared]
    points = positions_km(sites, history.columns)
    km = np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in points.T))
    # Classes widen with distance: correlation changes fastest between neighbours.
    classes = np.minimum(BINS * np.sqrt(km / (km.max() or 1)), BINS - 1).astype(int)
    return Pairs(first, second, km, (np.bincount(classes) > 0).cumsum()[classes] - 1)
