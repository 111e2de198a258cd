"""Columns that have a unit: shares, money, yields, areas and positions."""

import re

import numpy as np
import shapely

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.crops import BAG_KG, CROP_TABLE
from rsloss.sources.tables.stated_units import (
    MASSES_KG,
    YieldUnit,
    area_unit_of_table,
    money_multiples,
    yield_units,
)
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text
from rsloss.speech import tr

MAX_YIELD_KG_HA = 30_000
_UNIT_NAMES = {kg: str(YieldUnit(kg)) for kg in MASSES_KG.values()}
_HIGHEST_USUAL_COVERAGE = 0.85


def shares(table: Table, name: str, *, required: bool = False) -> np.ndarray:
    """Fractions from a column of fractions or of percentages."""
    values = table.numbers(name, within=(0, 100), required=required)
    is_percent = has_percent_sign(table, name)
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
        tr('is above 1 in a column of fractions. Correct it, or put "%" in the header.'),
    )
    return np.where(is_percent, np.round(values / 100, 14), np.minimum(values, 1))


def _refuse_fractions_under_percent(table: Table, name: str, bare: np.ndarray) -> None:
    """A spreadsheet stores 4.5% as 0.045, so a "%" header over small numbers proves nothing."""
    if len(bare) and bare.max() <= 1 and table.sheet.layout.unit != "%":
        raise InputError(
            tr(
                '{name}: column "{headers}" says percent, but no value is above 1. If they '
                'are fractions, rename the header; if not, set {setting} = "%".',
                name=table.name,
                headers=table.headers[name],
                setting=table.setting("unit"),
            )
        )


def has_percent_sign(table: Table, name: str) -> np.ndarray:
    return each_distinct(table.cells[name], lambda cell: "%" in str(cell), bool)


def coverages(table: Table, *, required: bool = False) -> np.ndarray:
    """Coverage levels, all of which must be possible."""
    levels = as_coverages(table, table.numbers("coverage", within=(0, 100), required=required))
    table.refuse(levels < 0.1, "coverage", tr("is not a coverage level. Write it as 0.7 or 70%."))
    return levels


def as_coverages(table: Table, values: np.ndarray) -> np.ndarray:
    """Fractions. No cover is below 10%, so each cell shows whether it is a percentage."""
    is_percent = has_percent_sign(table, "coverage") | (values > 1.001)
    return np.round(np.where(is_percent, values / 100, np.minimum(values, 1)), 4)


def money(table: Table, name: str, *, required: bool = False) -> np.ndarray:
    """Amounts in whole units of currency, whatever multiple the file or the layout states."""
    return table.numbers(name, required=required) * money_multiples(table, name)


def yields_kg_ha(table: Table, name: str, *, crop: str | None) -> np.ndarray:
    """Yields in kg/ha, all of which must be possible."""
    written, factors = yields_as_written(table, name, crop=crop)
    table.refuse(
        np.isinf(written), name, tr("is not a number. Correct it, or leave the cell empty.")
    )
    table.refuse(written < 0, name, tr("is below 0. Correct it."))
    values = np.round(written * factors, 9)
    for factor in np.unique(factors[values > 0]):
        rows = (factors == factor) & (values > 0)
        table.refuse(
            rows & ((values > MAX_YIELD_KG_HA) | (np.median(values[rows]) < 100)),
            name,
            tr(
                "cannot be a yield in {unit_names}. Correct it, or set {setting}.",
                unit_names=_UNIT_NAMES.get(factor, tr("its unit")),
                setting=table.setting("unit"),
            ),
        )
    return values


