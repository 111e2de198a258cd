"""Municipal yields: SIDRA, DERAL's workbooks, and long or wide tables."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.crops import BAG_KG, crop_mentioned, crop_named, species
from rsloss.sources.places.gazetteer import Gazetteer, listed, locate
from rsloss.sources.reading import (
    Part,
    Reading,
    first_fit,
    of_crop,
    placed,
    recognised,
    with_rows,
)
from rsloss.sources.tables.headers import (
    CROP,
    NAMED_PLACE,
    NAMES_A_PLACE,
    SEASON,
    Format,
    check_layout,
)
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.quantities import MAX_YIELD_KG_HA, yields_kg_ha
from rsloss.sources.tables.sheets import Sheet, read_sheets
from rsloss.sources.tables.stated_units import hectares_per_unit
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, header_key, parse_season
from rsloss.sources.tables.unit_names import AREA_UNIT, BAG, PER_AREA, YIELD_UNIT, unit_in
from rsloss.sources.tables.wide import read_wide
from rsloss.sources.yields import sidra
from rsloss.sources.yields.harvests import AMOUNTS, combine_harvests

_OF_CROP = "(d[aeo])?(soja|soy|soybeans?|milho|maize|corn|trigo|wheat)?"
_MASS_UNITS = {"t|ton|tons|tonnes?|toneladas?": 1.0, "kg": 1e-3, "sc|sacas?|bags?": BAG_KG / 1e3}
_YIELD = "(yield|rend|rendimento|produtividade|productivity)(medi[oa])?(daproducao)?"
_LEVEL = {"level": ("nivel",)}
_LONG = Format(
    {
        **NAMED_PLACE,
        **SEASON,
        **CROP,
        **_LEVEL,
        "yield": (
            f"{_OF_CROP}(average|mean)?{_YIELD}{_OF_CROP}{YIELD_UNIT}",
            f"{_OF_CROP}(prod)?(kg|t|{BAG}){PER_AREA}",
        ),
        "planted_ha": (
            f"(areaplantada(oudestinadaacolheita)?|planted(area)?|areaplanted){AREA_UNIT}",
        ),
        "harvested_ha": (
            f"(areacolhida|harvested(area)?|areaharvested){AREA_UNIT}",
            f"area{AREA_UNIT}",
        ),
        "production_t": (
            f"(producao|production|quantidadeproduzida)(em|in)?({'|'.join(_MASS_UNITS)})?",
        ),
        "unit": ("unidade|unit|unidadedemedida",),
    },
    needs=[NAMES_A_PLACE, ["season"], ["yield", "production_t"]],
)
_SEASONS_ACROSS = Format({**NAMED_PLACE, **CROP, **_LEVEL}, needs=[NAMES_A_PLACE])
_PLACES_ACROSS = Format({**SEASON, **CROP}, needs=[["season"]])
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
    check_layout(sheets[0], _LONG)
    tables = with_rows(list(recognised(sheets, _yield_table, _LONG)))
    gazetteer = Gazetteer(places, state)
    parts = [
        part
        for table in of_crop(_of_municipalities(tables, crop), crop)
        for part in (_sidra_parts if "variable" in table else _plain_parts)(table, crop, gazetteer)
    ]
    reading = combine_harvests(parts, crop) if parts else None
    if reading is None or not (reading.table["yield_kg_ha"] >= 0).any():
        raise _no_yields(tables, crop)
    grown = reading.table["yield_kg_ha"].notna() | (reading.table["planted_ha"] > 0)
    return replace(reading, table=reading.table[grown].reset_index(drop=True))


def _yield_table(sheet: Sheet) -> Table | None:
    for read in (sidra.read_sidra, _long, _seasons_across, _places_across):
        if (table := read(sheet)) is not None:
            return table
    return None


def _long(sheet: Sheet) -> Table | None:
    return first_fit(sheet, _LONG)


def _seasons_across(sheet: Sheet) -> Table | None:
    return read_wide(sheet, _SEASONS_ACROSS, across="season", value="yield", accepts=_is_season)


def _places_across(sheet: Sheet) -> Table | None:
    known = "|".join(
        p for name in _LONG.fields.keys() - {*SEASON, *CROP} for p in _LONG.fields[name]
    )
    if any(
        re.fullmatch(known, header_key(c)) for row in sheet.head if len(set(row)) > 2 for c in row
    ):
        return None
    return read_wide(
        sheet,
        _PLACES_ACROSS,
        across="municipality",
        value="yield",
        accepts=lambda text: header_key(text) not in ("", "total", "media", "mean", "average"),
    )


def _is_season(text: str) -> bool:
    try:
        return bool(parse_season(text))
    except InputError:
        return False


def _of_municipalities(tables: Sequence[Table], crop: str | None) -> list[Table]:
    """The tables without their rows about states and regions."""
    kept = []
    for table in tables:
        if "variable" in table:
            rows = sidra.municipal_rows(table)
        else:
            rows = table.where(np.isin(table.text("level"), ["", "MU", "Município", "6"]))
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
    from_sidra = [table for table in kept if "variable" in table]
    if crop and len(from_sidra) == len(kept) and not any(_may_hold(table, crop) for table in kept):
        raise _no_yields(tables, crop)
    return [table for table in kept if len(table)]


def _may_hold(table: Table, crop: str) -> bool:
    return any(
        not name or crop_mentioned(name) == species(crop) for name in set(table.text("crop"))
    )


def _no_yields(tables: Sequence[Table], crop: str | None) -> InputError:
    files = listed(table.sheet.file for table in tables)
    wanted = f"no municipal yields{f' of {crop}' if crop else ''}"
    if from_sidra := [table for table in tables if "variable" in table]:
        return InputError(
            f"{files} has {wanted}: it holds {sidra.contents(from_sidra)}. From SIDRA's table "
            '5457, download "Rendimento médio da produção" by "Município" for the crop.'
        )
    return InputError(f"{files} has {wanted}. Give a yield column, or production and area.")


def _identity(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    crops = each_distinct(
        table.text("crop"), lambda name: crop_named(name or table.sheet.tab) or ""
    )
    return locate(table, gazetteer).assign(season=table.seasons(), crop=crops)


def _sidra_parts(table: Table, crop: str | None, gazetteer: Gazetteer) -> list[Part]:
    parts = []
    for name, rows in sidra.by_variable(table).items():
        # SIDRA's areas, quantities and yields are whole numbers.
        whole_numbers = each_distinct(rows.cells["value"], _without_grouping)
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


def _without_grouping(cell: object) -> object:
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", cell_text(cell)) and isinstance(
        cell, str
    )
    return re.sub("[.,]", "", str(cell)) if is_grouped else cell


def _plain_parts(table: Table, crop: str | None, gazetteer: Gazetteer) -> list[Part]:
    _refuse_other_crop(table, crop)
    frame = _identity(table, gazetteer).assign(
        yield_kg_ha=_stated_yields(table, crop) if "yield" in table else np.nan,
        planted_ha=_hectares(table, "planted_ha"),
        harvested_ha=_hectares(table, "harvested_ha"),
        production_t=table.numbers("production_t") * _tonnes_per_unit(table),
    )
    if "yield" not in table and "harvested_ha" not in table:
        frame["harvested_ha"] = frame["planted_ha"]
    derived = 1000 * frame["production_t"] / frame["harvested_ha"].where(frame["harvested_ha"] > 0)
    is_derived = frame["yield_kg_ha"].isna() & (derived > 0)
    table.refuse(
        is_derived & ((derived > MAX_YIELD_KG_HA) | (derived[is_derived].median() < _POOR_KG_HA)),
        "production_t",
        "over its area is no possible yield. Correct it, or put its unit in the header.",
    )
    _review_small_yields(table, frame, is_confirmed=derived < _POOR_KG_HA)
    frame["yield_kg_ha"] = frame["yield_kg_ha"].fillna(derived)
    return [Part(table, placed(frame))]


def _hectares(table: Table, name: str) -> np.ndarray:
    return table.numbers(name) * (hectares_per_unit(table, name) if name in table else 1)


def _titles(table: Table) -> list[str]:
    """The lone cells above the table."""
    above = table.sheet.head[: max(int(table.rows.min()) - 2, 0)]
    filled = ([text for cell in row if (text := cell_text(cell))] for row in above)
    return [cells[0] for cells in filled if len(cells) == 1]


def _refuse_other_crop(table: Table, crop: str | None) -> None:
    named = crop_mentioned(" ".join([table.headers.get("yield", ""), *_titles(table)]))
    if crop and named and "crop" not in table and named != species(crop):
        raise InputError(f"{table.name} says that it is of {named}, not {crop}. Check study.crop.")


def _stated_yields(table: Table, crop: str | None) -> np.ndarray:
    title = "" if table.across is None else " ".join(_titles(table))
    if re.search("area|producao|production|quantidade|valor", header_key(title)) and not re.search(
        f"{_YIELD}|kgha", header_key(title)
    ):
        raise InputError(f'{table.name} holds "{title[:80]}", not yields. Give a table of yields.')
    return yields_kg_ha(table, "yield", crop=crop)


def _tonnes_per_unit(table: Table) -> np.ndarray | float:
    """DERAL gives the unit of production in a column; other tables give it in the header."""
    in_header = unit_in(re.sub("^production", "", table.key("production_t")), _MASS_UNITS) or 1.0
    if "unit" not in table or "yield" in table:
        return in_header
    factors = each_distinct(
        table.text("unit"),
        lambda unit: unit_in(header_key(unit), _MASS_UNITS, whole=True) or 0,
        float,
    )
    table.refuse(factors == 0, "unit", "is not a unit of production. Use t, kg or sc.")
    return factors


def _review_small_yields(table: Table, frame: pd.DataFrame, *, is_confirmed: pd.Series) -> None:
    """A very small yield may be in another unit, and a zero may mean that nothing was sown."""
    yields = frame["yield_kg_ha"]
    table.refuse(
        (yields > 0) & (yields < _LEAST_HARVEST_KG_HA) & ~is_confirmed,
        "yield",
        "is too small beside the other yields. Write it in their unit, or as 0 if all was lost.",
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
