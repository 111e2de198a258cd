"""Line up the composites of every season on the calendar of the forecast season."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from rsloss.errors import InputError, NoSeasonData
from rsloss.imagery.calendar import REACH_DAYS, last_day, season_window, window_weights
from rsloss.losses.baselines import Floats
from rsloss.speech import tr

Window = tuple[str, str]


@dataclass(frozen=True)
class Composites:
    """Mean NDVI and clear share as `[season, municipality, date]`, the forecast season last.

    NDVI is NaN, and the clear share zero, where nothing was seen. `days` are the weights that
    turn NDVI into biomass. `shares` weigh each composite by its own days inside the window.
    """

    seasons: Floats
    codes: pd.Index
    dates: pd.DatetimeIndex
    days: Floats
    shares: Floats
    ndvi: Floats
    clear: Floats
    period_days: int

    @property
    def seen(self) -> Floats:
        """Share of the window that has a value, `[season, municipality]`."""
        return np.isfinite(self.ndvi) @ self.shares

    @property
    def last_day(self) -> date:
        return last_day(self.dates[-1].date(), self.period_days)


def composite_period(series: pd.DataFrame, *, as_of: date | None = None) -> int:
    """The usual number of days between composites; 16 where there is only one."""
    dates = pd.DatetimeIndex(series["date"].unique()).sort_values()
    known = dates if as_of is None else dates[dates <= pd.Timestamp(as_of)]
    steps = np.diff(known) / np.timedelta64(1, "D")
    steps = steps[steps <= 31]
    return int(np.sort(steps)[len(steps) // 2]) if len(steps) else 16


def composite_ends(
    series: pd.DataFrame, *, season: int, window: Window, period_days: int
) -> list[date]:
    """The last day of each composite that overlaps the season's window."""
    firsts = pd.DatetimeIndex(series.loc[series["ndvi"].notna(), "date"].unique()).sort_values()
    inside = _days_inside(firsts, season_window(season, window), period_days) > 0
    return [last_day(first, period_days) for first in firsts[inside].date]


def align(
    series: pd.DataFrame,
    *,
    season: int,
    window: Window,
    as_of: date | None,
    period_days: int,
    comparable: bool,
) -> Composites:
    """Cut every season up to `season` at the last composite that was complete on `as_of`.

    With `comparable`, only composites that overlap the window and that most earlier seasons also
    have are kept.
    """
    start, end = season_window(season, window)
    new_year = date(season, 1, 1)
    rows = _known_rows(series, as_of, period_days)
    rows = _on_calendar(rows, season, (start - new_year).days, (end - new_year).days)
    codes = pd.Index(np.unique(rows["ibge_code"]), name="ibge_code", dtype="int64")
    ends = composite_ends(rows, season=season, window=window, period_days=period_days)
    if not ends:
        raise NoSeasonData(_no_composites(series, start, end, as_of))

    rows, slots = _in_slots(rows, season, period_days)
    if comparable:
        slots = _shared_slots(rows, season, slots)
    dates = pd.Timestamp(new_year) + pd.to_timedelta(slots, unit="D")
    inside = _days_inside(dates, (start, end), period_days)
    if not inside.any():
        raise InputError(
            tr(
                "inputs.ndvi: the composites of {season} between {start} and {end} are all "
                "cloud, or fall on dates that the earlier seasons lack. Widen losses.window, "
                "set a later losses.as_of, or use the same product in every season.",
                season=season,
                start=start,
                end=end,
            )
        )
    if comparable:
        slots, dates, inside = slots[inside > 0], dates[inside > 0], inside[inside > 0]
    days = window_weights(dates, (start, min(end, ends[-1]) if as_of and as_of < end else end))
    used = days + inside > 0
    seasons = np.union1d(rows["season"], [season])
    ndvi, clear = _cubes(rows, seasons, codes, slots[used])
    shares = inside[used] / inside.sum()
    return Composites(seasons, codes, dates[used], days[used], shares, ndvi, clear, period_days)


def _days_inside(dates: pd.DatetimeIndex, period: tuple[date, date], period_days: int) -> Floats:
    start, end = period
    spans = [min(last_day(first, period_days), end) - max(first, start) for first in dates.date]
    return np.array([max(span.days + 1, 0) for span in spans], dtype=float)


