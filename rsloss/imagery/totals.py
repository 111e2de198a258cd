"""A season's windows added up, in memory that does not grow with the area.

Gaps follow municipal curves, which are known only once every window is in. So each window's soy
pixels wait in a temporary file, and a second pass bridges their gaps and bins them.

The bins run from -0.2 to 1 times the window's length. The clear share counts a missing composite as
wholly unclear.
"""

import pickle
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from rasterio.windows import Window

from rsloss.imagery.biomass import bridge_gaps, fill_curves
from rsloss.imagery.calendar import days_since, window_weights
from rsloss.imagery.compiling import kernel
from rsloss.imagery.geotiffs import Write, map_writer
from rsloss.imagery.map_gaps import CODES
from rsloss.imagery.survey import Findings, Pixels, Survey
from rsloss.imagery.window_tasks import MapTasks
from rsloss.speech import thread_pool

BINS = 2048
LOWEST_NDVI, HIGHEST_NDVI = -0.2, 1.0
# A municipal mean needs this share of the soy to be clear on that date.
LEAST_CLEAR_SHARE = 0.2
# A pixel must be clear in this share of the composites that the window calls for.
_LEAST_CLEAR_DATES = 1 / 3
# No curve is trusted across more unseen days of the window than this.
_LONGEST_GAP_DAYS = 66


@dataclass(frozen=True)
class Totals:
    """Arrays by municipality or by field, with areas in pixels. This is what the cache keeps."""

    areas: np.ndarray
    date_sums: np.ndarray
    by_code: np.ndarray
    curves: np.ndarray
    biomass_sums: np.ndarray
    bin_zone: np.ndarray
    bin_biomass: np.ndarray
    bin_area: np.ndarray
    field_sums: np.ndarray


def add_up(
    survey: Survey,
    windows: Sequence[Window],
    *,
    field_zone: np.ndarray,
    maps_dir: Path | None,
    map_tasks: MapTasks,
) -> Totals:
    """Survey the windows. `field_zone` is the row of each field's municipality, or -1."""
    zones = len(survey.zones.boxes)
    areas, date_sums = np.zeros((zones, 3)), np.zeros((zones, len(survey.stack.dates), 4))
    by_code = np.zeros((zones, CODES))

    def writer(name: str) -> AbstractContextManager[Write | None]:
        return map_writer(maps_dir / name, survey.grid, windows) if maps_dir else nullcontext()

    with (
        tempfile.TemporaryFile() as waiting,
        writer("biomass.tif") as write_biomass,
        thread_pool(1) as aside,
    ):
        with writer("soy.tif") as write_soy:
            for found in map_tasks(survey, windows):
                areas[found.soy.cover.owners] += found.areas
                by_code[found.soy.cover.owners] += found.by_code
                date_sums[found.soy.cover.owners] += found.date_sums
                if write_soy:
                    write_soy(found.window, found.classes)
                pickle.dump(replace(found, classes=None), waiting, pickle.HIGHEST_PROTOCOL)
            waiting.seek(0)
            means = clear_means(date_sums[..., :2], areas[:, 2], survey.present)
            bridge, findings = _Bridge.along(survey, means), (pickle.load(waiting) for _ in windows)
            # The second pass goes on while the soy map is compressed.
            sums = aside.submit(_second_pass, findings, bridge, field_zone, write_biomass)
        return Totals(areas, date_sums, by_code, bridge.curves, *sums.result())


