"""Tables of one value a row, in which a column, a header or a title says what the value is."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.crops import BAG_KG
from rsloss.sources.stated_crops import crops_in
from rsloss.sources.tables import unit_names as units
from rsloss.sources.tables.descriptions import descriptions, without_other_variables
from rsloss.sources.tables.numerals import proven_mark
from rsloss.sources.tables.periods import quoted
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, header_words
from rsloss.sources.yields.sidra import without_grouping
from rsloss.speech import tr

OTHER = "other"
TONNES = {
    f"{thousands}({unit})": multiple * tonnes
    for unit, tonnes in ((units.TONNE, 1.0), (units.KILOGRAM, 1e-3), (units.BAG, BAG_KG / 1e3))
    for thousands, multiple in (("", 1), (units.THOUSANDS_OF, 1e3))
}
_NAMES = {
    "yield": r"\b(rend|rendimentos?|produtividades?|produtiv|yields?|productivity)\b",
    OTHER: r"\b(valor (bruto )?d[ae] producao|production value|vbp|precos?|prices?|custos?|costs?"
    r"|receita|renda|chuvas?|precipitacao|rain\w*|ndvi|temperatura|perd(as?|ida)|quebra|desvio"
    r"|anomalia|meta|estabelecimentos|produtores(?! rurais)|area (segurada|irrigada|abandonada))\b",
    "planted_ha": r"\b(areas? (plantada|semeada|cultivada|de plantio|planted|sown)|planted|sown)",
    "harvested_ha": r"\b(areas?|harvested)\b",
    "production_t": r"\b(producao|production|produzida)\b",
}
_RELATIVE = re.compile(r"\b(var|variacao|percentual|change|esperad[ao]|garantid[ao])\b|\bpct$")
_SURVEYS = re.compile(r"(da )?producao agricola( municipal)?|\bvalores\b")
_UNITS = {
    "yield": f"(({units.BAG}|{units.KILOGRAM}|{units.TONNE})?{units.PER_AREA}|{units.BAG}|kg)",
    "planted_ha": units.AREA_UNIT,
    "harvested_ha": units.AREA_UNIT,
    "production_t": "|".join(TONNES),
}
_UNIT_COLUMNS = {"yield": "yield_unit", "production_t": "production_unit"}
_IBGE_AMOUNTS = re.compile(r"(?!.*\bmil\b).*(area (colhida|plantada)|quantidade produzida)")


def variable_named(text: str) -> str:
    """The column that a text says its values belong in, OTHER, or nothing.

    >>> [variable_named(t) for t in ("Produção (kg/ha)", "Soja (hectares)", "Preço", "Soja")]
    ['yield', 'harvested_ha', 'other', '']
    """
    words = _SURVEYS.sub("", header_words(text)).strip()
    said = {name: m.start() for name, pattern in _NAMES.items() if (m := re.search(pattern, words))}
    if per_area := units.YIELD_IN_TEXT.search(words):
        said.setdefault("yield", per_area.start())
    is_money = re.search(r"\b(brl|usd|reais|mm)\b", words) and not per_area
    if is_money or _RELATIVE.search(words):
        return OTHER
    if "yield" in said:
        return OTHER if said.get(OTHER, len(words)) < said["yield"] else "yield"
    if said:
        return min(said, key=said.__getitem__)
    # Without its brackets "ha" may be a verb, and after a number any unit is of that number.
    if re.search(r"(?<!por )(?<!per )(?<!\d )\b(hectares|alqueires|ha$)|\b(em|in|mil) ha\b", words):
        return "harvested_ha"
    if re.search(r"(?i)\(ha\)", text):
        return "harvested_ha"
    is_mass = re.search(r"(?<!\d )\b(toneladas|tonnes|tons?$|t$)", words) or "(t)" in text
    return "production_t" if is_mass else ""


def describes(text: str) -> bool:
    return bool(variable_named(text) or crops_in(text))


def titled_variable(table: Table) -> tuple[str, str]:
    """The variable that the sheet's name or the nearest title names, and that text."""
    texts = [table.sheet.tab or "", *reversed(table.titles)]
    texts += [
        note for note in table.remarks if re.match(r"(?i)\W*(valores|dados|em|unidade)", note)
    ]
    named = [(name, text) for text in texts if (name := variable_named(text))]
    is_sure = [
        name == "yield" and bool(_unit(name, text)) and not _unit("production_t", text, lone=True)
        for name, text in named
    ]
    return named[is_sure.index(True) if any(is_sure) else 0] if named else ("", "")