def _known_rows(series: pd.DataFrame, as_of: date | None, period_days: int) -> pd.DataFrame:
    if as_of is None:
        return series
    firsts = series["date"].unique()
    complete = [first for first in firsts if last_day(first.date(), period_days) <= as_of]
    return series[series["date"].isin(complete)]


def _in_slots(rows: pd.DataFrame, season: int, period_days: int) -> tuple[pd.DataFrame, Floats]:
    """Rows with a value, each given its nearest slot, as known when the last slot was new."""
    slots, reach = _slots(rows, season, period_days)
    distance = np.abs(rows["day"].to_numpy()[:, None] - slots)
    rows = rows.assign(slot=slots[distance.argmin(axis=1)])[distance.min(axis=1) <= reach]
    if "ndvi_when_new" in rows:
        newest = rows["slot"] == slots[-1]
        rows = rows.assign(ndvi=rows["ndvi"].mask(newest, rows["ndvi_when_new"]))
    rows = rows.dropna(subset="ndvi")
    return rows, np.intersect1d(slots, rows["slot"])


def _on_calendar(rows: pd.DataFrame, season: int, first: int, last: int) -> pd.DataFrame:
    """Rows near the window, with their season and their day from its 1 January."""
    seasons = (rows["date"] - pd.Timedelta(days=(first + last) // 2 - 182)).dt.year
    new_years = (seasons.to_numpy() - 1970).astype("datetime64[Y]")
    rows = rows.assign(season=seasons, day=(rows["date"] - new_years).dt.days)
    near = rows["day"].between(first - REACH_DAYS, last + REACH_DAYS)
    return rows[near & (rows["season"] <= season)]


def _slots(rows: pd.DataFrame, season: int, period_days: int) -> tuple[Floats, float]:
    """This season's days, plus any that it lacks but usually has; and how far each reaches."""
    seen = rows.dropna(subset="ndvi").drop_duplicates(["season", "day"]).sort_values("day")
    steps = seen.groupby("season")["day"].diff().dropna()
    reach = min(period_days, steps.median() if len(steps) else period_days) / 2 - 0.25
    slots = list(seen.loc[seen["season"] == season, "day"])
    last, earlier = slots[-1], seen[seen["season"] < season]
    for day in earlier["day"].value_counts().index:
        holders = earlier.loc[(earlier["day"] - day).abs() <= reach, "season"].nunique()
        missing = day < last and np.abs(np.subtract(slots, day)).min() > reach
        if missing and 2 * holders > earlier["season"].nunique():
            slots.append(day)
    return np.sort(slots), reach


def _shared_slots(rows: pd.DataFrame, season: int, slots: Floats) -> Floats:
    earlier = rows[rows["season"] < season]
    holders = earlier.groupby("slot")["season"].nunique().reindex(slots, fill_value=0)
    return slots[2 * holders.to_numpy() >= holders.max()]


def _cubes(
    rows: pd.DataFrame, seasons: Floats, codes: pd.Index, slots: Floats
) -> tuple[Floats, Floats]:
    rows = rows.assign(clear=rows["clear_share"].fillna(1.0) if "clear_share" in rows else 1.0)
    means = rows.groupby(["season", "ibge_code", "slot"])[["ndvi", "clear"]].mean()
    full = means.reindex(pd.MultiIndex.from_product([seasons, codes, slots]))
    shape = (len(seasons), len(codes), len(slots))
    return (
        full["ndvi"].to_numpy(float).reshape(shape),
        full["clear"].fillna(0).to_numpy(float).reshape(shape),
    )


def _no_composites(series: pd.DataFrame, start: date, end: date, as_of: date | None) -> str:
    dates = series.loc[series["ndvi"].notna(), "date"]
    held = (
        tr("runs from {dates:%Y-%m-%d} to {dates2:%Y-%m-%d}", dates=dates.min(), dates2=dates.max())
        if len(dates)
        else tr("is empty")
    )
    complete = tr(" is complete by {as_of:%Y-%m-%d}", as_of=as_of) if as_of else tr(" has a value")
    return tr(
        "inputs.ndvi: no composite between {start:%Y-%m-%d} and {end:%Y-%m-%d}{complete}. "
        "The NDVI {held}. Check study.season, losses.window and losses.as_of.",
        start=start,
        end=end,
        complete=complete,
        held=held,
    )
