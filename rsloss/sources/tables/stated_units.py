"""Money, areas and yields in our units, wherever the file states its own.

A column's header or units row outranks a column of units, and that outranks a title, a sheet's
name or a footnote.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.crops import BAG_KG
from rsloss.sources.tables import unit_names as names
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import header_key, header_words
from rsloss.sources.tables.unit_names import is_unit, unit_in
from rsloss.speech import tr

MASSES_KG = {names.KILOGRAM: 1.0, names.TONNE: 1000.0, names.BAG: BAG_KG}
_MASS = f"(em|in)?({'|'.join(MASSES_KG)})"
_MASS_NAMES = {1.0: "kg", 1000.0: "t", BAG_KG: "sc"}
# The words by which a note says which amounts it is about.
_SUBJECTS = {
    "sum_insured": r"\b(lmi|lmga?|is|importancias?|segurad[oa]s?|insured|limites?|custeio)\b",
    "premium": r"\b(premios?|premiums?)\b",
    "indemnity": r"\b(indeniza\w+|sinistros?|indemnit\w+|claims)\b",
    "deductible": r"\b(franquias?|deductibles?)\b",
}


class YieldUnit(NamedTuple):
    """Kilograms in the unit of mass, and hectares in the unit of area. None is not stated."""

    kg: float | None = None
    ha: float | None = None

    def __str__(self) -> str:
        return f"{_MASS_NAMES[self.kg or 1]}/{'ha' if self.ha in (None, 1) else 'alqueire'}"

    @property
    def factor(self) -> float:
        return (self.kg or 1) / (self.ha or 1)


def money_multiples(table: Table, name: str) -> np.ndarray:
    """What each amount of a column is to be multiplied by."""
    if stated := _multiple_by_layout(table):
        return np.full(len(table), stated)
    if in_header := unit_in(table.key(name), names.MULTIPLES):
        return np.full(len(table), in_header)
    found = _by_row(table, ("currency", "unit"), _multiple_in_cell)
    if (lacking := np.isnan(found)).any():
        if "unit" in table and (found > 1).any():
            table.refuse(lacking, "unit", tr('is no unit of money. Write "R$" or "R$ mil".'))
        found[lacking] = _multiple_in_remarks(table, name)
    return found


def money_labels(table: Table, name: str) -> list[str]:
    """The units of money that the file states for a column, outside its header and cells."""
    in_rows = filter(_multiple_in_cell, pd.unique(table.text("unit")))
    in_remarks = (unit for _, _, unit in _statements(table, names.MONEY_IN_TEXT))
    return [table.units.get(name, ""), *in_rows, *in_remarks]


def _multiple_by_layout(table: Table) -> float | None:
    layout = table.sheet.layout
    if layout.money_unit is not None or not layout.unit or is_yield_unit(layout.unit):
        return layout.money_unit
    if not re.fullmatch(names.CURRENCY, key := header_key(layout.unit)):
        raise InputError(
            tr(
                '{setting} is "{unit}". Use "thousands" or "millions".',
                setting=table.setting("unit"),
                unit=layout.unit,
            )
        )
    return unit_in(key, names.MULTIPLES) or 1.0


def _multiple_in_cell(text: str) -> float | None:
    is_money = is_unit(text) and re.fullmatch(names.CURRENCY, header_key(text))
    if is_money or text in ("1000", "1000000"):
        return unit_in(header_key(text), names.MULTIPLES) or 1.0
    return None


def _multiple_in_remarks(table: Table, name: str) -> float:
    own, general = {}, {}
    for remark, subject, unit in _statements(table, names.MONEY_IN_TEXT):
        # In "Relatório de prêmios: valores em R$ mil", the unit is of every amount.
        subject = re.split(r"\b(?:valores|montantes|cifras|amounts|values|figures)\b", subject)[-1]
        about = {n for n, words in _SUBJECTS.items() if n in table and re.search(words, subject)}
        multiple = unit_in(re.sub("reais(?=.)", "brl", unit), names.MULTIPLES) or 1.0
        if name in about:
            own[multiple] = remark
        elif not about:
            general[multiple] = remark
    said = own or general
    multiple = max(said, default=1.0)
    if multiple == 1:
        return 1.0
    is_plain = re.search("(brl|usd|reais)$", table.key(name))
    if is_plain and name != "sum_insured":
        return 1.0
    if is_plain or len(said) > 1:
        other = table.headers[name] if is_plain else said[min(said)]
        raise InputError(
            tr(
                '{name} says "{said}" but also "{other}". Set {setting} to 1000 for amounts '
                "in thousands, or to 1.",
                name=table.name,
                said=said[multiple][:80],
                other=other[:80],
                setting=table.setting("money_unit"),
            )
        )
    table.notices.append(
        Notice(
            '{file}: "{column}" was multiplied by {multiple:,.0f}, as a title or note says.',
            {"file": table.title, "column": table.headers[name], "multiple": multiple},
        )
    )
    return multiple


def _statements(table: Table, pattern: re.Pattern[str]) -> Iterator[tuple[str, str, str]]:
    """Each unit in the remarks: the remark, the words that lead up to the unit, and its key."""
    for remark in table.remarks:
        words, start = names.remark_words(remark), 0
        for match in pattern.finditer(words):
            yield remark, words[start : match.start()], match[0].replace(" ", "")
            start = match.end()


def _by_row(
    table: Table, columns: tuple[str, ...], factor: Callable[[str], float | None]
) -> np.ndarray:
    """The factor that columns of units give each row, or NaN. The last column outranks."""
    found = np.full(len(table), np.nan)
    for column in (column for column in columns if column in table):
        given = each_distinct(table.text(column), lambda text: factor(text) or np.nan, float)
        found = np.where(np.isnan(given), found, given)
    return found


def hectares_per_unit(table: Table, name: str) -> np.ndarray:
    """The hectares in each row's unit of area."""
    if in_header := _area_in(table, table.key(name)):
        return np.full(len(table), in_header)
    found = _by_row(
        table,
        ("unit", "area_unit"),
        lambda text: _area_in(table, header_key(text)) if is_unit(text) else None,
    )
    if (lacking := np.isnan(found)).any():
        if "area_unit" in table:
            is_other = lacking & (table.text("area_unit") != "")
            table.refuse(is_other, "area_unit", tr('is no unit of area. Write "ha" or "alqueire".'))
        found[lacking] = _area_in_remarks(table) or 1.0
    return found


