"""The period that each row of weather covers. Rows finer than a day are summed into days."""

import re
from datetime import datetime, time

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.series.weather_units import DEPTHS, over_periods, refuse_unclear_months
from rsloss.sources.tables.dates import month_named
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text
from rsloss.speech import tr

_KEYS = ["ibge_code", "station", "start"]
_DAY_MINUTES = 1440
# The day's extremes are seldom missed by a gap of a few hours. Its rain can be.
_SHARE_FOR_EXTREMES = 21 / 24
_MANNED_READINGS = 3
_CLOCK = re.compile(r"(?i)(?:^|[T ,])(\d\d?):(\d\d)(?::(\d\d))?[.,\d]*\s*([AP]M)?")
_HOUR = re.compile(r"(?i)(\d\d?)(?:h?([0-5]\d)|h)?(?:[.,]0+)?\s*(?:utc|z)?")
_NUMBER = re.compile(r"(\d\d?)([.,]0+)?")
_A_MONTH = re.compile(r"(?i)\d{4}([-/M]\d?|\d)\d|\d\d?[-/]\d{4}|[a-zç]{3,9}\.?([-/ ]| de )\d{2,4}")


def starts(table: Table) -> pd.DatetimeIndex:
    """Each row's date, from one column or from several."""
    if "day_of_year" in table and "date" not in table:
        if "year" not in table:
            raise InputError(
                tr('{name} has days of the year but no year. Add a "year" column.', name=table.name)
            )
        years = table.numbers("year", within=(1800, 2200), required=True).astype(int)
        days = table.numbers("day_of_year", within=(1, 366), required=True).astype(int)
        new_years = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]")
        return pd.DatetimeIndex(new_years + days - 1).as_unit("ns")
    if "year" not in table or "month" not in table:
        return pd.DatetimeIndex(table.dates("date" if "date" in table else "month"))
    if "date" in table and table.key("date") not in ("dia", "day", "dy"):
        return pd.DatetimeIndex(table.dates("date"))
    months = each_distinct(
        table.text("month"),
        lambda text: int(m[1]) if (m := _NUMBER.fullmatch(text)) else month_named(text) or 0,
        int,
    )
    day = table.numbers("date", required=True) if "date" in table else 1
    years = table.numbers("year", within=(1800, 2200), required=True)
    dates = pd.to_datetime(
        pd.DataFrame({"year": years, "month": months, "day": day}), errors="coerce"
    )
    table.refuse(
        dates.isna(), "month", tr("does not make a date with its year and day. Correct it.")
    )
    return pd.DatetimeIndex(dates).as_unit("ns")


def periods(
    table: Table, rows: pd.DataFrame, rates: dict[str, np.ndarray], step: str = ""
) -> pd.DataFrame:
    """`rows` with their `days`, and with totals for what is stated at `rates` times a day.

    `step` is what the titles say of the file's period.
    """
    step = f"{step} {table.key('rain_mm')}"
    minutes, is_hourly = times_of_day(table), "horari" in step
    table.refuse(
        np.full(len(table), is_hourly and minutes is None),
        "date",
        tr(
            "has no hour, in a file of hours. Set {setting}.hour.", setting=table.setting("columns")
        ),
    )
    if minutes is not None:
        timed = rows.assign(minute=minutes)
        if is_hourly or timed.drop_duplicates([*_KEYS, "minute"]).duplicated(_KEYS).any():
            return _days(table, timed, rates, is_hourly=is_hourly)
    dates = pd.DatetimeIndex(rows["start"])
    if "days" in table:
        days = table.numbers("days", within=(1, 366), required=True).astype(np.int64)
    else:
        is_month = _are_months(table, rows, step)
        days = np.where(is_month, dates.days_in_month.to_numpy(np.int64), 1)
        dates = dates - pd.to_timedelta(np.where(is_month, dates.day - 1, 0), unit="D")
    if "rain_mm" in rows and (days > 1).any() and np.isnan(rates["rain_mm"]).all():
        refuse_unclear_months(table, rows["rain_mm"].to_numpy())
    totals = {
        name: over_periods(table, name, rows[name].to_numpy(), rates[name] * days)
        for name in rows.columns.intersection(DEPTHS)
    }
    rows = rows.assign(start=dates.as_unit("ns"), days=days, **totals)
    return rows.drop(columns="air_c", errors="ignore")


