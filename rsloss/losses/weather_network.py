"""From the stations, cells and municipal records that report weather to the municipalities."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsloss.losses.baselines import Floats
from rsloss.weather.network import distances_km

REACH_KM = 100.0

NEW_YEARS = 3
SETTLED_YEARS = 10
"""A source with `NEW_YEARS` or fewer takes its usual month from those with this many."""


@dataclass(frozen=True)
class Network:
    """What each source counts for in each municipality, as `[municipality, source]`.

    `unplaced` counts the stations with no position, whose mean stands for every municipality.
    """

    is_own: Floats
    weights: Floats
    unplaced: int

    @classmethod
    def of(cls, sources: pd.DataFrame, sites: pd.DataFrame) -> "Network":
        """`sources` has `ibge_code`, `lon` and `lat`; `sites` has the last two by IBGE code."""
        is_own = sites.index.to_numpy(float)[:, None] == sources["ibge_code"].to_numpy()
        seats = sites.reindex(sources["ibge_code"]).set_axis(sources.index)
        km = distances_km(sites, sources[["lon", "lat"]].fillna(seats))
        weights = np.where(km <= REACH_KM, (np.nan_to_num(km) + 5) ** -3, 0)
        is_unplaced = np.isnan(km) & sources["ibge_code"].isna().to_numpy()
        weights[is_unplaced] = (10 * REACH_KM) ** -3
        return cls(is_own.astype(float), weights, int(is_unplaced.all(axis=0).sum()))

    def among(self, kept: NDArray[np.bool_]) -> "Network":
        return replace(self, is_own=self.is_own[kept], weights=self.weights[kept])

    def own(self, by_source: Floats) -> Floats:
        """`[..., source]` as `[..., municipality]`, NaN where it has no record of its own."""
        return _weighted(by_source, self.is_own)

    def plain(self, by_source: Floats) -> Floats:
        """The municipality's own value, or else the mean of those nearby."""
        own = self.own(by_source)
        return np.where(np.isnan(own), _weighted(by_source, self.weights), own)

    def weather(self, by_year: Floats) -> Floats:
        """`[year, ..., source]` as `[year, ..., municipality]`. No year draws on a later one.

        A municipality takes its own record. Failing that it takes the sources within reach: their
        usual value plus the departure of those that reported, so that a station which falls silent
        does not shift the climate.
        """
        own = self.own(by_year)
        count = np.isfinite(by_year).cumsum(axis=0)
        usual = np.nancumsum(by_year, axis=0) / np.where(count, count, np.nan)
        nearby = _weighted(usual, self.weights) + _weighted(by_year - usual, self.weights)
        new = (
            np.isfinite(by_year)
            & (count <= NEW_YEARS)
            & (count.max(axis=-1) >= SETTLED_YEARS)[..., None]
        )
        if new.any():
            # A new station is its own usual, so its drought would be no departure at all.
            settled = _weighted(np.where(count >= SETTLED_YEARS, usual, np.nan), self.weights)
            reported = np.isfinite(by_year) @ self.weights.T
            from_new = new @ self.weights.T / np.where(reported > 0, reported, np.nan)
            mixed = (1 - from_new) * settled + _weighted(
                by_year - np.where(new, 0, usual), self.weights
            )
            nearby = np.where((from_new > 0) & np.isfinite(mixed), mixed, nearby)
        return np.where(np.isnan(own), nearby, own)


def _weighted(by_source: Floats, weights: Floats) -> Floats:
    rows = by_source.reshape(-1, by_source.shape[-1])
    total = np.isfinite(rows).astype(float) @ weights.T
    means = np.nan_to_num(rows) @ weights.T / np.where(total > 0, total, np.nan)
    return means.reshape(*by_source.shape[:-1], len(weights))
