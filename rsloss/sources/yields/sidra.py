"""IBGE's SIDRA: downloaded tables, and replies of its API.

Both become a table with one value a row, under `variable`, `season`, `crop` and the place.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rsloss.errors import InputError
from rsloss.sources.crops import crop_mentioned
from rsloss.sources.places.gazetteer import listed
from rsloss.sources.places.place_names import split_state
from rsloss.sources.tables.body import read_table
from rsloss.sources.tables.headers import CROP, Format, Header, find_header
from rsloss.sources.tables.sheets import Row, Sheet
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, fold, header_key
from rsloss.speech import tr

_VARIABLES = {
    "yield": "rendimentomedio.*",
    "planted_ha": "areaplantada(oudestinadaacolheita)?(hectares)?",
    "harvested_ha": "areacolhida(hectares)?",
    "production_t": "quantidadeproduzida(toneladas)?",
}
_DIMENSIONS = {
    "variable": "variavel",
    "season": "ano",
    "crop": "produto.*",
    "ibge_code": "cod|codigo",
    "level": "nivel",
    "unit": "unidadedemedida",
}
_COLUMNS = ("variable", "season", "crop", "ibge_code", "municipality", "territory", "value")
_HEADERS = {"season": "Ano", "crop": "Produto", "ibge_code": "Cód.", "value": "Valor"}
_TITLE = re.compile(r"(Tabela \d+|Vari[aá]vel) - .*", re.I | re.S)
_API = Format(
    {
        "value": ("v|valor",),
        "territory": ("nn|nivelterritorial",),
        **{f"D{n}{part}": (f"d{n}{part.lower()}",) for n in range(1, 10) for part in "CN"},
        "ibge_code": ("municipiocodigo",),
        "municipality": ("municipio",),
        "variable": ("variavel",),
        "season": ("ano",),
        "crop": ("produtodaslavouras(?!.*codigo).*", *CROP["crop"]),
    },
    needs=[["value"], ["D1N", "variable"], ["D1N", "territory", "ibge_code"]],
)


def read_sidra(sheet: Sheet) -> Table | None:
    """The sheet's values, if it is from SIDRA."""
    header = find_header(sheet, _API)
    if header and _is_from_api(header):
        return _from_api(read_table(sheet, header))
    firsts = [cell_text(cell) for row in sheet.head for cell in row[:1]]
    has_variable = any("variavel" in fold(cell) for row in sheet.head[:9] for cell in row[:9])
    if (
        has_variable
        and any(map(_TITLE.fullmatch, firsts))
        and any(map(_is_dimension_row, sheet.head))
    ):
        records = [record for block in _blocks(sheet) for record in _block_records(block)]
        *columns, rows = np.array(records, object).reshape(-1, len(_COLUMNS) + 1).T
        cells = dict(zip(_COLUMNS, columns, strict=True))
        return Table(sheet, _HEADERS, cells, rows.astype(int), titles=(firsts[0],))
    return None


def without_grouping(cell: object) -> object:
    """IBGE's areas, quantities and yields are whole numbers, so any mark in them groups digits."""
    is_grouped = isinstance(cell, str) and re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", cell.strip())
    return re.sub("[.,]", "", str(cell)) if is_grouped else cell


def is_sidra(table: Table) -> bool:
    return "territory" in table


def _is_from_api(header: Header) -> bool:
    """A table that only borrows some of the API's headers may have crops or units of its own."""
    has_own_product = any(header_key(c).startswith("produtodaslavouras") for c in header.cells)
    return has_own_product or not header.positions.keys().isdisjoint({"D1N", "territory"})


def _from_api(table: Table) -> Table:
    """The D numbers follow the request's order, so each is recognised by what it holds."""
    table = table.where(table.text("value") != "Valor")
    cells = {name: table.cells[name] for name in _COLUMNS if name in table}
    for n in (n for n in range(1, 10) if f"D{n}N" in table and len(table)):
        names = table.text(f"D{n}N")
        role = _api_role(set(names), set(table.text(f"D{n}C")), is_first=n == 1)
        cells[role] = names
        if role == "municipality":
            cells["ibge_code"] = table.text(f"D{n}C")
    blank = np.full(len(table), "", object)
    return replace(
        table, headers=_HEADERS, cells=dict.fromkeys(_COLUMNS, blank) | cells, whole=None
    )


def _api_role(names: set[str], codes: set[str], *, is_first: bool) -> str:
    if all(re.fullmatch(r"\d{4}", name) for name in names):
        return "season"
    if all(re.match("area |quantidade |rendimento |valor ", fold(name)) for name in names):
        return "variable"
    has_codes = any(re.fullmatch(r"\d{7}", code) for code in codes)
    return (
        "municipality"
        if has_codes or (is_first and not any(map(crop_mentioned, names)))
        else "crop"
    )