def _area_in_remarks(table: Table) -> float | None:
    said = list(_statements(table, names.AREA_IN_TEXT))
    own = [unit for _, subject, unit in said if re.search(r"\barea", f"{subject} {unit}")]
    units = own[:1] or [unit for _, _, unit in said]
    return max((_area_in(table, unit) or 1.0 for unit in units), default=None)


def _area_in(table: Table, key: str) -> float | None:
    multiple = 1000 if re.search(f"{names.THOUSANDS_OF}({names.HECTARE}$|alq)", key) else 1
    if re.search(names.ALQUEIRE, key):
        return multiple * _alqueire_ha(table, key)
    return float(multiple) if re.search(f"{names.HECTARE}1?$", key) else None


def _alqueire_ha(table: Table, key: str) -> float:
    """The size that the layout gives, or the column's own unit, or the rest of the file."""
    if table.sheet.layout.alqueire_ha:
        return table.sheet.layout.alqueire_ha
    around = [*map(table.key, table.headers), *map(header_key, table.remarks)]
    for keys in ([key], around):
        if len(sizes := {size for text in keys for size in _named_alqueires(text)}) == 1:
            return sizes.pop()
    raise InputError(
        tr(
            "{name} measures in alqueires, and does not say which. Set {setting} to 2.42 for "
            "the alqueire paulista, as in Paraná, or to 4.84 for that of Goiás and Minas "
            'Gerais. If a column is in hectares, put "ha" in its header.',
            name=table.name,
            setting=table.setting("alqueire_ha"),
        )
    )


