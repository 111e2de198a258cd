"""Each output column once: what it holds, and what people call it.

Each module here describes one area, with any of `LABELS` (by kind, then column), `TERMS` (the
words for values that are keys) and `KEYED` (the columns that hold such keys).
"""

import importlib
import pkgutil

import pandas as pd

from rsloss.app.columns.kinds import Kind as Kind
from rsloss.app.language import MISSING, Language
from rsloss.sources import season_label

_AREAS = [
    vars(importlib.import_module(f"{__name__}.{area.name}"))
    for area in pkgutil.iter_modules(__path__)
]
_COLUMNS: dict[str, tuple[Kind, str]] = {
    name: (kind, text)
    for area in _AREAS
    for kind, names in area.get("LABELS", {}).items()
    for name, text in names.items()
}
TERMS: dict[str, str] = {key: text for a in _AREAS for key, text in a.get("TERMS", {}).items()}
_KEYED = {name for area in _AREAS for name in area.get("KEYED", ())}
_FORMATS = {Kind.CODE: ".0f", Kind.SHARE: ".1%", Kind.QUANTITY: ",.1f", Kind.NUMBER: "#.3g"}


def kind_of(column: pd.Series) -> Kind:
    """A standard error is of its measure's kind; a column with no label goes by its type."""
    name = str(column.name).removesuffix("_se")
    if pd.api.types.is_bool_dtype(column):
        return Kind.FLAG
    if pd.api.types.infer_dtype(column) in ("date", "datetime", "datetime64"):
        return Kind.DATE
    if not pd.api.types.is_numeric_dtype(column):
        return Kind.TEXT
    if name == "paid" and not 0 < column.max() <= 1:
        return Kind.MONEY  # Only the back-test of rates gives it as a share.
    if name in _COLUMNS and _COLUMNS[name][0] is not Kind.TEXT:
        return _COLUMNS[name][0]
    if name.endswith(("_kg_ha", "_ha")):
        return Kind.YIELD
    return Kind.COUNT if pd.api.types.is_integer_dtype(column) else Kind.NUMBER


def is_numeric(column: pd.Series) -> bool:
    return kind_of(column) not in (Kind.TEXT, Kind.FLAG, Kind.DATE, Kind.SEASON)


def is_labelled(name: str) -> bool:
    return name in _COLUMNS


def is_keyed(name: str) -> bool:
    return name in _KEYED


def label(t: Language, name: str) -> str:
    kind, text = _COLUMNS[name]
    return f"{t(text)} (kg/ha)" if kind is Kind.YIELD else t(text)


def heading(t: Language, name: str) -> str:
    """A label with its unit, for a column whose cells carry none."""
    return f"{label(t, name)} ({t.symbol})" if _COLUMNS[name][0] is Kind.MONEY else label(t, name)


def term(t: Language, key: str) -> str:
    return t(TERMS[key]) if key in TERMS else key


def format_column(t: Language, column: pd.Series) -> list[str]:
    if column.name == "coverage":
        return [t.level(level) if level > 0 else t("As written") for level in column]
    if column.name == "composite":
        return [f"{day[3:]}/{day[:2]}" for day in column]
    kind = kind_of(column)
    spec = _FORMATS.get(kind, ",.0f")
    if kind is Kind.SHARE and ("rate" in str(column.name) or column.abs().max() < 0.1):
        spec = ".2%"

    def cell(value: object) -> str:
        if kind is Kind.TEXT:
            return term(t, str(value)) if column.name in _KEYED else str(value)
        if kind is Kind.FLAG:
            return t("yes") if value else t("no")
        if kind is Kind.SEASON:
            return season_label(int(str(value).partition(".")[0]))
        return t.format_field(value, "" if kind is Kind.DATE else spec)

    return [MISSING if pd.isna(value) else cell(value) for value in column]
