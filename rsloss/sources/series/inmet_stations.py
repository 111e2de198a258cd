"""INMET's station files, by hour, day or month: BDMEP, the yearly archives, tables and the API.

Hours make UTC days: rain needs all 24, and temperatures 21. Of 50 files or more, stations over 300
km from every municipality are skipped.
"""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, locate
from rsloss.sources.series.station_titles import stated_position, stated_words
from rsloss.sources.series.weather_periods import periods
from rsloss.sources.series.weather_units import DEGREES, DEPTH, readings
from rsloss.sources.tables.body import read_table
from rsloss.sources.tables.headers import DATE, NAMES_A_PLACE, PLACE, Format, find_header
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.table import Table
from rsloss.sources.tables.typed_values import cell_text, fold
from rsloss.speech import tr

_PERIOD = "(horari[ao]|diari[ao]|mensal|nahoraant)?(aut)?"
_TEMPERATURE = "(t|tem|temp|temperatura)"
_HEADERS = {
    "rain_mm": f"(precipitacao|chuva|rain)(total)?{_PERIOD}({DEPTH})?",
    "tmax_c": f"{_TEMPERATURE}max(ima)?(media)?{_PERIOD}({DEGREES})?",
    "tmin_c": f"{_TEMPERATURE}min(ima)?(media)?{_PERIOD}({DEGREES})?",
    "air_c": f"(temperaturadoarbulboseco{_PERIOD}|{_TEMPERATURE}ins)({DEGREES})?",
}
INMET = Format(
    {
        **{name: patterns[:2] for name, patterns in PLACE.items()},
        "station": ("(cd|cod|codigo)(da)?estacao", "estacao|station"),
        "date": ("(data|dt)(da|de)?medicao|datayyyymmdd", DATE["date"][0]),
        "hour": ("(hora|hr|hour)((da|de)?medicao)?(utc)?",),
        **{name: (pattern,) for name, pattern in _HEADERS.items()},
        "lon": ("(vl)?longitude|lon",),
        "lat": ("(vl)?latitude|lat",),
    },
    needs=[["date"], ["rain_mm", "tmax_c", "air_c"]],
)
# A year's archive holds every station in Brazil.
_MANY_STATIONS, _REACH_DEGREES = 50, 3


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
    return "hour" in header.positions or is_api or "station" in stated_words(sheet)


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
        if "station" not in stated_words(sheet) or not (position := stated_position(sheet)):
            return False
        gaps = (places[name] - degrees for name, degrees in position.items())
        return bool(np.hypot(*gaps).min() > _REACH_DEGREES)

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
    said = stated_words(table.sheet)
    is_municipal = any(name in table for name in NAMES_A_PLACE)
    read = {name: readings(table, name, _HEADERS[name]) for name in _HEADERS if name in table}
    rows = pd.DataFrame(
        {
            "ibge_code": locate(table, gazetteer)["ibge_code"] if is_municipal else UNPLACED,
            "station": table.text("station") if is_municipal else _stations(table, said),
            "start": table.dates("date", usual="day_first"),
            **{name: values for name, (values, _) in read.items()},
            **({} if is_municipal else _position(table)),
        }
    )
    days = periods(table, rows, {"rain_mm": read["rain_mm"][1]}, fold(said.get("step", "")))
    return days[days["ibge_code"] != UNPLACED] if is_municipal else days


def _stations(table: Table, said: dict[str, str]) -> np.ndarray:
    """The table of one station, as INMET's site exports it, is known only by its file's name."""
    in_name = re.findall(r"(?<![A-Za-z0-9])([A-Z]\d{3}|8[23]\d{3})(?!\d)", table.title)
    name = said.get("station", "").upper() or (in_name[-1] if in_name else table.title)
    return np.where(table.text("station") == "", name, table.text("station"))


def _position(table: Table) -> Mapping[str, np.ndarray | float]:
    if "lon" in table and "lat" in table:
        return {name: table.numbers(name, within=(-180, 180)) for name in ("lon", "lat")}
    if not (position := stated_position(table.sheet)):
        table.notices.append(
            Notice(
                '{file} does not say where the station is. To place it, add the columns "lon" '
                'and "lat".',
                {"file": table.title},
            )
        )
    return position
