"""What the weather checks found, and what it means for the season's figure."""

import datetime as dt
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from rich.progress import Progress

from rsloss.app.stages.job import Job
from rsloss.errors import InputError
from rsloss.ledger import Insured
from rsloss.losses.monthly_weather import month_end
from rsloss.losses.season_weather import season_months
from rsloss.published import Fact, StageResult, Table
from rsloss.season import Settled
from rsloss.season.settled import by_coverage
from rsloss.sources.crops import CROP_TABLE
from rsloss.speech import tr
from rsloss.weather import weigh_findings

_UNITS = {"reading": "mean_read", "expected": "mean_expected"}


@dataclass(frozen=True, kw_only=True)
class WeatherChecks(StageResult):
    weather_checks: Table
    provisional_share: Fact[float] | None = None
    weather_indemnities: Fact[dict[str, float]] | None = None


def report_checks(
    job: Job,
    insured: Insured | None,
    settled: Settled | None,
    settle: Callable[[Job], Settled | None],
) -> WeatherChecks | None:
    """`settle` gives a job's season, and is asked for that of other weather."""
    inputs, sum_insured = job.inputs, insured.sum_insured if insured else None
    if not job.study.inputs.weather:
        return None

    def cost(weather: pd.DataFrame) -> float | None:
        with tempfile.TemporaryDirectory(dir=job.draft.parent) as scratch:
            quiet = Progress(disable=True)
            other = replace(
                job, inputs=inputs.with_weather(weather), draft=Path(scratch), progress=quiet
            )
            if job.maps.is_dir():  # The loss map is drawn again, from the same imagery.
                shutil.copytree(job.maps, other.maps)
            try:
                return _headline(settle(other))
            except InputError:  # That weather gives no forecast.
                return None

    codes = inputs.in_scope(inputs.names.index) if sum_insured is None else sum_insured.index
    sites = pd.DataFrame(columns=["lon", "lat"]) if inputs.sites is None else inputs.sites
    with job.stage(tr("Weather checks")):
        stakes = weigh_findings(
            inputs.checked_weather(None) if job.command == "backtest" else inputs.weather,
            season=_season(job),
            sites=sites.reindex(codes),
            sum_insured=sum_insured,
            names=inputs.names,
            expected_indemnity=_headline(settled),
            cost=cost,
        )
    findings = stakes.findings.rename(columns=_UNITS)
    findings.insert(8, "municipality", findings["ibge_code"].map(inputs.names))
    return WeatherChecks(
        weather_checks=findings.drop(columns="ibge_code"),
        provisional_share=stakes.provisional_share or None,
        weather_indemnities=stakes.indemnities or None,
        notices=stakes.notices,
    )


def _headline(settled: Settled | None) -> float | None:
    """The expected indemnity as written or, failing that, at the highest level."""
    return float(by_coverage(settled.money).sort_index().iloc[-1]) if settled else None


def _season(job: Job) -> tuple[dt.date, dt.date] | None:
    """The days whose weather the run's forecast reads."""
    study, losses = job.study, job.study.losses
    if job.command != "run" or not losses or "weather" not in study.signals:
        return None
    sown = CROP_TABLE[study.crop].sowing_months[0]
    months = season_months(study.study.season, losses.window, sown)
    return month_end(months[0]).replace(day=1), month_end(months[-1])
