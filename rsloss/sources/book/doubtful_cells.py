"""Optional details of a policy that cannot be right: left empty, and named."""

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.sources.places.gazetteer import listed
from rsloss.sources.tables.table import Table
from rsloss.speech import tr

# The details that decide what a policy pays.
_TERMS = (
    "coverage",
    "guaranteed_kg_ha",
    "floor_kg_ha",
    "floor_coverage",
    "reducer",
    "deductible",
    "deductible_amount",
    "coinsurance",
)
_MANY = 5


def rows_named(table: Table, rows: np.ndarray) -> dict[str, object]:
    """The values of a notice about some rows: `file`, `count`, and the first few `rows`."""
    first = np.flatnonzero(rows)[: _MANY + 1]
    numbers = zip(table.rows[first], table.text("policy_id")[first], strict=True)
    named = listed(f"{row} (nº {policy})" if policy else row for row, policy in numbers)
    return {"file": table.title, "count": int(rows.sum()), "rows": named}


def policy_labels(policies: pd.DataFrame) -> pd.Series:
    """What each policy of a ledger is called: its number, or else its file and row."""
    known = policies.reindex(columns=["policy_id", "source", "municipality"])
    known = known.astype("string").fillna("")
    otherwise = known["source"].where(known["source"] != "", known["municipality"])
    return ("nº " + known["policy_id"]).where(known["policy_id"] != "", otherwise)


def emptied(
    table: Table, name: str, values: np.ndarray, is_possible: np.ndarray, remedy: str = ""
) -> np.ndarray:
    """The possible values, and NaN for the rest.

    A column that is mostly impossible has been misunderstood, and stops the read with `remedy`.
    That leaves out zeros, which stand for a blank, and public files, which nobody can mend.
    """
    is_bad = ~np.isnan(values) & ~(is_possible & np.isfinite(values))
    is_given = ~np.isnan(values) & (values != 0)
    bad, given = int((is_bad & is_given).sum()), int(is_given.sum())
    if remedy and "proposed" not in table and (1 < bad == given or bad >= max(_MANY, given / 2)):
        table.refuse(
            is_bad & is_given,
            name,
            tr("cannot be right, like most of the column. {remedy}", remedy=remedy),
        )
    if is_bad.any():
        table.notices.append(
            Notice(
                '{file}: {count:,} {count:value|values} of "{column}" cannot be right and '
                "{count:was|were} left empty, in {count:row|rows} {rows}.",
                {**rows_named(table, is_bad), "column": table.headers.get(name, name)},
                serious=name in _TERMS,
            )
        )
    return np.where(is_bad, np.nan, values)


def column_remedy(table: Table, name: str) -> str:
    """What to do about a column that may not be what it was taken for."""
    return tr(
        "Correct it, or set {setting}.{name} to another column.",
        setting=table.setting("columns"),
        name=name,
    )
