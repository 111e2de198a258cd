"""INMET's station files, by hour, day or month: BDMEP, the yearly archives, tables and the API.

Hours make UTC days: rain needs all 24, and temperatures 21. Of 50 files or more, stations over 300
km from every municipality are skipped.
"""

import re
from datetime import time

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, locate
from rsloss.sources.tables.body import read_table
from rsloss.sources.tables.headers import DATE, NAMES_A_PLACE, PLACE, Format, find_header
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, fold
from rsloss.speech import tr

_PERIOD = "(horari[ao]|diari[ao]|mensal|nahoraant)?(aut)?"
_TEMPERATURE = "(t|tem|temp|temperatura)"
INMET = Format(
    {
        **{name: patterns[:2] for name, patterns in PLACE.items()},
        "station": ("(cd|cod|codigo)(da)?estacao", "estacao|station"),
        "date": ("(data|dt)(da|de)?medicao|datayyyymmdd", DATE["date"][0]),
        "hour": ("(hora|hr|hour)((da|de)?medicao)?(utc)?",),
        "rain_mm": (f"(precipitacao|chuva|rain)(total)?{_PERIOD}(mm)?",),
        "tmax_c": (f"{_TEMPERATURE}max(ima)?(media)?{_PERIOD}(o?c)?",),
        "tmin_c": (f"{_TEMPERATURE}min(ima)?(media)?{_PERIOD}(o?c)?",),
        "air_c": (f"temperaturadoarbulboseco{_PERIOD}(o?c)?|{_TEMPERATURE}ins(o?c)?",),
        "lon": ("(vl)?longitude|lon",),
        "lat": ("(vl)?latitude|lat",),
    },
    needs=[["date"], ["rain_mm", "tmax_c", "air_c"]],
)
_ABOVE = {
    "station": r"(?:c[oó]digo(?: d[ae])? esta[cç][aã]o|c[oó]digo \(WMO\)|OMM)\W*([a-z]?\d+)",
    "lon": r"longitude(?: \(graus\))?[:; ]+(-?\d*[.,;]?\d+)",
    "lat": r"latitude(?: \(graus\))?[:; ]+(-?\d*[.,;]?\d+)",
    "step": r"periodicidade[^:]*[:; ]+(\w+)",
}
_BOUNDS = {"rain_mm": (0, 5_000), "tmax_c": (-60, 60), "tmin_c": (-70, 60), "air_c": (-70, 60)}
_NO_READING = -9999
_HOURS = 24
# The day's extremes are seldom missed by a gap of a few hours. Its rain can be.
_HOURS_FOR_EXTREMES = 21
_MANNED_READINGS = 3
# A year's archive holds every station in Brazil.
_MANY_STATIONS, _REACH_DEGREES = 50, 3


def _above(sheet: Sheet) -> dict[str, str]:
    """What the lines above the header say of the station."""
    lines = "\n".join(";".join(map(cell_text, row)) for row in sheet.head[:20])
    found = {name: re.search(pattern, lines, re.I) for name, pattern in _ABOVE.items()}
    return {name: re.sub("[,;]", ".", match[1]) for name, match in found.items() if match}


def is_inmet(sheet: Sheet) -> bool:
    """Whether the sheet has hours, or INMET's own headings."""
    header = find_header(sheet, INMET)
    if header is None:
        return False
    if not header.positions.keys().isdisjoint(NAMES_A_PLACE):
        column = header.positions.get("hour", len(header.cells))
        rows = sheet.head[header.index + 1 :]
        return len({cell_text(row[column]) for row in rows if column < len(row)} - {""}) > 1
    is_api = fold(header.cells[header.positions["date"]]) == "dt medicao"
    return "hour" in header.positions or is_api or "station" in _above(sheet)


def inmet_table(sheet: Sheet) -> Table | None:
    if not is_inmet(sheet) or (header := find_header(sheet, INMET)) is None:
        return None
    if "rain_mm" not in header.positions:
        raise InputError(
            tr(
                '{name} has no rain. Download it again with "Precipitação total", or set '
                'layout.{kind}.columns.rain_mm = "<header>".',
                name=sheet.name,
                kind=sheet.kind,
            )
        )
    return read_table(sheet, header)


def within_reach(
    sheets: list[Sheet], places: pd.DataFrame | None
) -> tuple[list[Sheet], list[Notice]]:
    """Of a national archive, the stations near the municipalities."""
    if places is None or "lon" not in places or len(sheets) < _MANY_STATIONS:
        return sheets, []

    def is_far(sheet: Sheet) -> bool:
        said = _above(sheet)
        gaps = [(places[name] - float(said[name])).abs() for name in ("lon", "lat") if name in said]
        return "station" in said and len(gaps) == 2 and np.hypot(*gaps).min() > _REACH_DEGREES

    near = [sheet for sheet in sheets if not is_far(sheet)]
    if len(near) in (0, len(sheets)):
        return sheets, []
    notice = Notice(
        "{count:,} INMET {count:file is|files are} of stations over 300 km from every "
        "municipality, and {count:was|were} not read.",
        {"count": len(sheets) - len(near)},
    )
    return near, [notice]


