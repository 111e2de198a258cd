"""Lists of municipalities: regions, a study's scope, and adjusters' bases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, locate
from rsloss.sources.reading import Part, Reading, combine, placed, read_tables, with_rows
from rsloss.sources.tables.body import bare_list
from rsloss.sources.tables.headers import (
    NAMED_PLACE,
    NAMES_A_PLACE,
    PLACE,
    POSITION,
    Format,
    find_header,
)
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.quantities import positions
from rsloss.sources.tables.sheets import read_sheets
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import fold
from rsloss.speech import tr

_REGIONS = Format(
    {
        **NAMED_PLACE,
        "region": (
            "(nome|nm)?(da)?(region|regiao|regional|nucleo(regional)?(seab|deral)?|nr(seab)?)",
            "(nome|nm)?(micro|meso)(r?regiao|region)?",
        ),
    },
    needs=[NAMES_A_PLACE, ["region"]],
)
_SCOPE = Format({**NAMED_PLACE, "ibge_code": (*PLACE["ibge_code"], "id")}, needs=[NAMES_A_PLACE])
_BASES = Format(
    {
        **PLACE,
        "lon": POSITION["lon"],
        "lat": POSITION["lat"],
        "base": ("(nome(da)?)?base(name)?|office|escritorio|filial", "nome|name"),
        "adjusters": ("(n|num|numero(de)?|qtd)?(adjusters|peritos|reguladores|vistoriadores)",),
    },
    needs=[["base", *NAMES_A_PLACE]],
)


def read_regions(
    paths: Paths,
    *,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """Each municipality's region: `ibge_code`, `region`."""
    gazetteer = Gazetteer(places, state)
    parts = []
    spellings: dict[str, str] = {}
    for table in read_tables(paths, _REGIONS, kind="regions", layout=layout):
        regions = each_distinct(table.text("region"), lambda r: spellings.setdefault(fold(r), r))
        table.refuse(regions == "", "region", tr("names no region. Fill it in or remove the row."))
        parts.append(Part(table, placed(locate(table, gazetteer).assign(region=regions))))
    reading = combine(parts, ["ibge_code"])
    return replace(reading, table=reading.table[["ibge_code", "region"]])


def read_scope(
    paths: Paths,
    *,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """The `ibge_code` of each municipality that any table, or a bare list, names."""
    gazetteer = Gazetteer(places, state)
    sheets = read_sheets(paths, kind="scope", layout=layout)
    if any(find_header(sheet, _SCOPE) for sheet in sheets):
        tables = read_tables(paths, _SCOPE, kind="scope", layout=layout)
    else:
        tables = with_rows([bare_list(sheet, "municipality") for sheet in sheets])
    parts = [Part(table, placed(locate(table, gazetteer))[["ibge_code"]]) for table in tables]
    return combine(parts, ["ibge_code"])


def read_bases(
    paths: Paths,
    *,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """Where adjusters start from: `base`, `ibge_code`, `lon`, `lat`, and `adjusters` if given.

    A base has a position or a municipality; its name may be that municipality's.
    """
    tables = read_tables(paths, _BASES, kind="bases", layout=layout)
    return combine(
        [Part(table, _bases(table, Gazetteer(places, state))) for table in tables], ["base"]
    )


def _bases(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    lon, lat = positions(table)
    if "lon" not in table and not any(name in table for name in NAMES_A_PLACE):
        table = replace(table, cells={**table.cells, "municipality": table.cells["base"]})
    found = locate(table, gazetteer, lenient=not np.isnan(lon).all())
    codes = found["ibge_code"].astype("Int64").replace(UNPLACED, pd.NA)
    names = pd.Series(table.text("base")).replace("", np.nan)
    names = names.fillna(found["municipality"].replace("", np.nan)).fillna(codes.astype(str))
    frame = pd.DataFrame({"base": names, "ibge_code": codes, "lon": lon, "lat": lat})
    if gazetteer.places is not None:
        sites = gazetteer.places.set_index("ibge_code")
        frame = frame.fillna({name: found["ibge_code"].map(sites[name]) for name in ("lon", "lat")})
    is_lost = frame["lon"].isna() & (codes.isna() | (gazetteer.places is not None))
    if is_lost.any():
        raise InputError(
            tr(
                "{table}: the base is in none of the municipalities. Give its longitude and "
                "latitude.",
                table=table.place(is_lost.argmax()),
            )
        )
    return frame.assign(adjusters=table.numbers("adjusters")) if "adjusters" in table else frame
