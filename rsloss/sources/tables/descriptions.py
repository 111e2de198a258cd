"""The columns in which a table says what each row's value is: its variable, crop or unit."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.tables.body import read_table
from rsloss.sources.tables.headers import Fields, Format, Header, find_header, is_personal
from rsloss.sources.tables.periods import quoted
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, header_key
from rsloss.speech import tr

VARIABLE: Fields = {
    "variable": (
        "(nome|nm|ds)?(d[ao])?(variavel|variable|indicador|indicator|metrica|metric|parametro"
        "|parameter|measure|elemento?|banda?)(name|nome)?",
    )
}
UNIT: Fields = {"unit": ("(unidade|unid|un|units?)((de)?medida|ofmeasure)?",)}
UNITS_OF: Fields = {
    "area_unit": ("(unidade|unid|un)(de)?(medida)?(d[ae])?area|areaunit",),
    "yield_unit": ("(unidade|unid|un)(de)?(medida)?(d[ae])?prod(utividade)?|yieldunit",),
}
VALUE: Fields = {"value": ("valor|valores|values?|vl|vlr|resultado|quantidade",)}
_ASIDE = re.compile("anterior|antecess|previous|sucess|^obs|nota|note|coment|comment|fonte|source")


def describing_columns(
    sheet: Sheet, header: Header, free: Iterable[int], describes: Callable[[str], object]
) -> dict[str, int]:
    """The columns of unknown name in which most texts are ones that `describes` knows."""
    found = {}
    for i in free:
        if is_personal(header.cells[i]) or _ASIDE.search(header_key(header.cells[i])):
            continue
        texts = {cell_text(row[i]) for row in sheet.head[header.index + 1 :] if i < len(row)} - {""}
        if texts and 2 * sum(bool(describes(text)) for text in texts) >= len(texts):
            found[f"?{i}"] = i
    return found


def described(table: Table) -> Table:
    """The table with its describing columns joined in `variable`."""
    slots = [name for name in table.cells if name.startswith("?")]
    if not slots:
        return table
    texts = table.text("variable")
    for slot in slots:
        texts = texts + " " + table.text(slot)
    cells = {name: cells for name, cells in table.cells.items() if name not in slots}
    return replace(
        table,
        cells=cells | {"variable": each_distinct(texts, str.strip)},
        headers={"variable": table.headers[slots[0]], **table.headers},
        uses=tuple((text, "variable" if name in slots else name) for text, name in table.uses),
        whole=None,
    )


def read_described(sheet: Sheet, form: Format, describes: Callable[[str], object]) -> Table | None:
    """A long table, with whichever columns describe its values."""
    if (header := find_header(sheet, form)) is None:
        return None
    free = (
        i
        for i, text in enumerate(header.cells)
        if i not in header.positions.values() and not sheet.layout.ignores(text)
    )
    return described(read_table(sheet, header, describing_columns(sheet, header, free, describes)))


def descriptions(table: Table) -> np.ndarray:
    """What each row's value is said to be, in its row and over its column."""
    return each_distinct(table.text("variable") + " " + table.text("heading"), str.strip)


def spread_variables(table: Table, fields: Fields, *, needs: str) -> Table:
    """A column for each of `fields` that `variable` and `unit` name. A row fills only its own."""
    said = each_distinct(table.text("variable") + " " + table.text("unit"), header_key)
    cells, is_other = dict(table.cells), np.full(len(table), True)
    for name, patterns in fields.items():
        if (rows := each_distinct(said, re.compile("|".join(patterns)).fullmatch, bool)).any():
            cells[name] = np.where(rows, table.cells["value"], "")
            is_other &= ~rows
    if needs not in cells and len(table):
        raise InputError(
            tr(
                '{name} holds {table}, and no {needs}. If one of them is, write "{needs}" '
                "for it, with no other unit.",
                name=table.name,
                table=quoted(table.text("variable")),
                needs=needs,
            )
        )
    headers = dict.fromkeys(cells.keys() & fields.keys(), table.headers["value"]) | {
        **table.headers
    }
    return without_other_variables(replace(table, cells=cells, headers=headers), is_other)


def without_other_variables(table: Table, is_other: np.ndarray) -> Table:
    """The rows of the variable wanted. The rest are named, and do not settle decimal marks."""
    if not is_other.any():
        return table
    names = table.text("variable") if "variable" in table else table.across
    table.notices.append(
        Notice(
            "{file}: values of other variables were not used: {names}.",
            {
                "file": table.title,
                "names": quoted((descriptions(table) if names is None else names)[is_other]),
            },
        )
    )
    return replace(table.where(~is_other), whole=None)