def yields_as_written(
    table: Table, name: str, *, crop: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """A column's figures, and the kg/ha in each one's unit: as stated, or the only one to fit."""
    written, factors = np.full(len(table), np.nan), np.ones(len(table))
    for rows, unit in yield_units(table, name):
        typical = (100 / unit.factor, MAX_YIELD_KG_HA / unit.factor)
        written[rows] = table.where(rows).figures(name, typical=typical)
        given = written[rows & np.isfinite(written) & (written > 0)]
        if len(given) and not all(unit):
            # Half way between two units is neither.
            median = float(np.quantile(given, 0.5, method="higher"))
            unit = _evident_yield_unit(table.where(rows), name, unit, median, crop)
        factors[rows] = unit.factor
    return written, factors


def _evident_yield_unit(
    table: Table, name: str, stated: YieldUnit, median: float, crop: str | None
) -> YieldUnit:
    low, high = CROP_TABLE[crop or "maize"].yield_medians
    high *= _HIGHEST_USUAL_COVERAGE if name == "guaranteed_kg_ha" else 1
    ha = stated.ha or area_unit_of_table(table)
    if stated.kg and ha == 1 and (stated.kg != BAG_KG or median * BAG_KG <= high):
        return stated
    areas = {ha} if stated.kg or stated.ha else {ha, 1.0}
    masses = [stated.kg] if stated.kg else MASSES_KG.values()
    units = [YieldUnit(kg, area) for kg in masses for area in areas]
    fits = [unit for unit in units if low <= median * unit.factor <= high]
    if not fits and not stated.kg and areas == {1} and median >= 300:
        fits = [YieldUnit(1, 1)]
    if len(fits) != 1:
        raise InputError(
            tr(
                '{table}, column "{headers}": the file gives no unit for its yields, and '
                'their median of {median:g} does not show it. Set {setting} to "kg/ha", '
                '"t/ha", "bags/ha" or "bags/alqueire".',
                table=table.place(0),
                headers=table.headers.get(name, name),
                median=median,
                setting=table.setting("unit"),
            )
        )
    table.notices.append(
        Notice(
            "{file} gives no unit. Its values were read as yields in {unit}, from their median "
            "of {median:g}.",
            {"file": table.title, "unit": str(fits[0]), "median": median},
        )
    )
    return fits[0]


def is_swapped(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Brazil's latitudes and longitudes do not overlap, so each shows which it is."""
    return (lat < -34) & (lat > -74) & (lon > -34) & (lon < 6)


def positions(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude in degrees, NaN where they are not given."""
    lon = table.numbers("lon", within=(-180, 180))
    lat = table.numbers("lat", within=(-90, 90))
    if ("lon" in table) != ("lat" in table):
        raise InputError(
            tr("{name} has only one of longitude and latitude. Add the other.", name=table.name)
        )
    if "lon" in table:
        table.refuse(np.isnan(lon) != np.isnan(lat), "lon", tr("is half a position. Give both."))
        table.refuse(
            is_swapped(lon, lat), "lon", tr("looks like a latitude. Swap the two columns.")
        )
    return lon, lat


def shapes(table: Table) -> np.ndarray:
    """Each row's outline or point, valid and in two dimensions; None where it has neither."""
    found = np.full(len(table), None, object)
    if "geometry" in table:
        found = each_distinct(table.cells["geometry"], parse_shape)
        given = each_distinct(table.cells["geometry"], lambda cell: cell not in ("", "-"), bool)
        if (bad := given & shapely.is_missing(found)).any():
            raise InputError(
                tr(
                    "{table}: the outline is not WKT. Export it again.",
                    table=table.place(bad.argmax()),
                )
            )
        if (bad := (np.abs(shapely.bounds(found)) > [180, 90, 180, 90]).any(axis=1)).any():
            raise InputError(
                tr(
                    "{table}: the outline is not in degrees. Export it in EPSG:4326, or as a "
                    "GeoPackage.",
                    table=table.place(bad.argmax()),
                )
            )
        found[shapely.is_empty(found)] = None
    if (lacking := shapely.is_missing(found)).any():
        lon, lat = positions(table.where(lacking))
        found[lacking] = np.where(
            np.isnan(lon), None, shapely.points(np.nan_to_num(np.c_[lon, lat]))
        )
    return found


def parse_shape(cell: object) -> shapely.Geometry | None:
    """A valid shape in two dimensions from WKT or WKB, or None."""
    if isinstance(cell, bytes):
        found = shapely.from_wkb(cell, on_invalid="ignore")
    else:
        found = shapely.from_wkt(re.sub(r"^SRID=\d+;", "", cell_text(cell)), on_invalid="ignore")
    if found is None or (found := shapely.force_2d(found)).is_valid:
        return found
    # Mending a self-crossing outline can leave stray lines beside its polygons.
    parts = shapely.get_parts(shapely.make_valid(found))
    return shapely.union_all([part for part in parts if part.area > 0] or parts)
