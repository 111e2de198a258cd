"""An insurer's own list as a table, with every column that bears on the money."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.sources.book import book_words as words
from rsloss.sources.book.book_seasons import SEASON_PAIR, season_in
from rsloss.sources.book.column_roles import (
    ANOTHER_MATTER,
    COVER,
    ITEMS,
    NUMBER,
    OF,
    POLICY,
    PRODUCT,
    RISK,
    SEASON_WORD,
    Column,
    is_cover_name,
    is_harvest,
    role_of,
)
from rsloss.sources.book.covers import cover_named
from rsloss.sources.book.policy_details import DATES, KEPT, read_keeping
from rsloss.sources.book.policy_lists import OUTLINES, POLICY_LIST
from rsloss.sources.book.products import recognise
from rsloss.sources.tables.body import is_total
from rsloss.sources.tables.headers import PLACE, Fields, Format, Header, find_header, is_personal
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import fold, header_key

_TELLING = 250
_CANCELLED = "cancel(ad[ao]|amento|l?ed|l?ation)?"


def _of_risk(name: str) -> tuple[str, ...]:
    """The column of the insured property outranks that of an address or a branch."""
    usual = "|".join(PLACE[name][:2])
    return (f"({usual}){RISK}|{RISK}({usual})", *PLACE[name])


_FIELDS: Fields = {
    **POLICY_LIST.fields,
    **{name: _of_risk(name) for name in PLACE},
    "status": (f"(situacao|status|sit){OF}(apolice|contrato)|policystatus|estadodaapolice",),
    "cancelled": (f"(flag|fl|ind|is)?{POLICY}(cancelad[ao]|cancell?ed)(sn)?",),
    "in_force": (f"(flag|fl|ind|is)?{POLICY}(ativ[ao]|vigente|emvigor|active|inforce)(sn)?",),
    "cancelled_on": (f"(data|dt){OF}{_CANCELLED}{POLICY}|{_CANCELLED}(em|on|date)",),
    "endorsement": (f"{NUMBER}(ultimo)?(endosso|endorsement)(no|number)?", "versao|aditivo"),
    "endorsement_type": (
        f"(tipo|tp){OF}endosso|endorsementtype",
        f"((tipo|tp){OF})?(movimento|movimentacao)|transactiontype",
    ),
    "endorsed_on": (f"(data|dt){OF}(emissao{OF})?endosso|endorsementdate",),
    "insurer": (f"(nome|nm|cod)?{OF}(seguradora|cedente)|insurer", "cia|companhia"),
    "currency": (f"(cod|sigla|tipo)?{OF}moeda{POLICY}|currency|ccy",),
    # These are found by their values as well as their headers, unless the layout names them.
    **dict.fromkeys(
        ("item", "field", "harvest", "product", "cover", "replanting_limit", *DATES), ()
    ),
}
OWN_LIST = Format(_FIELDS, POLICY_LIST.needs)


def read_own_list(sheet: Sheet, keep: Sequence[str] = ()) -> Table | None:
    """The sheet as a list of policies or outlines, with every column that bears on the money."""
    outlines = dict(_FIELDS)
    if sheet.counted_as == "placemark":
        outlines["policy_id"] = (*outlines["policy_id"], "name")
    header = find_header(sheet, OWN_LIST) or find_header(sheet, Format(outlines, OUTLINES.needs))
    if header is None:
        return None
    header = _without_second_meanings(_without_address(header, sheet), sheet)
    spare = {
        f"?{i}": i
        for i, text in enumerate(header.cells)
        if i not in header.positions.values()
        and not (is_personal(text) or sheet.layout.ignores(text))
    }
    table = _without_subtotals(read_keeping(sheet, header, keep, spare))
    for name in ("crop", "season"):
        table = _reconsidered(table, name)
    table = _with_kinds_of_cover(table)
    slots = [name for name in table.cells if name.startswith("?")]
    for slot in sorted(slots, key=lambda slot: not re.fullmatch(PRODUCT, table.key(slot))):
        values = _telling_values(table, slot)
        column = Column(slot, table.headers[slot], values)
        table = _renamed(table, slot, role_of(table, column) if values else None)
    if "product" not in table and any(map(recognise, pd.unique(table.text("crop")))):
        table = replace(table, cells={**table.cells, "product": table.text("crop")})
    table = _with_covers_among_products(table)
    if "season" not in table and len(table) and all(map(season_in, pd.unique(table.text("crop")))):
        cells = {**table.cells, "season": each_distinct(table.text("crop"), season_in)}
        table = replace(
            table, cells=cells, headers={**table.headers, "season": table.headers["crop"]}
        )
    harvests = each_distinct(table.text("season"), lambda text: SEASON_PAIR.sub("", text).strip())
    is_said = each_distinct(harvests, is_harvest, bool)
    if "harvest" not in table and is_said.any():
        table = replace(table, cells={**table.cells, "harvest": np.where(is_said, harvests, "")})
    # The rows that were dropped as notes still hold the columns under their old names.
    kept = {header: name for name, header in table.headers.items() if name.startswith(KEPT)}
    uses = tuple((text, name or kept.get(text, "")) for text, name in table.uses)
    return replace(table, whole=None, uses=uses)


def _telling_values(table: Table, slot: str) -> list[str]:
    """A column's distinct, filled cells. Of figures and dates, the first few tell all there is."""
    cells = pd.unique(table.cells[slot])
    if not re.search(r"[^\W\d]", "".join(cell for cell in cells if type(cell) is str)):
        cells = cells[:_TELLING]
    texts = replace(table, cells={slot: cells}, rows=table.rows[: len(cells)]).text(slot)
    return [text for text in pd.unique(texts) if text]


