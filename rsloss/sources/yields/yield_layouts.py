"""The shapes that tables of yields come in: SIDRA's, long, stacked by variable, and wide."""

import re

from rsloss.sources.stated_crops import PLANTS
from rsloss.sources.tables.descriptions import UNIT, UNITS_OF, VALUE, VARIABLE, read_described
from rsloss.sources.tables.headers import (
    CROP,
    NAMED_PLACE,
    NAMES_A_PLACE,
    SEASON,
    Format,
    find_header,
)
from rsloss.sources.tables.periods import Labelled, is_aside, split_season
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.table import Table
from rsloss.sources.tables.typed_values import header_key
from rsloss.sources.tables.unit_names import AREA_UNIT, BAG, PER_AREA, YIELD_UNIT
from rsloss.sources.tables.wide import read_wide, split_place
from rsloss.sources.yields import sidra, variables

_OF_CROP = f"(d[aeo])?({PLANTS})?"
_YIELD = "(yield|rend|rendimento|produtividade|productivity)(medi[oa])?(daproducao)?"
_LEVEL = {"level": ("nivel",)}
LONG = Format(
    {
        **NAMED_PLACE,
        **SEASON,
        **CROP,
        **_LEVEL,
        "yield": (
            f"{_OF_CROP}(average|mean)?{_YIELD}{_OF_CROP}{YIELD_UNIT}",
            f"{_OF_CROP}(prod)?(kg|t|{BAG}){PER_AREA}",
        ),
        "planted_ha": (
            f"(areaplantada(oudestinadaacolheita)?|planted(area)?|areaplanted){AREA_UNIT}",
        ),
        "harvested_ha": (
            f"(areacolhida|harvested(area)?|areaharvested){AREA_UNIT}",
            f"area{AREA_UNIT}",
        ),
        "production_t": (
            f"(producao|production|quantidadeproduzida)(em|in)?({'|'.join(variables.TONNES)})?",
        ),
        **UNIT,
        **UNITS_OF,
        **VARIABLE,
    },
    needs=[NAMES_A_PLACE, ["season"], ["yield", "production_t"]],
)
STACKED = Format({**LONG.fields, **VALUE}, needs=[NAMES_A_PLACE, ["season"], ["value"]])
_ABOUT = {**CROP, **VARIABLE, **UNIT}
_SEASONS_ACROSS = Format({**NAMED_PLACE, **_ABOUT, **_LEVEL}, needs=[NAMES_A_PLACE])
_PLACES_ACROSS = Format({**SEASON, **_ABOUT}, needs=[["season"]])


def yield_table(sheet: Sheet) -> Table | None:
    for read in (sidra.read_sidra, _long, _seasons_across, _places_across):
        if (table := read(sheet)) is not None:
            return table
    return None


def _long(sheet: Sheet) -> Table | None:
    table = read_described(sheet, LONG, variables.describes)
    return read_described(sheet, STACKED, variables.describes) if table is None else table


def _seasons_across(sheet: Sheet) -> Table | None:
    return read_wide(
        sheet,
        _SEASONS_ACROSS,
        across="season",
        value="yield",
        split=_season_header,
        describes=variables.describes,
    )


def _season_header(text: str) -> Labelled | None:
    """A season, with any remark after it. Words before it must be ones that are understood."""
    label = split_season(text)
    if label is None or text.startswith(label.subject) or is_aside(label.rest):
        return label
    return label if variables.describes(label.rest) else None


def _places_across(sheet: Sheet) -> Table | None:
    others = STACKED.fields.keys() - _PLACES_ACROSS.fields.keys()
    known = "|".join(pattern for name in others for pattern in STACKED.fields[name])
    header = find_header(sheet, _PLACES_ACROSS)
    if header is None or any(re.fullmatch(known, header_key(cell)) for cell in header.cells):
        return None
    return read_wide(
        sheet,
        _PLACES_ACROSS,
        across="municipality",
        value="yield",
        split=lambda text: None if variables.variable_named(text) else split_place(text),
        describes=variables.describes,
    )