def station_periods(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    """The rows of `read_weather`. Hours become days, by the dates of the file, which are UTC's."""
    said = _above(table.sheet)
    is_municipal = any(name in table for name in NAMES_A_PLACE)
    rows = pd.DataFrame(
        {
            "ibge_code": locate(table, gazetteer)["ibge_code"] if is_municipal else UNPLACED,
            "station": table.text("station") if is_municipal else _stations(table, said),
            "start": table.dates("date", usual="day_first"),
            "days": 1,
            **{name: _readings(table, name) for name in _BOUNDS if name in table},
            **({} if is_municipal else _position(table, said)),
        }
    )
    if table.text("hour").any():
        days = _days(table, rows.assign(hour=_hours(table)))
        return days[days["ibge_code"] != UNPLACED] if is_municipal else days
    dates = pd.DatetimeIndex(rows["start"])
    step = f"{fold(said.get('step', ''))} {table.key('rain_mm')}"
    table.refuse(
        np.full(len(table), "horari" in step),
        "date",
        tr(
            "has no hour, in a file of hours. Set {setting}.hour.", setting=table.setting("columns")
        ),
    )
    are_months = dates.nunique() > 1 and (dates.is_month_end.all() or dates.is_month_start.all())
    if "mensal" in step or (are_months and "diari" not in step):
        rows = rows.assign(
            start=dates.to_period("M").to_timestamp().as_unit("ns"),
            days=dates.days_in_month.to_numpy(np.int64),
        )
    return rows.drop(columns="air_c", errors="ignore")


def _stations(table: Table, said: dict[str, str]) -> np.ndarray:
    """The table of one station, as INMET's site exports it, is known only by its file's name."""
    in_name = re.findall(r"(?<![A-Za-z0-9])([A-Z]\d{3}|8[23]\d{3})(?!\d)", table.title)
    name = said.get("station", "").upper() or (in_name[-1] if in_name else table.title)
    return np.where(table.text("station") == "", name, table.text("station"))


def _position(table: Table, said: dict[str, str]) -> dict[str, np.ndarray | float]:
    if "lon" in table and "lat" in table:
        return {name: table.numbers(name, within=(-180, 180)) for name in ("lon", "lat")}
    if not {"lon", "lat"} <= said.keys():
        table.notices.append(
            Notice(
                '{file} does not say where the station is. To place it, add the columns "lon" '
                'and "lat".',
                {"file": table.title},
            )
        )
        return {}
    lon, lat = float(said["lon"]), float(said["lat"])
    if abs(lon) > 180 or abs(lat) > 90:
        raise InputError(
            tr(
                "{name}: latitude {lat} and longitude {lon} are not degrees. A spreadsheet "
                "may have dropped their decimal marks: put them back.",
                name=table.name,
                lat=said["lat"],
                lon=said["lon"],
            )
        )
    return {"lon": lon, "lat": lat}


def _readings(table: Table, name: str) -> np.ndarray:
    is_read = table.figures(name, typical=_BOUNDS[name]) != _NO_READING
    values = np.full(len(table), np.nan)
    values[is_read] = table.where(is_read).numbers(name, within=_BOUNDS[name])
    return values


def _hours(table: Table) -> np.ndarray:
    """From "0300 UTC", "03:00" or 3. A spreadsheet saves 0300 as 300."""

    def hour(cell: object) -> int:
        text = cell.isoformat() if isinstance(cell, time) else cell_text(cell)
        match = re.fullmatch(r"(?i)(\d\d?)(?:[:h]?00(?::00)?|h)?(?:[.,]0+)?\s*(?:utc|z)?", text)
        return int(match[1]) if match and int(match[1]) <= _HOURS else -1

    hours: np.ndarray = each_distinct(table.cells["hour"], hour, int)
    table.refuse(hours < 0, "hour", tr("is not a whole hour. Write it as 1300 or 13:00."))
    return hours


def _days(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """A day has rain only if every one of its hours has a reading."""
    keys = ["ibge_code", "station", "start"]
    rows = rows.drop_duplicates()
    is_again = rows.duplicated([*keys, "hour"]).reindex(range(len(table)), fill_value=False)
    table.refuse(
        is_again, "hour", tr("is given twice for its day, with other values. Keep one row.")
    )
    # A manned station is read up to three times a day, and its one figure for rain is the day's.
    is_manned = rows["hour"].nunique() <= _MANNED_READINGS and "horari" not in table.key("rain_mm")
    is_manned = is_manned and "horari" not in fold(_above(table.sheet).get("step", ""))
    is_manned = is_manned and rows.groupby(keys)["rain_mm"].count().max() <= 1
    if "air_c" in rows and not is_manned:
        for name in ("tmax_c", "tmin_c"):
            rows[name] = rows[name].fillna(rows["air_c"]) if name in rows else rows["air_c"]
    groups = rows.assign(row=rows.index).groupby(keys)
    days = groups.first().drop(columns=["hour", "air_c"], errors="ignore")
    for name, total, hours in (
        ("rain_mm", "sum", _HOURS),
        ("tmax_c", "max", _HOURS_FOR_EXTREMES),
        ("tmin_c", "min", _HOURS_FOR_EXTREMES),
    ):
        if name in days:
            is_whole = groups[name].count() >= (1 if is_manned else hours)
            days[name] = groups[name].agg(total).round(6).where(is_whole)
    if count := int(days["rain_mm"].isna().sum()):
        table.notices.append(
            Notice(
                "{file}: {count:,} of {days:,} {days:day|days} {count:lacks|lack} the rain of "
                "some hours, and {count:is|are} taken as missing, not as dry.",
                {"file": table.title, "count": count, "days": len(days)},
            )
        )
    return days.reset_index().set_index("row").rename_axis(None)
