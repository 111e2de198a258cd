"""The rows under a header, without the notes, totals and blanks around them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from operator import itemgetter

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.tables import limits
from rsloss.sources.tables.headers import NAMES_A_PLACE, Header
from rsloss.sources.tables.sheets import Row, Sheet
from rsloss.sources.tables.spoilt_cells import NOT_AVAILABLE, SPOILT
from rsloss.sources.tables.table import Table, are_digits, each_distinct
from rsloss.sources.tables.typed_values import cell_text
from rsloss.sources.tables.unit_remarks import is_unit_remark, units_around
from rsloss.speech import tr

_CHUNK_CELLS = 6_000
_REMEMBERED = 8_000
_SERIES = ("yields", "ndvi", "weather", "prices", "exchange_rates")
# These are added up, so a merged cell that was taken for each of its rows would count many times.
_AMOUNTS = {"sum_insured", "premium", "area_ha", "policies", "indemnity", "replanting_limit"}
_AMOUNTS |= {"paid", "outstanding", "incurred", "expenses", "policies_paid", "policies_counted"}
_AMOUNTS |= {"rain_mm", "planted_ha", "harvested_ha", "production_t", "adjusters"}
_NOTE = re.compile(
    r"\W*(fontes?|sources?|notas?|notes?|obs|observa\w+|legenda|elabora\w+)\s*([:.].*)?|`{3}.*"
    r"|#(?!\S*\d$).*",  # A comment, but not a policy number such as #123.
    re.I | re.S,
)
_TOTAL = re.compile(
    r"((sub|grand )?tota(l|is|ls)|soma|sum|m[eé]dia|average|mean)( geral)?\W*", re.I
)
_SUBJECT = re.compile(r"(cultura|produto|vari[aá]vel|crop|variable)\s*:", re.I)
_SUBTOTAL = re.compile(r"(sub)?total\b.*|.* total", re.I)
_PROSE = re.compile(
    r"(?=.*[^\W\d]{2})(.*[:.*=\d©¹²³†].*|\(\w\).*|(\S+\s+){5}.*)"
    r"|\W*(end|fim)\b.*|[-=_*]{3,}",
    re.I | re.S,
)


@dataclass
class _Oddities:
    """The rows that did not fill the header's width, by row number."""

    short: list[int] = field(default_factory=list)
    prose: set[int] = field(default_factory=set)
    remarks: dict[int, str] = field(default_factory=dict)


def read_table(sheet: Sheet, header: Header, extra: Mapping[str, int] | None = None) -> Table:
    """The header's known columns, and any `extra` ones. No other cell is kept."""
    limits.refuse_past(limits.MAX_COLUMNS, len(header.cells), name=sheet.name, what=tr("columns"))
    positions = {**header.positions, **(extra or {})}
    first = next((i for i, cell in enumerate(header.cells) if cell), 0)
    oddities = _Oddities()
    pick = itemgetter(-1, min(first, *positions.values()), *positions.values())
    around = units_around(sheet, header.index)
    rows = map(pick, _numbered_rows(sheet, header, around.first_row, oddities))
    (numbers, labels, *columns), is_spoilt = _columns(rows, len(positions) + 2)
    if is_spoilt and sheet.kind in _SERIES:
        columns = [np.where(pd.Series(c).isin(NOT_AVAILABLE), "", c) for c in columns]
    table = Table(
        sheet,
        {name: header.cells[i] for name, i in positions.items()},
        dict(zip(positions, columns, strict=True)),
        numbers.astype(np.int64),
    )
    names = {i: name for name, i in positions.items()}
    table = replace(
        table,
        uses=tuple((text, names.get(i, "")) for i, text in enumerate(header.cells)),
        units={name: around.units[i] for name, i in positions.items() if i in around.units},
        remarks=(*around.remarks, *oddities.remarks.values()),
        interjected=oddities.remarks,
        titles=tuple(around.titles),
    )
    table = _without_notes(table, labels, oddities)
    _check_short_rows(table, header, oddities.short)
    for name in header.positions if is_spoilt else ():
        table.refuse_spoilt(name)
    for name in (n for n in positions if n in _AMOUNTS and positions[n] in sheet.merged):
        table.refuse(
            np.isin(table.rows - sheet.first_number, list(sheet.merged[positions[name]])),
            name,
            tr(
                "is one amount merged over several cells, so it could be of each or of all. "
                "Unmerge them, and give each its own amount."
            ),
        )
    return table


def _numbered_rows(sheet: Sheet, header: Header, start: int, oddities: _Oddities) -> Iterator[Row]:
    """Each row that holds something, as wide as the header, with its number as a last cell."""
    width = len(header.cells)
    header_row = list(sheet.head[header.index])
    first_number = start + sheet.first_number
    for number, row in enumerate(islice(sheet.rows(), start, None), first_number):
        if not row:
            continue
        # Files joined end to end repeat their header, sometimes behind a byte-order mark.
        is_alike = row[-1] == header_row[-1] and cell_text(row[0]) == header.cells[0]
        if is_alike and list(map(cell_text, row[:width])) == header.cells:
            continue
        # Some publishers end every line with the separator.
        if len(row) == width + 1 and row[-1] == "" and row.count("") < width - 1:
            row = row[:width]
        if len(row) != width or row.count("") >= width - 1 or row[0] == " ":
            filled = [text for cell in row if (text := cell_text(cell).strip("\x1a"))]
            if width > 1 and is_unit_remark(filled):
                oddities.remarks[number] = " ".join(filled)
                continue
            is_odd = len(row) < width or any(row[width:])
            if not filled or (is_odd and _is_label(filled[0])):
                continue
            is_sparse = len(filled) == 1 or (len(filled) == 2 and len(row) != width)
            if is_sparse and width > 1 and filled[0] not in SPOILT and _PROSE.fullmatch(filled[0]):
                oddities.prose.add(number)
            elif any(map(cell_text, row[width:])):
                raise InputError(
                    tr(
                        "{name}, row {number} has more cells than the header's {width}. "
                        "Put quotes round any value that holds the separator, or give "
                        "each column a header.",
                        name=sheet.name,
                        number=number,
                        width=width,
                    )
                )
            if len(row) < width:
                oddities.short.append(number)
            row = [*row[:width], *[""] * (width - len(row))]
        yield [*row, number]


