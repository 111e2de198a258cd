"""Where each claim of a register stands: open or closed, paid and outstanding, on a date."""

from datetime import date

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.sources.book.claim_words import CLAIM_STATUSES, claim_status, closed_answer
from rsloss.sources.book.row_meanings import is_filled, meanings
from rsloss.sources.crops import CROPS
from rsloss.sources.tables.quantities import money
from rsloss.sources.tables.table import Table

AMOUNTS = ("paid", "outstanding", "incurred")
CHOICES = {
    "status": CLAIM_STATUSES,
    "closed": CLAIM_STATUSES,
    "crop": (*CROPS, "other"),
    "currency": None,
}


def statuses(table: Table) -> np.ndarray:
    """A "closed" column outranks a status, and a status outranks a date of closing."""
    status = meanings(table, "closed", closed_answer, CHOICES)
    status[status == ""] = meanings(table.where(status == ""), "status", claim_status, CHOICES)
    status[(status == "") & is_filled(table, "closed_on")] = "closed"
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


def amounts_of(table: Table, is_closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Paid and outstanding. A claim's whole amount fills in whichever column the file lacks."""
    paid, outstanding = (
        np.nan_to_num(money(table, name)) if name in table else np.zeros(len(table))
        for name in AMOUNTS[:2]
    )
    lacking = [name for name in AMOUNTS[:2] if name not in table]
    if "incurred" in table and lacking:
        rest = np.maximum(np.nan_to_num(money(table, "incurred")) - paid - outstanding, 0)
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
    if "paid" in table and (blank := is_closed & ~np.any(stated, axis=0)).any():
        table.notices.append(
            Notice(
                "{file}: {count:,} closed {count:claim gives|claims give} no amount paid, starting "
                "at row {row}. That was read as closed with no payment.",
                {"file": table.title, "count": int(blank.sum()), "row": int(table.rows[blank][0])},
                serious=True,
            )
        )
    if (owing := is_closed & (outstanding > 0)).any():
        table.notices.append(
            Notice(
                "{file}: closed claims still have {amount:,.0f} outstanding, starting at row "
                "{row}. It is counted as yet to be paid.",
                {
                    "file": table.title,
                    "amount": float(outstanding[owing].sum()),
                    "row": int(table.rows[owing][0]),
                },
                serious=True,
            )
        )
    return paid, outstanding


def _dates(table: Table, name: str) -> np.ndarray:
    days = np.full(len(table), np.datetime64("NaT"), "datetime64[ns]")
    if (is_dated := is_filled(table, name)).any():
        days[is_dated] = table.where(is_dated).dates(name, usual="day_first")
    return days


def as_it_stood(table: Table, rows: pd.DataFrame, as_of: date | None) -> pd.DataFrame:
    """A claim closed or paid after `as_of` was open then, with that payment outstanding."""
    rows = rows.assign(valued_on=_dates(table, "valued_on"), paid_on=table.text("paid_on"))
    if as_of is None:
        return rows
    reported, valued, paid, closed = (
        _dates(table, name) > np.datetime64(as_of)
        for name in ("reported_on", "valued_on", "paid_on", "closed_on")
    )
    paid |= closed & ~is_filled(table, "paid_on")
    if (later := (paid | closed) & ~reported & ~valued).any():
        table.notices.append(
            Notice(
                "{file}: {count:,} {count:claim was|claims were} closed or paid after {date}, and "
                "{count:is|are} taken as open on that date.",
                {"file": table.title, "count": int(later.sum()), "date": as_of},
            )
        )
    return rows.assign(
        paid=rows["paid"].mask(later & paid, 0),
        outstanding=rows["outstanding"] + rows["paid"] * (later & paid),
        closed=rows["closed"] & ~later,
        set_aside=rows["set_aside"].mask(reported | valued, "after_as_of"),
    )
