"""What each row of a register says of its claim: status, amounts, cover and dates."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.sources.book.claim_words import (
    CLAIM_STATUSES,
    claim_status,
    closed_answer,
    is_reversal,
    status_after,
)
from rsloss.sources.book.column_roles import COVER, is_cover_name
from rsloss.sources.book.covers import COVERS, REPLANTING, cover_named
from rsloss.sources.book.doubtful_cells import rows_named
from rsloss.sources.book.row_meanings import date_order, is_filled, meanings
from rsloss.sources.crops import CROPS
from rsloss.sources.places.gazetteer import UNPLACED, listed
from rsloss.sources.tables.dates import parse_date
from rsloss.sources.tables.headers import DATE
from rsloss.sources.tables.stated_units import money_multiples
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import fold

CENTAVO = 0.005
DATES = ("occurred_on", "notified_on", "paid_on", "closed_on")
_POSITION = re.compile(
    r"\b(?:posi[cç][aã]o|situa[cç][aã]o|data[- ]?(?:base|de corte|de refer[eê]ncia)"
    r"|position|as [ao][tf])"
    r"\D{0,24}?(\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d? (?:de )?[^\W\d]{3,9} (?:de )?\d{4})"
    r"(?: (?:a|at[eé]|to) (\d{1,4}[-/.]\d\d?[-/.]\d{2,4}))?",
    re.I,
)
AMOUNTS = ("paid", "outstanding", "incurred")
CHOICES = {
    "status": CLAIM_STATUSES,
    "closed": CLAIM_STATUSES,
    "crop": (*CROPS, "other"),
    "cover": COVERS,
    "currency": None,
}


def claim_codes(rows: pd.DataFrame, also: Sequence[str] = ()) -> pd.Series:
    """What tells one claim from another: its numbers or, with none, its place."""
    is_numbered = (rows["claim_id"] != "") | (rows["policy_id"] != "")
    code = rows["ibge_code"].mask(is_numbered, 0)
    name = rows["municipality"].where((code == UNPLACED) & ~is_numbered, "")
    keys = [code, name, *(rows[key] for key in ("claim_id", "policy_id", "crop", *also))]
    return rows.groupby([key.to_numpy() for key in keys], sort=False, dropna=False).ngroup()


def statuses(table: Table) -> np.ndarray:
    """A "closed" column outranks a status, and a status outranks a date of closing."""
    status = meanings(table, "closed", closed_answer, CHOICES)
    status[status == ""] = meanings(table.where(status == ""), "status", claim_status, CHOICES)
    status[(status == "") & is_filled(table, "closed_on")] = "closed"
    status = np.where(status == "", each_distinct(table.text("movement"), status_after), status)
    if (status == "").all() and not table.cells.keys() & {"closed", "closed_on"}:
        table.notices.append(
            Notice(
                "{file} does not say which claims are closed, so all are taken as open. Add a "
                "column named closed.",
                {"file": table.title},
                serious=True,
            )
        )
    return status


def _money(table: Table, name: str) -> np.ndarray:
    """Amounts, with zero for a blank. A reversal is below zero, however it is written."""
    if name not in table:
        return np.zeros(len(table))
    written = table.numbers(name, within=(-np.inf, np.inf), typical=(0, np.inf))
    if name != "outstanding":
        reverses = each_distinct(table.text("movement"), is_reversal, bool)
        is_so_far = "acumulad" in table.key(name) or table.sheet.layout.rows == "positions"
        written = np.where(reverses & (not is_so_far), -np.abs(written), written)
    return np.nan_to_num(written) * money_multiples(table, name) + 0.0


def expenses_of(table: Table) -> np.ndarray:
    """Settlement expenses, which are unknown if the register gives none at all."""
    return (
        _money(table, "expenses") if table.text("expenses").any() else np.full(len(table), np.nan)
    )


def amounts_of(table: Table, is_closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Paid and outstanding. A claim's whole amount fills in whichever column the file lacks."""
    paid, outstanding = _money(table, "paid"), _money(table, "outstanding")
    lacking = [name for name in AMOUNTS[:2] if name not in table]
    if "incurred" in table and lacking:
        incurred = _money(table, "incurred")
        rest = np.maximum(incurred - paid - outstanding, np.minimum(incurred, 0))
        if "paid" in lacking:
            paid = rest * (is_closed | ("outstanding" in table))
        if "outstanding" in lacking:
            outstanding = rest * ~is_closed
        table.notices.append(
            Notice(
                '{file}: "{column}" was read as paid plus outstanding.',
                {"file": table.title, "column": table.headers["incurred"]},
            )
        )
    elif lacking == ["paid"] or (lacking and not is_closed.all()):
        table.notices.append(
            Notice(
                "{file} has no column for {name}, which is taken as zero. If it has one, set "
                "layout.claims_to_date.columns.{name}.",
                {"file": table.title, "name": lacking[0]},
                serious=True,
            )
        )
    stated = [table.text(name) != "" for name in AMOUNTS[::2]]
    is_by_claim = "paid" in table and not table.cells.keys() & {"moved_on", "movement"}
    if is_by_claim and (blank := is_closed & ~np.any(stated, axis=0)).any():
        table.notices.append(
            Notice(
                "{file}: {count:,} closed {count:claim gives|claims give} no amount paid, starting "
                "at row {row}. That was read as closed with no payment.",
                {"file": table.title, "count": int(blank.sum()), "row": int(table.rows[blank][0])},
                serious=True,
            )
        )
    return paid, outstanding


