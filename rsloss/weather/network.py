"""A weather table as a network: its sources, their neighbours, and their months side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

NEIGHBOURS = 8
FEWEST_NEIGHBOURS = 2
REACH_KM = 150.0
LEAST_CORRELATION = 0.6
"""Sources with no position are neighbours if their months' departures correlate so well."""

FEWEST_DAYS = 10
_EARTH_RADIUS_KM = 6371.0


class Around(NamedTuple):
    """What each source's neighbours read, as `[month, source]`. NaN where too few did."""

    low: Floats
    second_low: Floats
    middle: Floats
    high: Floats


@dataclass(frozen=True)
class Network:
    """`rows` are in order of `source` and `day`, which count from 0 and from 1970.

    `sources` has each one's `ibge_code`, `station`, `lon` and `lat`. Months count from January of
    the first year, and `month` is each row's.
    """

    rows: pd.DataFrame
    sources: pd.DataFrame
    source: Ints
    day: Ints
    month: Ints
    first_month: int

    @classmethod
    def of(cls, weather: pd.DataFrame, sites: pd.DataFrame | None) -> "Network":
        keys = weather.reindex(columns=["ibge_code", "station"])
        source = keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
        day = weather["start"].to_numpy("datetime64[D]").astype(np.int64)
        if (np.diff(_keys(source, day)) < 0).any():
            order = np.lexsort((day, source))
            weather, source, day = weather.iloc[order], source[order], day[order]
        ends = np.flatnonzero(np.diff(source, prepend=-1) | np.diff(source, append=-1))
        sources = weather.iloc[ends].reindex(columns=["ibge_code", "station", "lon", "lat"])
        sources = sources.groupby(source[ends]).first()
        sources = sources.astype({"ibge_code": "Int64", "lon": float, "lat": float})
        sources["station"] = sources["station"].astype(object).fillna("").astype(str)
        if sites is not None:
            seats = sites.reindex(sources["ibge_code"])[["lon", "lat"]].set_axis(sources.index)
            sources = sources.fillna(seats)
        calendar = np.arange(day.min(), day.max() + 1).astype("datetime64[D]")
        month = calendar.astype("datetime64[M]").astype(np.int64)[day - day.min()]
        first = int(month.min()) // 12 * 12
        return cls(weather, sources, source, day, month - first, first)

    def values(self, name: str) -> Floats:
        return np.array(self.rows[name], float)

    def among(self, kept: Flags) -> "Network":
        """Some of the rows. A source that is left with none is nobody's neighbour."""
        if kept.all():
            return self
        is_left = np.bincount(self.source[kept], minlength=len(self.sources)) > 0
        sources, source = self.sources[is_left], (is_left.cumsum() - 1)[self.source[kept]]
        rows, day, month = self.rows[kept], self.day[kept], self.month[kept]
        return Network(rows, sources.reset_index(drop=True), source, day, month, self.first_month)

    def with_values(self, values: Mapping[str, np.ndarray]) -> "Network":
        return replace(self, rows=self.rows.assign(**values)) if values else self

    def first_day(self, month: Ints) -> Ints:
        months = (month + self.first_month).astype("datetime64[M]")
        return months.astype("datetime64[D]").astype(np.int64)

    def row_from(self, source: Ints, day: Ints) -> Ints:
        """The position of each source's first row that starts on the day or later."""
        return np.searchsorted(self._order, _keys(source, day))

    @cached_property
    def _order(self) -> Ints:
        return _keys(self.source, self.day)

    def during(self, spells: pd.DataFrame) -> Flags:
        """The rows that start within any spell: a `source`, from day `start` to day `end`."""
        within = np.full(len(self.day), False)
        source, start, end = spells[["source", "start", "end"]].to_numpy(np.int64).T
        for rows in map(slice, self.row_from(source, start), self.row_from(source, end + 1)):
            within[rows] = True
        return within

    def monthly(self, values: Floats, *, total: bool) -> Floats:
        """Totals or means as `[month, source]`, in whole years.

        A month is NaN unless it was read on about as many days as most sources read it. So the
        month under way is compared too, over the days so far.
        """
        days = self.values("days")
        read = np.isfinite(values) & (days <= 31)
        shape = (int(self.month.max()) // 12 * 12 + 12, len(self.sources))
        cells = (self.month * shape[1] + self.source)[read]
        covered, sums = (
            np.bincount(cells, each[read], shape[0] * shape[1]).reshape(shape)
            for each in (days, values if total else values * days)
        )
        span = median(np.where(covered >= FEWEST_DAYS, covered, np.nan), axis=1)[:, None]
        alike = np.where(np.abs(covered / span - 1) <= 0.2, covered, np.nan)
        return (sums / alike * (span if total else 1)).round(6)

    def neighbours(self, rain: Floats) -> Ints:
        """`[source, rank]`: the nearest others, padded with -1."""
        far = distances_km(self.sources, self.sources) / REACH_KM
        if np.isnan(far).any():
            departures = pd.DataFrame(np.sqrt(rain) - np.sqrt(usual(rain)))
            alike = departures.corr(min_periods=24).to_numpy()
            far = np.where(np.isnan(far), (1 - alike) / (1 - LEAST_CORRELATION), far)
        np.fill_diagonal(far, np.inf)
        nearest = np.argsort(far, axis=1, kind="stable")[:, :NEIGHBOURS]
        return np.where(np.take_along_axis(far, nearest, axis=1) <= 1, nearest, -1)


def around(months: Floats, neighbours: Ints) -> Around:
    """Of two neighbours, either may be the broken one, so the source's own reading is a third."""
    padded = np.column_stack([months, np.full(len(months), np.nan)])
    ranked = np.sort(padded[:, neighbours], axis=-1)
    count = np.isfinite(ranked).sum(axis=-1)

    def at(rank: Ints) -> Floats:
        value = np.take_along_axis(ranked, np.maximum(rank, 0)[..., None], axis=-1)[..., 0]
        return np.where(count >= FEWEST_NEIGHBOURS, value, np.nan)

    low, high = at(0 * count), at(count - 1)
    middle = (at((count - 1) // 2) + at(count // 2)) / 2
    middle = np.where(count == 2, np.clip(months, low, high), middle)
    return Around(low, at((count >= 5).astype(np.int64)), middle, high)


def median(values: Floats, *, axis: int = 0, fewest: int = 1) -> Floats:
    """The median of the values that are known, if there are enough. `nanmedian` is far slower."""
    ranked, count = np.sort(values, axis=axis), np.isfinite(values).sum(axis=axis, keepdims=True)
    halves = (np.take_along_axis(ranked, np.maximum(count - n, 0) // 2, axis) for n in (0, 1))
    return np.where(count >= fewest, sum(halves) / 2, np.nan).squeeze(axis)


def usual(months: Floats) -> Floats:
    """Each calendar month's median over the years, in the shape of `months`."""
    years = months.reshape(-1, 12, months.shape[1])
    return np.tile(median(years, fewest=3), (len(years), 1))


def distances_km(one: pd.DataFrame, other: pd.DataFrame) -> Floats:
    """Straight lines between rows of `lon` and `lat`; NaN where a position is missing."""

    def points(places: pd.DataFrame) -> Floats:
        lon, lat = np.radians(places[["lon", "lat"]].to_numpy(float)).T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    return _EARTH_RADIUS_KM * cdist(points(one), points(other))


def _keys(source: Ints, day: Ints) -> Ints:
    return source * 1_000_000 + day
