"""Stored rows as a table whose rows lead somewhere, in the report's labels and formats."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from flask import g, url_for

from rsloss.app.page.frame import shown
from rsloss.app.report.page_blocks import Table, table_block

_LEADS_TO = {
    "state": ("state", "places", "state"),
    "municipality": ("ibge_code", "municipality", "code"),
    "policy_id": ("policy_id", "policy", "number"),
}
"""For a column shown: the column that names where it leads, the screen and its argument."""


@dataclass(frozen=True)
class Grid:
    table: Table
    columns: list[str]
    link: str
    addresses: list[str]


def grid(rows: pd.DataFrame, columns: Sequence[str], *, link: str = "") -> Grid | None:
    if rows.empty:
        return None
    rows = rows.rename(columns={"paid": "paid_to_date"}).replace("", None)
    held = [name for name in columns if name in rows and rows[name].notna().any()]
    held = [name for name in held if name != "unexpired_risk" or rows[name].any()]
    held = [name for name in held if name != "crop" or len(shown().parts) > 1]
    addresses = [""] * len(rows)
    if link in held:
        column, screen, argument = _LEADS_TO[link]
        addresses = [
            "" if pd.isna(key) else url_for(f".{screen}", **{argument: key}) for key in rows[column]
        ]
    return Grid(table_block(g.t, "", rows, held, title=""), held, link, addresses)


def state_grid() -> Grid | None:
    rows = shown().rows("breakdown", "WHERE \"by\" = 'state' ORDER BY expected_ultimate DESC")
    if len(rows) < 2:
        return None
    columns = ["state", "policies", "sum_insured", "expected_ultimate", "loss_ratio"]
    return grid(rows.rename(columns={"group": "state"}), columns, link="state")
