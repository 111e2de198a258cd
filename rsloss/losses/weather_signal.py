"""The season's yields from its weather, learnt from the long record of both."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.losses.baselines import Floats, by_season, refuse_repeats
from rsloss.losses.calibration import WEAKEST_R_SQUARED, Calibration, HeldOut, weak_weather
from rsloss.losses.composites import Window
from rsloss.losses.held_out_errors import estimate_from
from rsloss.losses.monthly_weather import distances_km, month_end, monthly_weather
from rsloss.losses.season_weather import LONG_RECORD, RECORD_SEASONS, Reach, SeasonWeather
from rsloss.losses.weather_ridge import weather_regression
from rsloss.losses.yield_forecast import Forecast, yield_table
from rsloss.notices import Notice
from rsloss.sources import season_label
from rsloss.speech import tr

NEARNESS_KM = 100.0
UNPLACED_KM = 200.0
"""How far apart two municipalities of one state are taken to be when either has no position."""

FEWEST_TO_FIT = 7
FEWEST_HELD_OUT = 5
HELD_OUT_SEASONS = 20
THIN_RECORD = 3

NO_WEATHER = Notice("No weather for this season, here or nearby.")


class WeatherSignal:
    """Forecasts for any season and date, each from the months and yields known by then.

    `weather` is `read_weather`'s table and `yields` is `read_yields`'s. `sites` has `lon` and `lat`
    by IBGE code; without it, a state's municipalities are all neighbours. Those outside `scope`
    inform the fit but are not forecast. Fits are kept, so a back-test repeats none.
    """

    name = "weather"
    step_days = 30

    def __init__(
        self,
        weather: pd.DataFrame,
        yields: pd.DataFrame,
        *,
        window: Window,
        sowing_month: int | None = None,
        sites: pd.DataFrame | None = None,
        scope: Iterable[int] | None = None,
        yield_lag: int = 1,
    ) -> None:
        refuse_repeats(yields)
        rows = yields.reindex(columns=yields.columns.union(["harvested_ha", "municipality"]))
        codes = pd.Index(np.unique(rows["ibge_code"]), name="ibge_code", dtype="int64")
        places = (pd.DataFrame(columns=["lon", "lat"]) if sites is None else sites).reindex(codes)
        record = monthly_weather(weather, places)
        places = places.loc[record.codes]
        wanted = places.index.isin(codes if scope is None else list(scope))
        near = _km_apart(places[wanted], places).min(axis=0, initial=np.inf) < 4 * NEARNESS_KM
        places = places[near]

        self.weather = SeasonWeather(record.among(near), wanted[near], window, sowing_month)
        self._lag, self._codes = max(yield_lag, 1), places.index
        self._nearness = np.exp(-_km_apart(places, places) / NEARNESS_KM)
        self._yields = by_season(rows, "yield_kg_ha", self._codes)
        self._areas = by_season(rows, "harvested_ha", self._codes)
        self._names = rows.groupby("ibge_code")["municipality"].first()
        self._terms: dict[Reach, Floats] = {}
        self._fits: dict[tuple[int, Reach], Floats] = {}

    def dates(self, season: int) -> list[date]:
        """The ends of the season's months that the record holds."""
        return [month_end(month) for month in self.weather.months(season, None)]

    def forecast(self, season: int, as_of: date | None = None) -> Forecast:
        """Yields from the months that were over by `as_of`."""
        reach, last = self.weather.reach(season, as_of), season - self._lag
        usual, location = self._fit(season, reach)
        kept = self.weather.wanted & np.isfinite(location)
        earlier = self._yields.loc[:last].dropna(how="all").tail(HELD_OUT_SEASONS)
        past = np.reshape([self._fit(each, reach) for each in earlier.index], (-1, 2, len(kept)))
        held_out = HeldOut.of(
            earlier.index, self._codes, earlier.to_numpy(), past[:, 1], past[:, 0]
        )
        held_out, paired = held_out.among(self._codes[kept]), self._paired(season, reach)[0]
        if len(held_out.observed) < FEWEST_HELD_OUT:
            needed = FEWEST_TO_FIT + FEWEST_HELD_OUT + self._lag - 1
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
        table = pd.DataFrame(columns, self._codes)[kept]
        areas = self._areas.loc[earlier.index[-5:]].mean().fillna(0).clip(lower=1).to_numpy()
        close = self._nearness[np.ix_(kept, kept)] ** 2
        estimate = estimate_from(held_out, table, close, areas[kept])
        left_out = self._codes[self.weather.wanted & ~kept & (records > 0)]
        return Forecast(
            table=yield_table(estimate, self._names),
            season=season,
            method="panel",
            last_day=month_end(reach.numbers(season)[-1]),
            excluded=dict.fromkeys(left_out.tolist(), NO_WEATHER),
            notices=(
                *_warnings(estimate.calibration, len(paired)),
                *self.weather.notices(season, as_of, kept),
            ),
            estimate=estimate,
            signal=self.name,
        )

    def _paired(self, season: int, reach: Reach) -> tuple[pd.DataFrame, Floats]:
        """The known yields of the seasons that have weather, and their terms and this season's."""
        years = self.weather.record.years
        # The last of these has no weather, and so stands for any season outside the record.
        seasons = pd.RangeIndex(years.start, years.stop + 2)
        if reach not in self._terms:
            self._terms[reach] = self.weather.terms(seasons, reach)
        yields = self._yields.loc[season - self._lag - RECORD_SEASONS : season - self._lag]
        terms = self._terms[reach][seasons.get_indexer([*yields.index, season])]
        paired = np.isfinite(terms[:-1].sum(axis=-1) + yields.to_numpy()).sum(axis=1) > 0
        return yields[paired], terms[np.append(paired, True)]

    def _fit(self, season: int, reach: Reach) -> Floats:
        """Yields in usual weather and in the season's, NaN where they cannot be had."""
        if (season, reach) not in self._fits:
            yields, terms = self._paired(season, reach)
            fit = np.full((2, len(self._codes)), np.nan)
            known = np.isfinite(terms.sum(axis=-1))
            some = yields.notna().any().to_numpy() & (known[:-1].sum(axis=0) >= FEWEST_TO_FIT)
            if some.any():
                areas = self._areas.loc[yields.index].to_numpy()[:, some]
                typical = np.nanmedian(areas) if np.isfinite(areas).any() else 1
                fit[:, some] = weather_regression(
                    terms[:, some],
                    yields.to_numpy()[:, some],
                    np.maximum(np.nan_to_num(areas, nan=typical), 1),
                    yields.index.to_numpy(float) - season,
                    self._nearness[np.ix_(some, some)],
                )
            self._fits[season, reach] = np.where(known[-1], fit, np.nan)
        return self._fits[season, reach]


def _km_apart(one: pd.DataFrame, other: pd.DataFrame) -> Floats:
    km, codes = distances_km(one, other), one.index.to_numpy()[:, None]
    guess = np.where(codes // 100_000 == other.index.to_numpy() // 100_000, UNPLACED_KM, np.inf)
    return np.where(codes == other.index.to_numpy(), 0, np.where(np.isnan(km), guess, km))


def _warnings(fit: Calibration, seasons: int) -> Iterator[Notice]:
    if seasons < LONG_RECORD:
        yield Notice(
            "The weather forecast learns from only {seasons} seasons, which may hold no "
            "drought. Both it and its interval are uncertain.",
            {"seasons": seasons},
            serious=True,
        )
    if fit.r_squared < WEAKEST_R_SQUARED:
        yield weak_weather(fit.r_squared)