def clear_means(sums: np.ndarray, soy: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Mean NDVI along the timeline from (area, area × NDVI); NaN where too little is clear."""
    area, total = sums[..., 0], sums[..., 1]
    means = np.full((len(soy), len(present)), np.nan)
    means[:, present] = ratio(total, area * (area >= LEAST_CLEAR_SHARE * soy[:, np.newaxis]))
    return means


def ratio(total: np.ndarray, area: np.ndarray) -> np.ndarray:
    """NaN where there is no area."""
    return np.divide(total, area, out=np.full(total.shape, np.nan), where=area > 0)


@dataclass(frozen=True)
class _Bridge:
    """Municipal curves, and the rule for which pixels were seen often enough."""

    survey: Survey
    curves: np.ndarray
    present: np.ndarray
    biomass: np.ndarray
    inside: int
    fewest: int

    @classmethod
    def along(cls, survey: Survey, means: np.ndarray) -> "_Bridge":
        timeline, present = survey.timeline, survey.present
        days = days_since(survey.period[0], timeline)
        weights = window_weights(timeline, survey.period)
        curves = fill_curves(means, days)
        longest = max(_LONGEST_GAP_DAYS, 2.2 * survey.stack.sensor.period_days)
        trusted = _longest_gaps(~np.isnan(means), days, survey.length) <= longest
        inside = sum(1 << int(t) for t in np.flatnonzero(weights[present] > 0))
        fewest = int(np.ceil(_LEAST_CLEAR_DATES * np.count_nonzero(weights)))
        biomass = np.where(trusted, curves @ weights, np.nan)
        return cls(survey, curves, present, biomass, inside, fewest)

    def apply(self, pixels: Pixels, zones: np.ndarray, *, or_flat: bool = False) -> np.ndarray:
        """Bridged biomass. With `or_flat`, a pixel whose zone has no curve keeps its own."""
        curves, biomass = self.curves[zones][:, self.present], self.biomass[zones]
        if or_flat:
            none = (zones < 0) | np.isnan(self.curves[zones]).all(axis=1)
            curves[none], biomass[none] = 0, 0
        return bridge_gaps(
            pixels.biomass,
            pixels.pattern,
            pixels.cover.starts,
            np.ascontiguousarray(curves),
            biomass,
            self.survey.days,
            self.survey.length,
            self.inside,
            self.fewest,
        )


def _longest_gaps(seen: np.ndarray, days: np.ndarray, length: float) -> np.ndarray:
    """For each row, the longest run of days within the window without a seen date."""
    marks = np.maximum.accumulate(np.where(seen, np.clip(days, 0, length), 0), axis=1)
    return np.diff(marks, axis=1, prepend=0, append=length).max(axis=1)


def _second_pass(
    findings: Iterator[Findings], bridge: _Bridge, field_zone: np.ndarray, write: Write | None
) -> tuple[np.ndarray, ...]:
    zones, length = len(bridge.curves), bridge.survey.length
    histogram, sums = np.zeros((zones, BINS)), np.zeros((zones, 2))
    field_sums = np.zeros((len(field_zone), 2))
    lowest, width = LOWEST_NDVI * length, (HIGHEST_NDVI - LOWEST_NDVI) * length / BINS
    for found in findings:
        cover, window = found.soy.cover, found.window
        biomass = bridge.apply(found.soy, cover.owners)
        add_means(cover.owners, cover.starts, cover.share, biomass, sums)
        add_to_bins(cover.owners, cover.starts, cover.share, biomass, lowest, width, histogram)
        if write:
            blank = np.full((window.height, window.width), np.nan, np.float32)
            write(window, cover.paint(biomass, blank))
        if found.fields is not None:
            cover = found.fields.cover
            biomass = bridge.apply(found.fields, field_zone[cover.owners], or_flat=True)
            add_means(cover.owners, cover.starts, cover.share, biomass, field_sums)
    zone, bins = np.nonzero(histogram)
    return sums, zone, lowest + (bins + 0.5) * width, histogram[zone, bins], field_sums


@kernel
def add_means(
    owners: np.ndarray, starts: np.ndarray, share: np.ndarray, values: np.ndarray, sums: np.ndarray
) -> None:
    """Add each owner's area and area × value, leaving out NaN."""
    for k in range(len(owners)):
        area = total = 0.0
        for m in range(starts[k], starts[k + 1]):
            if not np.isnan(values[m]):
                area, total = area + share[m], total + np.float64(share[m]) * values[m]
        sums[owners[k], 0] += area
        sums[owners[k], 1] += total


@kernel
def add_to_bins(
    owners: np.ndarray,
    starts: np.ndarray,
    share: np.ndarray,
    values: np.ndarray,
    lowest: float,
    width: float,
    histogram: np.ndarray,
) -> None:
    """Add each pixel's area to its owner's bin, leaving out NaN. The end bins are open."""
    for k in range(len(owners)):
        bins = histogram[owners[k]]
        for m in range(starts[k], starts[k + 1]):
            if not np.isnan(values[m]):
                bins[min(max(int((values[m] - lowest) / width), 0), len(bins) - 1)] += share[m]