def with_a_column_each(table: Table) -> Table:
    """The values under `yield`, `planted_ha`, `harvested_ha` and `production_t`, with their units.

    Each row stays where it was, and fills one of them.
    """
    source = "yield" if "yield" in table else "value"
    is_headed = source == "yield" and "yield" in table.headers
    titled, title = ("yield", "") if is_headed else titled_variable(table)
    kinds = each_distinct(descriptions(table), variable_named)
    by_unit = each_distinct(table.text("unit"), variable_named)
    is_per_area = (by_unit == "yield") & (kinds == "production_t")
    kinds = np.where((kinds == "") | is_per_area | (by_unit == OTHER), by_unit, kinds)
    is_unknown = each_distinct(table.text("variable"), lambda t: t and not describes(t), bool)
    kinds[(kinds == "") & is_unknown] = OTHER
    is_titled = kinds == ""
    if is_titled.any() and not titled and source == "value":
        raise InputError(
            tr(
                '{name} does not say what "{headers}" holds. If it is the yield, set '
                '{setting}.yield = "{headers}".',
                name=table.name,
                headers=table.headers[source],
                setting=table.setting("columns"),
            )
        )
    kinds[is_titled] = titled or "yield"
    # A title's unit of yield is found with the table's other remarks.
    said = descriptions(table) + np.where(is_titled & (titled != "yield"), f" {title}", "")
    table = replace(table, cells={**table.cells, "kind": kinds, "said": said}, whole=None)
    return _spread(without_other_variables(table, kinds == OTHER), source, title)


def _spread(table: Table, source: str, title: str) -> Table:
    cells = {name: column for name, column in table.cells.items() if name not in (source, "unit")}
    headers = {name: text for name, text in table.headers.items() if name != source}
    values = _as_ibge_writes(table, table.cells[source])
    for name in dict.fromkeys(cells["kind"]):
        rows = cells["kind"] == name
        cells[name] = np.where(rows, values, "")
        headers |= {name: table.headers[source]} if source in table.headers else {}
        column = _UNIT_COLUMNS.get(name, "area_unit")
        found = _units_of(table, name, rows, title)
        cells[column] = np.where(rows, found, cells.get(column, ""))
    return replace(table, cells=cells, headers=headers, whole=None)


def _as_ibge_writes(table: Table, values: np.ndarray) -> np.ndarray:
    """Under the survey's names for areas and quantities, a dash is zero and numbers are whole."""
    said = table.cells["said"] + " " + table.text("unit")
    is_ibge = each_distinct(said, lambda text: _IBGE_AMOUNTS.match(header_words(text)), bool)
    theirs = each_distinct(values, lambda cell: 0.0 if cell_text(cell) == "-" else cell)
    if not table.sheet.layout.decimal and not any(map(proven_mark, pd.unique(values))):
        theirs = each_distinct(theirs, without_grouping)
    return np.where(is_ibge, theirs, values)


def _units_of(table: Table, name: str, rows: np.ndarray, title: str) -> np.ndarray:
    """Each row's unit: from the column of units, or else from the words that name the variable."""
    given = table.text("unit")
    found = each_distinct(given, lambda text: _unit(name, text))
    if "unit" in table:
        table.refuse(
            rows & (given != "") & (found == ""),
            "unit",
            tr(
                'is no unit of {name} that rsloss knows. Write one such as "kg/ha", "sc/ha", '
                '"ha" or "t".',
                name=name.partition("_")[0],
            ),
        )
    titles = [] if name == "yield" else [title, *table.titles]
    in_title = next(filter(None, (_unit(name, text) for text in titles)), "")
    said = each_distinct(table.cells["said"], lambda text: _unit(name, text) or in_title)
    return np.where(found == "", said, found)


def _unit(name: str, text: str, *, lone: bool = False) -> str:
    """The longest run of words that is a unit of the variable. A `lone` one is not per area."""
    words = header_words(text)
    if name == "yield" and re.search(r"\b(bu|bushels?|per acre|por acre)\b", words):
        return "bu/acre"
    if name == "yield" and "arroba" in words:
        return "arrobas/ha"
    if name != "yield" or lone:
        words = units.YIELD_IN_TEXT.sub("", words)
    listed = words.split()[-40:]
    runs = (
        listed[start : start + size]
        for size in range(min(len(listed), 8), 0, -1)
        for start in range(len(listed) - size + 1)
    )
    fits = (" ".join(run) for run in runs if re.fullmatch(_UNITS[name], "".join(run)))
    # An area alone is no unit of yield.
    bare = ("em", "in", "ha", "hectare", "hectares") if name == "yield" else ("em", "in")
    return next((unit for unit in fits if unit not in bare), "")


def tonnes_in_titles(table: Table) -> float:
    """The tonnes in the unit that a title or note gives for production."""
    texts = (header_words(text) for text in (*table.titles, *table.remarks))
    said = (re.search(rf"{_NAMES['production_t']}(.*?)(\barea|$)", text) for text in texts)
    found = (_unit("production_t", match[2]) for match in said if match)
    return units.unit_in(next(filter(None, found), "").replace(" ", ""), TONNES, whole=True) or 1.0


def held(table: Table) -> str:
    """What a table says that it holds, in its own words."""
    said = each_distinct(descriptions(table) + " " + table.text("unit"), str.strip)
    return quoted(filter(None, said if said.any() else titled_variable(table)[1:]))
