"""Weather by day or month: tables by municipality, station or grid cell, and ANA's Hidroweb."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, locate
from rsloss.sources.reading import Part, Reading, combine, first_fit, recognised, with_rows
from rsloss.sources.series.downloaded_weather import read_downloaded
from rsloss.sources.series.inmet_stations import (
    INMET,
    inmet_table,
    is_inmet,
    station_periods,
    within_reach,
)
from rsloss.sources.tables.dates import month_named
from rsloss.sources.tables.descriptions import UNIT, VALUE, VARIABLE, spread_variables
from rsloss.sources.tables.headers import (
    DATE,
    NAMED_PLACE,
    NAMES_A_PLACE,
    POSITION,
    Format,
    check_layout,
)
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.sheets import Sheet, read_sheets
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, header_key
from rsloss.speech import tr

_DAYS = [f"day{day:02d}" for day in range(1, 32)]
_STATION = {"station": ("estacaocodigo|(cod|codigo)?(da)?estacao|station(id|code)?|cell|celula",)}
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
_PERIOD = "(diaria|diario|mensal|daily|monthly)?(aut)?"
_MEAN = "(med|media|mean)?"
_MEASURES = {
    "rain_mm": (
        f"(rain|rainfall|chuva|precipitacao|precipitation|precip|prec|pr)(total|sum)?{_PERIOD}"
        "(em)?(mm)?|prectot(corr)?",
    ),
    "tmax_c": (f"(t|t2m|temp|temperatura|temperature(2m)?)max(ima)?{_MEAN}{_PERIOD}(oc|c)?",),
    "tmin_c": (f"(t|t2m|temp|temperatura|temperature(2m)?)min(ima)?{_MEAN}{_PERIOD}(oc|c)?",),
    "hot_days": ("hotdays|diasquentes|(dias|days)(tmax|over|acimade)34c?",),
    "et0_mm": (f"(et0|eto|evapotranspiracao(dereferencia|potencial)?){_PERIOD}(mm)?",),
}
_BOUNDS = {
    "rain_mm": (0, 5_000),
    "tmax_c": (-60, 60),
    "tmin_c": (-70, 45),
    "hot_days": (0, 366),
    "et0_mm": (0, 3_000),
}
_FILL_VALUES = (-99.9, -999, -999.9, -9999)
_OTHER_UNIT = re.compile(r"(?i)\b(polegadas|inches|fahrenheit|kelvin)\b|[°º]F\b")
_POINT = {"lon": (-180, 180), "lat": (-90, 90)}
_WHEN = {
    "date": (*DATE["date"], "start|inicio|anomes|mesano|yearmonth|datamedicao|dy"),
    "year": ("ano|year",),
    "month": ("mes|month|mo",),
    "day_of_year": ("doy",),
    "days": ("days|dias",),
}
_TABLE = Format(
    {**NAMED_PLACE, **_STATION, **{name: POSITION[name] for name in _POINT}, **_WHEN, **_MEASURES},
    needs=[[*NAMES_A_PLACE, "station", "lon"], ["date", "month", "day_of_year"], ["rain_mm"]],
)
_ONE_STATION = Format(_TABLE.fields, needs=_TABLE.needs[1:])
_STACKED = Format(
    {**_TABLE.fields, **VARIABLE, **UNIT, **VALUE}, needs=[_TABLE.needs[1], ["variable"], ["value"]]
)
_TITLES = {
    "station": r"c[oó]digo(?: esta[cç][aã]o| \(WMO\))\W*(\w+)",
    "lon": r"longitude[:;, ]+(-?\d+[.,]?\d*)",
    "lat": r"latitude[:;, ]+(-?\d+[.,]?\d*)",
}
"""What INMET and NASA POWER write above the header of one place's file."""

_STATUS_BLANK, _STATUS_DOUBTFUL = 0, 3


