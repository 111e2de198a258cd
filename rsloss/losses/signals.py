"""The signals that can forecast a season, and the one step that puts them together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, Protocol

import pandas as pd

from rsloss.errors import InputError, NoSeasonData
from rsloss.losses.combination import combine_forecasts
from rsloss.losses.composites import composite_ends, composite_period
from rsloss.losses.forecasting import forecast_yields
from rsloss.losses.yield_forecast import Forecast
from rsloss.notices import Notice


class Signal(Protocol):
    """Anything that forecasts a season from what was known on a date."""

    @property
    def name(self) -> str: ...

    @property
    def step_days(self) -> int:
        """The usual number of days between its dates."""

    def dates(self, season: int) -> list[date]:
        """The days on which it learnt something of the season. This fits nothing."""

    def forecast(self, season: int, as_of: date | None = None) -> Forecast: ...


class NdviSignal:
    """`forecast_yields` on one series, with its `options` fixed."""

    name = "ndvi"

    def __init__(self, series: pd.DataFrame, yields: pd.DataFrame, **options: Any) -> None:
        self.series, self.options = series, options
        self.yields = yields[yields["ibge_code"].isin(series["ibge_code"].unique())]
        self.step_days = composite_period(series)

    def with_options(self, **options: Any) -> "NdviSignal":
        return NdviSignal(self.series, self.yields, **(self.options | options))

    def dates(self, season: int) -> list[date]:
        return composite_ends(
            self.series,
            season=season,
            window=self.options["window"],
            period_days=self.options.get("period_days") or self.step_days,
        )

    def forecast(self, season: int, as_of: date | None = None) -> Forecast:
        return forecast_yields(self.series, self.yields, season=season, as_of=as_of, **self.options)


@dataclass(frozen=True)
class Combined:
    """Several signals as one. A signal that cannot forecast on a date gives way, with a notice.

    The first signal sets the dates; the others add those after its last.
    """

    signals: Sequence[Signal]
    name = "forecast"

    @property
    def step_days(self) -> int:
        return self.signals[0].step_days

    def dates(self, season: int) -> list[date]:
        days: list[date] = []
        for signal in self.signals:
            after = days[-1] + timedelta(self.step_days * 0.75) if days else date.min
            days += [day for day in signal.dates(season) if day > after]
        return days

    def forecast(self, season: int, as_of: date | None = None) -> Forecast:
        forecasts, refusals = [], []
        for signal in self.signals:
            try:
                forecasts.append(signal.forecast(season, as_of))
            except InputError as error:
                refusals.append(error)
        if not forecasts:
            too_early = all(isinstance(error, NoSeasonData) for error in refusals)
            raise (NoSeasonData if too_early else InputError)(" ".join(map(str, refusals)))
        forecast = combine_forecasts(forecasts)
        return replace(forecast, notices=(*map(signal_unused, refusals), *forecast.notices))


def signal_unused(cause: InputError) -> Notice:
    return Notice(
        "One signal could not be used, so the forecast rests on the other. {cause}",
        {"cause": str(cause)},
        serious=True,
    )
