"""Columns that have a unit: shares, money, yields, areas and positions."""

import re
from collections.abc import Mapping

import numpy as np
import shapely

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.crops import BAG_KG
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, header_key

MAX_YIELD_KG_HA = 30_000
_MULTIPLE = "(milhoes(de)?|millions?|mil|thousands?)"
_MONEY = "(brl|usd|reais|rs)"
CURRENCY = f"(em|in)?{_MULTIPLE}?(de)?{_MONEY}?{_MULTIPLE}?"
_BAG = "(sc|scs|sacas?|sacos?|bags?)(de)?(60kg)?"
_PER_HA = "(por|per)?(ha|hectares?)1?"
_YIELD_UNITS = {
    f"(kg|quilogramas|quilos){_PER_HA}": 1.0,
    f"(t|ton|tons|tonnes?|toneladas?){_PER_HA}": 1000.0,
    f"{_BAG}({_PER_HA})?": BAG_KG,
}
YIELD_UNIT = f"(em|in)?({'|'.join(_YIELD_UNITS)})?"
_UNIT_NAMES = {1.0: "kg/ha", 1000.0: "t/ha", BAG_KG: "sc/ha"}
# The medians, in kg/ha, from which a unit can be told. Soy past the upper one may be in bags
# per alqueire.
_TELLING_MEDIANS = {"soy": (900.0, 5_400.0), "maize": (900.0, 14_000.0)}


def shares(table: Table, name: str, *, required: bool = False) -> np.ndarray:
    """Fractions from a column of fractions or of percentages."""
    values = table.numbers(name, within=(0, 100), required=required)
    is_percent = _has_percent_sign(table, name)
    bare = values[~is_percent & (values > 0)]
    if re.search("pct|percent", table.key(name)) or table.sheet.layout.unit == "%":
        _refuse_fractions_under_percent(table, name, bare)
        is_percent[:] = True
    elif len(bare) and np.median(bare) > 1:
        is_percent[:] = True
        table.notices.append(
            Notice(
                '{file}: column "{column}" is mostly above 1, so it was read as percentages.',
                {"file": table.title, "column": table.headers[name]},
            )
        )
    table.refuse(
        ~is_percent & (values > 1 + 1e-9),
        name,
        'is above 1 in a column of fractions. Correct it, or put "%" in the header.',
    )
    return np.where(is_percent, np.round(values / 100, 14), np.minimum(values, 1))


def _refuse_fractions_under_percent(table: Table, name: str, bare: np.ndarray) -> None:
    """A spreadsheet stores 4.5% as 0.045, so a "%" header over small numbers proves nothing."""
    if len(bare) and bare.max() <= 1 and table.sheet.layout.unit != "%":
        raise InputError(
            f'{table.name}: column "{table.headers[name]}" says percent, but no value is above 1. '
            f'If they are fractions, rename the header; if not, set {table.setting("unit")} = "%".'
        )


def _has_percent_sign(table: Table, name: str) -> np.ndarray:
    return each_distinct(table.cells[name], lambda cell: "%" in str(cell), bool)


def coverages(table: Table, *, required: bool = False) -> np.ndarray:
    """Coverage levels. No cover is below 10%, so each cell shows whether it is a percentage."""
    values = table.numbers("coverage", within=(0, 100), required=required)
    is_percent = _has_percent_sign(table, "coverage") | (values > 1.001)
    levels = np.round(np.where(is_percent, values / 100, np.minimum(values, 1)), 4)
    table.refuse(levels < 0.1, "coverage", "is not a coverage level. Write it as 0.7 or 70%.")
    return levels


def money(table: Table, name: str, *, required: bool = False) -> np.ndarray:
    """Amounts in whole units of currency, whatever multiple the header or the layout states."""
    stated = table.sheet.layout.unit
    if stated and not re.fullmatch(CURRENCY, header_key(stated)):
        raise InputError(f'{table.setting("unit")} is "{stated}". Use "thousands" or "millions".')
    unit = header_key(stated) if stated else table.key(name)
    multiple = re.search(f"{_MULTIPLE}(de)?{_MONEY}?$", unit)
    factor = 1 if multiple is None else 1e6 if multiple[1].startswith(("milh", "mill")) else 1e3
    return table.numbers(name, required=required) * factor


