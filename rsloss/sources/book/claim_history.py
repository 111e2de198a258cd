"""A register's claims as they stood on a day. Nothing dated after that day counts."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from rsloss.sources.book.claim_positions import CENTAVO, DATES, claim_codes
from rsloss.sources.places.gazetteer import UNPLACED
from rsloss.sources.reading import Reading

COLUMNS = {
    "ibge_code": "Int64",
    **dict.fromkeys(("municipality", "policy_id", "claim_id", "crop"), "str"),
    "paid": float,
    "outstanding": float,
    "closed": bool,
    **dict.fromkeys(("set_aside", "source", "item", "cover", "cause"), "str"),
    "expenses": float,
    "reserve_known": bool,
    **dict.fromkeys(DATES, "datetime64[ns]"),
}


@dataclass(frozen=True)
class Register(Reading):
    """`table` has a row for each claim and cover, as it stood on `as_of`.

    `position_on` is the date that the register speaks of: its title's, or else its latest.
    """

    position_on: date | None = None
    as_of: date | None = None
    positions: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    def on(self, day: date) -> pd.DataFrame:
        """The table as it stood on an earlier day. Later claims are set aside as `after_as_of`."""
        last = (
            pd.Timestamp(day) if self.as_of is None else min(map(pd.Timestamp, (day, self.as_of)))
        )
        return tidy(as_it_stood(self.positions, last))


def tidy(claims: pd.DataFrame) -> pd.DataFrame:
    claims = claims.reindex(columns=list(COLUMNS)).astype(COLUMNS).reset_index(drop=True)
    return claims.assign(ibge_code=claims["ibge_code"].replace(UNPLACED, pd.NA))


def as_it_stood(positions: pd.DataFrame, day: date | None) -> pd.DataFrame:
    """Each claim's last position by `day`, or else its first, taken back to `day` by its dates.

    `reopened` marks the claims that were closed or paid later, and `rows` counts those added up.
    """
    if positions.empty:
        return positions
    last = pd.Timestamp.max if day is None else pd.Timestamp(day)
    rows = chosen(positions, last)
    is_ahead = rows["valued_on"] > last
    is_after, is_by = rows[list(DATES)] > last, rows[list(DATES)] <= last
    is_settled = is_by["paid_on"] | is_by["closed_on"]
    is_unheard = is_after["notified_on"] | is_after["occurred_on"]
    is_heard = is_by.any(axis=1)
    is_heard |= is_heard.groupby(claim_codes(rows)).transform("any") & (rows["claim_id"] != "")
    is_unheard |= is_ahead & ~is_heard
    # What has no date of its own happened on the day of closing or payment, or of the position.
    is_undated = is_ahead & ~is_settled
    is_unpaid = is_after["paid_on"] | ~is_by["paid_on"] & (is_after["closed_on"] | is_undated)
    has_ended = rows["closed"] | (rows["status"] == "withdrawn") & rows["closed_on"].notna()
    is_reopened = has_ended & (is_after["paid_on"] | is_after["closed_on"] | is_undated)
    is_unpaid, is_reopened = (
        is_unpaid & ~is_unheard & (rows["paid"] != 0),
        is_reopened & ~is_unheard,
    )
    # A payment that was already agreed is owed. Any other would tell the reserve its own future.
    is_owed = is_unpaid & (is_by["closed_on"] | (rows["stated_on"] <= last))
    is_unknown = (is_unpaid | is_reopened | is_ahead & ~rows["closed"]) & ~is_owed & ~is_unheard
    is_spent = is_unheard | ~(is_reopened | is_ahead & ~rows["closed"])
    rows = rows.assign(
        paid=rows["paid"].mask(is_unpaid, 0),
        outstanding=(rows["outstanding"] + rows["paid"] * is_owed).mask(is_unknown, 0),
        reserve_known=(rows["reserve_known"] | rows["closed"] | is_owed) & ~is_unknown,
        expenses=rows["expenses"] * is_spent,
        closed=rows["closed"] & ~is_reopened,
        status=rows["status"].mask(is_reopened, "open"),
        reopened=is_reopened | is_unpaid,
        is_ahead=is_ahead & is_unknown,
        is_unheard=is_unheard,
        **{name: rows[name].mask(is_after[name] & ~is_unheard) for name in DATES},
    )
    claims = _added_up(rows)
    is_withdrawn = (claims["status"] == "withdrawn") & (claims["paid"].abs() < CENTAVO)
    causes = [claims["set_aside"] != "", claims["is_unheard"], is_withdrawn]
    return claims.assign(
        set_aside=np.select(causes, [claims["set_aside"], "after_as_of", "withdrawn"], ""),
        closed_on=claims["closed_on"].where(claims["closed"]),
    )


def chosen(positions: pd.DataFrame, last: pd.Timestamp) -> pd.DataFrame:
    """Of a claim given at several dates, or in several files, the rows that speak for a day."""
    logged = positions[["item", "cover"]].where(positions["kind"] != "parts", "", axis=0)
    claim = claim_codes(positions.assign(**logged), ["item", "cover", "set_aside"])
    order = positions.fillna({"rank": pd.Timestamp.min}).groupby(["rank", "file"]).ngroup()
    merit = order.where(~(positions["valued_on"] > last), -1 - order)
    return positions[merit == merit.groupby(claim).transform("max")]


def _added_up(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for the parts of a claim. Rows with no claim number stay apart, but for reversals."""
    claim = claim_codes(rows, ["ibge_code", "item", "cover", "set_aside", "is_unheard"])
    is_reversed = (rows[["paid", "outstanding"]] < 0).any(axis=1).groupby(claim).transform("any")
    claim = claim.where((rows["claim_id"] != "") | is_reversed, -1 - np.arange(len(rows)))
    if not claim.duplicated().any():
        return rows.assign(rows=1)
    groups = rows.groupby(claim, sort=False)
    sums = groups[["paid", "outstanding", "expenses"]].sum(min_count=1).round(6)
    return groups.first().assign(
        **sums,
        **groups[["closed", "reserve_known"]].all(),
        **groups[["reopened", "is_ahead"]].any(),
        **groups[["occurred_on", "notified_on"]].min(),
        **groups[["paid_on", "closed_on"]].max(),
        status=groups["status"].last(),
        rows=groups.size(),
    )
