"""Seasons and dates as headers write them: marked, among other words, or mangled by Excel."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.tables.dates import ORDERS, month_named, parse_date
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.typed_values import cell_text, fold, parse_season

# A letter or two in brackets is a mark, unless it is a unit.
_MARK = re.compile(r"[*†‡#]+|[¹²³⁴⁵⁶⁷⁸⁹]+|[(\[](?!t\W|ha|kg|sc)\w{1,2}[)\]]|\s\d/(?!\d)")
_FORECAST = re.compile(
    r"\b(prev|previs[at]\w*|est|estim\w*|proj|proje\w+|prognos\w+|forecasts?|expect\w+|prelim\w*"
    r"|parcia\w+|provis\w+|lev|levantamento|outlook)\b|^(safra |season )?[pef]$"
)
_SEASON = re.compile(r"(?<![\d/])(\d{4}|\d\d)( ?[/–—_-] ?(\d{4}|\d\d))?(?![\d/])")
_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d([-_./ ]?)[01]\d\2[0-3]\d|\d\d?([-./])\d\d?\3(?:\d{4}|\d\d)"
    r"|(?:A|doy)20\d{5}|20\d\d_[0-3]\d\d|\d\d?[ /-][^\W\d]{3,9}[ /-]\d{2,4})(?:T\d{6})?(?!\d)"
)
# R and shapefiles put a letter before a header that starts with a digit.
_BARE = ("", "safra", "season", "ano", "year", "x", "y", "a", "s")


class Labelled(NamedTuple):
    """What a column is of, and the other words of its header."""

    subject: str
    rest: str = ""


def season_or_none(cell: object) -> int | None:
    try:
        return parse_season(cell)
    except InputError:
        return None


def split_season(text: str) -> Labelled | None:
    """The one season that a text names.

    >>> split_season("Área 2021/22*"), split_season("2018/19 a 2021/22")
    (Labelled(subject='2021/22', rest='Área *'), None)
    """
    if season_or_none(text) or season_from_date(text):
        return Labelled(text)
    if parse_date(text, ORDERS[0]):
        return None
    found = [m for m in _SEASON.finditer(text) if len(m[0]) > 2]
    if len(found) > 1 and is_forecast(text[found[0].end() : found[1].start()]):
        del found[1:]  # The date of the forecast.
    if len(found) != 1 or not season_or_none(found[0][0]):
        return None
    return Labelled(found[0][0], _around(text, found[0]))


def split_date(text: str) -> Labelled | None:
    """The date in a header, or in Earth Engine's name for an image or a band.

    >>> [split_date(t).subject for t in ("2021_12_03_NDVI", "LC08_223077_20211203_0", "fev/22*")]
    ['2021_12_03', '20211203', 'fev/22']
    """
    if _is_date(bare := without_marks(text)):
        return Labelled(bare, " ".join(_MARK.findall(text)).strip())
    found = next((m for m in _DATE.finditer(text) if _is_date(m[1])), None)
    return found and Labelled(found[1].replace(" ", "-"), _around(text, found))


def _is_date(text: str) -> bool:
    return any(parse_date(text, order) for order in ORDERS)


def _around(text: str, match: re.Match[str]) -> str:
    return " ".join(f"{text[: match.start()]} {text[match.end() :]}".split()).strip("_- ")


def without_marks(text: str) -> str:
    return re.sub(r"[(\[]\s*[)\]]", "", _MARK.sub("", text)).strip()


def is_aside(rest: str) -> bool:
    """Whether the words beside a season or date only mark it, or call it a forecast."""
    return fold(without_marks(rest)) in _BARE or is_forecast(rest)


def is_forecast(text: str) -> bool:
    return bool(_FORECAST.search(fold(re.sub("[¹²³⁴⁵⁶⁷⁸⁹]", " ", text))))


def season_from_date(cell: object) -> int | None:
    """The season that a spreadsheet took for a date: 2002/03 for March 2002, 02/03 for 2 March.

    >>> [season_from_date(d) for d in ("2002-03-01", "mar/02", "02/mar", "2022-03-15")]
    [2003, 2003, 2003, None]
    """
    text = cell_text(cell)
    if (yearless := re.fullmatch(r"(\d\d?)[-/ ]([^\W\d]{3})\.?", text)) and month_named(
        yearless[2]
    ):
        text += " 2026"
    days = [day for order in ORDERS if (day := parse_date(text, order))]
    for day in days:
        if day.day == 1 and day.month == day.year - 1999:
            return day.year + 1
        if (day.year, day.month, day.day) == (2013, 12, 1):
            return 2013
    # A day and a month get the year in which they were typed.
    typed = (day for day in days if day.year > 2012 and abs(day.day - day.month) == 1)
    return next((2000 + max(day.day, day.month) for day in typed), None)


def seasons_from_dates(cells: Iterable[object]) -> dict[object, int]:
    """The cells' seasons, if they can all be mangled ones. Else they are dates, and have none."""
    found = {cell: season_from_date(cell) for cell in cells}
    seasons = {cell: season for cell, season in found.items() if season}
    years = {
        day.year
        for cell, season in seasons.items()
        if (day := parse_date(cell, ORDERS[0])) and day.year not in (season - 1, 2013)
    }
    is_chance = len(years) > 1 or (years and len(seasons) == 1)
    return {} if is_chance or len(seasons) < len(found) else seasons


def notes_on_marks(sheet: Sheet, rests: Mapping[str, str]) -> list[Notice]:
    """Name the headers or seasons that are forecasts, by their words or by their footnote."""
    marked = {text: _mark_keys(rest) for text, rest in rests.items() if _MARK.search(rest)}
    of_forecasts: set[str] = set()
    if marked:
        lines = ([cell_text(cell) for cell in row if cell != ""] for row in sheet.rows())
        notes = (" ".join(cells) for cells in lines if 0 < len(cells) <= 2)
        for note in (note for note in notes if not any(text in note for text in marked)):
            for part in re.split(r"(?<=[.;])\s+(?=[*(¹²³])", note):
                of_forecasts |= _mark_keys(part) if is_forecast(part) else set()
    forecasts = [
        text
        for text, rest in rests.items()
        if is_forecast(rest) or marked.get(text, set()) & of_forecasts
    ]
    notices = []
    if forecasts:
        notices.append(
            Notice(
                "{file}: {names} {count:is a forecast|are forecasts}, and {count:was|were} read "
                "as if measured. To leave a column out, list it in {setting}.",
                {
                    "file": sheet.title,
                    "names": quoted(forecasts),
                    "count": len(forecasts),
                    "setting": f"layout.{sheet.kind}.ignore",
                },
                serious=True,
            )
        )
    if others := [text for text in marked if text not in forecasts]:
        notices.append(
            Notice(
                "{file}: {names} {count:has a footnote mark|have footnote marks}, and "
                "{count:was|were} read like the rest.",
                {"file": sheet.title, "names": quoted(others), "count": len(others)},
            )
        )
    return notices


def _mark_keys(text: str) -> set[str]:
    return {fold(mark) or mark for mark in _MARK.findall(text)}


def quoted(texts: Iterable[str], most: int = 8) -> str:
    distinct = list(dict.fromkeys(texts))
    return ", ".join(f'"{text[:60]}"' for text in distinct[:most]) + ", …" * (len(distinct) > most)
