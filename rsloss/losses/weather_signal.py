"""The season's yields from its weather, learnt from the long record of both."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsloss.clock import today
from rsloss.errors import InputError, NoSeasonData
from rsloss.imagery.calendar import season_window
from rsloss.losses.baselines import Floats, by_season
from rsloss.losses.calibration import WEAKEST_R_SQUARED, Calibration, HeldOut, weak_weather
from rsloss.losses.composites import Window
from rsloss.losses.held_out_errors import estimate_from
from rsloss.losses.monthly_weather import distances_km, month_end, month_number, monthly_weather
from rsloss.losses.weather_ridge import weather_regression
from rsloss.losses.weather_terms import LEAD_MONTHS, weather_terms
from rsloss.losses.yield_forecast import Forecast, yield_table
from rsloss.notices import Notice
from rsloss.sources import season_label

NEARNESS_KM = 100.0
RECORD_SEASONS = 45
FEWEST_TO_FIT = 7
FEWEST_HELD_OUT = 5
HELD_OUT_SEASONS = 20
LONG_RECORD = 20
MOST_MONTHS_FROM_SOWING = 3
THIN_RECORD = 3

NO_WEATHER = Notice("No weather for this season, here or nearby.")


class Reach(NamedTuple):
    """What a forecast reads: months counted from January of the harvest year, and variables."""

    months: tuple[int, ...]
    variables: tuple[str, ...]


def season_months(season: int, window: Window, sowing_month: int | None = None) -> range:
    """The numbers of the months that count: from sowing to the last that is half in the window.

    A sowing month long before the window is another calendar's, and the window alone decides.

    >>> [str(month_end(month)) for month in season_months(2022, ("12-03", "02-01"), 10)]
    ['2021-10-31', '2021-11-30', '2021-12-31', '2022-01-31']
    """
    start, end = season_window(season, window)
    earlier = (start.month - (sowing_month or start.month)) % 12
    first = month_number(start) - earlier * (earlier <= MOST_MONTHS_FROM_SOWING)
    return range(first, max(month_number(end - timedelta(14)), first) + 1)


class WeatherSignal:
    """Forecasts for any season and date, each from the months and yields known by then.

    `weather` is `read_weather`'s table and `yields` is `read_yields`'s. `sites` has `lon` and `lat`
    by IBGE code; without it, a state shares one regression. Municipalities outside `scope` inform
    the fit but are not forecast. Fits are kept, so a back-test costs little more than a forecast.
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
        self.window, self.sowing_month, self.yield_lag = window, sowing_month, max(yield_lag, 1)
        yields = yields.dropna(subset="yield_kg_ha")
        codes = pd.Index(np.unique(yields["ibge_code"]), name="ibge_code", dtype="int64")
        wanted = np.ones(len(codes), bool) if scope is None else codes.isin(list(scope))
        places = (pd.DataFrame(columns=["lon", "lat"]) if sites is None else sites).reindex(codes)
        states = codes.to_numpy() // 100_000
        km = distances_km(places[wanted], places)
        near = np.where(np.isnan(km), states[wanted, None] == states, km < 4 * NEARNESS_KM).any(0)
        places, states = places[near], states[near]
        km = distances_km(places, places)
        unplaced = np.exp(-2) * (states[:, None] == states) + (1 - np.exp(-2)) * np.eye(len(km))
        self._nearness = np.where(np.isnan(km), unplaced, np.exp(-km / NEARNESS_KM))
        self._codes, self._wanted = places.index, wanted[near]
        self._weather = monthly_weather(weather, places) if len(weather) else None
        rows = yields.reindex(columns=[*yields.columns.union(["harvested_ha", "municipality"])])
        self._yields = by_season(rows, "yield_kg_ha", self._codes)
        self._areas = by_season(rows, "harvested_ha", self._codes)
        self._names = rows.groupby("ibge_code")["municipality"].first()
        years = weather["start"].dt.year
        # The last has no weather, and so stands for any season outside the record.
        self._seasons = pd.RangeIndex(*((years.min(), years.max() + 3) if len(years) else (0, 1)))
        self._all_terms: dict[Reach, Floats] = {}
        self._fits: dict[tuple[int, Reach], Floats] = {}

    def dates(self, season: int) -> list[date]:
        """The ends of the season's months that the record holds."""
        return [month_end(month) for month in self._months(season, None)]

    def forecast(self, season: int, as_of: date | None = None) -> Forecast:
        """Yields from the months that were over by `as_of`."""
        months = self._months(season, as_of)
        if not months:
            raise NoSeasonData(self._no_months(season, as_of))
        reach = self._reach(season, months)
        last = season - self.yield_lag
        earlier = self._yields.loc[last - HELD_OUT_SEASONS + 1 : last]
        past = np.array([self._fit(each, reach) for each in earlier.index])
        past = past.reshape(len(earlier), 2, len(self._codes))
        usual, location = self._fit(season, reach)
        kept = self._wanted & np.isfinite(location)
        held_out = HeldOut.of(
            earlier.index, self._codes, earlier.to_numpy(), past[:, 1], past[:, 0]
        ).among(self._codes[kept])
        if len(held_out.observed) < FEWEST_HELD_OUT:
            raise InputError(
                f"inputs.weather: a forecast needs {FEWEST_TO_FIT + FEWEST_HELD_OUT} seasons "
                f"before {season_label(season)} with both weather and known official yields in "
                f"study.scope, and finds {len(self._record(season, reach)[0])}. Add earlier years "
                "to inputs.weather and inputs.yields."
            )
        records = self._yields.loc[last - RECORD_SEASONS : last].count().to_numpy()
        doubt = np.where(records < THIN_RECORD, usual[kept].std() / np.sqrt(records + 1), 0)
        columns = {"location_kg_ha": location, "usual_kg_ha": usual, "doubt_kg_ha": doubt}
        table = pd.DataFrame(columns, self._codes)[kept]
        estimate = estimate_from(held_out, table, self._nearness[np.ix_(kept, kept)] ** 2)
        left_out = self._wanted & ~kept & (records > 0)
        return Forecast(
            table=yield_table(estimate, self._names),
            season=season,
            method="panel",
            last_day=month_end(months[-1]),
            excluded=dict.fromkeys(self._codes[left_out].tolist(), NO_WEATHER),
            notices=tuple(self._notices(season, as_of, reach, kept, estimate.calibration)),
            estimate=estimate,
            signal=self.name,
        )

    def rain_curve(self, season: int, as_of: date | None = None) -> pd.DataFrame:
        """The scope's mean `rain_mm` by `date`, against earlier seasons' P10, P50 and P90."""
        months = np.array(self._months(season, as_of))
        rain = self._at("rain_mm", months - 12 * np.arange(RECORD_SEASONS)[:, None])
        means = np.ma.masked_invalid(rain[..., self._wanted]).mean(axis=-1).filled(np.nan)
        curve = pd.DataFrame(means[1:]).quantile([0.1, 0.5, 0.9]).T
        return curve.set_axis(["usual_low", "usual", "usual_high"], axis=1).assign(
            date=pd.to_datetime([month_end(month) for month in months]), rain_mm=means[0]
        )

    def _at(self, name: str, months: np.ndarray) -> Floats:
        if self._weather is None or name not in self._weather.values:
            return np.full((*months.shape, len(self._codes)), np.nan)
        return self._weather.at(name, months)

    def _months(self, season: int, as_of: date | None) -> list[int]:
        """Those that are over, and known in half as many municipalities as the best known is."""
        months = np.array(season_months(season, self.window, self.sowing_month))
        under_way = month_number(today())
        months = months[[month_end(m) <= as_of if as_of else m != under_way for m in months]]
        known = np.isfinite(self._at("rain_mm", months)[:, self._wanted]).sum(axis=1)
        return months[2 * known > known.max(initial=0)].tolist()

    def _reach(self, season: int, months: list[int]) -> Reach:
        """A variable is used if it was read nearly wherever rain was, now and in the past."""
        numbers = np.array(months) - 12 * np.arange(RECORD_SEASONS)[:, None]

        def whole(name: str) -> np.ndarray:
            return np.isfinite(self._at(name, numbers)[..., self._wanted]).all(axis=1)

        rain, variables = whole("rain_mm"), ["rain_mm"]
        enough = min(LONG_RECORD, 0.8 * rain[1:].any(axis=1).sum())
        for name in ("tmax_c", "hot_days", "et0_mm"):
            both = whole(name) & rain
            if both[0].sum() >= 0.95 * rain[0].sum() and both[1:].any(axis=1).sum() >= enough:
                variables.append(name)
        january = month_number(date(season, 1, 1))
        return Reach(tuple(month - january for month in months), tuple(variables))

    def _terms(self, reach: Reach) -> Floats:
        """A month that this season lacks is blank in every season, so it is never a dry one."""
        seasons = self._seasons.to_numpy()
        span = np.arange(reach.months[0] - LEAD_MONTHS, reach.months[-1] + 1)
        numbers = 12 * (seasons[:, None] - 1970) + span
        used = np.isin(span, reach.months)
        blank = (~used & (span > reach.months[0]))[:, None]
        months = {
            name: np.where(blank, np.nan, self._at(name, numbers)) for name in reach.variables
        }
        terms = weather_terms(months)[:, used[LEAD_MONTHS:]].transpose(0, 2, 1, 3)
        return terms.reshape(len(seasons), len(self._codes), terms.shape[2] * terms.shape[3])

    def _record(self, season: int, reach: Reach) -> tuple[pd.DataFrame, Floats]:
        """The known yields of the seasons that have weather, and their terms and this season's."""
        last = season - self.yield_lag
        yields = self._yields.loc[last - RECORD_SEASONS : last]
        if reach not in self._all_terms:
            self._all_terms[reach] = self._terms(reach)
        rows = self._seasons.get_indexer([*yields.index, season])
        terms = self._all_terms[reach][rows]
        paired = (np.isfinite(terms[:-1]).all(axis=-1) & yields.notna().to_numpy()).any(axis=1)
        return yields[paired], terms[np.append(paired, True)]

    def _fit(self, season: int, reach: Reach) -> Floats:
        """Yields in usual weather and in the season's, NaN where they cannot be had."""
        if (season, reach) not in self._fits:
            yields, terms = self._record(season, reach)
            fit = np.full((2, len(self._codes)), np.nan)
            known = np.isfinite(terms).all(axis=-1)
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

    def _no_months(self, season: int, as_of: date | None) -> str:
        months = season_months(season, self.window, self.sowing_month)
        before = np.arange(months[0] - 12 * RECORD_SEASONS, months[0])
        known = before[np.isfinite(self._at("rain_mm", before)[:, self._wanted]).any(axis=1)]
        held = (
            f"The last before them ends on {month_end(known[-1])}"
            if len(known)
            else ("Nor has it an earlier one there")
        )
        return (
            f"inputs.weather has no whole month in study.scope from "
            f"{month_end(months[0]):%Y-%m} to {month_end(months[-1]):%Y-%m}"
            f"{f' that is over by {as_of}' if as_of else ''}. {held}. Bring the weather up to "
            "date, or check study.season, losses.window and losses.as_of."
        )

    def _notices(
        self, season: int, as_of: date | None, reach: Reach, kept: np.ndarray, fit: Calibration
    ) -> Iterator[Notice]:
        assert self._weather is not None
        months = np.array(reach.months) + month_number(date(season, 1, 1))
        due = [
            month
            for month in season_months(season, self.window, self.sowing_month)
            if month not in months and month_end(month) <= (as_of or today())
        ]
        if due:
            yield Notice(
                "The weather record lacks all or part of {months}. The forecast knows nothing of "
                "{count:that month|those months}.",
                {"months": ", ".join(f"{month_end(m):%m/%Y}" for m in due), "count": len(due)},
                serious=True,
            )
        own = self._weather.own[months - self._weather.first][:, kept].all(axis=0)
        if self._weather.unplaced and not own.all():
            yield Notice(
                "{count} weather {count:station has|stations have} no position, or the "
                "municipalities have none, so {count:its record|their mean} stands for the whole "
                "region. Give lon and lat, and inputs.municipalities.",
                {"count": self._weather.unplaced},
                serious=True,
            )
        elif not own.all():
            yield Notice(
                "{count} {count:municipality takes|municipalities take} some or all of "
                "{count:its|their} weather from records nearby.",
                {"count": int((~own).sum())},
            )
        if "tmax_c" not in reach.variables:
            yield Notice(
                "The weather lacks a long and current record of tmax_c, so only rain is used."
            )
        if (seasons := len(self._record(season, reach)[0])) < LONG_RECORD:
            yield Notice(
                "The weather forecast learns from only {seasons} seasons, which may hold no "
                "drought. Both it and its interval are uncertain.",
                {"seasons": seasons},
                serious=True,
            )
        if fit.r_squared < WEAKEST_R_SQUARED:
            yield weak_weather(fit.r_squared)