def _columns(rows: Iterator[Row], count: int) -> tuple[list[np.ndarray], bool]:
    """Rows as columns, and whether any cell is spoilt.

    Equal cells share one object, which keeps large files small. A chunk fits the processor's cache.
    """
    is_spoilt = False
    columns: list[list[object]] = [[] for _ in range(count)]
    seen: list[dict[object, object]] = [{} for _ in range(count)]
    while chunk := list(islice(rows, max(_CHUNK_CELLS // count, 100))):
        for column, distinct, cells in zip(columns, seen, zip(*chunk, strict=True), strict=True):
            if len(distinct) > _REMEMBERED:
                distinct.clear()
            column.extend(map(distinct.setdefault, cells, cells))
            is_spoilt |= not distinct.keys().isdisjoint(SPOILT)
    return [np.fromiter(columns.pop(0), object) for _ in range(count)], is_spoilt


def _without_notes(table: Table, labels: np.ndarray, oddities: _Oddities) -> Table:
    """Drop source lines and totals anywhere, and prose after the last row of data."""
    is_note = _matching(labels, _NOTE)
    # A row of data may start with a remark, but it fills more of our columns than a note does.
    noted = table.where(is_note)
    is_note[is_note] = (
        sum(
            (noted.text(name) != "") & (noted.cells[name] != labels[is_note])
            for name in noted.cells
        )
        <= 1
    )
    notes = zip(labels[is_note], *(cells[is_note] for cells in table.cells.values()), strict=True)
    said = (" ".join(map(cell_text, dict.fromkeys(note))) for note in notes)
    table = replace(table, remarks=(*table.remarks, *said))
    is_note |= _matching(labels, _TOTAL)
    for name in table.cells.keys() & {*NAMES_A_PLACE, "season", "date"}:
        is_note |= each_distinct(table.cells[name], is_total, bool)
    is_prose = np.isin(table.rows, list(oddities.prose)) & ~is_note
    data = np.flatnonzero(~is_note & ~is_prose)
    is_footer = is_prose & (np.arange(len(table)) > data.max(initial=-1))
    if is_footer.any():
        lines = map(cell_text, labels[is_footer])
        table = replace(table, titles=(*table.titles, *filter(_SUBJECT.match, lines)))
        table.notices.append(
            Notice(
                "{file}: the text from row {row} on was taken as a footnote.",
                {"file": table.title, "row": int(table.rows[is_footer][0])},
            )
        )
    return table.where(~(is_note | is_footer))


def _is_label(text: str) -> bool:
    return text not in SPOILT and bool(_NOTE.fullmatch(text) or _TOTAL.fullmatch(text))


def is_total(cell: object) -> bool:
    return bool(_TOTAL.fullmatch(text := cell_text(cell)) or _SUBTOTAL.fullmatch(text))


def _matching(cells: np.ndarray, pattern: re.Pattern[str]) -> np.ndarray:
    if are_digits(cells):
        return np.full(len(cells), False)
    return each_distinct(
        cells, lambda c: bool(pattern.fullmatch(cell_text(c))) and c not in SPOILT, bool
    )


def _check_short_rows(table: Table, header: Header, short: list[int]) -> None:
    """Some programs leave out empty cells at the end of a row. A cut or shifted row looks alike."""
    rows = table.rows[np.isin(table.rows, short)]
    if not len(rows):
        return
    if header.has_personal_data or (rows[0] == table.rows[-1] and len(table) > 1):
        raise InputError(
            tr(
                "{name}, row {rows} has fewer cells than the header's {count}. The file may "
                "be cut short: download it again, or complete or remove the row.",
                name=table.name,
                rows=rows[0],
                count=len(header.cells),
            )
        )
    table.notices.append(
        Notice(
            "{file}: {count:,} {count:row has|rows have} fewer cells than the header, starting at "
            "row {row}. The missing cells were taken as empty.",
            {"file": table.title, "count": len(rows), "row": int(rows[0])},
        )
    )


def bare_list(sheet: Sheet, name: str) -> Table:
    """A sheet with no header and one value a row, as the column `name`."""
    rows = enumerate(sheet.rows(), sheet.rows_from)
    filled = [(n, cells) for n, row in rows if (cells := [c for c in row if cell_text(c)])]
    if several := [number for number, cells in filled if len(cells) > 1]:
        raise InputError(
            tr(
                '{name}, row {several} has several cells but no header. Head one "{name2}".',
                name=sheet.name,
                several=several[0],
                name2=name,
            )
        )
    values = np.array([cells[0] for _, cells in filled], object)
    table = Table(sheet, {name: "1"}, {name: values}, np.array([n for n, _ in filled], np.int64))
    return table.where(~each_distinct(table.text(name), _is_label, bool))