def _named_alqueires(key: str) -> Iterator[float]:
    for kind, size in names.ALQUEIRES_HA.items():
        digits = f"{size:.2f}".replace(".", "")
        if re.search(
            f"alq(s|ueires?)?({kind}|[a-z]{{0,12}}{digits}(0|00|25)?(ha|hectare|m2))", key
        ):
            yield size


def is_yield_unit(text: str) -> bool:
    key = header_key(text)
    return bool(re.fullmatch(names.YIELD_UNIT, key) and re.search(f"^{_MASS}", key))


def yield_units(table: Table, name: str) -> Iterator[tuple[np.ndarray, YieldUnit]]:
    """The rows under each unit that a column of yields is stated in."""
    stated = table.sheet.layout.unit
    if stated and is_yield_unit(stated):
        yield np.full(len(table), True), _yield_unit(table, header_key(stated))
        return
    if stated and name == "yield":
        raise InputError(
            tr(
                '{setting} is "{stated}". Use "kg/ha", "t/ha" or "bags/ha".',
                setting=table.setting("unit"),
                stated=stated,
            )
        )
    in_header = _yield_unit(table, table.key(name))
    labels = table.text("yield_unit" if "yield_unit" in table else "unit")
    labels = each_distinct(labels, lambda text: text if _is_of_yield(text) else "")
    for label in pd.unique(labels):
        # A long table of yields gives each row's unit, whatever its header.
        unit = _or(_yield_unit(table, header_key(label)), in_header)
        yield labels == label, unit if all(unit) else _or(unit, _yield_unit_in_remarks(table))


def _is_of_yield(text: str) -> bool:
    return bool(names.YIELD_IN_TEXT.search(header_words(text))) or bool(
        re.fullmatch(names.BAG, header_key(text))
    )


def _or(unit: YieldUnit, other: YieldUnit) -> YieldUnit:
    return YieldUnit(unit.kg or other.kg, unit.ha or other.ha)


def _yield_unit_in_remarks(table: Table) -> YieldUnit:
    said = {_yield_unit(table, unit) for _, _, unit in _statements(table, names.YIELD_IN_TEXT)}
    if len(said) > 1:
        raise InputError(
            tr(
                "{name} names several units of yield in its titles and notes. Put the unit "
                "in the header, or set {setting}.",
                name=table.name,
                setting=table.setting("unit"),
            )
        )
    return said.pop() if said else YieldUnit()


def _yield_unit(table: Table, key: str) -> YieldUnit:
    if re.search("acre|bushel|(bu|lbs?)(per)?ac", key):
        raise InputError(
            tr("{name}: the yields are not per hectare. Convert them to kg/ha.", name=table.name)
        )
    if "arroba" in key:
        raise InputError(
            tr("{name}: the yields are in arrobas. Convert them to kg/ha.", name=table.name)
        )
    ha = _area_in(table, key)
    mass = re.sub(f"{names.PER_AREA}$", "", key)
    # Without an area after it, a last "t" is more likely the end of an abbreviation.
    return YieldUnit(unit_in(mass, MASSES_KG) if ha or not mass.endswith("t") else None, ha)


def area_unit_of_table(table: Table) -> float:
    """The hectares in the unit of the table's areas, which a yield in bags alone is counted by."""
    columns = [name for name in ("area_ha", "harvested_ha", "planted_ha") if name in table]
    if not columns:
        sizes = np.array([_area_in_remarks(table) or 1.0])
    else:
        table = table.whole or table if "kind" in table else table
        is_given = table.text(columns[0]) != ""
        sizes = hectares_per_unit(table.where(is_given) if is_given.any() else table, columns[0])
    # Areas in thousands leave the yields per hectare or alqueire.
    sizes = pd.unique(np.where(sizes >= 1000, sizes / 1000, sizes))
    if len(sizes) > 1:
        raise InputError(
            tr(
                "{name} has areas in several units, and yields that do not say which they "
                'are counted by. Put a unit such as "sc/ha" in their header.',
                name=table.name,
            )
        )
    return float(sizes[0])
