"""Weather by hour, day or month: tables by municipality, station or grid cell."""

import re

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, locate
from rsloss.sources.reading import Part, Reading, combine, first_fit, recognised, with_rows
from rsloss.sources.series.downloaded_weather import read_downloaded
from rsloss.sources.series.hidroweb import HIDROWEB, STATION, hidroweb_days
from rsloss.sources.series.inmet_stations import (
    INMET,
    inmet_table,
    is_inmet,
    station_periods,
    within_reach,
)
from rsloss.sources.series.power_days import FINAL, PROVISIONAL, REPLACED
from rsloss.sources.series.station_titles import stated_position, stated_words
from rsloss.sources.series.weather_periods import periods, starts, times_of_day
from rsloss.sources.series.weather_services import (
    MONTH_COLUMNS,
    by_month,
    service_rows,
    with_open_meteo_places,
)
from rsloss.sources.series.weather_units import (
    BOUNDS,
    DEGREES,
    DEPTH,
    DEPTHS,
    readings,
    with_units_in_header,
)
from rsloss.sources.tables.descriptions import UNIT, VALUE, VARIABLE, spread_variables
from rsloss.sources.tables.headers import (
    DATE,
    NAMED_PLACE,
    NAMES_A_PLACE,
    POSITION,
    Format,
    check_layout,
    no_header,
)
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.sheets import Sheet, read_sheets
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.speech import tr

_PERIOD = "(horari[ao]|diari[ao]|mensal|hourly|daily|monthly)?(aut)?"
_MEAN = "(med|media|mean)?"
_AIR = "(t|t2m|temp|temperatura|temperature(2m)?)"
_RAIN = "rain|rainfall|chuva|precipitacao|precipitation|precip|prec|prcp|pr|prectot(corr)?"
_HEADERS = {
    "rain_mm": f"({_RAIN}|valormedida)(total|sum)?{_MEAN}{_PERIOD}({DEPTH})?",
    "tmax_c": f"{_AIR}max(ima)?{_MEAN}{_PERIOD}({DEGREES})?",
    "tmin_c": f"{_AIR}min(ima)?{_MEAN}{_PERIOD}({DEGREES})?",
    "hot_days": "hotdays|diasquentes|(dias|days)(tmax|over|acimade)34c?",
    "et0_mm": "(et0(faoevapotranspiration)?|eto|evapotranspiracao(dereferencia|potencial)?)"
    f"{_PERIOD}({DEPTH})?",
    "air_c": f"(t2m|temperature2m)({DEGREES})?",
}
_MEASURES = {name: (pattern,) for name, pattern in _HEADERS.items()}
_POINT = {"lon": (-180, 180), "lat": (-90, 90)}
_PLACE = {**NAMED_PLACE, **STATION, **{name: POSITION[name] for name in _POINT}}
_WHEN = {
    "date": (*DATE["date"], "start|inicio|anomes|mesano|yearmonth|datamedicao|dy|timestamp"),
    "year": ("ano|year",),
    "month": ("mes|month|mo",),
    "day_of_year": ("doy",),
    "hour": ("hr|hora|hour",),
    "days": ("days|dias",),
}
_TABLE = Format(
    {
        **_PLACE,
        **_WHEN,
        **_MEASURES,
        **UNIT,
        # Open-Meteo's rain leaves out showers, and POWER's mean is rounded more than its sum.
        "rain_mm": (
            "precipitation(sum)?(mm|inch)|prectotcorrsum(mm(day)?)?",
            f"({_RAIN})(total|sum)?{_PERIOD}(em)?(mm)?",
            _HEADERS["rain_mm"],
        ),
        "source": ("source",),
        **{name: (name.replace("_", ""),) for name in REPLACED.values()},
    },
    needs=[[*NAMES_A_PLACE, "station", "lon"], ["date", "month", "day_of_year"], ["rain_mm"]],
)
_ONE_STATION = Format(_TABLE.fields, needs=_TABLE.needs[1:])
_HEAT_ALONE = Format(_TABLE.fields, needs=[_TABLE.needs[1], ["tmax_c", "tmin_c"]])
_STACKED = Format(
    {**_TABLE.fields, **VARIABLE, **VALUE}, needs=[_TABLE.needs[1], ["variable"], ["value"]]
)
_BY_MONTH = Format(
    {**_PLACE, "year": _WHEN["year"], **VARIABLE, **UNIT, **MONTH_COLUMNS},
    needs=[["year"], *([name] for name in MONTH_COLUMNS)],
)
_ORDER = ["ibge_code", "station", "start", "days", *BOUNDS, *_POINT, "source", *REPLACED.values()]
_LEAST_MM_A_DAY = 0.4
"""Brazil's driest farmland has twice this. Inches, metres and daily means come to less."""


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
    code, and a municipality no station. A period without a reading of rain has no row. NASA
    POWER's days may have their `source`, and the provisional values that they `replaced_`.
    """
    if layout is None and (downloaded := read_downloaded(paths, BOUNDS | _POINT)):
        return downloaded
    gazetteer = Gazetteer(places, state)
    sheets = read_sheets(paths, kind="weather", layout=layout, from_json=service_rows)
    check_layout(sheets[0], HIDROWEB, _STACKED, INMET)
    sheets, far = within_reach(sheets, places)
    sheets = [with_units_in_header(with_open_meteo_places(s), _HEADERS["rain_mm"]) for s in sheets]
    parts = [
        Part(table, _frame(table, gazetteer))
        for table in with_rows(list(recognised(sheets, _table, _ONE_STATION)))
    ]
    if not any("rain_mm" in part.frame for part in parts):
        raise no_header(sheets, _ONE_STATION)
    for part in parts:
        if "rain_mm" in part.frame and part.frame["rain_mm"].isna().all():
            said = Notice("{file} has no reading of rain.", {"file": part.table.title})
            part.table.notices.append(said)
    reading = combine(parts, ["ibge_code", "station", "start"])
    rows = reading.table.filter(_ORDER).dropna(subset="rain_mm", ignore_index=True)
    _refuse_overlaps(rows, parts[-1].table.name)
    _refuse_a_desert(rows, parts[-1].table)
    codes = rows["ibge_code"].astype("Int64").replace(UNPLACED, pd.NA)
    return Reading(rows.assign(ibge_code=codes), (*far, *reading.notices), reading.columns)


def _table(sheet: Sheet) -> Table | None:
    """POWER gives each of a region's variables in a file of its own, so those need no rain."""
    is_power = "NASA/POWER" in str(sheet.head[:5])
    forms = (HIDROWEB, _TABLE, _ONE_STATION, *([_HEAT_ALONE] * is_power))
    if (table := inmet_table(sheet)) is not None or (table := first_fit(sheet, *forms)) is not None:
        return table
    if (table := first_fit(sheet, _STACKED, _BY_MONTH)) is None:
        return None
    if "value" not in table:
        about = " ".join((*table.titles, table.title))
        if "variable" not in table and not re.search("chuva|precip|rain|pluvio", about, re.I):
            return None
        table = by_month(table)
    if "variable" not in table:
        return table
    fields = {name: _MEASURES[name] for name in _MEASURES if name != "air_c"}
    return spread_variables(table, fields, needs="value" if is_power else "rain_mm")