def _are_months(table: Table, rows: pd.DataFrame, step: str) -> np.ndarray:
    """Months are written as such, or dated at one end. Days may follow them in the same file."""
    dates, every = pd.DatetimeIndex(rows["start"]), np.full(len(rows), True)
    is_first, is_last = dates.day == 1, dates.is_month_end
    if "date" in table:
        written = each_distinct(table.text("date"), _A_MONTH.fullmatch, bool) & is_first
        if written.any():
            return np.asarray(written)
    if "date" in table and "diari" in step and not re.search("media|mean", step):
        return ~every
    if is_first.all() or (is_last.all() and dates.nunique() > 1):
        return every
    place = rows.groupby(_KEYS[:2], sort=False).ngroup().to_numpy()
    keys = place * 1_000_000 + dates.to_numpy("datetime64[D]").astype(int) + 100_000
    distinct, first, of_row = np.unique(keys, return_index=True, return_inverse=True)
    month = (place * 100_000 + dates.year * 12 + dates.month).to_numpy()[first]
    is_alone = (np.diff(month, prepend=-1) != 0) & (np.diff(month, append=-1) != 0)
    if "mensal" in step and is_alone.all():
        return every
    are_months = np.full(len(first), False)
    for at_end in (is_first[first] & is_alone, is_last[first] & is_alone):
        pairs = at_end[1:] & at_end[:-1] & (np.diff(place[first]) == 0)
        are_months |= np.r_[False, pairs] | np.r_[pairs, False]
    steps = np.diff(np.unique(distinct[~are_months] % 1_000_000))
    if len(steps) and steps.min() > 1:
        raise InputError(
            tr(
                "{name}: its dates are neither consecutive days nor first days of months. "
                'Add a "days" column with the length of each period.',
                name=table.name,
            )
        )
    return are_months[of_row]


def times_of_day(table: Table) -> np.ndarray | None:
    """The time of day, from a column of hours or from the dates. None if there is none."""

    def on_clock(cell: object) -> float:
        text = f"{cell:%H:%M:%S}" if isinstance(cell, time | datetime) else cell_text(cell)
        if (match := _CLOCK.search(text)) is None:
            return np.nan
        hour = int(match[1]) % 12 + 12 * (match[4].upper() == "PM") if match[4] else int(match[1])
        return 60 * hour + int(match[2]) + int(match[3] or 0) / 60

    def of_hour(cell: object) -> float:
        """From "0300 UTC", "03:00" or 3. A spreadsheet saves 0300 as 300."""
        text = cell_text(cell)
        match = _HOUR.fullmatch(text.zfill(4) if re.fullmatch(r"\d{3}", text) else text)
        return 60 * int(match[1]) + int(match[2] or 0) if match else on_clock(cell)

    if table.text("hour").any():
        minutes: np.ndarray = each_distinct(table.cells["hour"], of_hour, float)
        if np.isnan(minutes).all() and len(set(table.text("hour"))) == 1:
            return None
        table.refuse(
            ~(minutes <= _DAY_MINUTES), "hour", tr("is not a time. Write it as 1300 or 13:00.")
        )
        return minutes
    if "date" not in table:
        return None
    minutes = each_distinct(table.cells["date"], on_clock, float)
    # A spreadsheet leaves the time out at midnight.
    return None if np.isnan(minutes).all() else np.nan_to_num(minutes)


def _days(
    table: Table, rows: pd.DataFrame, rates: dict[str, np.ndarray], *, is_hourly: bool
) -> pd.DataFrame:
    """A day has rain only if each of its hours, or of the file's longer steps, was read."""
    rows = rows.drop_duplicates()
    clock = "hour" if table.text("hour").any() else "date"
    is_again = rows.duplicated([*_KEYS, "minute"]) & ("variable" not in table)
    table.refuse(
        is_again.reindex(range(len(table)), fill_value=False),
        clock,
        tr("is given twice for its day, with other values. Keep one row."),
    )
    times = {name: np.nan_to_num(rate).max() for name, rate in rates.items()}
    rows = rows.assign(row=rows.index).groupby([*_KEYS, "minute"], as_index=False).first()
    groups = rows.groupby(_KEYS)
    # A manned station is read up to three times a day, and its one figure for rain is the day's.
    is_manned = rows["minute"].nunique() <= _MANNED_READINGS and not is_hourly
    is_manned = is_manned and "rain_mm" in rows and groups["rain_mm"].count().max() <= 1
    if "air_c" in rows and not is_manned:
        for name in ("tmax_c", "tmin_c"):
            rows[name] = rows[name].fillna(rows["air_c"]) if name in rows else rows["air_c"]
    usual = 60 if is_hourly else groups["minute"].diff().mode().iat[0]
    steps = 1 if is_manned else round(_DAY_MINUTES / max(usual, 60))
    slot = rows["minute"] * steps // _DAY_MINUTES
    groups = rows.groupby(_KEYS)
    days = groups.first().drop(columns=["minute", "air_c"], errors="ignore").assign(days=1)
    for name, total in {
        "rain_mm": "sum",
        "et0_mm": "sum",
        "tmax_c": "max",
        "tmin_c": "min",
    }.items():
        if name in days:
            read = slot.where(rows[name].notna()).groupby(groups.ngroup()).nunique().to_numpy()
            is_whole = read >= steps * (1 if name in DEPTHS else _SHARE_FOR_EXTREMES)
            if name in DEPTHS and not is_manned:
                is_whole &= (groups[name].count() == groups.size()).to_numpy()
            values = (
                groups[name].mean() * times[name] if times.get(name) else groups[name].agg(total)
            )
            days[name] = values.round(6).where(is_whole)
    if "rain_mm" in days and (count := int(days["rain_mm"].isna().sum())):
        table.notices.append(
            Notice(
                "{file}: {count:,} of {days:,} {days:day|days} {count:lacks|lack} the rain of "
                "some hours, and {count:is|are} taken as missing, not as dry.",
                {"file": table.title, "count": count, "days": len(days)},
            )
        )
    return days.reset_index().set_index("row").rename_axis(None)
