"""Municipal yields: SIDRA, DERAL's workbooks, and long or wide tables."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.crops import crop_mentioned, crop_named, species
from rsloss.sources.places.gazetteer import Gazetteer, listed, locate
from rsloss.sources.reading import (
    Part,
    Reading,
    crops_held,
    of_crop,
    placed,
    recognised,
    with_rows,
)
from rsloss.sources.stated_crops import with_described_crops
from rsloss.sources.tables.headers import (
    check_layout,
)
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.quantities import MAX_YIELD_KG_HA, yields_kg_ha
from rsloss.sources.tables.sheets import read_sheets
from rsloss.sources.tables.stated_units import hectares_per_unit
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import header_key
from rsloss.sources.tables.unit_names import unit_in
from rsloss.sources.yields import sidra, variables
from rsloss.sources.yields.harvests import AMOUNTS, combine_harvests
from rsloss.sources.yields.yield_layouts import LONG, STACKED, yield_table
from rsloss.speech import tr

# No farmer harvests less, so a smaller yield is tonnes or bags in a column of kilograms.
_LEAST_HARVEST_KG_HA = 20
_POOR_KG_HA = 100


def read_yields(
    paths: Paths,
    *,
    crop: str | None,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """Yields per harvested hectare, by municipality and season.

    The columns are `ibge_code`, `municipality`, `season`, `yield_kg_ha`, `planted_ha`,
    `harvested_ha` and `production_t`. A crop that was planted and not harvested has a yield of
    zero; one that was not grown has no row.
    """
    sheets = read_sheets(paths, kind="yields", layout=layout)
    check_layout(sheets[0], STACKED)
    tables = with_rows(list(recognised(sheets, yield_table, LONG)))
    gazetteer = Gazetteer(places, state)
    usable = [table for table in map(_by_variable, _of_municipalities(tables, crop)) if len(table)]
    if not usable:
        raise _no_yields(tables, crop)
    parts = [
        part
        for table in _of_crop(usable, crop)
        for part in (_sidra_parts if sidra.is_sidra(table) else _plain_parts)(
            table, crop, gazetteer
        )
    ]
    reading = combine_harvests(parts, crop) if parts else None
    if reading is None or not (reading.table["yield_kg_ha"] >= 0).any():
        raise _no_yields(tables, crop)
    _refuse_impossible(reading.table, tables)
    grown = reading.table["yield_kg_ha"].notna() | (reading.table["planted_ha"] > 0)
    return replace(reading, table=reading.table[grown].reset_index(drop=True))


def _by_variable(table: Table) -> Table:
    """The table under the variables and crops that it says its values are of."""
    if sidra.is_sidra(table):
        return table
    is_described = table.across is not None or "value" in table or "variable" in table
    by_unit = each_distinct(table.text("unit"), variables.variable_named)
    is_described |= bool(np.isin(by_unit, ["harvested_ha", variables.OTHER]).any())
    if is_described and not any(name in table for name in AMOUNTS):
        table = variables.with_a_column_each(table)
    return with_described_crops(table)


def _of_crop(tables: Sequence[Table], crop: str | None) -> list[Table]:
    """The crop's rows. A file or sheet that is left out whole is named."""
    chosen = of_crop(tables, crop)
    for table in tables:
        if not any(other.sheet is table.sheet for other in chosen):
            chosen[0].notices.append(
                Notice(
                    "{file}: {count:,} {count:row is|rows are} of other crops, and not used "
                    "({crops}).",
                    {"file": table.title, "count": len(table), "crops": listed(crops_held(table))},
                )
            )
    return chosen


def _refuse_impossible(rows: pd.DataFrame, tables: Sequence[Table]) -> None:
    """Production and area may come from different sheets, each in a unit of its own."""
    yields = rows["yield_kg_ha"]
    if (yields > MAX_YIELD_KG_HA).any() or yields[yields > 0].median() < _LEAST_HARVEST_KG_HA:
        raise InputError(
            tr(
                "{names}: production over area is no possible yield. Put their units in the "
                'titles or headers, such as "mil t" and "ha".',
                names=listed(table.sheet.file for table in tables),
            )
        )


def _of_municipalities(tables: Sequence[Table], crop: str | None) -> list[Table]:
    """The tables without their rows about states and regions."""
    kept = []
    for table in tables:
        if sidra.is_sidra(table):
            rows = sidra.municipal_rows(table)
        else:
            rows = table.where(np.isin(table.text("level"), ["", "MU", "Município", "6"]))
            if "value" in table:
                rows = rows.where(~np.isin(each_distinct(rows.text("ibge_code"), len, int), (1, 2)))
        if len(rows) < len(table):
            table.notices.append(
                Notice(
                    "{file}: rows about places larger than a municipality were left out.",
                    {"file": table.title},
                )
            )
        kept.append(rows)
    for file in {table.sheet.file for table in kept} - {t.sheet.file for t in kept if len(t)}:
        raise _no_yields([table for table in tables if table.sheet.file == file], crop)
    from_sidra = [table for table in kept if sidra.is_sidra(table)]
    if crop and len(from_sidra) == len(kept) and not any(_may_hold(table, crop) for table in kept):
        raise _no_yields(tables, crop)
    return [table for table in kept if len(table)]


def _may_hold(table: Table, crop: str) -> bool:
    return any(
        not name or crop_mentioned(name) == species(crop) for name in set(table.text("crop"))
    )