def _dates(table: Table, name: str, order: str) -> np.ndarray:
    days = np.full(len(table), np.datetime64("NaT"), "datetime64[ns]")
    if (is_dated := is_filled(table, name)).any():
        days[is_dated] = table.where(is_dated).dates(name, usual=order)
    return days


def dates_of(table: Table) -> dict[str, np.ndarray]:
    """Each row's dates. `stated_on` is that of its position, by a column or by the title."""
    order = date_order(table)
    days = {n: _dates(table, n, order) for n in ("occurred_on", "paid_on", "closed_on", "moved_on")}
    days["notified_on"], stated = (_dates(table, n, order) for n in ("reported_on", "valued_on"))
    for name in ("paid_on", "closed_on"):
        if (is_early := days[name] < days["notified_on"]).any():
            table.notices.append(
                Notice(
                    '{file}: "{column}" is before the claim\'s notice in {count:,} '
                    "{count:row|rows}: {rows}. Check the dates, or set {setting}.",
                    {
                        **rows_named(table, is_early),
                        "column": table.headers[name],
                        "setting": table.setting("date_order"),
                    },
                    serious=True,
                )
            )
    is_logged = "movement" in table or table.sheet.layout.rows in ("movements", "positions")
    if is_logged and "moved_on" not in table:
        is_bare = re.fullmatch(DATE["date"][0], table.key("reported_on"))
        is_series = len(pd.unique(stated)) > 1
        days["moved_on"] = (
            days["notified_on"] if is_bare else stated if is_series else days["moved_on"]
        )
    return {**days, "stated_on": np.where(np.isnat(stated), title_date(table), stated)}


def title_date(table: Table) -> np.datetime64:
    """The date in a title such as "Posição em 28/02/2022". That of printing is not it."""
    found = _POSITION.search("\n".join(table.titles))
    day = found and parse_date(found[2] or found[1], table.sheet.layout.date_order or "day_first")
    return np.datetime64(day or "NaT", "ns")


def covers_of(table: Table) -> np.ndarray:
    """The cover that each claim is on: the harvest's, unless its cover or its cause says so."""
    is_plain = re.fullmatch(COVER, table.key("cover")) or "cover" in table.sheet.layout.columns

    def known(name: str) -> str:
        cover = cover_named(name)
        return cover if cover in COVERS else "?" if is_plain and is_cover_name(name) else "harvest"

    covers = meanings(table, "cover", known, CHOICES)
    if (is_doubtful := covers == "?").any():
        table.notices.append(
            Notice(
                "{file}: claims under {names} were taken as on the harvest's cover, which ends "
                'when they close. If not, set {setting}."{name}" to "replanting" or "other".',
                {
                    "file": table.title,
                    "names": listed(names := pd.unique(table.text("cover")[is_doubtful])),
                    "name": names[0],
                    "setting": table.setting("values.cover"),
                },
                serious=True,
            )
        )
    by_cause = each_distinct(table.text("cause"), lambda c: re.search(REPLANTING, fold(c)), bool)
    covers[(covers == "") & by_cause] = "replanting"
    covers[is_doubtful | (covers == "")] = "harvest"
    return covers
