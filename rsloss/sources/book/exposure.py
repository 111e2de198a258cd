"""The book: sums insured from Sicor, PSR files, policy lists and field outlines."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.book_currency import refuse_other_currency
from rsloss.sources.book.book_rows import Book, read_book
from rsloss.sources.book.field_positions import without_stray_fields
from rsloss.sources.book.ledger import Ledger
from rsloss.sources.book.policy_details import DATES, KEPT, label_columns
from rsloss.sources.book.sicor import is_by_state, is_sicor
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, listed
from rsloss.sources.reading import Part, Reading, placed
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.typed_values import season_label
from rsloss.speech import tr

_ACCOUNT = ["rows", "source"]
_ALWAYS = ["ibge_code", "municipality", "sum_insured"]
_TERMS = [
    "policy_id",
    "coverage",
    "expected_kg_ha",
    "guaranteed_kg_ha",
    "floor_kg_ha",
    "reducer",
    "deductible",
    "deductible_amount",
    "lon",
    "lat",
    "geometry",
]
_SUMS = ["sum_insured", "area_ha", "policies", "premium", "replanting_limit"]
_WHERE_KNOWN = [
    "state",
    "season",
    "area_ha",
    "policies",
    "premium",
    *_TERMS,
    "replanting_limit",
    *DATES,
]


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
    keep: Sequence[str] = (),
) -> Reading:
    """Sums insured: a row for each policy where policies are known, else for each municipality.

    The columns are `ibge_code`, `municipality` and `sum_insured`, then whichever are known of
    `season`, `area_ha`, `policies`, `premium`, `policy_id`, `coverage`, `expected_kg_ha`,
    `guaranteed_kg_ha`, `floor_kg_ha`, `reducer`, `deductible` (a share), `deductible_amount`,
    `lon`, `lat`, `geometry`, `replanting_limit`, `cover_start`, `cover_end`, `sown_on`, `product`
    and `item`. A row that cannot be placed has no code. Each header in `keep` adds its text, as
    the column "by:<header>".

    `season` picks one of several seasons; without it they stay apart. `partial` accepts files
    that are no book by themselves: totals by state, and outlines without a sum insured. A file
    whose headers or amounts name another currency than `currency` is refused.
    """
    ledger = read_ledger(
        paths,
        crop=crop,
        places=places,
        state=state,
        season=season,
        partial=partial,
        currency=currency,
        layout=layout,
        keep=keep,
    )
    return Reading(ledger.table.drop(columns=_ACCOUNT), ledger.notices, ledger.columns)


def read_ledger(
    paths: Paths,
    *,
    crop: str | None,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    season: int | None = None,
    partial: bool = False,
    currency: str | None = None,
    layout: Layout | None = None,
    keep: Sequence[str] = (),
    parsed: dict[str, Any] | None = None,
) -> Ledger:
    """The book of `read_exposure`, with an account of every row of the files.

    To read several crops of the same, unchanged files, give each call one dictionary as `parsed`.
    The files' rows are then gone through once.
    """
    gazetteer, keep = Gazetteer(places, state), [keep] if isinstance(keep, str) else keep
    book = read_book(
        paths,
        kind="exposure",
        crop=crop,
        gazetteer=gazetteer,
        layout=layout,
        keep=keep,
        parsed=parsed,
    )
    if not partial:
        _refuse_partial(book.parts)
    files = listed(part.table.title for part in book.priced)
    ledger, notices = book.ledger(), list[Notice]()
    if season is not None and "season" in ledger.table:
        is_other = _is_other_season(ledger.table, season, files, notices)
        ledger = ledger.without(is_other, "other_season")
    ledger = book.in_force(ledger)
    if ledger.table.empty or not (partial or ledger.table["sum_insured"].any()):
        raise InputError(
            tr(
                "{files} has no sum insured above zero in force. Check the column, or the file.",
                files=files,
            )
        )
    parts = [Part(book.priced[n].table, rows) for n, rows in _by_part(book, ledger.table)]
    for part in parts:
        refuse_other_currency(part, currency)
    rows = pd.concat([_by_policy_or_place(part, notices) for part in parts], ignore_index=True)
    if len(book.priced) < len(book.parts):
        outlines = [part for part in book.parts if "sum_insured" not in part.table]
        rows = _with_outlines(rows, outlines, notices)
    rows, strays = without_stray_fields(rows, places)
    notices += strays
    rows = _totals(rows) if rows.columns.intersection(_TERMS).empty else rows
    _note_shared_places(parts, notices)
    _note_unplaced(rows, files, notices)
    known = [name for name in _WHERE_KNOWN if name in rows and rows[name].notna().any()]
    rows = rows.assign(ibge_code=rows["ibge_code"].astype("Int64").replace(UNPLACED, pd.NA))
    if "season" in known and rows["season"].notna().all():
        rows = rows.astype({"season": "int64"})
    labels = rows.reindex(
        columns=list(dict.fromkeys([*label_columns(rows), *(KEPT + name for name in keep)]))
    )
    labels = labels.astype(object).fillna("")
    said = [name for name in labels if name.startswith(KEPT) or (labels[name] != "").any()]
    rows = rows.assign(**labels[said].astype(str))
    table = rows[_ALWAYS + known + said + _ACCOUNT].reset_index(drop=True)
    return replace(ledger, table=table, crop=crop, notices=(*ledger.notices, *notices))


def _by_part(book: Book, rows: pd.DataFrame) -> Iterator[tuple[int, pd.DataFrame]]:
    """Each part's rows under their own index, without the columns that only other parts have."""
    starts = np.cumsum([0, *(len(part.frame) for part in book.priced)])
    for number in map(int, rows["part"].unique()):
        own = rows[rows["part"] == number]
        has = own.columns.isin(book.priced[number].frame.columns) | own.notna().any()
        yield number, own.loc[:, has].set_axis(own.index - starts[number])


