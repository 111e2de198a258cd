"""The book: sums insured from Sicor, PSR files, policy lists and field outlines."""

import re
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import shapely

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.book_rows import read_book
from rsloss.sources.book.field_positions import without_stray_fields
from rsloss.sources.book.ledger import Amount, Ledger
from rsloss.sources.book.sicor import is_by_state, is_sicor
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, listed
from rsloss.sources.reading import Part, Reading, notices_of, placed
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.stated_units import money_labels
from rsloss.sources.tables.table import Table
from rsloss.sources.tables.typed_values import season_label

# The official files' amounts, whose headers start with VL, are in reais.
_CURRENCIES = {("BRL", "R$"): r"R\$|BRL|reais|^VL_?(custeio|limite)", ("USD", "US$"): r"US\$|USD"}
_ALWAYS = ["ibge_code", "municipality", "sum_insured"]
_TERMS = [
    "policy_id",
    "coverage",
    "expected_kg_ha",
    "guaranteed_kg_ha",
    "deductible",
    "lon",
    "lat",
    "geometry",
]
_SUMS = ["sum_insured", "area_ha", "policies", "premium"]
_WHERE_KNOWN = ["state", "season", "area_ha", "policies", "premium", *_TERMS]


def read_exposure(
    paths: Paths,
    *,
    crop: str | None,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    season: int | None = None,
    partial: bool = False,
    currency: str | None = None,
    layout: Layout | None = None,
) -> Reading:
    """Sums insured: a row for each policy where policies are known, else for each municipality.

    The columns are `ibge_code`, `municipality` and `sum_insured`, then whichever are known of
    `season`, `area_ha`, `policies`, `premium`, `policy_id`, `coverage`, `expected_kg_ha`,
    `guaranteed_kg_ha`, `lon`, `lat` and `geometry`. A row that cannot be placed has no code.

    `season` picks one of several seasons; without it they stay apart. `partial` accepts files
    that are no book by themselves: totals by state, and outlines without a sum insured. A file
    whose headers or amounts name another currency than `currency` is refused.
    """
    gazetteer = Gazetteer(places, state)
    parts = read_book(paths, kind="exposure", crop=crop, gazetteer=gazetteer, layout=layout)
    if not partial:
        _refuse_partial(parts)
    notices = notices_of(part.table for part in parts)
    priced = [part for part in parts if "sum_insured" in part.table] or parts
    for part, name in product(priced, ("sum_insured", "premium")):
        if currency and name in part.table:
            _refuse_other_currency(part.table, name, currency)
    files = listed(part.table.title for part in priced)
    if not partial and not any(part.frame["sum_insured"].any() for part in priced):
        raise InputError(f"{files} has no sum insured above zero. Check the column, or the file.")
    rows = pd.concat([_by_policy_or_place(part, notices) for part in priced], ignore_index=True)
    if len(priced) < len(parts):
        outlines = [part for part in parts if "sum_insured" not in part.table]
        rows = _with_outlines(rows, outlines, notices)
    if season is not None and "season" in rows:
        rows = _of_season(rows, season, files, notices)
    rows, strays = without_stray_fields(rows, places)
    notices += strays
    rows = _totals(rows) if rows.columns.intersection(_TERMS).empty else rows
    _note_shared_places(priced, notices)
    _note_unplaced(rows, files, notices)
    known = [name for name in _WHERE_KNOWN if name in rows and rows[name].notna().any()]
    rows = rows.assign(ibge_code=rows["ibge_code"].astype("Int64").replace(UNPLACED, pd.NA))
    return Reading(rows[_ALWAYS + known].reset_index(drop=True), tuple(notices))


def read_ledger(paths: Paths, **options: Any) -> Ledger:
    """The book of `read_exposure`, with its account."""
    reading = read_exposure(paths, **options)
    policies = reading.table.assign(rows=1, source="")
    return Ledger(policies, reading.notices, reading.columns, Amount.of(policies))


def _refuse_partial(parts: Sequence[Part]) -> None:
    for part in parts:
        if is_by_state(part.table):
            raise InputError(
                f"{part.table.name} holds Sicor's totals by state, not by municipality. "
                "Download CusteioMunicipioProduto instead, or run rsloss fetch."
            )
    if not any("sum_insured" in part.table for part in parts):
        raise InputError(
            f"{parts[0].table.name} holds {len(parts[0].table)} outlines but no sum insured. Add a "
            "sum_insured column, or list beside it a table of policies with the same numbers."
        )


def _refuse_other_currency(table: Table, name: str, currency: str) -> None:
    header = table.headers.get(name, "")
    written = " ".join(
        [header, *money_labels(table, name), *map(str, pd.unique(table.cells[name]))]
    )
    for symbols, pattern in _CURRENCIES.items():
        if currency.upper() not in symbols and re.search(pattern, written, re.IGNORECASE):
            raise InputError(
                f'{table.name}, column "{header}" has amounts in {symbols[0]}, but study.currency '
                f"is {currency}. Nothing is converted: change the setting, or the amounts."
            )


