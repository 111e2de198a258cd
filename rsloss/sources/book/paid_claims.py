"""Paid claims, from PSR policy files or totals by municipality."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.book_rows import read_book
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer
from rsloss.sources.reading import Part, Reading, placed
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths


def read_claims(
    paths: Paths,
    *,
    crop: str | None,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """Totals by `ibge_code`, `municipality` and `season`: `sum_insured`, `indemnity`, `policies`.

    The files must hold every policy, not only those that were paid.
    """
    gazetteer = Gazetteer(places, state)
    book = read_book(paths, kind="claims", crop=crop, gazetteer=gazetteer, layout=layout)
    book = replace(book, parts=[Part(part.table, _claims(part)) for part in book.parts])
    ledger = book.in_force(book.ledger())
    rows = ledger.table.astype({"season": "int64"})
    groups = placed(rows).groupby(["ibge_code", "season"])
    totals = groups[["sum_insured", "indemnity", "policies"]].sum(min_count=1).reset_index()
    totals.insert(1, "municipality", groups["municipality"].first().to_numpy())
    return Reading(totals, ledger.notices, ledger.columns)


def _claims(part: Part) -> pd.DataFrame:
    table, rows = part.table, part.frame
    for name in ("sum_insured", "indemnity", "season"):
        if name not in rows or rows[name].isna().all():
            raise InputError(
                f"{table.name} gives no {name}. Add it, or set {table.setting('columns')}.{name}."
            )
    live = rows[rows["status"] == "active"]
    if blank := int(live["indemnity"].isna().sum()):
        table.notices.append(
            Notice(
                "{file}: {count:,} {count:row gives|rows give} no indemnity and "
                "{count:counts|count} as unpaid.",
                {"file": table.title, "count": blank},
            )
        )
    if unplaced := int(((live["ibge_code"] == UNPLACED) & (live["municipality"] == "")).sum()):
        table.notices.append(
            Notice(
                "{file}: {count:,} {count:row names|rows name} no municipality and {count:is|are} "
                "left out.",
                {"file": table.title, "count": unplaced},
            )
        )
    policies = rows.get("policies", 1.0 if "policy_id" in rows else np.nan)
    return rows.assign(indemnity=rows["indemnity"].fillna(0), policies=policies)