def _without_second_meanings(header: Header, sheet: Sheet) -> Header:
    """A "Produtividade mínima garantida" is a band's floor only beside its ceiling."""
    positions = dict(header.positions)
    for first, second in (("guaranteed_kg_ha", "floor_kg_ha"), ("deductible", "deductible_amount")):
        if positions.get(second, -1) == positions.get(first):
            del positions[first if second in sheet.layout.columns else second]
    return replace(header, positions=positions)


def _with_kinds_of_cover(table: Table) -> Table:
    """ "Produto" may name products and no crop, and "Cobertura" covers and no level."""
    stated = {*table.sheet.layout.columns, *table.sheet.layout.values}
    crops, levels = ([v for v in pd.unique(table.text(n)) if v] for n in ("crop", "coverage"))
    is_product = re.fullmatch(PRODUCT, table.key("crop")) and any(map(recognise, crops))
    if is_product and not stated & {"crop", "product"} and not any(map(_mentions_crop, crops)):
        table = _renamed(table, "crop", "product")
    is_cover = (
        levels and re.fullmatch(COVER, table.key("coverage")) and all(map(is_cover_name, levels))
    )
    if is_cover and "cover" not in table and "coverage" not in stated:
        table = _renamed(table, "coverage", "cover")
    return table


def _with_covers_among_products(table: Table) -> Table:
    """A row whose product is "Replantio" is a cover of its policy, and no policy by itself."""
    products = table.text("product")
    is_cover = each_distinct(
        products, lambda n: cover_named(n) == "replanting" and not recognise(n), bool
    )
    if "cover" in table or not is_cover.any():
        return table
    cells = {**table.cells, "cover": np.where(is_cover, products, "")}
    return replace(
        table, cells=cells, headers={**table.headers, "cover": table.headers.get("product", "")}
    )


def _mentions_crop(text: str) -> bool:
    return any(map(words.is_some_crop, [text, *fold(text).split()]))


def _without_address(header: Header, sheet: Sheet) -> Header:
    """Beside the risk's own municipality, drop the code, name or state of another place."""
    places = {name: i for name, i in header.positions.items() if name in PLACE}
    keys = [header_key(cell) for cell in header.cells]
    of_risk = {
        name: i
        for name, i in places.items()
        if re.search(RISK, keys[i]) or name in sheet.layout.columns
    }
    towns = [i for i, key in enumerate(keys) if re.fullmatch(PLACE["municipality"][0], key)]
    others = [i for i in towns if i not in of_risk.values()]
    own = [i for name, i in of_risk.items() if name != "state"]
    if not own or not others:
        return header
    # A column goes with the nearest town, and between two with the one before it.
    dropped = {
        name
        for name, i in places.items()
        if name not in of_risk and min(own + others, key=lambda j: (abs(i - j), j)) in others
    }
    return replace(
        header, positions={n: i for n, i in header.positions.items() if n not in dropped}
    )


def _without_subtotals(table: Table) -> Table:
    """A row such as "Total soja" has no place of its own."""
    is_total_row = np.full(len(table), True)
    for name in ("ibge_code", "municipality", "lon", "geometry"):
        is_total_row &= table.text(name) == ""
    if is_total_row.any():
        cells = table.where(is_total_row).cells.values()
        is_total_row[is_total_row] = np.any([each_distinct(c, is_total, bool) for c in cells], 0)
    return table.where(~is_total_row)


def _reconsidered(table: Table, name: str) -> Table:
    """Let values overrule a header: "Safra" may hold "Verão", and "Produto" a kind of cover."""
    values = [text for text in pd.unique(table.text(name)) if text]
    if not values or name in table.sheet.layout.columns or name in table.sheet.layout.values:
        return table
    if name == "season" and all(map(is_harvest, values)):
        return _renamed(table, name, "harvest")
    fits = words.is_some_crop if name == "crop" else season_in
    rivals = (
        slot
        for slot, header in table.headers.items()
        if slot.startswith("?") and not ANOTHER_MATTER.search(header_key(header))
    )
    is_weak = name == "season" and re.fullmatch("anos?|years?|ano(da)?apolice", table.key(name))
    if is_weak and not any("/" in text for text in values):
        rivals = (slot for slot in list(rivals) if SEASON_WORD.search(table.key(slot)))
        values = []
    if not any(map(fits, values)) and table.key(name) not in ("cultura", "crop"):
        for slot in rivals:
            if fits(table.text(slot)[0]) and (name == "crop" or "/" in table.text(slot)[0]):
                is_product = re.fullmatch(PRODUCT, table.key(name)) and "product" not in table
                return _renamed(
                    _renamed(table, name, "product" if is_product else None), slot, name
                )
    return table


def _renamed(table: Table, old: str, new: str | None) -> Table:
    """The table with a column under another name, or unread. Several may tell items apart."""
    cells, headers = dict(table.cells), dict(table.headers)
    column, header = cells.pop(old), headers.pop(old)
    if new in ITEMS and new in cells:
        cells[new] = table.text(new) + "/" + table.text(old)
    elif new:
        cells[new], headers[new] = column, header
    uses = tuple((text, (new or "") if name == old else name) for text, name in table.uses)
    return replace(table, cells=cells, headers=headers, uses=uses)
