"""From an archive of rasters to one season's soy, NDVI series and biomass by municipality."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.imagery import cache, measured_season
from rsloss.imagery.archive import Archive
from rsloss.imagery.biomass import MAX_COMPOSITES
from rsloss.imagery.calendar import (
    REACH_DAYS,
    Period,
    dates_in_phase,
    last_day,
    season_window,
    window_weights,
)
from rsloss.imagery.cube import Stack
from rsloss.imagery.map_gaps import Shortfall
from rsloss.imagery.map_support import support_notices, unsupported
from rsloss.imagery.measured_season import SeasonImagery
from rsloss.imagery.polygons import Places, field_places, municipal_places
from rsloss.imagery.soy_map import MapChoice, Mapper, SoyMap, choose_soy_map
from rsloss.imagery.survey import Survey, windows_over
from rsloss.imagery.thresholds import Thresholds
from rsloss.imagery.totals import Totals, add_up, ratio
from rsloss.imagery.window_tasks import MapTasks, map_on_threads
from rsloss.imagery.zonal import Shapes
from rsloss.notices import Notice
from rsloss.speech import tr

# No crop's best municipal mean stays below this; values that do have been scaled twice.
_LOWEST_PEAK_NDVI = 0.1


def measure_season(
    archive: Archive,
    municipalities: pd.DataFrame,
    *,
    season: int,
    window: Sequence[str],
    as_of: date | None = None,
    soy_map: MapChoice = "previous_season",
    mapper: Mapper | None = None,
    fields: pd.DataFrame | None = None,
    cache_dir: Path | None = None,
    maps_dir: Path | None = None,
    map_tasks: MapTasks | None = None,
) -> SeasonImagery:
    """Map the soy and integrate its NDVI over `window`, with nothing that ends after `as_of`.

    `mapper` is `Thresholds` (the default), a trained classifier or a land-cover mask. `fields`
    are insured outlines or points, to be measured one by one. `maps_dir` receives soy.tif and
    biomass.tif. An `as_of` within the window ends it with the newest composite.
    """
    archive = archive.known_on(as_of)
    usable = archive.usable(as_of)
    stack, period, notices = _season_stack(usable, season_window(season, window), as_of)
    plan = choose_soy_map(usable, mapper or Thresholds(), soy_map, season=season, as_of=as_of)
    places = municipal_places(municipalities)
    insured = None if fields is None else field_places(fields)
    grid = stack.grid
    zones = Shapes.project(places.polygons, grid)
    missing = _missing(stack, period, as_of)
    survey = Survey(stack, missing, plan, period, grid, zones, keep_classes=maps_dir is not None)
    mixing: list[Notice] = []
    if archive.joined:
        stack, mixing = archive.joined.over_soy(stack, season, period, survey.soy_in)
        survey = replace(survey, stack=stack)
    field_zone = np.empty(0, np.int64)
    if insured is not None:
        outlines = Shapes.project(insured.polygons, grid)
        survey = replace(survey, outlines=outlines)
        field_zone = pd.Index(places.table["ibge_code"]).get_indexer(insured.table["ibge_code"])

    unstored: list[Notice] = []

    def totals_with(plan: SoyMap) -> Totals:
        work = replace(survey, soy_map=plan)
        entry = cache_dir and cache_dir / f"{season}-{_cache_key(work, field_zone)}.zip"
        totals = cache.load(entry, maps_dir) if entry else None
        if totals is None:
            totals = _measure(work, field_zone, maps_dir, map_tasks or map_on_threads)
            if entry and not cache.store(entry, totals, maps_dir):
                unstored[:] = [
                    Notice(
                        "The imagery cache cannot be written, so the next run will read the "
                        "imagery again."
                    )
                ]
        return totals

    totals = totals_with(plan)
    before = after = Shortfall.of(totals.by_code)
    while plan.spares and (after.unsure.any() or after.too_large):
        plan = plan.widened()
        totals = totals_with(plan)
        after = Shortfall.of(totals.by_code)
    if after.too_large:
        cache.discard_maps(maps_dir)
        raise unsupported(plan.years[0], after, places.table)
    _check_measured(survey, totals)
    stand_ins = [*support_notices(plan, before, after, places.table, season=season)]
    stand_ins += mixing
    result = _tabulate(season, survey, totals, places, insured)
    notices = [*plan.notices, *stand_ins, *notices, *unstored]
    return replace(
        result,
        notices=(*notices, *measured_season.quality_notices(result)),
        stand_ins=tuple(stand_ins),
    )


def _tabulate(
    season: int, survey: Survey, totals: Totals, places: Places, insured: Places | None
) -> SeasonImagery:
    dates, period_days = survey.stack.dates, survey.stack.sensor.period_days
    in_window = window_weights(survey.timeline, survey.period) > 0
    clear = measured_season.clear_shares(totals, survey.present)[:, in_window].mean(axis=1)
    pixel_ha = ratio(places.table["area_ha"].to_numpy(), survey.zones.area_pixels)
    soy_ha = np.nan_to_num(totals.areas[:, 2] * pixel_ha)
    series = measured_season.series_table(totals, places, survey.timeline, survey.present)
    between = dates_in_phase(survey.stack.phases, (dates[0], dates[-1]))
    return SeasonImagery(
        season=season,
        window=survey.period,
        soy_map=survey.soy_map.choice,
        period_days=period_days,
        dates=dates,
        missing=survey.missing,
        last_date=last_day(dates[-1], period_days),
        clear_share=float(np.nansum(clear * soy_ha) / soy_ha.sum()),
        series=measured_season.with_dates(series, sorted({*between} - {*survey.timeline})),
        zones=measured_season.zone_table(totals, places, pixel_ha, clear),
        histogram=measured_season.histogram_table(totals, places, pixel_ha),
        fields=None if insured is None else measured_season.field_table(totals, insured),
    )


def _season_stack(
    usable: Stack, period: Period, as_of: date | None
) -> tuple[Stack, Period, list[Notice]]:
    """The composites in and about the window, and the window as far as `as_of` allows."""
    (first, last), days = period, usable.sensor.period_days
    if not usable.between(first - timedelta(days - 1), last).bands:
        ending = tr(" and ends by {as_of}", as_of=as_of) if as_of else ""
        raise InputError(
            tr(
                "inputs.ndvi: no composite falls between {first} and {last}{ending}. Check "
                "study.season, losses.window and losses.as_of, or add the imagery.",
                first=first,
                last=last,
                ending=ending,
            )
        )
    stack = usable.between(first - timedelta(REACH_DAYS), last + timedelta(REACH_DAYS))
    if len(stack.dates) > MAX_COMPOSITES:
        raise InputError(
            tr(
                "inputs.ndvi: {count} dates fall about the window {first} to {last}, more "
                "than the limit of {max_composites}. Use composites of 8 days or more.",
                count=len(stack.dates),
                first=first,
                last=last,
                max_composites=MAX_COMPOSITES,
            )
        )
    if as_of is not None and as_of < last:
        last = last_day(stack.dates[-1], days)
        if last == first:
            raise InputError(
                tr("losses.as_of: by {as_of} the window has only begun. Set it later.", as_of=as_of)
            )
    notices = []
    layers = [{band.layer for band in stack.between(day, day).bands} for day in stack.dates]
    if 0 < sum("day" in held for held in layers) < len(layers):
        stack = stack.without("day")
        notices.append(
            Notice("Only some composites give each pixel's date, so all use their first day.")
        )
    if unflagged := sum(not held & {"reliability", "quality"} for held in layers):
        notices.append(
            Notice(
                "{count} of {total} composites {count:has|have} no quality layer. Clouds in "
                "{count:it|them} are found only as dips in NDVI, which misses long cloudy spells.",
                {"count": unflagged, "total": len(layers)},
            )
        )
    return stack, (first, last), notices


def _missing(stack: Stack, period: Period, as_of: date | None) -> tuple[date, ...]:
    """Composites absent from the window, or from between two that are used, and due by `as_of`."""
    days, dates = stack.sensor.period_days, stack.dates
    absent = stack.absent((min(period[0], dates[0]), max(period[1], dates[-1])))
    return tuple(day for day in absent if last_day(day, days) <= (as_of or date.max))


def _cache_key(survey: Survey, field_zone: np.ndarray) -> str:
    plan, outlines = survey.soy_map, survey.outlines
    bands = [*survey.stack.bands, *(band for year in plan.years for band in year.stack.bands)]
    masks = plan.mask.bands if plan.mask else ()
    paths = [band.raster.path for band in bands] + [band.raster.path for band in masks]
    settings = (survey.stack, survey.missing, plan, survey.period)
    fields = (outlines.edges, outlines.starts, field_zone) if outlines else ()
    return cache.cache_key(paths, *settings, survey.zones.edges, survey.zones.starts, *fields)


def _measure(
    survey: Survey, field_zone: np.ndarray, maps_dir: Path | None, map_tasks: MapTasks
) -> Totals:
    shapes = [survey.zones, *([survey.outlines] if survey.outlines else [])]
    windows = windows_over(survey.stack, shapes)
    example = survey.stack.bands[0].raster.path
    if not windows:
        west, south, east, north = survey.grid.lon_lat_bounds
        raise InputError(
            tr(
                "{example}: the imagery (longitude {west:.2f} to {east:.2f}, latitude "
                "{south:.2f} to {north:.2f}) touches no municipality. Check its tiles and "
                "inputs.municipalities.",
                example=example,
                west=west,
                east=east,
                south=south,
                north=north,
            )
        )
    return add_up(survey, windows, field_zone=field_zone, maps_dir=maps_dir, map_tasks=map_tasks)


def _check_measured(survey: Survey, totals: Totals) -> None:
    example = survey.stack.bands[0].raster.path
    green = (totals.curves > _LOWEST_PEAK_NDVI).any()
    for year in survey.soy_map.years[:1]:
        if not green and year.until < year.mapper.needs(year.season)[1][1]:
            raise InputError(
                tr(
                    "inputs.ndvi: by {until} no green soy has reached its peak, so this "
                    "season's imagery cannot yet give a soy map. Add the previous season's "
                    'imagery and set imagery.soy_map = "previous_season", or give '
                    "inputs.soy_mask.",
                    until=year.until,
                )
            )
    if not green:
        raise InputError(
            tr(
                "{example}: no green soy was found in any municipality from {period} to "
                "{period2}. Check that the imagery covers them, imagery.scale and offset, "
                "and the soy map: its thresholds, or that inputs.soy_mask covers them and "
                "holds imagery.soy_classes.",
                example=example,
                period=survey.period[0],
                period2=survey.period[1],
            )
        )
    if not totals.biomass_sums.any():
        raise InputError(
            tr(
                "inputs.ndvi: too little of {period} to {period2} was seen to measure any "
                "municipality; {count} composites are missing. Add them, or set losses.as_of "
                "if the season is under way.",
                period=survey.period[0],
                period2=survey.period[1],
                count=len(survey.missing),
            )
        )
