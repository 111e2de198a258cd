"""Weather in the units that files state, as mm over each row's period and as °C."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice, pairwise, zip_longest

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.tables.sheets import Row, Sheet
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, header_key
from rsloss.speech import tr

_MM = {
    "mm|milimetros|millimet(er|re)s|kgm2": 1.0,
    "01mm|decimosdemm": 0.1,
    "cm|centimetros": 10.0,
    "m|metros|met(er|re)s": 1000.0,
    "in|inch(es)?|pol(egadas)?": 25.4,
}
_TIMES_A_DAY = {"dia|day|d": 1.0, "h|hr|hora|hour": 24.0, "s": 86_400.0, "mes|month": np.nan}
DEPTH = f"(em|in)??(?P<depth>{'|'.join(_MM)})((por|per)?(?P<per>{'|'.join(_TIMES_A_DAY)})1?)?"
DEGREES = "(em|in)?(o|graus|deg)?(?P<scale>c|celsius|f|fahrenheit|k|kelvin)"

BOUNDS = {
    "rain_mm": (0, 5_000),
    "tmax_c": (-60, 60),
    "tmin_c": (-70, 60),
    "hot_days": (0, 366),
    "et0_mm": (0, 3_000),
    "air_c": (-70, 60),
}
DEPTHS = ("rain_mm", "et0_mm")
_FILL_VALUES = (-99, -99.9, -999, -999.9, -9999)
_ZERO_AND_DEGREE = {"c": (0, 1), "f": (32, 1.8), "k": (273.15, 1)}
_OTHER_DEGREES = re.compile(r"(?i)\b(fahrenheit|kelvin)\b|[°º]F\b")
_OTHER_DEPTH = re.compile(
    r"(?i)\b(polegadas|inches|d[eé]cimos de mm|tenths of mm)\b"
    r"|(?:chuva|precipita|rain|valores|values|unidade|unit)[^\n]*?"
    r"(\((?:c?m|in)\)|(?:\b(?:em|in)|:) (?:c?m|(?:cent[ií])?metros|met(?:er|re)s)\b)"
)
_IS_UNIT = re.compile(f"{DEPTH}|{DEGREES}")
_A_DAY = re.compile(r"(?i)\bmm ?(/|por |per )(dia|day|d)\b")


def with_units_in_header(sheet: Sheet, rain: str) -> Sheet:
    """A row of units joined to the header above it, in which a cell matches `rain`."""
    for index, (names, units) in enumerate(pairwise(sheet.head)):
        pairs = [(cell_text(a), cell_text(b)) for a, b in zip_longest(names, units, fillvalue="")]
        if any(_stated(DEPTH, header_key(b)) and _stated(rain, header_key(a)) for a, b in pairs):
            header = [f"{a} {b}" if _IS_UNIT.fullmatch(header_key(b)) else a for a, b in pairs]
            head = [*sheet.head[:index], header, []]
            return replace(sheet, rows=partial(_with_head, sheet, head))
    return sheet


def _with_head(sheet: Sheet, head: list[Row]) -> Iterator[Row]:
    return chain(head, islice(sheet.rows(), len(head), None))


def readings(table: Table, name: str, header: str) -> tuple[np.ndarray, np.ndarray]:
    """A column in mm or °C, and how many times a day it falls where it is a rate, else NaN.

    `header` is the pattern of the column's header, which ends in `DEPTH` or `DEGREES`.
    """
    values, times = np.full((2, len(table)), np.nan)
    for said, described in _descriptions(table, name, header).items():
        zero, size, times[described] = _unit(table, name, header, said)
        within = (zero + BOUNDS[name][0] / size, zero + BOUNDS[name][1] / size)
        rows = described.copy()
        rows[described] = ~np.isin(table.where(rows).figures(name, typical=within), _FILL_VALUES)
        read = table.where(rows).numbers(name, within=within)
        values[rows] = read if (zero, size) == (0, 1) else ((read - zero) * size).round(9)
    return values, times


def over_periods(table: Table, name: str, depths: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Totals, from depths that fall so many `times` in each row's period, or NaN for once."""
    totals = np.where(np.isnan(times), depths, (depths * times).round(6))
    table.refuse(
        totals > BOUNDS[name][1],
        name,
        tr(
            'is too much for a rate. If it is a total, set {setting} to "mm".',
            setting=table.setting("unit"),
        ),
    )
    return totals