def read_weather(
    paths: Paths,
    *,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """Weather over periods: `ibge_code`, `station`, `start`, `days` and `rain_mm`.

    Where the files have them, also `tmax_c` and `tmin_c` (means of the period's days), `hot_days`
    (days over 34 °C), `et0_mm`, and a station's `lon` and `lat`. A station or grid cell has no
    code, and a municipality no station. A period without a reading of rain has no row.
    """
    if layout is None and (downloaded := read_downloaded(paths, _BOUNDS | _POINT)):
        return downloaded
    gazetteer = Gazetteer(places, state)
    sheets = read_sheets(paths, kind="weather", layout=layout)
    check_layout(sheets[0], _HIDROWEB, _STACKED, INMET)
    sheets, far = within_reach(sheets, places)
    parts = [
        Part(table, _frame(table, gazetteer))
        for table in with_rows(list(recognised(sheets, _table, _ONE_STATION)))
    ]
    reading = combine(parts, ["ibge_code", "station", "start"])
    rows = reading.table.dropna(subset="rain_mm", ignore_index=True)
    _refuse_overlaps(rows, parts[-1].table.name)
    codes = rows["ibge_code"].astype("Int64").replace(UNPLACED, pd.NA)
    return Reading(rows.assign(ibge_code=codes), (*far, *reading.notices), reading.columns)


def _table(sheet: Sheet) -> Table | None:
    if (table := inmet_table(sheet)) is None:
        table = first_fit(sheet, _HIDROWEB, _TABLE, _ONE_STATION)
    if table is None and (table := first_fit(sheet, _STACKED)) is not None:
        return spread_variables(table, _MEASURES, needs="rain_mm")
    return table


def _frame(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    if other := _OTHER_UNIT.search(" ".join(table.titles)):
        raise InputError(
            tr(
                '{name} says "{other}". Convert rain to mm and temperatures to °C, and '
                "correct the title.",
                name=table.name,
                other=other[0],
            )
        )
    if is_inmet(table.sheet):
        return station_periods(table, gazetteer)
    return _hidroweb(table) if "day01" in table else _periods(table, gazetteer)


def _refuse_overlaps(rows: pd.DataFrame, name: str) -> None:
    """A month beside its own days would count the rain twice."""
    following = rows.groupby(["ibge_code", "station"])["start"].shift(-1)
    if (overlaps := (following - rows["start"]).dt.days < rows["days"]).any():
        first = rows[overlaps].iloc[0]
        raise InputError(
            tr(
                "{name}: the period from {start:%Y-%m-%d} at {station} overlaps the next. "
                "Give days or months.",
                name=name,
                start=first["start"],
                station=first["station"] or first["ibge_code"],
            )
        )


def _hidroweb(table: Table) -> pd.DataFrame:
    """A row for each day, from the most checked version of each month."""
    dates = pd.DatetimeIndex(table.dates("date", usual="day_first"))
    table.refuse(
        dates.day != 1,
        "date",
        tr("is not a month's first day. Set {setting}.", setting=table.setting("date_order")),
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
    table = _with_titles(table)
    starts = _starts(table)
    if "days" not in table and _dated_at_month_ends(table, starts):
        starts = starts.to_period("M").to_timestamp()
    point = {
        name: table.numbers(name, within=bounds) for name, bounds in _POINT.items() if name in table
    }
    stations = table.text("station")
    is_municipal = (table.text("ibge_code") != "") | (table.text("municipality") != "")
    if len(point) == 2:
        cells = point["lon"] + 1j * point["lat"]
        unnamed = (stations == "") & ~is_municipal & np.isfinite(cells)
        stations[unnamed] = each_distinct(cells[unnamed], lambda at: f"{at.imag:g} {at.real:g}")
    is_municipal |= stations == ""
    codes = np.full(len(table), UNPLACED, np.int64)
    codes[is_municipal] = locate(table.where(is_municipal), gazetteer)["ibge_code"]
    frame = pd.DataFrame(
        {"ibge_code": codes, "station": stations, "start": starts, "days": _lengths(table, starts)}
        | {name: _measure(table, name) for name in _MEASURES if name in table}
        | point
    )
    if "hot_days" in frame:
        table.refuse(
            frame["hot_days"] > frame["days"],
            "hot_days",
            tr("is more than its period. Correct it."),
        )
    return frame[(codes != UNPLACED) | ~is_municipal]


def _with_titles(table: Table) -> Table:
    """A file of one place names it above the header."""
    if any(name in table for name in _TABLE.needs[0]):
        return table
    titles = "\n".join(",".join(map(cell_text, row)) for row in table.sheet.head)
    found = {name: re.search(pattern, titles, re.I) for name, pattern in _TITLES.items()}
    stated = {name: match[1].replace(",", ".") for name, match in found.items() if match}
    if "station" not in stated and len(stated) < 2:
        raise InputError(
            tr(
                "{name} has no column for ibge_code or municipality or station, nor lon and "
                'lat. Add one, or set {setting}.ibge_code = "<header>".',
                name=table.name,
                setting=table.setting("columns"),
            )
        )
    cells = {
        name: np.full(len(table), float(text.rstrip(".")) if name in _POINT else text, object)
        for name, text in stated.items()
    }
    return replace(table, cells={**table.cells, **cells})


def _measure(table: Table, name: str) -> np.ndarray:
    """A column of readings, in which the services' marks for a missing one are NaN."""
    is_reading = ~np.isin(table.figures(name, typical=_BOUNDS[name]), _FILL_VALUES)
    values = np.full(len(table), np.nan)
    values[is_reading] = table.where(is_reading).numbers(name, within=_BOUNDS[name])
    return values


def _dated_at_month_ends(table: Table, dates: pd.DatetimeIndex) -> bool:
    monthly = dates.nunique() > 1 or "mensal" in header_key(table.headers["rain_mm"])
    return monthly and bool(dates.is_month_end.all())


def _starts(table: Table) -> pd.DatetimeIndex:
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
        lambda text: int(text) if re.fullmatch(r"\d\d?", text) else month_named(text) or 0,
        int,
    )
    day = table.numbers("date", required=True) if "date" in table else 1
    years = table.numbers("year", within=(1800, 2200), required=True)
    starts = pd.to_datetime(
        pd.DataFrame({"year": years, "month": months, "day": day}), errors="coerce"
    )
    table.refuse(
        starts.isna(), "month", tr("does not make a date with its year and day. Correct it.")
    )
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
            tr(
                "{name}: its dates are neither consecutive days nor first days of months. "
                'Add a "days" column with the length of each period.',
                name=table.name,
            )
        )
    return np.ones(len(table), np.int64)