def _frame(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    if is_inmet(table.sheet):
        return station_periods(table, gazetteer)
    return hidroweb_days(table) if "day01" in table else _periods(table, gazetteer)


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


def _refuse_a_desert(rows: pd.DataFrame, table: Table) -> None:
    """A unit that nothing states shows in a record of most of the year."""
    days = rows["days"].sum()
    is_dry = days >= 270 and 0 < rows["rain_mm"].sum() < _LEAST_MM_A_DAY * days
    if is_dry and rows["start"].dt.month.nunique() >= 9 and not table.sheet.layout.unit:
        raise InputError(
            tr(
                "{name}: the rain comes to {mm:,.1f} mm a year, which no farmland has. If it is "
                'in another unit, set {setting} to one such as "mm/day", "in" or "m".',
                name=table.name,
                mm=365 * rows["rain_mm"].sum() / days,
                setting=table.setting("unit"),
            )
        )


def _periods(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    stations, point = _stations(table)
    is_municipal = (table.text("ibge_code") != "") | (table.text("municipality") != "")
    if len(point) == 2:
        cells = point["lon"] + 1j * point["lat"]
        unnamed = (stations == "") & ~is_municipal & np.isfinite(cells)
        stations[unnamed] = each_distinct(cells[unnamed], lambda at: f"{at.imag:g} {at.real:g}")
    is_municipal |= stations == ""
    codes = np.full(len(table), UNPLACED, np.int64)
    codes[is_municipal] = locate(table.where(is_municipal), gazetteer)["ibge_code"]
    names = [
        n for n in _HEADERS if n in table and (n != "air_c" or times_of_day(table) is not None)
    ]
    read = {name: readings(table, name, _HEADERS[name]) for name in names}
    rows = pd.DataFrame(
        {"ibge_code": codes, "station": stations, "start": starts(table)}
        | {name: values for name, (values, _) in read.items()}
        | point
        | _origins(table)
    )
    frame = periods(table, rows, {name: read[name][1] for name in DEPTHS if name in read})
    if "hot_days" in frame:
        table.refuse(
            (frame["hot_days"] > frame["days"]).reindex(rows.index, fill_value=False),
            "hot_days",
            tr("is more than its period. Correct it."),
        )
    frame = _without_extremes(table, frame)
    return frame[((codes != UNPLACED) | ~is_municipal)[frame.index]]


def _stations(table: Table) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each row's station and position. A file of one place may give them above the header."""
    stations = table.text("station")
    point = {name: table.numbers(name, within=_POINT[name]) for name in _POINT if name in table}
    if point or any(name in table for name in NAMES_A_PLACE) or len(set(stations)) > 1:
        return stations, point
    point = {name: np.full(len(table), at) for name, at in stated_position(table.sheet).items()}
    if "station" not in table:
        words = stated_words(table.sheet)
        stations[:] = words.get("name", words.get("station", ""))
        if not (point or stations.any()):
            raise InputError(
                tr(
                    "{name} has no column for ibge_code or municipality or station, nor lon and "
                    'lat. Add one, or set {setting}.ibge_code = "<header>".',
                    name=table.name,
                    setting=table.setting("columns"),
                )
            )
    return stations, point


def _origins(table: Table) -> dict[str, np.ndarray]:
    """The columns that `fetch` keeps of POWER's models."""
    kept = {
        name: table.numbers(name, within=BOUNDS[of])
        for of, name in REPLACED.items()
        if name in table
    }
    source = table.text("source")
    is_model = (source == FINAL) | (source == PROVISIONAL)
    return kept | ({"source": np.where(is_model, source, np.array(None))} if is_model.any() else {})


def _without_extremes(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """POWER's maximum of a month is its hottest hour, some degrees over the mean of its days'."""
    extremes = frame.columns.intersection(["tmax_c", "tmin_c"])
    if extremes.empty or not re.search("NASA/POWER.*Monthly", "\n".join(table.titles)):
        return frame
    table.notices.append(
        Notice(
            "{file}: POWER's monthly T2M_MAX and T2M_MIN are each month's extremes, not the means "
            "of its days, and were not read. Download days to use the heat.",
            {"file": table.title},
        )
    )
    return frame.drop(columns=extremes)