def yields_kg_ha(
    table: Table, name: str, *, crop: str | None, label: str = "", by_layout: bool = True
) -> np.ndarray:
    """Yields in kg/ha. The unit is the layout's, the header's, or the only one that fits."""
    stated = table.sheet.layout.unit if by_layout else None
    factor = _stated_yield_unit(table, stated, header_key(label) or table.key(name))
    typical = (100 / (factor or 1), MAX_YIELD_KG_HA / (factor or 1))
    values = table.numbers(name, typical=typical)
    if not (values > 0).any():
        return values
    median = float(np.median(values[values > 0]))
    factor = factor or _evident_yield_unit(table, median, crop)
    table.refuse(
        values * factor > MAX_YIELD_KG_HA if median * factor >= 100 else values > 0,
        name,
        f"cannot be a yield in {_UNIT_NAMES[factor]}. Correct it, or set {table.setting('unit')}.",
    )
    return np.round(values * factor, 9)


def _stated_yield_unit(table: Table, stated: str | None, key: str) -> float | None:
    if stated:
        if (factor := unit_in(header_key(stated), _YIELD_UNITS, whole=True)) is None:
            raise InputError(
                f'{table.setting("unit")} is "{stated}". Use "kg/ha", "t/ha" or "bags/ha".'
            )
        return factor
    if re.search("alq|acre|bushel|buac", key):
        raise InputError(f"{table.name}: the yields are not per hectare. Convert them to kg/ha.")
    return unit_in(key, _YIELD_UNITS)


def unit_in(key: str, units: Mapping[str, float], *, whole: bool = False) -> float | None:
    """The factor of the unit that a header ends with. The longest spelling wins."""
    start = "^" if whole else ""
    found = [
        (m.start(), f) for unit, f in units.items() if (m := re.search(f"{start}({unit})$", key))
    ]
    return min(found)[1] if found else None


def _evident_yield_unit(table: Table, median: float, crop: str | None) -> float:
    low, high = _TELLING_MEDIANS["soy" if crop == "soy" else "maize"]
    fits = [factor for factor in (1000.0, BAG_KG) if low <= median * factor <= high]
    if not fits and median < 300:
        raise InputError(
            f"{table.name} gives no unit for its yields, and their median of {median:g} does not "
            f'show it. Set {table.setting("unit")} to "kg/ha", "t/ha" or "bags/ha".'
        )
    factor = fits[0] if fits else 1.0
    table.notices.append(
        Notice(
            "{file} gives no unit. Its values were read as yields in {unit}, from their median "
            "of {median:g}.",
            {"file": table.title, "unit": _UNIT_NAMES[factor], "median": median},
        )
    )
    return factor


def positions(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude in degrees, NaN where they are not given."""
    lon = table.numbers("lon", within=(-180, 180))
    lat = table.numbers("lat", within=(-90, 90))
    if ("lon" in table) != ("lat" in table):
        raise InputError(f"{table.name} has only one of longitude and latitude. Add the other.")
    if "lon" in table:
        table.refuse(np.isnan(lon) != np.isnan(lat), "lon", "is half a position. Give both.")
        # Brazil's latitudes and longitudes do not overlap.
        is_swapped = (lat < -34) & (lat > -74) & (lon > -34) & (lon < 6)
        table.refuse(is_swapped, "lon", "looks like a latitude. Swap the two columns.")
    return lon, lat


def shapes(table: Table) -> np.ndarray:
    """Each row's outline or point, valid and in two dimensions; None where it has neither."""
    found = np.full(len(table), None, object)
    if "geometry" in table:
        found = each_distinct(table.cells["geometry"], _shape)
        given = each_distinct(table.cells["geometry"], lambda cell: cell not in ("", "-"), bool)
        if (bad := given & shapely.is_missing(found)).any():
            raise InputError(
                f"{table.place(bad.argmax())}: the outline is not WKT. Export it again."
            )
        if (bad := (np.abs(shapely.bounds(found)) > [180, 90, 180, 90]).any(axis=1)).any():
            raise InputError(
                f"{table.place(bad.argmax())}: the outline is not in degrees. "
                "Export it in EPSG:4326, or as a GeoPackage."
            )
        found[shapely.is_empty(found)] = None
    if (lacking := shapely.is_missing(found)).any():
        lon, lat = positions(table.where(lacking))
        found[lacking] = np.where(
            np.isnan(lon), None, shapely.points(np.nan_to_num(np.c_[lon, lat]))
        )
    return found


def _shape(cell: object) -> shapely.Geometry | None:
    if isinstance(cell, bytes):
        found = shapely.from_wkb(cell, on_invalid="ignore")
    else:
        found = shapely.from_wkt(re.sub(r"^SRID=\d+;", "", cell_text(cell)), on_invalid="ignore")
    if found is None or (found := shapely.force_2d(found)).is_valid:
        return found
    # Mending a self-crossing outline can leave stray lines beside its polygons.
    parts = shapely.get_parts(shapely.make_valid(found))
    return shapely.union_all([part for part in parts if part.area > 0] or parts)
