"""Registers that give a claim several rows: its movements, its positions, or its parts."""

import re

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.claim_positions import CENTAVO, claim_codes
from rsloss.sources.tables.table import Table
from rsloss.speech import tr

_SO_FAR = re.compile("acumulad|ate(adata|hoje)|todate|cumulative")
_CHANGE = re.compile("variacao|ajuste|change")


def kind_of_rows(table: Table, rows: pd.DataFrame, *, is_alone: bool) -> str:
    """Whether a claim's rows are `movements`, `positions` or `parts`. A doubt stops the read."""
    stated, is_logged = table.sheet.layout.rows, "moved_on" in table or "movement" in table
    claim = claim_codes(rows, ["item", "cover"] if is_logged else ["item", "cover", "stated_on"])
    is_again = claim.duplicated() & (is_logged or bool(stated) or rows["claim_id"] != "")
    kind = stated or "parts"
    # One of several files of movements may happen to give each of its claims only once.
    is_series = not is_alone and "movement" in table and "paid" in table
    if stated is None and (is_again.any() or is_series):
        by_claim = rows.groupby(claim)
        if is_logged:
            kind = "positions" if _SO_FAR.search(table.key("paid")) else "movements"
            # A payment that stays as it was, or grows as the reserve falls, may be a total so far.
            before = by_claim[["paid", "outstanding"]].shift()
            is_total = (rows["paid"] == before["paid"]) | (
                (rows["paid"] + rows["outstanding"] - before.sum(axis=1)).abs() < CENTAVO
            )
            is_doubtful = (
                is_total & (before["paid"] > 0) & (rows["paid"] > 0) & (kind == "movements")
            )
        else:
            is_doubtful = (by_claim["closed"].transform("nunique") > 1) | (
                ((rows["outstanding"] > 0).groupby(claim).transform("sum") > 1)
                & (by_claim["outstanding"].transform("min") >= 0)
            )
            is_copy = rows.duplicated(["claim_id", "policy_id", "paid", "outstanding", "paid_on"])
            is_doubtful &= is_again & ~is_copy
        if is_doubtful.any():
            raise InputError(
                tr(
                    '{place} gives a claim again. Set {setting} to "movements" if each row gives '
                    'one payment and the reserve left after it, to "positions" if each gives all '
                    'that was paid so far, or to "parts" if every amount is to be added up.',
                    place=table.place(int(is_doubtful.argmax())),
                    setting=table.setting("rows"),
                )
            )
    if kind == "movements":
        _check_movements(table, rows)
    return kind


def _check_movements(table: Table, rows: pd.DataFrame) -> None:
    if "paid" not in table:
        raise InputError(
            tr(
                "{name} lists movements, but has no column of payments alone. Give the payments "
                "and the reserve a column each, and name them in {setting}.paid and "
                "{setting}.outstanding.",
                name=table.name,
                setting=table.setting("columns"),
            )
        )
    values = {"file": table.title, "setting": table.setting("rows")}
    table.notices.append(
        Notice(
            "{file} was read as movements: each claim's payments and changes of reserve were "
            "added up. If not, set {setting}.",
            values,
        )
        if gives_changes(table, rows)
        else Notice(
            "{file} was read as movements: each claim's payments were added up, and its last "
            "reserve stands. If not, set {setting}.",
            values,
        )
    )


def gives_changes(table: Table, rows: pd.DataFrame) -> bool:
    """Whether a movement gives the change in the reserve, and not what is left of it."""
    return bool((rows["outstanding"] < 0).any() or _CHANGE.search(table.key("outstanding")))


def as_positions(rows: pd.DataFrame) -> pd.DataFrame:
    """Movements, or a claim's successive positions, as its position at the end of each day."""
    rows = _in_order(rows)
    claim = claim_codes(rows, ["item", "cover"])
    by_claim, is_last = rows.groupby(claim), ~claim.duplicated(keep="last")
    is_movement = rows["kind"] == "movements"
    paid, expenses = (
        rows[name].mask(is_movement, by_claim[name].cumsum()).round(6)
        for name in ("paid", "expenses")
    )
    payments = paid - paid.groupby(claim).shift(fill_value=0)
    status = rows["status"].mask(rows["status"] == "").groupby(claim).ffill()
    # Some systems print a claim's present status beside each of its past movements.
    is_constant = (
        (status == status.groupby(claim).transform("last")).groupby(claim).transform("all")
    )
    status = status.mask(is_constant & ~is_last, "open")
    is_closed = status == "closed"
    # Where a row leaves the reserve blank, the last one stands, less what has been paid since.
    incurred = (rows["outstanding"] + paid).where(rows["reserve_known"]).groupby(claim).ffill()
    left = (
        (incurred - paid)
        .clip(lower=0)
        .mask(~rows["reserve_known"] & status.isin(["closed", "withdrawn"]), 0)
    )
    left = left.mask(rows["by_changes"], by_claim["outstanding"].cumsum()).round(6)
    day = rows["moved_on"]
    closing = day.where(is_closed & ~is_closed.groupby(claim).shift(fill_value=False))
    positions = rows.assign(
        paid=paid,
        expenses=expenses,
        outstanding=left.fillna(0),
        reserve_known=left.notna(),
        status=status,
        closed=is_closed,
        cause=rows["cause"].mask(rows["cause"] == "").groupby(claim).transform("first").fillna(""),
        occurred_on=by_claim["occurred_on"].transform("min"),
        notified_on=by_claim["notified_on"]
        .transform("min")
        .fillna(by_claim["moved_on"].transform("min")),
        paid_on=day.where(payments.abs() > CENTAVO).groupby(claim).ffill().where(paid > 0),
        closed_on=rows["closed_on"].fillna(closing.groupby(claim).ffill()).where(is_closed),
        valued_on=day.fillna(rows["valued_on"]),
        rank=day,
    )
    return positions[~pd.concat([claim, day], axis=1).duplicated(keep="last")]


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows by date, once each: one month's file may repeat the movements of the last."""
    claim = claim_codes(rows, ["item", "cover"])
    steps = rows.groupby([claim, "file"])["moved_on"].diff().dt.days
    is_newest_first = np.sign(steps).groupby(rows["file"]).transform("sum") < 0
    line = np.arange(len(rows)) * np.where(is_newest_first, -1, 1)
    rows = rows.assign(claim=claim, line=line).sort_values(["file", "line"])
    # A row with no date of its own is no earlier than anything before it.
    evident = rows[["notified_on", "paid_on"]].assign(end=rows["closed_on"].where(rows["closed"]))
    days = rows["moved_on"].fillna(evident.max(axis=1))
    latest = days.groupby(rows["claim"]).cummax().groupby(rows["claim"]).ffill()
    rows = rows.assign(moved_on=rows["moved_on"].fillna(latest))
    same = ["claim", "moved_on", "paid", "outstanding", "expenses"]
    rows = rows.assign(nth=rows.groupby([*same, "file"], dropna=False).cumcount())
    rows = rows.drop_duplicates([*same, "nth"])
    return rows.sort_values("moved_on", kind="stable", na_position="first")