def _by_policy_or_place(part: Part, notices: list[Notice]) -> pd.DataFrame:
    rows = part.frame
    if "policy_id" in rows:
        return rows if "policies" in rows else rows.assign(policies=1.0)
    if not rows.columns.intersection(_TERMS).empty:
        return rows
    totals = _totals(rows)
    if len(totals) < len(rows) and not is_sicor(part.table):
        notices.append(
            Notice(
                "{file} has several rows for some municipalities. They were added up.",
                {"file": part.table.title},
            )
        )
    return totals


def _totals(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each municipality and season. A total is unknown if any of its terms is."""
    unplaced_name = rows["municipality"].where(rows["ibge_code"] == UNPLACED, "").rename("name")
    keys = [rows["ibge_code"], unplaced_name, *(rows[n] for n in ("state", "season") if n in rows)]
    sums = rows[rows.columns.intersection(_SUMS)]
    totals = (
        sums.groupby(keys, dropna=False).sum().mask(sums.isna().groupby(keys, dropna=False).any())
    )
    return totals.assign(
        municipality=rows.groupby(keys, dropna=False)["municipality"].first()
    ).reset_index()


def _with_outlines(
    rows: pd.DataFrame, parts: Sequence[Part], notices: list[Notice]
) -> pd.DataFrame:
    """Give each policy the union of the outlines that bear its number."""
    fields = pd.concat([part.frame for part in parts])
    ids = rows.get("policy_id", pd.Series("", rows.index))
    is_used = fields["policy_id"].isin(ids[ids != ""])
    if "geometry" not in fields or not is_used.any():
        raise InputError(
            f"{parts[0].table.name} has no sum insured, and none of its outlines has the number "
            "of a policy. Use the same policy numbers in both files."
        )
    if not is_used.all():
        notices.append(
            Notice(
                "{file}: {count:,} {count:outline belongs|outlines belong} to no policy and "
                "{count:is|are} left out.",
                {"file": parts[0].table.title, "count": int((~is_used).sum())},
            )
        )
    outlines = (
        fields[is_used]
        .groupby("policy_id")["geometry"]
        .agg(lambda g: shapely.union_all(g.to_numpy()))
    )
    geometry = np.where(ids.isin(outlines.index), ids.map(outlines), rows.get("geometry"))
    return rows.assign(geometry=geometry)


def _of_season(rows: pd.DataFrame, season: int, files: str, notices: list[Notice]) -> pd.DataFrame:
    """The season's rows. A book of one season stands for any, as if it had been written then."""
    held = sorted(int(year) for year in rows["season"].dropna().unique())
    values = {"file": files, "season": season_label(season)}
    if len(held) <= 1:
        if held and held != [season]:
            notices.append(
                Notice(
                    "The book in {file} is of {held}. It is used as if written for {season}.",
                    {**values, "held": season_label(held[0])},
                )
            )
        return rows
    if season not in held:
        raise InputError(
            f"{files} holds {listed(map(season_label, held), most=20)} but not "
            f"{season_label(season)}. Check study.season, or give a file of one season."
        )
    is_other = rows["season"].notna() & (rows["season"] != season)
    notices.append(
        Notice(
            "{file}: only {season} is used. A sum insured of {amount:,.0f} is of other seasons.",
            {**values, "amount": float(rows["sum_insured"][is_other].sum())},
        )
    )
    return rows[~is_other]


def _note_unplaced(rows: pd.DataFrame, files: str, notices: list[Notice]) -> None:
    unplaced = rows["sum_insured"][rows["ibge_code"] == UNPLACED]
    if unplaced.notna().any():
        notices.append(
            Notice(
                "{file}: {count:,} {count:row|rows}, with a sum insured of {amount:,.0f}, "
                "{count:is|are} in no known municipality.",
                {"file": files, "count": len(unplaced), "amount": float(unplaced.sum())},
                serious=True,
            )
        )


def _note_shared_places(parts: Sequence[Part], notices: list[Notice]) -> None:
    """Totals for one municipality in two files may be two books, or two versions of one."""
    totals = [p.frame for p in parts if "policy_id" not in p.frame and not is_sicor(p.table)]
    if len(totals) < 2:
        return
    places = pd.concat(
        [placed(t).filter(["ibge_code", "season"]).drop_duplicates() for t in totals]
    )
    if count := int(places.duplicated().sum()):
        notices.append(
            Notice(
                "{count:,} {count:municipality has|municipalities have} a sum insured in several "
                "files. The amounts were added up.",
                {"count": count},
                serious=True,
            )
        )
