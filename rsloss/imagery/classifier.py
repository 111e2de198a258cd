"""Soy against the rest, learned by randomised trees from the user's labelled samples."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from rasterio.windows import Window

from rsloss.errors import InputError
from rsloss.imagery import clouds
from rsloss.imagery.archive import Archive
from rsloss.imagery.calendar import REACH_DAYS, Period, days_since, last_day
from rsloss.imagery.clouds import CLEAR, UNIT
from rsloss.imagery.compiling import kernel
from rsloss.imagery.cube import Cube, Stack
from rsloss.imagery.map_gaps import Unseen
from rsloss.imagery.thresholds import OTHER_CROP, SOY, UNKNOWN, Thresholds
from rsloss.notices import Notice
from rsloss.sources import season_label
from rsloss.speech import tr

_CALENDAR = Thresholds()
_STEP_DAYS = 16
_FIRST_STEP = 13  # 14 September, MODIS's first composite of the season.
_FEWEST_SAMPLES = 10
_FOLDS = 5
_WEAK_ACCURACY = 0.9
_PIXELS_AT_ONCE = 65_536


@dataclass(frozen=True)
class SoyClassifier:
    """Labelled NDVI years (sample × 16-day step, NaN beyond each one's end) and their forests.

    A map drawn part-way through a season uses a forest trained on years cut at the same step.
    `accuracy` is for whole years, with samples in one 1° cell always held out together.
    """

    curves: np.ndarray = field(repr=False)
    is_soy: np.ndarray = field(repr=False)
    digest: str
    accuracy: float
    notices: tuple[Notice, ...]
    _forests: dict[int, Any] = field(default_factory=dict, repr=False, compare=False)

    def span(self, season: int) -> Period:
        return _CALENDAR.span(season)

    def needs(self, season: int) -> list[Period]:
        return _CALENDAR.needs(season)

    def forest(self, dates: tuple[date, ...], season: int) -> Any:
        """The forest for imagery that has these dates."""
        steps = min(len(_steps(dates, season)), self.curves.shape[1])
        if steps not in self._forests:
            whole = ~np.isnan(self.curves[:, steps - 1])
            self._forests[steps] = _forest().fit(self.curves[whole, :steps], self.is_soy[whole])
        return self._forests[steps]

    def classify(self, cube: Cube, season: int) -> np.ndarray:
        """The class of each pixel. Thresholds tell other crops from land that is not farmed."""
        classes = _CALENDAR.classify(cube, season)
        classes[classes == SOY] = OTHER_CROP
        forest, seen = self.forest(cube.dates, season), np.flatnonzero(classes != UNKNOWN)
        curves = _curves(cube, season)[:, : self.curves.shape[1]]
        for first in range(0, len(seen), _PIXELS_AT_ONCE):
            pixels = seen[first : first + _PIXELS_AT_ONCE]
            classes[pixels[forest.predict(curves[pixels])]] = SOY
        return classes


def train_classifier(
    samples: pd.DataFrame, archive: Archive | None = None, *, as_of: date | None = None
) -> SoyClassifier:
    """Learn from samples: sample_id, lon, lat, is_soy, and either date and ndvi, or points alone.

    Points are looked up in `archive`, in their `season` or else in its latest whole one. Nothing
    observed after `as_of` is used.
    """
    samples = samples.reset_index(drop=True)
    notices = []
    if "ndvi" in samples:
        parts = list(_given_series(samples, as_of))
    elif archive is None:
        raise InputError(
            tr("inputs.soy_samples holds points without series, so it needs NDVI rasters.")
        )
    else:
        stack, samples = archive.usable(as_of), samples.drop_duplicates("sample_id").copy()
        if "season" not in samples or samples["season"].isna().any():
            season = _latest_season(stack)
            samples["season"] = samples.get("season", pd.Series(index=samples.index)).fillna(season)
            notices.append(
                Notice(
                    "Soy samples that give no season were taken to describe {season}.",
                    {"season": season_label(season)},
                )
            )
        parts = list(_sampled_series(samples, stack))
    curves = _usable(pd.concat(parts) if parts else pd.DataFrame())
    labels = samples.drop_duplicates("sample_id").set_index("sample_id").loc[curves.index]
    is_soy = labels["is_soy"].to_numpy(bool)
    if min(is_soy.sum(), (~is_soy).sum()) < _FEWEST_SAMPLES:
        raise InputError(
            tr(
                "inputs.soy_samples: {is_soy} soy and {value} other samples have clear NDVI "
                "from sowing to the peak. The classifier needs {fewest_samples} of each. Add "
                "samples, or if composites are missing at sowing, give samples of another "
                "season.",
                is_soy=is_soy.sum(),
                value=(~is_soy).sum(),
                fewest_samples=_FEWEST_SAMPLES,
            )
        )
    if unused := samples["sample_id"].nunique() - len(curves):
        notices.append(
            Notice(
                "{count:,} soy {count:sample was|samples were} not used: {count:it lacks|they "
                "lack} clear NDVI from sowing to the peak.",
                {"count": unused},
            )
        )
    values = curves.to_numpy(np.float32)
    accuracy = spatial_accuracy(values, is_soy, labels[["lon", "lat"]].to_numpy(float))
    digest = hashlib.sha256(values.tobytes() + is_soy.tobytes()).hexdigest()
    return SoyClassifier(values, is_soy, digest, accuracy, (*notices, _verdict(accuracy, is_soy)))


def spatial_accuracy(curves: np.ndarray, is_soy: np.ndarray, lon_lat: np.ndarray) -> float:
    """The share classed rightly when each 1° cell is held out. Close samples get finer cells."""
    from sklearn.model_selection import GroupKFold, cross_val_predict

    whole = ~np.isnan(curves[:, -1])
    for degrees in (1, 0.25, 0.05, 0.01):
        _, cells = np.unique(lon_lat[whole] // degrees, axis=0, return_inverse=True)
        if cells.max() + 1 >= _FOLDS:
            predicted = cross_val_predict(
                _forest(),
                curves[whole],
                is_soy[whole],
                groups=cells.ravel(),
                cv=GroupKFold(_FOLDS),
            )
            return float(np.mean(predicted == is_soy[whole]))
    return np.nan


def cubes_of_series(series: pd.DataFrame) -> Iterator[tuple[pd.Index, Cube, int]]:
    """Samples (sample_id, date, ndvi) as screened cubes, with their ids and season."""
    stamps = pd.to_datetime(series["date"])
    rows = series.assign(date=stamps.dt.date, season=stamps.dt.year + (stamps.dt.month >= 9))
    rows = rows[(stamps.dt.month >= 9) | (stamps.dt.month <= 4)]
    # A label describes one season: the one that holds most of the sample's dates.
    counts = rows.groupby(["sample_id", "season"]).size()
    fullest = counts.groupby("sample_id").idxmax().str[1]
    rows = rows[rows["season"] == rows["sample_id"].map(fullest)].sort_values("date")
    calendars = rows.groupby("sample_id")["date"].agg(tuple)
    for _, group in rows.groupby(rows["sample_id"].map(calendars), sort=False):
        wide = group.pivot_table(index="date", columns="sample_id", values="ndvi", dropna=False)
        stored = np.ascontiguousarray((wide * UNIT).round().fillna(clouds.MISSING), dtype=np.int16)
        grades = np.full(stored.shape, clouds.DOUBTFUL, np.uint8)
        verdict = clouds.screen(stored, grades, clouds.dip_depth(_STEP_DAYS))
        cube = Cube(tuple(wide.index), stored, verdict, stored[:0])
        yield wide.columns, cube, int(group["season"].iloc[0])


def _given_series(samples: pd.DataFrame, as_of: date | None) -> Iterator[pd.DataFrame]:
    if as_of is not None:
        ends = [last_day(day, _STEP_DAYS) for day in pd.to_datetime(samples["date"]).dt.date]
        samples = samples[np.array(ends) <= as_of]
    if len(samples):
        for ids, cube, season in cubes_of_series(samples):
            yield _seen_curves(ids, cube, season)


def _sampled_series(samples: pd.DataFrame, stack: Stack) -> Iterator[pd.DataFrame]:
    for season, points in samples.groupby("season"):
        year = stack.between(*_CALENDAR.span(int(season))).without("day")
        if not year.bands:
            continue
        grid = year.grid
        place = np.floor(grid.to_pixels(points[["lon", "lat"]].to_numpy(float)))
        inside = ((place >= 0) & (place < (grid.width, grid.height))).all(axis=1)
        ids, place = points["sample_id"][inside], place[inside].astype(int)
        for block in np.unique(place // 256, axis=0):
            here = (place // 256 == block).all(axis=1)
            cube = year.read(grid, Window(*(block * 256).tolist(), 256, 256))
            pixels = (place[here] % 256 @ (1, 256)).astype(np.uint32)
            yield _seen_curves(pd.Index(ids[here]), cube.take(pixels), int(season))


def _latest_season(stack: Stack) -> int:
    seasons = {day.year + (day.month >= 9) for day in stack.dates}
    drawable = [
        season
        for season in seasons
        if all(stack.between(*period).bands for period in _CALENDAR.needs(season))
    ]
    if not drawable:
        raise InputError(
            tr("inputs.soy_samples: the imagery has no season from sowing to the peak.")
        )
    sown = [s for s in drawable if len(stack.absent(_CALENDAR.needs(s)[0])) < 3] or drawable
    harvested = [s for s in sown if stack.between(date(s, 3, 1), date(s, 4, 30)).bands]
    return max(harvested or sown)


def _seen_curves(ids: pd.Index, cube: Cube, season: int) -> pd.DataFrame:
    curves = pd.DataFrame(_curves(cube, season), index=ids)
    step = int(np.diff(days_since(cube.dates[0], cube.dates)).min(initial=31))
    sowing = Unseen.during(_CALENDAR.needs(season)[0], cube, max(step, _STEP_DAYS), date.max)
    return curves[(_CALENDAR.classify(cube, season) != UNKNOWN) & ~sowing.long]


def _usable(curves: pd.DataFrame) -> pd.DataFrame:
    """Without the late steps that most samples do not reach."""
    return curves.loc[:, curves.notna().mean() >= 0.5].sort_index()


def _steps(dates: tuple[date, ...], season: int) -> np.ndarray:
    newest = days_since(_CALENDAR.span(season)[0], dates[-1:])[0]
    return np.arange(_FIRST_STEP, newest + REACH_DAYS / 4, _STEP_DAYS, dtype=np.float64)


def _curves(cube: Cube, season: int) -> np.ndarray:
    days = days_since(_CALENDAR.span(season)[0], cube.dates)
    return resample(cube.ndvi, cube.verdict, days, _steps(cube.dates, season))


def _forest() -> Any:
    from sklearn.ensemble import ExtraTreesClassifier

    return ExtraTreesClassifier(n_estimators=60, random_state=0)


def _verdict(accuracy: float, is_soy: np.ndarray) -> Notice:
    if np.isnan(accuracy):
        return Notice(
            "The soy samples lie too close together to test the classifier.", serious=True
        )
    return Notice(
        "The soy classifier is right for {accuracy:.1%} of {count} samples held out by place.",
        {"accuracy": accuracy, "count": len(is_soy)},
        serious=accuracy < _WEAK_ACCURACY,
    )


@kernel
def resample(
    ndvi: np.ndarray, verdict: np.ndarray, days: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """NDVI at `steps` (pixel × step), linear between clear dates and flat beyond them."""
    curves = np.empty((ndvi.shape[1], len(steps)), np.float32)
    for p in range(len(curves)):
        step, day, value = 0, -np.inf, np.nan
        for t in range(len(days)):
            if verdict[t, p] & CLEAR:
                now = ndvi[t, p] / UNIT
                slope = 0.0 if np.isnan(value) else (now - value) / (days[t] - day)
                while step < len(steps) and steps[step] <= days[t]:
                    curves[p, step] = now - slope * (days[t] - steps[step])
                    step += 1
                day, value = days[t], now
        curves[p, step:] = value
    return curves
