"""This season's claims so far, from a register by policy or by municipality."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.book_currency import refuse_other_currency
from rsloss.sources.book.book_words import insured_crop, is_some_crop
from rsloss.sources.book.claim_doubts import register_doubts, staleness
from rsloss.sources.book.claim_history import Register, as_it_stood, tidy
from rsloss.sources.book.claim_movements import as_positions, gives_changes, kind_of_rows
from rsloss.sources.book.claim_positions import (
    AMOUNTS,
    CHOICES,
    DATES,
    amounts_of,
    covers_of,
    dates_of,
    expenses_of,
    statuses,
    title_date,
)
from rsloss.sources.book.claim_words import REGISTER, pays_expenses
from rsloss.sources.book.column_roles import season_in
from rsloss.sources.book.policy_details import items_of
from rsloss.sources.book.row_meanings import meanings
from rsloss.sources.book.serial_numbers import serial_numbers
from rsloss.sources.crops import crop_named, parts_of, species
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, listed, locate
from rsloss.sources.reading import Part, columns_of, first_fit, notices_of, recognised
from rsloss.sources.tables.body import is_total
from rsloss.sources.tables.headers import check_layout
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.sheets import read_sheets
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import parse_season
from rsloss.speech import tr

_NAMING = ("policy_id", "claim_id", "ibge_code", "municipality")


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
) -> Register:
    """A row for each claim and cover, as it stood on `as_of`. A register may have none.

    The columns are `ibge_code`, `municipality`, `policy_id`, `claim_id`, `crop`, `paid`,
    `outstanding`, `closed`, `set_aside`, `source`, `item`, `cover` (`harvest`, `replanting` or
    `other`), `cause`, `expenses`, `reserve_known`, `occurred_on`, `notified_on`, `paid_on` and
    `closed_on`. `set_aside` is empty for a claim that counts, and otherwise `other_crop`,
    `other_season`, `after_as_of` or `withdrawn`. Where the case reserve on `as_of` is not known,
    `outstanding` is 0 and `reserve_known` is false.
    """
    sheets = read_sheets(paths, kind="claims_to_date", layout=layout)
    check_layout(sheets[0], REGISTER)
    tables = list(recognised(sheets, lambda sheet: first_fit(sheet, REGISTER), REGISTER))
    _refuse_several_sheets(tables)
    frames, gazetteer = [], Gazetteer(places, state)
    for number, table in enumerate(filter(len, map(_without_totals, tables))):
        rows = _claims(table, gazetteer)
        refuse_other_currency(Part(table, rows), currency, AMOUNTS, CHOICES)
        rows = _set_aside(table, rows.assign(crop=_crops(table, crop), file=number), crop, season)
        kind = kind_of_rows(table, rows, is_alone=len(tables) == 1)
        changes = kind == "movements" and gives_changes(table, rows)
        frames.append(_valued(rows.assign(kind=kind, by_changes=changes), as_of))
    notices = [*notices_of(tables), *_unread(tables)]
    days = pd.Series(
        [*map(title_date, tables), *(f["position_on"].max() for f in frames)],
        dtype="datetime64[ns]",
    )
    position_on = None if days.isna().all() else days.max().date()
    claims = positions = pd.DataFrame()
    if frames:
        positions = _positions(pd.concat(frames, ignore_index=True))
        claims = as_it_stood(positions, as_of)
        notices += register_doubts(positions, claims, as_of)
    if position_on and as_of:
        is_stated = any("valued_on" in t or not np.isnat(title_date(t)) for t in tables)
        notices += staleness(position_on, as_of, is_stated=is_stated)
    return Register(tidy(claims), tuple(notices), columns_of(tables), position_on, as_of, positions)


def _valued(rows: pd.DataFrame, as_of: date | None) -> pd.DataFrame:
    """A file that does not date its position is of its latest date, and no later than `as_of`."""
    latest = rows[[*DATES, "moved_on"]].max(axis=1).max()
    evident = min(latest, pd.Timestamp(as_of)) if as_of and pd.notna(latest) else latest
    return rows.assign(
        position_on=rows["stated_on"].fillna(latest), valued_on=rows["stated_on"].fillna(evident)
    )


def _positions(rows: pd.DataFrame) -> pd.DataFrame:
    """Every position of every claim. Of one claim's, that of the highest `rank` is the latest."""
    rows = rows.assign(rank=rows["position_on" if rows["stated_on"].notna().any() else "stated_on"])
    if (is_logged := rows["kind"] != "parts").any():
        logged = as_positions(rows[is_logged])
        rows = pd.concat([rows[~is_logged], logged[rows.columns]]).sort_index()
    return rows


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
    policy, claim = serial_numbers(table, "policy_id"), serial_numbers(table, "claim_id")
    rows = pd.DataFrame({"ibge_code": UNPLACED, "municipality": table.text("municipality")})
    # A policy's number places its claim, so only the other rows must name a known place.
    is_numbered = policy != ""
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
    expenses = expenses_of(table)
    if (is_expense := each_distinct(table.text("movement"), pays_expenses, bool)).any():
        expenses, paid = np.nan_to_num(expenses) + paid * is_expense, paid * ~is_expense
    tab = f" ({table.sheet.tab})" if table.sheet.tab else ""
    return rows.assign(
        policy_id=policy,
        claim_id=claim,
        paid=paid,
        outstanding=outstanding,
        closed=status == "closed",
        status=status,
        set_aside="",
        item=items_of(table),
        cover=covers_of(table),
        cause=table.text("cause"),
        expenses=expenses,
        reserve_known=(table.text("outstanding" if "outstanding" in table else "incurred") != ""),
        **dates_of(table),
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


def _unread(tables: Sequence[Table]) -> Iterator[Notice]:
    for table in tables:
        if unread := [header for header, name in table.uses if header and not name]:
            values = {"file": table.title, "columns": ", ".join(unread)}
            yield Notice("{file}: these columns were not read: {columns}.", values)