def _dimension(label: object) -> str | None:
    key = header_key(label)
    return next((name for name, pattern in _DIMENSIONS.items() if re.fullmatch(pattern, key)), None)


def _spread_dimensions(cell: object) -> list[str]:
    """The dimensions that a cell such as "Ano x Produto" spreads across the columns."""
    names = [_dimension(label) for label in cell_text(cell).split(" x ")]
    return [n for n in names if n] if set(names) <= {"variable", "season", "crop"} else []


def _is_dimension_row(row: Row) -> bool:
    filled = [cell for cell in row if cell != ""]
    return (
        len(row) > 1
        and bool(filled)
        and row[0] != filled[-1]
        and bool(_spread_dimensions(filled[-1]))
    )


def _blocks(sheet: Sheet) -> Iterator[list[tuple[int, Row]]]:
    """The numbered rows of each stacked table, from its title to its source line."""
    block: list[tuple[int, Row]] | None = None
    for number, row in enumerate(sheet.rows(), sheet.rows_from):
        first = cell_text(row[0]) if row else ""
        is_title = bool(_TITLE.fullmatch(first))
        is_end = bool(re.match(r"Fonte:|Notas?$|Legenda$", first))
        if block and (is_end or (is_title and any(_is_dimension_row(r) for _, r in block))):
            yield block
            block = None
        if block is None and is_title:
            block = []
        if block is not None and any(row):
            block.append((number, row))
    if block:
        yield block


def _block_records(block: Sequence[tuple[int, Row]]) -> Iterator[tuple[object, ...]]:
    start = next((i for i, (_, row) in enumerate(block) if _is_dimension_row(row)), None)
    if start is None:
        return
    titles = [cell_text(row[0]).partition(" - ") for _, row in block[:start]]
    fixed = {name: value for label, _, value in titles if (name := _dimension(label))}
    labels = list(block[start][1])
    last = [cell for cell in labels if cell != ""][-1]
    stub = labels.index(last)
    spread = _spread_dimensions(last)
    body = start + 1 + len(spread)
    columns = _column_labels(spread, [row for _, row in block[start + 1 : body]], stub)
    roles = [_dimension(label) or "municipality" for label in labels[:stub]]
    territory = next((str(x) for x in labels[:stub] if not _dimension(x)), "")
    known: dict[str, object] = {"territory": territory or "Brasil", **fixed}
    for number, row in block[body:]:
        # Merged cells leave a row's labels blank under the first.
        known |= {role: cell for role, cell in zip(roles, row, strict=False) if cell != ""}
        for column, of_column in columns.items():
            record = known | of_column | {"value": row[column] if column < len(row) else "?"}
            yield (*(record.get(name, "") for name in _COLUMNS), number)


def _column_labels(spread: list[str], rows: list[Row], stub: int) -> dict[int, dict[str, object]]:
    """What each column of values is of. An outer label stands only over its first column."""
    columns: dict[int, dict[str, object]] = {}
    current: dict[str, object] = {}
    for column in range(stub, len(rows[-1]) if rows else 0):
        above = zip(spread, rows, strict=False)
        current = current | {n: row[column] for n, row in above if any(row[column : column + 1])}
        if rows[-1][column] != "":
            columns[column] = current
    return columns


def contents(tables: Sequence[Table]) -> str:
    """What the tables hold, in SIDRA's own words."""

    def held(name: str) -> str:
        return listed(
            (text for t in tables for text in dict.fromkeys(t.text(name)) if text), most=9
        )

    return tr(
        "{variable} of {crop}, by {territory}",
        variable=held("variable"),
        crop=held("crop") or tr("one crop"),
        territory=held("territory"),
    )


def municipal_rows(table: Table) -> Table:
    """The rows about municipalities, in a table that may mix them with larger places."""
    codes = table.text("ibge_code")
    if codes.any():
        return table.where(each_distinct(codes, lambda code: len(code) == 7, bool))
    levels = fold(" ".join(set(table.text("territory"))))
    if "municipio" in levels and re.search("rregiao|imediata|intermediaria", levels):
        raise InputError(
            tr(
                "{name} mixes municipalities with regions of the same names. Download it "
                'again with "Exibir códigos de territórios" ticked.',
                name=table.name,
            )
        )
    has_state = each_distinct(table.text("municipality"), lambda n: bool(split_state(n)[1]), bool)
    return table.where(has_state & ("municipio" in levels))


def by_variable(table: Table) -> dict[str, Table]:
    """A table for each variable that bears on yield, with SIDRA's "-" as the zero that it is."""
    keys = each_distinct(table.text("variable"), header_key)
    found = {}
    for name, pattern in _VARIABLES.items():
        rows = table.where(each_distinct(keys, re.compile(pattern).fullmatch, bool))
        values = each_distinct(rows.cells["value"], lambda v: 0.0 if cell_text(v) == "-" else v)
        if len(rows):
            found[name] = replace(rows, cells={**rows.cells, "value": values}, whole=None)
    return found
