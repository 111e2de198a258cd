"""From the study's NDVI, rasters or a table, to municipal series."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import pandas as pd

from rsloss import imagery
from rsloss.app.reuse.step_cache import CACHE
from rsloss.app.stages.job import Job
from rsloss.app.study.sections import LossesSection
from rsloss.errors import InputError
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.published import (
    Fact,
    Published,
    StageResult,
    Table,
)
from rsloss.sources import season_label
from rsloss.speech import tr

CLOUD_DIP = 0.25


@dataclass(frozen=True, kw_only=True)
class Observed(StageResult):
    """`series` covers every season read; `pixels` is the study's season, if there are rasters."""

    series: pd.DataFrame
    period_days: int | None
    clear_share: Fact[float | None]
    pixels: imagery.SeasonImagery | None = None
    zones: Annotated[pd.DataFrame, Published("table", "imagery")] | None = None
    planted_area: Table | None = None
    sensor: Fact[str] | None = None
    sensors: Table | None = None
    soy_map: Fact[str] | None = None
    soy_map_accuracy: Fact[float] | None = None


def observe_season(job: Job, losses: LossesSection, insured: Insured | None) -> Observed:
    """The study's season up to `as_of`, and the earlier seasons that a panel learns from."""
    archive = job.inputs.archive
    if archive is None:
        return _from_table(job)
    season, exposure = job.study.study.season, insured.policies if insured else None
    with job.stage(tr("Imagery, {season}", season=season_label(season))):
        mapper = _mapper(job, archive, losses)
        measure = _measurer(job, archive, losses, mapper)
        located = exposure is not None and {"lon", "geometry"} & set(exposure.columns)
        job.maps.mkdir(parents=True, exist_ok=True)
        pixels = measure(
            season=season,
            as_of=losses.as_of,
            fields=exposure if located else None,
            maps_dir=job.maps,
        )
    earlier = [past for past in archive.seasons(losses.window) if past < season]
    series, unusable = _series(job, measure, earlier if losses.method == "panel" else [])
    zones, planted = job.inputs.within_scope(pixels.zones), None
    if pixels.soy_map != "none" and len(job.inputs.planted_ha):
        planted = imagery.compare_planted_area(zones, job.inputs.planted_ha)
    trained = mapper if isinstance(mapper, imagery.SoyClassifier) else None
    said = [source.notices for source in (trained, pixels, planted) if source]
    return Observed(
        series=job.inputs.newcomers.with_series(pd.concat([*series, pixels.series])),
        period_days=archive.period_days,
        clear_share=pixels.clear_share,
        pixels=pixels,
        zones=zones,
        planted_area=planted.table if planted else None,
        sensor=archive.sensor.name,
        sensors=archive.joined.table() if archive.joined else None,
        soy_map=pixels.soy_map,
        soy_map_accuracy=trained.accuracy if trained else None,
        notices=[notice for notices in (*said, unusable) for notice in notices],
    )


def observe_past(job: Job, losses: LossesSection, *, last: int) -> Observed:
    """Whole seasons up to `last`, for a back-test."""
    archive = job.inputs.archive
    if archive is None:
        return _from_table(job)
    seasons = [season for season in archive.seasons(losses.window) if season <= last]
    mapper = _mapper(job, archive, losses)
    series, notices = _series(job, _measurer(job, archive, losses, mapper), seasons)
    notices += getattr(mapper, "notices", ())
    if not series:
        raise InputError(
            tr(
                "{path}: inputs.ndvi has no usable season up to {season}. Add earlier "
                "imagery, or change backtest.seasons.",
                path=job.study.path,
                season=season_label(last),
            )
        )
    if job.study.imagery.soy_map == "this_season" or job.study.inputs.soy_mask:
        notices.append(
            Notice(
                "The soy map draws on more than was known at each replayed date, which flatters "
                "the back-test.",
                serious=True,
            )
        )
    return Observed(
        series=job.inputs.newcomers.with_series(pd.concat(series)),
        period_days=archive.period_days,
        clear_share=None,
        notices=notices,
    )


def _from_table(job: Job) -> Observed:
    series = job.inputs.table("ndvi")
    period_days, dips = job.study.imagery.period_days, list(_dips(job, series))
    return Observed(series=series, period_days=period_days, clear_share=None, notices=dips)


def _dips(job: Job, series: pd.DataFrame) -> Iterator[Notice]:
    """A table has no quality layer, so a cloud left in it passes for a failed crop."""
    known = series["date"] <= pd.Timestamp(job.inputs.as_of or pd.Timestamp.max)
    rows = series[known].dropna(subset="ndvi").sort_values(["ibge_code", "date"])
    by_place = rows.groupby("ibge_code")
    close = by_place["date"].shift(-1) - by_place["date"].shift(1) <= pd.Timedelta(days=34)
    sides = pd.concat([by_place["ndvi"].shift(step) for step in (-1, 1)], axis=1).min(axis=1)
    dips = rows[close & (sides - rows["ndvi"] >= CLOUD_DIP)]
    season_start = pd.Timestamp(job.study.study.season - 1, 7, 1)
    if len(dips):
        latest = dips.loc[dips["date"].idxmax()]
        yield (
            Notice(
                "{count:,} NDVI {count:value dips|values dip} like a cloud, most recently in "
                "{name} "
                "on {date}. They were used as given; leave a cloudy value empty.",
                {
                    "count": len(dips),
                    "name": job.inputs.list_names([latest["ibge_code"]]),
                    "date": latest["date"].date(),
                },
                serious=latest["date"] >= season_start,
            )
        )


def _measurer(
    job: Job, archive: imagery.Archive, losses: LossesSection, mapper: Any
) -> partial[Any]:
    settings = job.study.imagery
    cache = job.study.path.parent / settings.cache if settings.cache else job.folder / CACHE
    return partial(
        imagery.measure_season,
        archive,
        job.inputs.places,
        window=losses.window,
        soy_map=settings.soy_map,
        mapper=mapper,
        cache_dir=cache,
        map_tasks=job.map,
    )


def _mapper(job: Job, archive: imagery.Archive, losses: LossesSection) -> Any:
    study = job.study
    if study.inputs.soy_mask:
        return imagery.open_soy_mask(
            job.inputs.files("soy_mask"), classes=study.imagery.soy_classes
        )
    if study.inputs.soy_samples:
        samples = job.inputs.table("soy_samples")
        return imagery.train_classifier(samples, archive, as_of=losses.as_of)
    thresholds = study.imagery.thresholds.model_dump(exclude_none=True)
    if study.crop != "soy" and study.imagery.soy_map != "none" and not thresholds:
        raise InputError(
            tr(
                "The default thresholds map soy. For another crop, give inputs.soy_mask with "
                "imagery.soy_classes, or [imagery.thresholds], or set imagery.soy_map = "
                '"none".'
            )
        )
    return imagery.Thresholds(**thresholds)


def _series(
    job: Job, measure: partial[Any], seasons: Iterable[int]
) -> tuple[list[pd.DataFrame], list[Notice]]:
    series, notices = [], []
    with job.stage(tr("Imagery, earlier seasons")):
        for season in seasons:
            try:
                found = measure(season=season)
                series.append(found.series)
                notices += found.stand_ins
            except InputError as error:
                cause = str(error).replace(f"{job.study.path.parent}{os.sep}", "")
                values = {"season": season_label(season), "cause": cause}
                notices.append(
                    Notice("The imagery of {season} was not used: {cause}", values, True)
                )
    return series, notices
