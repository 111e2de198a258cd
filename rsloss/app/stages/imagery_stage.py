"""From the study's NDVI, rasters or a table, to municipal series."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from rsloss import imagery
from rsloss.app.stages.job import Run
from rsloss.app.study.sections import LossesSection
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources import season_label

CLOUD_DIP = 0.25
CACHE = ".rsloss-cache"


@dataclass(frozen=True)
class Observed:
    """`series` covers every season read; `pixels` is the study's season, if there are rasters."""

    series: pd.DataFrame
    period_days: int | None
    pixels: imagery.SeasonImagery | None = None


def observe_season(run: Run, losses: LossesSection) -> Observed:
    """The study's season up to `as_of`, and the earlier seasons that a panel learns from."""
    archive = run.inputs.archive
    if archive is None:
        return _from_table(run)
    season, exposure = run.study.study.season, run.inputs.exposure
    with run.stage(f"Imagery, {season_label(season)}"):
        measure = _measurer(run, archive, losses)
        located = exposure is not None and {"lon", "geometry"} & set(exposure.columns)
        (run.draft / "maps").mkdir(exist_ok=True)
        pixels = measure(
            season=season,
            as_of=losses.as_of,
            fields=exposure if located else None,
            maps_dir=run.draft / "maps",
        )
    run.note(*pixels.notices)
    _describe(run, archive, pixels)
    earlier = [past for past in archive.seasons(losses.window) if past < season]
    series = _series(run, measure, earlier if losses.method == "panel" else [])
    return Observed(pd.concat([*series, pixels.series]), archive.period_days, pixels)


def observe_past(run: Run, losses: LossesSection, *, last: int) -> Observed:
    """Whole seasons up to `last`, for a back-test."""
    archive = run.inputs.archive
    if archive is None:
        return _from_table(run)
    seasons = [season for season in archive.seasons(losses.window) if season <= last]
    series = _series(run, _measurer(run, archive, losses), seasons)
    if not series:
        raise InputError(
            f"{run.study.path}: inputs.ndvi has no usable season up to {season_label(last)}. "
            "Add earlier imagery, or change backtest.seasons."
        )
    if run.study.imagery.soy_map == "this_season" or run.study.inputs.soy_mask:
        run.note(
            Notice(
                "The soy map draws on more than was known at each replayed date, which flatters "
                "the back-test.",
                serious=True,
            )
        )
    return Observed(pd.concat(series), archive.period_days)


def _from_table(run: Run) -> Observed:
    series = run.inputs.table("ndvi")
    _warn_of_dips(run, series)
    return Observed(series, run.study.imagery.period_days)


def _warn_of_dips(run: Run, series: pd.DataFrame) -> None:
    """A table has no quality layer, so a cloud left in it passes for a failed crop."""
    known = series["date"] <= pd.Timestamp(run.inputs.as_of or pd.Timestamp.max)
    rows = series[known].dropna(subset="ndvi").sort_values(["ibge_code", "date"])
    by_place = rows.groupby("ibge_code")
    close = by_place["date"].shift(-1) - by_place["date"].shift(1) <= pd.Timedelta(days=34)
    sides = pd.concat([by_place["ndvi"].shift(step) for step in (-1, 1)], axis=1).min(axis=1)
    dips = rows[close & (sides - rows["ndvi"] >= CLOUD_DIP)]
    season_start = pd.Timestamp(run.study.study.season - 1, 7, 1)
    if len(dips):
        latest = dips.loc[dips["date"].idxmax()]
        run.note(
            Notice(
                "{count:,} NDVI {count:value dips|values dip} like a cloud, most recently in "
                "{name} "
                "on {date}. They were used as given; leave a cloudy value empty.",
                {
                    "count": len(dips),
                    "name": run.list_names([latest["ibge_code"]]),
                    "date": latest["date"].date(),
                },
                serious=latest["date"] >= season_start,
            )
        )


def _measurer(run: Run, archive: imagery.Archive, losses: LossesSection) -> partial[Any]:
    settings = run.study.imagery
    cache = run.study.path.parent / settings.cache if settings.cache else run.results.folder / CACHE
    return partial(
        imagery.measure_season,
        archive,
        run.inputs.places,
        window=losses.window,
        soy_map=settings.soy_map,
        mapper=_mapper(run, archive, losses),
        cache_dir=cache,
        map_tasks=run.map,
    )


def _mapper(run: Run, archive: imagery.Archive, losses: LossesSection) -> Any:
    study = run.study
    if study.inputs.soy_mask:
        return imagery.open_soy_mask(
            run.inputs.files("soy_mask"), classes=study.imagery.soy_classes
        )
    if study.inputs.soy_samples:
        samples = run.inputs.table("soy_samples")
        classifier = imagery.train_classifier(samples, archive, as_of=losses.as_of)
        run.note(*classifier.notices)
        run.results.facts["soy_map_accuracy"] = classifier.accuracy
        return classifier
    thresholds = study.imagery.thresholds.model_dump(exclude_none=True)
    if study.study.crop != "soy" and study.imagery.soy_map != "none" and not thresholds:
        raise InputError(
            "The default thresholds map soy. For maize, give inputs.soy_mask with "
            'imagery.soy_classes, or [imagery.thresholds], or set imagery.soy_map = "none".'
        )
    return imagery.Thresholds(**thresholds)


def _series(run: Run, measure: partial[Any], seasons: Iterable[int]) -> list[pd.DataFrame]:
    series = []
    with run.stage("Imagery, earlier seasons"):
        for season in seasons:
            try:
                series.append(measure(season=season).series)
            except InputError as error:
                cause = str(error).replace(f"{run.study.path.parent}{os.sep}", "")
                values = {"season": season_label(season), "cause": cause}
                run.note(Notice("The imagery of {season} was not used: {cause}", values, True))
    return series


def _describe(run: Run, archive: imagery.Archive, pixels: imagery.SeasonImagery) -> None:
    zones = run.inputs.within_scope(pixels.zones)
    run.add("imagery", zones)
    run.results.facts.update(
        sensor=archive.sensor.name, soy_map=pixels.soy_map, clear_share=pixels.clear_share
    )
    if pixels.soy_map == "none":
        return
    planted = run.inputs.planted_ha
    if len(planted):
        comparison = imagery.compare_planted_area(zones, planted)
        run.add("planted_area", comparison.table)
        run.note(*comparison.notices)
