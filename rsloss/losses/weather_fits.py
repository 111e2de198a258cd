"""The weather regression of each season and set of months, and the range that its record gives."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.losses.baselines import Floats, by_season
from rsloss.losses.calibration import Estimate, HeldOut
from rsloss.losses.held_out_errors import estimate_from
from rsloss.losses.season_weather import RECORD_SEASONS, Reach, SeasonWeather
from rsloss.losses.weather_ridge import weather_regression
from rsloss.sources import season_label
from rsloss.speech import tr

FEWEST_TO_FIT = 7
FEWEST_HELD_OUT = 5
HELD_OUT_SEASONS = 20
THIN_RECORD = 3

Model = tuple[Floats, Callable[[Floats], Floats]]
"""Yields in usual weather, and the function that gives them from terms. NaN where not to be had."""
Call = Callable[..., Any]
"""Like `operator.call`. It may remember what a function gave for the same arguments."""


@dataclass(frozen=True)
class Pairs:
    """Yields and areas by season, and the `terms` of the same seasons' weather."""

    yields: pd.DataFrame
    areas: pd.DataFrame
    terms: Floats
    nearness: Floats
    lag: int

    def until(self, season: int) -> "Pairs":
        rows = self.yields.index <= season
        return replace(
            self, yields=self.yields[rows], areas=self.areas.loc[:season], terms=self.terms[rows]
        )

    def known_for(self, season: int) -> tuple[pd.DataFrame, Floats]:
        """The yields known `lag` seasons before, of those that have weather, and their terms."""
        last, seasons = season - self.lag, self.yields.index
        rows = (seasons >= last - RECORD_SEASONS) & (seasons <= last)
        rows &= np.isfinite(self.terms.sum(axis=-1) + self.yields.to_numpy()).any(axis=1)
        return self.yields[rows], self.terms[rows]

    def model(self, season: int) -> Model:
        yields, terms = self.known_for(season)
        usual = np.full(yields.shape[1], np.nan)
        seasons = np.isfinite(terms.sum(axis=-1)).sum(axis=0)
        some = yields.notna().any().to_numpy() & (seasons >= FEWEST_TO_FIT)
        if not some.any():
            return usual, lambda terms: np.full(terms.shape[:-1], np.nan)
        areas = self.areas.loc[yields.index].to_numpy()[:, some]
        typical = np.nanmedian(areas) if np.isfinite(areas).any() else 1
        fit = weather_regression(
            terms[:, some],
            yields.to_numpy()[:, some],
            np.maximum(np.nan_to_num(areas, nan=typical), 1),
            yields.index.to_numpy(float) - season,
            self.nearness[np.ix_(some, some)],
        )
        usual[some] = fit.usual_kg_ha

        def predict(terms: Floats) -> Floats:
            predicted = np.full(terms.shape[:-1], np.nan)
            predicted[..., some] = fit.predict(terms[..., some, :])
            return predicted

        return usual, predict

    def replay(self, season: int, terms: Floats) -> Floats:
        usual, predict = self.model(season)
        location = predict(terms)
        return np.where(np.isnan(location), np.nan, [usual, location])

    def replays(self, seasons: list[int]) -> list[Floats]:
        return [self.replay(each, self.terms[self.yields.index.get_loc(each)]) for each in seasons]


class WeatherFits:
    """Each season is fitted on the yields known `lag` seasons before. No result is found twice."""

    def __init__(
        self,
        weather: SeasonWeather,
        yields: pd.DataFrame,
        nearness: Floats,
        lag: int,
        call: Call = operator.call,
    ) -> None:
        self.weather, self.nearness, self.lag = weather, nearness, lag
        self.codes = weather.record.codes
        self.yields = by_season(yields, "yield_kg_ha", self.codes)
        self._areas = by_season(yields, "harvested_ha", self.codes)
        self._call = call
        self._terms: dict[Reach, Floats] = {}
        self._replays: dict[tuple[int, Reach], Floats] = {}

    def paired(self, season: int, reach: Reach) -> tuple[pd.DataFrame, Floats]:
        return self._pairs(reach).known_for(season)

    def model(self, season: int, reach: Reach) -> Model:
        return self._pairs(reach).model(season)

    def replay(self, season: int, reach: Reach) -> Floats:
        """Yields in usual weather and in the season's as recorded, NaN where not to be had."""
        if (season, reach) not in self._replays:
            terms = self._recorded([season], reach)[0]
            self._replays[season, reach] = self._pairs(reach).replay(season, terms)
        return self._replays[season, reach]

    def estimate(self, season: int, reach: Reach, usual: Floats, location: Floats) -> Estimate:
        """The wanted municipalities that have a `location`, with the range of earlier seasons."""
        kept = self.weather.wanted & np.isfinite(location)
        earlier = self.yields.loc[: season - self.lag].dropna(how="all").tail(HELD_OUT_SEASONS)
        if new := [each for each in earlier.index.tolist() if (each, reach) not in self._replays]:
            # Given nothing later than they use, so that a cache spares them as this season goes on.
            replays = self._call(Pairs.replays, self._pairs(reach).until(new[-1]), new)
            self._replays.update(zip([(each, reach) for each in new], replays, strict=True))
        past = np.reshape([self.replay(each, reach) for each in earlier.index], (-1, 2, len(kept)))
        held_out = HeldOut.of(earlier.index, self.codes, earlier.to_numpy(), past[:, 1], past[:, 0])
        held_out, paired = held_out.among(self.codes[kept]), self.paired(season, reach)[0]
        if len(held_out.observed) < FEWEST_HELD_OUT:
            needed = FEWEST_TO_FIT + FEWEST_HELD_OUT + self.lag - 1
            found = paired.loc[:, self.weather.wanted].notna().any(axis=1).sum()
            raise InputError(
                tr(
                    "inputs.weather: a forecast needs {needed} seasons before {season} with "
                    "both weather and known official yields in study.scope, and finds "
                    "{found}. Add earlier years to inputs.weather and inputs.yields.",
                    needed=needed,
                    season=season_label(season),
                    found=found,
                )
            )
        records = paired.count().to_numpy()
        doubt = np.where(records < THIN_RECORD, usual[kept].std() / np.sqrt(records + 1), 0)
        columns = {"location_kg_ha": location, "usual_kg_ha": usual, "doubt_kg_ha": doubt}
        table = pd.DataFrame(columns, self.codes)[kept]
        areas = self._areas.loc[earlier.index[-5:]].mean().fillna(0).clip(lower=1).to_numpy()
        close = self.nearness[np.ix_(kept, kept)] ** 2
        return estimate_from(held_out, table, close, areas[kept])

    def _pairs(self, reach: Reach) -> Pairs:
        terms = self._recorded(self.yields.index.tolist(), reach)
        return Pairs(self.yields, self._areas, terms, self.nearness, self.lag)

    def _recorded(self, seasons: list[int], reach: Reach) -> Floats:
        years = self.weather.record.years
        # The last of these has no weather, and so stands for any season outside the record.
        held = pd.RangeIndex(years.start, years.stop + 2)
        if reach not in self._terms:
            self._terms[reach] = self.weather.terms(held, reach)
        return self._terms[reach][held.get_indexer(pd.Index(seasons, dtype=int))]
