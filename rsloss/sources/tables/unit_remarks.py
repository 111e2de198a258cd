"""The rows around a table that speak of its units."""

from collections.abc import Sequence
from typing import NamedTuple

from rsloss.sources.tables.numerals import parse_number
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.typed_values import cell_text
from rsloss.sources.tables.unit_names import is_unit, is_units_row, mentions_unit


class Surroundings(NamedTuple):
    """`units` are by column, and `first_row` is the index at which the data start."""

    units: dict[int, str]
    remarks: list[str]
    first_row: int
    titles: list[str]


def units_around(sheet: Sheet, header: int) -> Surroundings:
    """What the sheet's name, its titles and the rows next to its header say of units."""
    rows = [list(map(cell_text, row)) for row in sheet.head[: header + 2]]
    titles, units, first_row = rows[:header], {}, header + 1
    if titles and is_units_row(titles[-1]) and sum(map(is_unit, titles[-1])) > 1:
        units = dict(enumerate(titles.pop()))
    for column, merged in sheet.merged.items():
        if first_row in merged and rows[first_row:] and column < len(rows[first_row]):
            rows[first_row][column] = ""
    if sheet.counted_as == "row" and rows[first_row:] and is_units_row(rows[first_row]):
        if any(rows[first_row][1:]):
            units |= dict(enumerate(rows[first_row]))
        else:
            titles.append(rows[first_row])
        first_row += 1
    remarks = [sheet.tab or "", *(" ".join(filter(None, row)) for row in titles)]
    return Surroundings(
        {column: text for column, text in units.items() if is_unit(text)},
        list(filter(mentions_unit, remarks)),
        first_row,
        list(filter(None, remarks[1:])),
    )


def is_unit_remark(filled: Sequence[str]) -> bool:
    """Whether the filled cells of a sparse row are a note on units, and not data."""
    has_figure = any(parse_number(text, ",") or parse_number(text, ".") for text in filled)
    return not has_figure and mentions_unit(" ".join(filled))
