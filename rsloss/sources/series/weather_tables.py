"""Rain: ANA's Hidroweb stations, and daily or monthly tables by municipality."""

import re

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, locate
from rsloss.sources.reading import Part, Reading, combine, read_tables
from rsloss.sources.tables.dates import month_named
from rsloss.sources.tables.headers import DATE, NAMED_PLACE, NAMES_A_PLACE, Format
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.table import Table, each_distinct

_DAYS = [f"day{day:02d}" for day in range(1, 32)]
_STATION = {"station": ("estacaocodigo|(cod|codigo)?(da)?estacao|station(id|code)?",)}
_HIDROWEB = Format(
    {
        **_STATION,
        **DATE,
        "level": ("nivelconsistencia",),
        **{name: (f"chuva{name[3:]}",) for name in _DAYS},
        **{f"{name}_status": (f"chuva{name[3:]}status",) for name in _DAYS},
    },
    needs=[["station"], ["date"], ["day01"], ["day31"]],
)
_TABLE = Format(
    {
        **NAMED_PLACE,
        **_STATION,
        "date": (*DATE["date"], "start|inicio|anomes|mesano|yearmonth"),
        "year": ("ano|year",),
        "month": ("mes|month",),
        "days": ("days|dias",),
        "rain_mm": (
            "(rain|rainfall|chuva|precipitacao|precipitation|precip|prec|pr)(total)?(em)?(mm)?",
        ),
    },
    needs=[[*NAMES_A_PLACE, "station"], ["date", "month"], ["rain_mm"]],
)
_MOST_RAIN_MM = 5_000
_STATUS_BLANK, _STATUS_DOUBTFUL = 0, 3


def read_weather(
    paths: Paths,
    *,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """Rain over periods: `ibge_code`, `station`, `start`, `days` and `rain_mm`.

    A station has no code, and a municipality no station. A period without a reading has no row.
    """
    gazetteer = Gazetteer(places, state)
    parts = [
        Part(table, _hidroweb(table) if "day01" in table else _periods(table, gazetteer))
        for table in read_tables(paths, _HIDROWEB, _TABLE, kind="weather", layout=layout)
    ]
    reading = combine(parts, ["ibge_code", "station", "start"])
    rows = reading.table.dropna(subset="rain_mm", ignore_index=True)
    _refuse_overlaps(rows, parts[-1].table.name)
    codes = rows["ibge_code"].astype("Int64").replace(UNPLACED, pd.NA)
    return Reading(rows.assign(ibge_code=codes), reading.notices, reading.columns)


def _refuse_overlaps(rows: pd.DataFrame, name: str) -> None:
    """A month beside its own days would count the rain twice."""
    following = rows.groupby(["ibge_code", "station"])["start"].shift(-1)
    if (overlaps := (following - rows["start"]).dt.days < rows["days"]).any():
        first = rows[overlaps].iloc[0]
        raise InputError(
            f"{name}: the period from {first['start']:%Y-%m-%d} at "
            f"{first['station'] or first['ibge_code']} overlaps the next. Give days or months."
        )


def _hidroweb(table: Table) -> pd.DataFrame:
    """A row for each day, from the most checked version of each month."""
    dates = pd.DatetimeIndex(table.dates("date", usual="day_first"))
    table.refuse(
        dates.day != 1, "date", f"is not a month's first day. Set {table.setting('date_order')}."
    )
    months = pd.DataFrame({"station": table.text("station"), "start": dates})
    level = pd.Series(table.numbers("level")).fillna(1)
    is_best = level == level.groupby([months["station"], months["start"]]).transform("max")
    rain = np.column_stack([table.numbers(name, within=(0, 1000)) for name in _DAYS])
    status = np.column_stack([table.numbers(f"{name}_status") for name in _DAYS])
    exists = np.arange(31) < dates.days_in_month.to_numpy()[:, None]
    is_blank = np.isnan(rain) | ((status == _STATUS_BLANK) & (rain == 0))
    row, day = np.nonzero(is_best.to_numpy()[:, None] & exists & ~is_blank)
    if doubtful := int((status[row, day] == _STATUS_DOUBTFUL).sum()):
        table.notices.append(
            Notice(
                "{file}: ANA marks {count:,} {count:day|days} as doubtful. {count:It was|They "
                "were} kept.",
                {"file": table.title, "count": doubtful},
            )
        )
    columns = {
        "ibge_code": UNPLACED,
        "station": months["station"].str.zfill(8).to_numpy()[row],
        "start": dates.to_numpy()[row] + day.astype("timedelta64[D]"),
        "days": 1,
        "rain_mm": rain[row, day],
    }
    return pd.DataFrame(columns, index=row)


def _periods(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    starts = _starts(table)
    is_municipal = (table.text("ibge_code") != "") | (table.text("municipality") != "")
    is_municipal |= table.text("station") == ""
    codes = np.full(len(table), UNPLACED, np.int64)
    codes[is_municipal] = locate(table.where(is_municipal), gazetteer)["ibge_code"]
    frame = pd.DataFrame(
        {
            "ibge_code": codes,
            "station": table.text("station"),
            "start": starts,
            "days": _lengths(table, starts),
            "rain_mm": table.numbers("rain_mm", within=(0, _MOST_RAIN_MM)),
        }
    )
    return frame[(codes != UNPLACED) | ~is_municipal]


def _starts(table: Table) -> pd.DatetimeIndex:
    if "year" not in table or "month" not in table:
        return pd.DatetimeIndex(table.dates("date" if "date" in table else "month"))
    if "date" in table and table.key("date") not in ("dia", "day"):
        return pd.DatetimeIndex(table.dates("date"))
    months = each_distinct(
        table.text("month"),
        lambda text: int(text) if re.fullmatch(r"\d\d?", text) else month_named(text) or 0,
        int,
    )
    days = table.numbers("date", required=True) if "date" in table else 1
    years = table.numbers("year", within=(1800, 2200), required=True)
    starts = pd.to_datetime(
        pd.DataFrame({"year": years, "month": months, "day": days}), errors="coerce"
    )
    table.refuse(starts.isna(), "month", "does not make a date with its year and day. Correct it.")
    return pd.DatetimeIndex(starts).as_unit("ns")


def _lengths(table: Table, starts: pd.DatetimeIndex) -> np.ndarray:
    """The days that each row covers: as stated, a month if all start one, or a day."""
    if "days" in table:
        return table.numbers("days", within=(1, 366), required=True).astype(np.int64)
    if (starts.day == 1).all():
        return starts.days_in_month.to_numpy(np.int64)
    steps = np.diff(starts.unique().sort_values()).astype("timedelta64[D]").astype(int)
    if len(steps) and steps.min() > 1:
        raise InputError(
            f"{table.name}: its dates are neither consecutive days nor first days of months. "
            'Add a "days" column with the length of each period.'
        )
    return np.ones(len(table), np.int64)
