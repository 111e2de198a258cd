"""The season's yields from its weather, learnt from the long record of both."""

import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from rsloss.clock import today
from rsloss.errors import InputError
from rsloss.losses.baselines import Floats, refuse_repeats
from rsloss.losses.calibration import WEAKEST_R_SQUARED, Calibration, Estimate, Midway, weak_weather
from rsloss.losses.composites import Window
from rsloss.losses.monthly_weather import month_end, monthly_weather
from rsloss.losses.season_so_far import SoFar
from rsloss.losses.season_weather import LONG_RECORD, SeasonWeather, mean_known, season_months
from rsloss.losses.weather_fits import Call, WeatherFits
from rsloss.losses.yield_forecast import Forecast, yield_table
from rsloss.notices import Notice
from rsloss.sources import season_label
from rsloss.speech import tr
from rsloss.weather.network import distances_km

NEARNESS_KM = 100.0
UNPLACED_KM = 200.0
"""How far apart two municipalities of one state are taken to be when either has no position."""

NO_WEATHER = Notice("No weather for this season, here or nearby.")


class WeatherSignal:
    """Forecasts for any season and date, each from the days and yields known by then.

    `weather` is `read_weather`'s table and `yields` is `read_yields`'s. `sites` has `lon` and `lat`
    by IBGE code; without it, a state's municipalities are all neighbours. Those outside `scope`
    inform the fit but are not forecast. Fits are kept, so a back-test repeats none. The slow steps
    go through `call`, which may be a cache.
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
        call: Call = operator.call,
    ) -> None:
        refuse_repeats(yields)
        rows = yields.reindex(columns=yields.columns.union(["harvested_ha", "municipality"]))
        codes = pd.Index(np.unique(rows["ibge_code"]), name="ibge_code", dtype="int64")
        places = (pd.DataFrame(columns=["lon", "lat"]) if sites is None else sites).reindex(codes)
        by_day = {month % 12 for month in season_months(today().year, window, sowing_month)}
        record = call(monthly_weather, weather, places, sorted(by_day))
        places = places.loc[record.codes]
        wanted = places.index.isin(codes if scope is None else list(scope))
        near = _km_apart(places[wanted], places).min(axis=0, initial=np.inf) < 4 * NEARNESS_KM
        places = places[near]

        self.weather = SeasonWeather(record.among(near), wanted[near], window, sowing_month)
        nearness = np.exp(-_km_apart(places, places) / NEARNESS_KM)
        self.fits = WeatherFits(self.weather, rows, nearness, max(yield_lag, 1), call)
        self.names = rows.groupby("ibge_code")["municipality"].first()

    def dates(self, season: int) -> list[date]:
        """The ends of the season's months that the record holds."""
        return [month_end(month) for month in self.weather.months(season, None)]

    def last_day(self, season: int, as_of: date | None = None) -> date | None:
        """The last day of the season that the record holds by `as_of`, if any."""
        so_far = self.weather.so_far(season, as_of)
        return so_far.last_day if so_far.read else None

    def forecast(self, season: int, as_of: date | None = None) -> Forecast:
        """Yields from the days that were over by `as_of`."""
        so_far = self.weather.begun(season, as_of)
        reach = self.weather.reach(so_far.without_parts(), so_far.whole)
        estimate = self.fits.estimate(season, reach, *self.fits.replay(season, reach))
        if so_far.parts:
            reach = self.weather.reach(so_far, so_far.read)
            estimate = self._with_parts(so_far, estimate)
        paired, codes = self.fits.paired(season, reach)[0], self.fits.codes
        kept = codes.isin(estimate.table.index)
        left_out = codes[self.weather.wanted & ~kept & (paired.count().to_numpy() > 0)]
        return Forecast(
            table=yield_table(estimate, self.names),
            season=season,
            method="panel",
            last_day=so_far.last_day,
            excluded=dict.fromkeys(left_out.tolist(), NO_WEATHER),
            notices=(
                *_warnings(estimate.calibration, len(paired)),
                *self.weather.notices(so_far, as_of, kept),
            ),
            estimate=estimate,
            signal=self.name,
        )

    def remainders(self, season: int, as_of: date | None = None) -> dict[str, int]:
        """The earlier harvests with the `driest`, `median` and `wettest` rest of the season.

        They are ranked by their mean rain on the days to come. With no such day, it is empty.
        """
        so_far, years = self.weather.begun(season, as_of), self.weather.earlier(season)
        if not so_far.to_come or not len(years):
            return {}
        rain = so_far.rain_to_come(years)[:, self.weather.wanted]
        known = np.isfinite(rain).sum(axis=1)
        means = pd.Series(mean_known(rain, axis=1), years)[known > 0.8 * known.max()]
        ranked = means.sort_values(kind="stable").index.tolist()
        if not ranked:
            return {}
        return {"driest": ranked[0], "median": ranked[len(ranked) // 2], "wettest": ranked[-1]}

    def like(self, season: int, as_of: date | None, years: Iterable[int]) -> dict[int, Forecast]:
        """The forecast at the season's end, if the days after `as_of` are each harvest's in turn.

        One fit serves them all. Each table adds that harvest's `rain_to_come_mm`. With no days to
        come, it is empty.
        """
        so_far, asked = self.weather.begun(season, as_of), np.unique(np.array([*years], int))
        if not so_far.to_come or not len(asked):
            return {}
        now = self.forecast(season, as_of)
        kept = self.fits.codes.isin(now.estimate.table.index)
        rain = pd.DataFrame(so_far.rain_to_come(asked)[:, kept], asked)
        lacking = rain.isna().sum(axis=1).to_numpy()
        for year in asked[2 * lacking > kept.sum()]:
            raise _no_weather_like(int(year), so_far)
        reach = self.weather.reach(so_far, sorted({*so_far.read, *so_far.to_come}))
        usual, predict = self.fits.model(season, reach)
        locations = predict(self.weather.completed_terms(so_far, reach, asked))
        forecasts = {}
        for year, location, count in zip(asked.tolist(), locations, lacking.tolist(), strict=True):
            estimate = self.fits.estimate(season, reach, usual, np.where(kept, location, np.nan))
            table = estimate.table.reindex(now.estimate.table.index).fillna(now.estimate.table)
            estimate = replace(estimate, table=table)
            filled = Notice(
                "{count} {count:municipality lacks|municipalities lack} some of the weather of "
                "{season}, and {count:takes|take} usual weather in its place.",
                {"count": count, "season": season_label(year)},
            )
            forecasts[year] = replace(
                now,
                table=yield_table(estimate, self.names).assign(rain_to_come_mm=rain.loc[year]),
                estimate=estimate,
                notices=(filled,) if count else (),
            )
        return forecasts

    def _with_parts(self, so_far: SoFar, before: Estimate) -> Estimate:
        """The mean forecast over every earlier year's version of the days not read.

        The fit on whole months and the fit that adds the part months differ a little even before
        any of their days is read. That difference enters with the days, so that nothing jumps.
        """
        season, codes, seen = so_far.season, self.fits.codes, so_far.seen
        reach, years = self.weather.reach(so_far, so_far.read), self.weather.earlier(season)
        usual, predict = self.fits.model(season, reach)
        read, unread = (
            mean_known(predict(self.weather.completed_terms(each, reach, years)), axis=0)
            for each in (so_far, so_far.without_parts())
        )
        was = before.table.reindex(codes)
        location = read + (1 - seen) * (was["location_kg_ha"].to_numpy() - unread)
        usual = seen * usual + (1 - seen) * was["usual_kg_ha"].to_numpy()
        after = self.fits.estimate(season, reach, usual, location)
        moved = after.table.assign(scale_kg_ha=before.table["scale_kg_ha"])
        return Midway(replace(before, table=moved), after, pd.Series(seen, codes)).estimate()


@dataclass(frozen=True)
class ThroughMonths:
    """A weather signal that is also replayed on each 10th and 20th that its record reaches."""

    signal: WeatherSignal
    name = "weather"
    step_days = 10

    def dates(self, season: int) -> list[date]:
        return sorted([*self.signal.dates(season), *self.within_months(season)])

    def within_months(self, season: int) -> list[date]:
        weather = self.signal.weather
        months = season_months(season, weather.window, weather.sowing_month)
        days = (month_end(month).replace(day=day) for month in months for day in (10, 20))
        return [day for day in days if day <= today() and self.signal.last_day(season, day) == day]

    def forecast(self, season: int, as_of: date | None = None) -> Forecast:
        return self.signal.forecast(season, as_of)


def _no_weather_like(year: int, so_far: SoFar) -> InputError:
    shift = 12 * (year - so_far.season)
    return InputError(
        tr(
            "what_if.like_season: inputs.weather lacks the rain of {season} from {first:%Y-%m} to "
            "{last:%Y-%m} in study.scope. Add those months to inputs.weather, or choose another "
            "season.",
            season=season_label(year),
            first=month_end(so_far.to_come[0] + shift),
            last=month_end(so_far.to_come[-1] + shift),
        )
    )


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
