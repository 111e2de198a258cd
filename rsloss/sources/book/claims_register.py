"""This season's claims so far, from a register by policy or by municipality."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.book_currency import refuse_other_currency
from rsloss.sources.book.book_words import insured_crop, is_some_crop
from rsloss.sources.book.claim_positions import AMOUNTS, CHOICES, amounts_of, as_it_stood, statuses
from rsloss.sources.book.claim_words import REGISTER
from rsloss.sources.book.column_roles import season_in
from rsloss.sources.book.row_meanings import meanings
from rsloss.sources.crops import crop_named, parts_of, species
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, listed, locate
from rsloss.sources.reading import Part, Reading, columns_of, first_fit, notices_of, recognised
from rsloss.sources.tables.body import is_total
from rsloss.sources.tables.headers import check_layout
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.sheets import read_sheets
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import parse_season
from rsloss.speech import tr

_NAMING = ("policy_id", "claim_id", "ibge_code", "municipality")
_COLUMNS = {
    "ibge_code": "Int64",
    **dict.fromkeys(("municipality", "policy_id", "claim_id", "crop"), "str"),
    "paid": float,
    "outstanding": float,
    "closed": bool,
    "set_aside": "str",
    "source": "str",
}


def read_claims_to_date(
    paths: Paths,
    *,
    crop: str | None = None,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    season: int | None = None,
    as_of: date | None = None,
    currency: str | None = None,
    layout: Layout | None = None,
) -> Reading:
    """A row for each claim, as it stood on `as_of`. A register may have none.

    The columns are `ibge_code`, `municipality`, `policy_id`, `claim_id`, `crop`, `paid`,
    `outstanding`, `closed`, `set_aside` and `source`. `set_aside` is empty for a claim that counts,
    and otherwise `other_crop`, `other_season`, `after_as_of` or `withdrawn`.
    """
    sheets = read_sheets(paths, kind="claims_to_date", layout=layout)
    check_layout(sheets[0], REGISTER)
    tables = list(recognised(sheets, lambda sheet: first_fit(sheet, REGISTER), REGISTER))
    _refuse_several_sheets(tables)
    frames, gazetteer = [], Gazetteer(places, state)
    for number, table in enumerate(filter(len, map(_without_totals, tables))):
        rows = _claims(table, gazetteer)
        refuse_other_currency(Part(table, rows), currency, AMOUNTS, CHOICES)
        rows = rows.assign(crop=_crops(table, crop), file=number)
        frames.append(_set_aside(table, as_it_stood(table, rows, as_of), crop, season))
    claims, notices = pd.DataFrame(columns=list(_COLUMNS)), notices_of(tables)
    if frames:
        claims = _latest(pd.concat(frames, ignore_index=True), notices)
        notices += _repeats(claims[claims["set_aside"] == ""])
    claims = claims[list(_COLUMNS)].astype(_COLUMNS).reset_index(drop=True)
    claims["ibge_code"] = claims["ibge_code"].replace(UNPLACED, pd.NA)
    return Reading(claims, (*notices, *_unread(tables)), columns_of(tables))


def _refuse_several_sheets(tables: Sequence[Table]) -> None:
    """A summary by municipality beside the list of claims would count them twice."""
    for file in dict.fromkeys(table.sheet.file for table in tables):
        tabs = [table.sheet.tab for table in tables if table.sheet.file == file and len(table)]
        if len(tabs) > 1 and not all(map(crop_named, tabs)):
            raise InputError(
                tr(
                    "{file} has claims in several sheets: {names}. Choose one with {setting}.",
                    file=file,
                    names=listed(tabs),
                    setting=tables[0].setting("sheet"),
                )
            )


def _without_totals(table: Table) -> Table:
    labels = [each_distinct(table.text(name), is_total, bool) for name in ("policy_id", "claim_id")]
    is_blank = np.all([table.text(name) == "" for name in (*_NAMING, *AMOUNTS)], axis=0)
    return table.where(~np.any(labels, axis=0) & ~is_blank)


def _claims(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    policy, claim = (
        pd.Series(table.text(name)).str.replace(r"^(\d+)\.0$", r"\1", regex=True)
        for name in ("policy_id", "claim_id")
    )
    rows = pd.DataFrame({"ibge_code": UNPLACED, "municipality": table.text("municipality")})
    # A policy's number places its claim, so only the other rows must name a known place.
    is_numbered = (policy != "").to_numpy()
    if "ibge_code" not in table and "municipality" not in table:
        table.refuse(
            ~is_numbered, "policy_id", tr("names no policy. Fill it in or remove the row.")
        )
    elif not is_numbered.any():
        rows = locate(table, gazetteer)
    else:
        before = len(table.notices)
        rows = locate(table, gazetteer, lenient=True)
        del table.notices[before:]
    status = statuses(table)
    paid, outstanding = amounts_of(table, status == "closed")
    tab = f" ({table.sheet.tab})" if table.sheet.tab else ""
    return rows.assign(
        policy_id=policy,
        claim_id=claim,
        paid=paid,
        outstanding=outstanding,
        closed=status == "closed",
        set_aside=np.where((status == "withdrawn") & (paid == 0), "withdrawn", ""),
        source=[f"{table.title}{tab}, {table.sheet.counted_in_words} {row}" for row in table.rows],
    )


def _crops(table: Table, crop: str | None) -> np.ndarray:
    """Empty where the register names none. "Produto" may hold a kind of cover instead."""
    if "crop" not in table:
        return np.full(len(table), crop_named(table.sheet.tab or "") or "", object)

    def known(name: str) -> str | None:
        if found := insured_crop(name):
            return found
        is_crop_column = table.key("crop") in ("cultura", "crop")
        return "other" if is_some_crop(name) else None if is_crop_column and crop else ""

    return meanings(table, "crop", known, CHOICES)


def _set_aside(
    table: Table, rows: pd.DataFrame, crop: str | None, season: int | None
) -> pd.DataFrame:
    aside = rows["set_aside"]
    if season is not None:
        named = each_distinct(table.text("season"), season_in)
        is_other = each_distinct(named, lambda s: bool(s) and parse_season(s) != season, bool)
        aside = aside.mask(is_other, "other_season")
    if crop is not None:
        aside = aside.mask(~rows["crop"].isin(["", species(crop), *parts_of(crop)]), "other_crop")
    return rows.assign(set_aside=aside)


def _identity(claims: pd.DataFrame) -> list[pd.Series]:
    """What tells one claim from another: its numbers or, with none, its place."""
    is_numbered = (claims["claim_id"] != "") | (claims["policy_id"] != "")
    place = claims["ibge_code"].astype(str) + claims["municipality"].where(
        claims["ibge_code"] == UNPLACED, ""
    )
    return [claims["claim_id"], claims["policy_id"], claims["crop"], place.mask(is_numbered, "")]


def _latest(claims: pd.DataFrame, notices: list[Notice]) -> pd.DataFrame:
    """Of a claim given at several dates of valuation, or in several files, the last position."""
    keys = [*_identity(claims), claims["set_aside"].replace("withdrawn", "")]
    position = (
        claims.fillna({"valued_on": pd.Timestamp.min}).groupby(["valued_on", "file"]).ngroup()
    )
    if (is_earlier := position < position.groupby(keys).transform("max")).any():
        notices.append(
            Notice(
                "{count:,} {count:row gives|rows give} an earlier position of a claim, such as "
                "{row}. The latest date was used, or else the file listed last.",
                {"count": int(is_earlier.sum()), "row": claims["source"][is_earlier].iloc[0]},
                serious=bool(claims["valued_on"][is_earlier].hasnans),
            )
        )
    return claims[~is_earlier]


def _repeats(claims: pd.DataFrame) -> Iterator[Notice]:
    """Rows of one claim are added up, unless one is a copy of another."""
    same = ["claim_id", "policy_id", "ibge_code", "crop", "paid", "outstanding", "paid_on"]
    is_numbered = claims["claim_id"] != ""
    is_copy = claims.duplicated(same) & (claims["paid"] + claims["outstanding"] > 0)
    if (is_copy & is_numbered).any():
        copy = claims[is_copy & is_numbered].iloc[0]
        raise InputError(
            tr(
                '{source} repeats claim "{claim_id}" with the same amounts, which would '
                "count twice. Remove the repeat, or add the two up in one row.",
                source=copy["source"],
                claim_id=copy["claim_id"][:60],
            )
        )
    if (is_again := is_copy | is_numbered & claims.duplicated(same[:4])).any():
        yield Notice(
            "{count:,} {count:row repeats|rows repeat} a claim's number or amounts, starting at "
            "{row}. All were added up.",
            {"count": int(is_again.sum()), "row": claims["source"][is_again].iloc[0]},
            serious=True,
        )


def _unread(tables: Sequence[Table]) -> Iterator[Notice]:
    for table in tables:
        if unread := [header for header, name in table.uses if header and not name]:
            values = {"file": table.title, "columns": ", ".join(unread)}
            yield Notice("{file}: these columns were not read: {columns}.", values)
