"""Municipal yields: SIDRA, DERAL's workbooks, and long or wide tables."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources import sidra
from rsloss.sources.crops import BAG_KG, MAIZE_CROPS, crop_mentioned, crop_named, species
from rsloss.sources.files import Paths
from rsloss.sources.headers import CROP, NAMED_PLACE, NAMES_A_PLACE, SEASON, Format, check_layout
from rsloss.sources.layout import Layout
from rsloss.sources.places import Gazetteer, listed, locate
from rsloss.sources.quantities import MAX_YIELD_KG_HA, YIELD_UNIT, unit_in, yields_kg_ha
from rsloss.sources.reading import (
    Part,
    Reading,
    combine,
    first_fit,
    of_crop,
    placed,
    recognised,
    with_rows,
)
from rsloss.sources.sheets import Sheet, read_sheets
from rsloss.sources.table import Table, each_distinct
from rsloss.sources.values import cell_text, header_key, parse_season
from rsloss.sources.wide import read_wide

_KEYS = ["ibge_code", "season"]
_AMOUNTS = ["planted_ha", "harvested_ha", "production_t"]
_HA = "(em|in)?(ha|hectares)?"
_OF_CROP = "(d[aeo])?(soja|soy|soybeans?|milho|maize|corn)?"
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
            f"{_OF_CROP}(prod)?(kg|t|sc|sacas|bags)ha",
        ),
        "planted_ha": (f"(areaplantada(oudestinadaacolheita)?|planted(area)?|areaplanted){_HA}",),
        "harvested_ha": (f"(areacolhida|harvested(area)?|areaharvested){_HA}", f"area{_HA}"),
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
    reading = _combine_crops(parts, crop) if parts else None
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
        return bool(parse_season(text.removeprefix("X")))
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
                    {"file": table.sheet.file},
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
            yield_kg_ha=np.nan, **dict.fromkeys(_AMOUNTS, np.nan)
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
        planted_ha=table.numbers("planted_ha"),
        harvested_ha=table.numbers("harvested_ha"),
        production_t=table.numbers("production_t") * _tonnes_per_unit(table),
    )
    if "yield" not in table and "harvested_ha" not in table:
        frame["harvested_ha"] = frame["planted_ha"]
    derived = 1000 * frame["production_t"] / frame["harvested_ha"].where(frame["harvested_ha"] > 0)
    if "production_t" in table:
        table.refuse(
            frame["yield_kg_ha"].isna() & (derived > MAX_YIELD_KG_HA),
            "production_t",
            f"tonnes on its area is above {MAX_YIELD_KG_HA} kg/ha. Correct the value or its unit.",
        )
    if "yield" in table:
        is_tiny = (frame["yield_kg_ha"] > 0) & (frame["yield_kg_ha"] < _LEAST_HARVEST_KG_HA)
        table.refuse(
            is_tiny & ~(derived < 100),
            "yield",
            "is too small beside the other yields. Write it in their unit, or as 0 if all was lost.",
        )
    frame["yield_kg_ha"] = frame["yield_kg_ha"].fillna(derived)
    _note_bare_zeros(table, frame)
    return [Part(table, placed(frame))]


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
    if table.across is None:
        return yields_kg_ha(table, "yield", crop=crop)
    title = " ".join(_titles(table))
    if re.search("area|producao|production|quantidade|valor", header_key(title)) and not re.search(
        f"{_YIELD}|kgha", header_key(title)
    ):
        raise InputError(f'{table.name} holds "{title[:80]}", not yields. Give a table of yields.')
    unit = re.search(r"\w+\s*(/|por|per)\s*(ha|hectare|alq\w*|acre)\b", title, re.I)
    return yields_kg_ha(table, "yield", crop=crop, label=unit[0] if unit else "")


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


def _note_bare_zeros(table: Table, frame: pd.DataFrame) -> None:
    is_bare = (frame["yield_kg_ha"] == 0) & frame[["planted_ha", "harvested_ha"]].isna().all(axis=1)
    if is_bare.any():
        table.notices.append(
            Notice(
                "{file}: {count} yields of zero, from row {row}, count as total losses. "
                "Leave the cell empty where the crop was not grown.",
                {
                    "file": table.name,
                    "count": int(is_bare.sum()),
                    "row": int(table.rows[is_bare.argmax()]),
                },
                serious=True,
            )
        )


def _combine_crops(parts: Sequence[Part], crop: str | None) -> Reading:
    # Publishers round yields to the kilogram and areas to the hectare.
    unnamed = {"": crop or ""}
    named = [replace(p, frame=p.frame.assign(crop=p.frame["crop"].replace(unnamed))) for p in parts]
    reading = combine(named, [*_KEYS, "crop"], tolerance=1e-3)
    rows = _with_failures(reading.table)
    if crop == "maize":
        rows = _both_harvests(rows)
    return replace(
        reading, table=rows[["ibge_code", "municipality", "season", "yield_kg_ha", *_AMOUNTS]]
    )


def _with_failures(rows: pd.DataFrame) -> pd.DataFrame:
    """Derive missing yields, and tell a failed crop from one that was not grown."""
    planted, harvested, production = (rows[name] for name in _AMOUNTS)
    yields = rows["yield_kg_ha"].fillna(1000 * production / harvested.where(harvested > 0))
    gave_nothing = (harvested == 0) | (production == 0) | (rows.get("no_yield", 0) == 1)
    yields = yields.mask(yields.isna() & gave_nothing & (planted > 0), 0.0)
    not_grown = (yields == 0) & (planted.fillna(harvested) == 0)
    return rows.assign(yield_kg_ha=yields.mask(not_grown))


def _both_harvests(rows: pd.DataFrame) -> pd.DataFrame:
    """Maize as the file totals it, or else the sum of its first and second crops."""
    is_part = rows["crop"].isin(MAIZE_CROPS)
    if not is_part.any():
        return rows
    totals = rows[~is_part & rows["yield_kg_ha"].notna()].set_index(_KEYS)
    parts = rows[is_part & rows["yield_kg_ha"].notna()].set_index(_KEYS)
    parts = parts[~parts.index.isin(totals.index)]
    area = parts["harvested_ha"].fillna(parts["planted_ha"])
    if (unweighted := area.isna() & parts.index.duplicated(keep=False)).any():
        raise InputError(
            f"{parts['municipality'][unweighted].iloc[0]} has yields of both maize crops but no "
            "areas to join them by. Add the areas, or set study.crop to maize_first or maize_second."
        )
    weight = area.fillna(1).clip(lower=1e-9)
    groups = parts.assign(weight=weight, mass=weight * parts["yield_kg_ha"]).groupby(_KEYS)
    sums = groups[[*_AMOUNTS, "weight", "mass"]].sum(min_count=1)
    sums = sums.assign(
        municipality=groups["municipality"].first(), yield_kg_ha=sums["mass"] / sums["weight"]
    )
    unknown = rows[~is_part & rows["yield_kg_ha"].isna()].set_index(_KEYS)
    return (
        pd.concat([totals, sums, unknown[~unknown.index.isin(sums.index)]])
        .sort_index()
        .reset_index()
    )
