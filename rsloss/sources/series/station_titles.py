"""What the lines above the header of one place's file say of the place."""

import re

from rsloss.errors import InputError
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.typed_values import cell_text
from rsloss.speech import tr

_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = (
    r"\.?(?:itude)?\.?\s*(?:\([^)\n]*\))?[:;= \t]+([NSEWLO] ?)?([-−–+]?) ?(\d*[.,;]?\d+)"
    rf"(?: ?[°º]\s*(?:({_NUMBER}) ?['′’]\s*(?:({_NUMBER}) ?(?:\"|''|″|”))?)?)?"
    r"(?: ?(N|S|E|W|L|O|sul|oeste|south|west)\b)?"
)
_POSITION = {"lon": rf"\blong?{_ANGLE}", "lat": rf"\blat{_ANGLE}"}
_WORDS = {
    "station": r"(?:c[oó]digo(?: d[ae])? esta[cç][aã]o|c[oó]digo \(WMO\)|OMM)\W*([a-z]?\d+)",
    "name": r"c[oó]digo esta[cç][aã]o\W*(\w+)",
    "step": r"periodicidade[^:]*[:; ]+(\w+)",
}


def _lines(sheet: Sheet) -> str:
    return "\n".join(";".join(map(cell_text, row)) for row in sheet.head[:30])


def stated_words(sheet: Sheet) -> dict[str, str]:
    """INMET's code of the `station`, any other `name` for it, and the `step` of its rows."""
    lines = _lines(sheet)
    found = {name: re.search(pattern, lines, re.I) for name, pattern in _WORDS.items()}
    return {name: match[1] for name, match in found.items() if match}


def stated_position(sheet: Sheet) -> dict[str, float]:
    """`lon` and `lat`, or nothing. They may have a hemisphere, minutes and seconds."""
    lines = _lines(sheet)
    found = {name: re.search(pattern, lines, re.I) for name, pattern in _POSITION.items()}
    position = {name: _degrees(match) for name, match in found.items() if match}
    if len(position) < 2:
        return {}
    if abs(position["lon"]) > 180 or abs(position["lat"]) > 90:
        raise InputError(
            tr(
                "{name}: latitude {lat} and longitude {lon} are not degrees. A spreadsheet "
                "may have dropped their decimal marks: put them back.",
                name=sheet.name,
                **{name: f"{degrees:.12g}" for name, degrees in position.items()},
            )
        )
    return position


def _degrees(match: re.Match[str]) -> float:
    before, sign, *parts, after = match.groups()
    size = sum(float(re.sub("[,;]", ".", part)) / 60**n for n, part in enumerate(parts) if part)
    is_negative = sign not in ("", "+") or (before or after or "N")[0].upper() in "SWO"
    return -size if is_negative else size