def _no_yields(tables: Sequence[Table], crop: str | None) -> InputError:
    files = listed(table.sheet.file for table in tables)
    wanted = tr("no municipal yields{value}", value=tr(" of {crop}", crop=crop) if crop else "")
    if from_sidra := [table for table in tables if sidra.is_sidra(table)]:
        return InputError(
            tr(
                "{files} has {wanted}: it holds {sidra}. From SIDRA's table 5457, download "
                '"Rendimento médio da produção" by "Município" for the crop.',
                files=files,
                wanted=wanted,
                sidra=sidra.contents(from_sidra),
            )
        )
    if held := listed(filter(None, map(variables.held, tables))):
        return InputError(
            tr(
                "{files} has {wanted}: it holds {held}, not yields. Give a table of yields, "
                "or of production and area. If that name is wrong, correct it in the file.",
                files=files,
                wanted=wanted,
                held=held,
            )
        )
    return InputError(
        tr(
            "{files} has {wanted}. Give a yield column, or production and area.",
            files=files,
            wanted=wanted,
        )
    )


def _identity(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    held = [] if table.text("crop").any() else crops_held(table)
    stated = held[0] if len(held) == 1 else ""
    crops = each_distinct(table.text("crop"), lambda name: crop_named(name or stated) or "")
    return locate(table, gazetteer).assign(season=table.seasons(), crop=crops)


def _sidra_parts(table: Table, crop: str | None, gazetteer: Gazetteer) -> list[Part]:
    parts = []
    for name, rows in sidra.by_variable(table).items():
        whole_numbers = each_distinct(rows.cells["value"], sidra.without_grouping)
        rows = replace(rows, cells={**rows.cells, "value": whole_numbers})
        frame = _identity(rows, gazetteer).assign(
            yield_kg_ha=np.nan, **dict.fromkeys(AMOUNTS, np.nan)
        )
        if name == "yield":
            values = rows.numbers("value", within=(0, MAX_YIELD_KG_HA))
            frame["yield_kg_ha"] = np.where(values > 0, values, np.nan)
            frame["no_yield"] = np.where(values == 0, 1.0, np.nan)
        else:
            frame[name] = rows.numbers("value")
        parts.append(Part(rows, placed(frame)))
    return parts


def _plain_parts(table: Table, crop: str | None, gazetteer: Gazetteer) -> list[Part]:
    frame = _identity(table, gazetteer).assign(
        yield_kg_ha=yields_kg_ha(table, "yield", crop=crop) if "yield" in table else np.nan,
        planted_ha=_hectares(table, "planted_ha"),
        harvested_ha=_hectares(table, "harvested_ha"),
        production_t=table.numbers("production_t") * _tonnes_per_unit(table),
    )
    if "kind" in table:
        # Each row gave one variable, and now takes the others of its place, season and crop.
        same = frame.groupby(["ibge_code", "municipality", "season", "crop"])
        frame = frame.fillna(same[["yield_kg_ha", *AMOUNTS]].transform("first"))
    if "production_t" in table and "yield" not in table and "harvested_ha" not in table:
        frame["harvested_ha"] = frame["planted_ha"]
    derived = 1000 * frame["production_t"] / frame["harvested_ha"].where(frame["harvested_ha"] > 0)
    is_derived = frame["yield_kg_ha"].isna() & (derived > 0) & (table.text("production_t") != "")
    table.refuse(
        is_derived & ((derived > MAX_YIELD_KG_HA) | (derived[is_derived].median() < _POOR_KG_HA)),
        "production_t",
        tr("over its area is no possible yield. Correct it, or put its unit in the header."),
    )
    _review_small_yields(table, frame, is_confirmed=derived < _POOR_KG_HA)
    frame["yield_kg_ha"] = frame["yield_kg_ha"].fillna(derived)
    return [Part(table, placed(frame))]


def _hectares(table: Table, name: str) -> np.ndarray:
    return table.numbers(name) * (hectares_per_unit(table, name) if name in table else 1)


def _tonnes_per_unit(table: Table) -> np.ndarray | float:
    """DERAL gives the unit of production in a column; other tables give it in the header."""
    key = re.sub("^production", "", table.key("production_t"))
    in_header = unit_in(key, variables.TONNES) or variables.tonnes_in_titles(table)
    column = "production_unit" if "kind" in table else "unit"
    if column not in table or (column == "unit" and "yield" in table):
        return in_header
    factors = each_distinct(
        table.text(column),
        lambda unit: unit_in(header_key(unit), variables.TONNES, whole=True) or 0,
        float,
    )
    if column == "unit":
        table.refuse(factors == 0, "unit", tr("is not a unit of production. Use t, kg or sc."))
    return np.where(factors > 0, factors, in_header)


def _review_small_yields(table: Table, frame: pd.DataFrame, *, is_confirmed: pd.Series) -> None:
    """A very small yield may be in another unit, and a zero may mean that nothing was sown."""
    yields = frame["yield_kg_ha"].where(table.text("yield") != "")
    table.refuse(
        (yields > 0) & (yields < _LEAST_HARVEST_KG_HA) & ~is_confirmed,
        "yield",
        tr(
            "is too small beside the other yields. Write it in their unit, or as 0 if all was lost."
        ),
    )
    has_area = frame[["planted_ha", "harvested_ha"]].notna().any(axis=1)
    is_doubtful = ((yields == 0) & ~has_area) | (
        (yields > 0) & (yields < _POOR_KG_HA) & ~is_confirmed
    )
    if is_doubtful.any():
        table.notices.append(
            Notice(
                "{file}: {count:,} {count:yield|yields} below 100 kg/ha, as in row {row}, "
                "{count:counts as a total loss|count as total losses}. Check the unit, and leave "
                "the cell empty where the crop was not grown.",
                {
                    "file": table.title,
                    "count": int(is_doubtful.sum()),
                    "row": int(table.rows[is_doubtful.argmax()]),
                },
                serious=True,
            )
        )