def _refuse_partial(parts: Sequence[Part]) -> None:
    for part in parts:
        if is_by_state(part.table):
            raise InputError(
                tr(
                    "{name} holds Sicor's totals by state, not by municipality. Download "
                    "CusteioMunicipioProduto instead, or run rsloss fetch.",
                    name=part.table.name,
                )
            )
    if not any("sum_insured" in part.table for part in parts):
        raise InputError(
            tr(
                "{name} holds {count} outlines but no sum insured. Add a sum_insured column, "
                "or list beside it a table of policies with the same numbers.",
                name=parts[0].table.name,
                count=len(parts[0].table),
            )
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
    """A row for each municipality, season and description. One unknown term voids a total."""
    unplaced_name = rows["municipality"].where(rows["ibge_code"] == UNPLACED, "").rename("name")
    apart = rows.columns.intersection(["state", "season", *DATES, *label_columns(rows)])
    keys = [rows["ibge_code"], unplaced_name, *(rows[name] for name in apart)]
    sums = rows[rows.columns.intersection(_SUMS)]
    totals = (
        sums.groupby(keys, dropna=False).sum().mask(sums.isna().groupby(keys, dropna=False).any())
    )
    groups = rows.groupby(keys, dropna=False)
    # Each row is rounded as it was when read, so that the account closes to the centavo.
    centavos = (rows["sum_insured"] * 100).round().groupby(keys, dropna=False).sum()
    is_sum = (groups.size() > 1) & totals["sum_insured"].notna()
    return totals.assign(
        sum_insured=totals["sum_insured"].mask(is_sum, centavos / 100),
        municipality=groups["municipality"].first(),
        rows=groups["rows"].sum(),
        source=groups["source"].first(),
    ).reset_index()


def _with_outlines(
    rows: pd.DataFrame, parts: Sequence[Part], notices: list[Notice]
) -> pd.DataFrame:
    """Give each policy the union of the outlines that bear its number, or else its pin."""
    fields = pd.concat([part.frame for part in parts])
    ids = rows.get("policy_id", pd.Series("", rows.index))
    is_used = fields["policy_id"].isin(ids[ids != ""])
    if not is_used.any():
        raise InputError(
            tr(
                "{name} has no sum insured, and none of its outlines has the number of a "
                "policy. Use the same policy numbers in both files.",
                name=parts[0].table.name,
            )
        )
    if not is_used.all():
        notices.append(
            Notice(
                "{file}: {count:,} {count:outline belongs|outlines belong} to no policy and "
                "{count:is|are} left out.",
                {"file": parts[0].table.title, "count": int((~is_used).sum())},
            )
        )
    fields = fields[is_used].reindex(columns=["policy_id", "geometry", "lon", "lat"])
    drawn = fields.dropna(subset="geometry").groupby("policy_id")["geometry"]
    if drawn.ngroups:
        outlines = drawn.agg(lambda shapes: shapely.union_all(shapes.to_numpy()))
        geometry = np.where(ids.isin(outlines.index), ids.map(outlines), rows.get("geometry"))
        rows = rows.assign(geometry=geometry)
    # A pin marks the farm's gate as often as its field, so an outline's own point comes first.
    pins = fields.dropna(subset="lon").sort_values("geometry", key=pd.isna, kind="stable")
    pins = pins.drop_duplicates("policy_id").set_index("policy_id")
    own = rows.reindex(columns=["lon", "lat"]).astype(float)
    return rows.assign(**{name: own[name].fillna(ids.map(pins[name])) for name in own})


def _is_other_season(
    rows: pd.DataFrame, season: int, files: str, notices: list[Notice]
) -> pd.Series:
    """A book of one season stands for any, as if it had been written then."""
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
        return pd.Series(False, rows.index)
    if season not in held:
        raise InputError(
            tr(
                "{files} holds {names} but not {season}. Check study.season, or give a file "
                "of one season.",
                files=files,
                names=listed(map(season_label, held), most=20),
                season=season_label(season),
            )
        )
    is_other = rows["season"].notna() & (rows["season"] != season)
    notices.append(
        Notice(
            "{file}: only {season} is used. A sum insured of {amount:,.0f} is of other seasons.",
            {**values, "amount": float(rows["sum_insured"][is_other].sum())},
        )
    )
    return is_other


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
