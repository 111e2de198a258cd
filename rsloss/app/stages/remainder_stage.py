"""The forecast with the rest of the season's weather taken from one harvest."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rsloss.app.stages.job import Job
from rsloss.app.stages.season_signals import weather_maker
from rsloss.app.study.sections import LossesSection
from rsloss.errors import InputError
from rsloss.imagery.calendar import season_window
from rsloss.losses import Forecast, WeatherSignal
from rsloss.losses.combination import combine_forecasts
from rsloss.notices import Notice
from rsloss.published import StageResult, Table, stacked
from rsloss.speech import tr

COLUMNS = ["ibge_code", "municipality", "yield_kg_ha", "p10_kg_ha", "p90_kg_ha"]


@dataclass(frozen=True, kw_only=True)
class Completed(StageResult):
    """`like` goes by harvest, and `ranked` names the driest, median and wettest of them."""

    like: Mapping[int, Forecast] = field(default_factory=dict)
    ranked: Mapping[str, int] = field(default_factory=dict)
    remainder_yields: Table | None = None


def complete_season(
    job: Job, losses: LossesSection, signal: WeatherSignal | None, now: Forecast
) -> Completed:
    """`signal` is the weather behind `now`, if it has any. Imagery stays as it is today."""
    season, as_of = now.season, losses.as_of
    asked = {each.like_season for each in job.study.what_if if each.like_season is not None}
    if signal is None:
        if asked and as_of and as_of < season_window(season, losses.window)[1]:
            raise InputError(
                tr(
                    "{path}: what_if.like_season needs a forecast from weather, and this one has "
                    "none. Set inputs.weather to a long record that reaches this season, and "
                    "check losses.signals. Or use what_if.yield_change.",
                    path=job.study.path,
                )
            )
        return Completed()
    with job.stage(tr("The rest of the season")):
        ranked = signal.remainders(season, as_of)
        later = {year for year in asked if year >= season}
        try:
            weather = signal.like(season, as_of, {*ranked.values(), *asked} - later)
        except InputError as error:
            if asked:
                raise
            unshown = Notice(
                "The driest and wettest rest of the season are not shown. {cause}",
                {"cause": str(error)},
            )
            return Completed(notices=[unshown])
        if later:
            # Only a harvest asked for by name is read beyond as_of.
            whole = weather_maker(job.inputs, losses, job.inputs.whole("weather"))()
            weather |= whole.like(season, as_of, later)
        like = {
            year: replace(
                combine_forecasts([*{**now.signals, "weather": each}.values()]),
                notices=each.notices,
            )
            for year, each in weather.items()
        }
    named = [*ranked.items(), *(("like_season", year) for year in sorted(asked & like.keys()))]
    rows = stacked(
        job.inputs.within_scope(like[year].table)[COLUMNS]
        .assign(remainder=name, like_season=year)
        .merge(weather[year].table[["ibge_code", "rain_to_come_mm"]], how="left")
        for name, year in named
    )
    return Completed(
        like=like,
        ranked=ranked,
        remainder_yields=rows,
        notices=[notice for year in sorted(asked & like.keys()) for notice in like[year].notices],
    )