def refuse_unclear_months(table: Table, rain: np.ndarray) -> None:
    """Periods whose rain may be a day's mean: a title says so, or POWER's column looks so."""
    if table.sheet.layout.unit:
        return
    is_power = table.key("rain_mm") in ("prectot", "prectotcorr") and not (rain > 40).any()
    is_total = re.search("total|sum|mensal|monthly", " ".join(_descriptions(table, "rain_mm", "")))
    if is_power or (_A_DAY.search("\n".join(table.titles)) and not is_total):
        raise InputError(
            tr(
                "{name}: its rain may be each period's total, or its mean in mm a day. Set "
                '{setting} to "mm" or "mm/day".',
                name=table.name,
                setting=table.setting("unit"),
            )
        )


def _descriptions(table: Table, name: str, header: str) -> dict[str, np.ndarray]:
    """What values are said to be, with the unit that POWER gives above, and the rows of each."""
    lines = (re.match(r"(\w+)\s.*\((.+?)\)", title) for title in table.titles)
    above = {header_key(line[1]): header_key(line[2]) for line in lines if line}
    key = table.key(name)
    if "variable" in table:
        texts = table.text("variable") + " " + table.text("unit")
        texts[table.text(name) == ""] = ""
    elif name == "rain_mm" and "unit" in table and not _stated(header, key).get("depth"):
        texts = f"{key} " + table.text("unit")
    else:
        return {key + above.get(key, ""): np.full(len(table), True)}
    keys = each_distinct(texts, header_key)
    return {key + above.get(key, ""): keys == key for key in pd.unique(keys) if key}


def _stated(pattern: str, key: str) -> dict[str, str]:
    return match.groupdict() if (match := re.fullmatch(pattern, key)) else {}


def _unit(table: Table, name: str, header: str, said: str) -> tuple[float, float, float]:
    """The unit's zero, its size, and its times a day."""
    stated = _stated(header, said)
    if not stated and (own := re.search(r"[(\[](.+)[)\]]", table.headers.get(name, ""))):
        stated = _stated(DEPTH if name in DEPTHS else DEGREES, header_key(own[1]))
    if name not in DEPTHS:
        if not stated.get("scale") and name != "hot_days":
            _refuse_in_titles(table, _OTHER_DEGREES)
        zero, degree = _ZERO_AND_DEGREE[(stated.get("scale") or "c")[0]]
        return zero, 1 / degree, np.nan
    if name == "rain_mm" and (unit := table.sheet.layout.unit):
        stated, said = _stated(DEPTH, header_key(unit)), ""
        if not stated:
            raise InputError(
                tr(
                    '{setting} is "{unit}". Use one such as "mm", "mm/day", "in" or "m".',
                    setting=table.setting("unit"),
                    unit=unit,
                )
            )
    if not stated.get("depth") and name == "rain_mm":
        _refuse_in_titles(table, _OTHER_DEPTH)
    size, times = (
        _value(_MM, stated.get("depth"), 1),
        _value(_TIMES_A_DAY, stated.get("per"), np.nan),
    )
    if re.search("(media|mean)(diaria|daily)|(diaria|daily)(media|mean)|daily.*mean", said):
        times = 1
    # POWER labels its monthly sums "mm/day" too.
    return 0, size, np.nan if re.match("prectot(corr)?sum", said) else times


def _value(units: dict[str, float], name: str | None, otherwise: float) -> float:
    return next((v for unit, v in units.items() if name and re.fullmatch(unit, name)), otherwise)


def _refuse_in_titles(table: Table, other: re.Pattern[str]) -> None:
    if found := other.search("\n".join((*table.titles, *table.remarks))):
        raise InputError(
            tr(
                '{name} says "{other}". Write each column\'s unit in its header, as in '
                '"rain (in)" or "tmax (°F)". For rain, {setting} does the same.',
                name=table.name,
                other=found[0],
                setting=table.setting("unit"),
            )
        )
