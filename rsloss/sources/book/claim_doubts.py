"""What a register's claims cannot be, and what its reader should be told of them."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.claim_history import chosen
from rsloss.sources.book.claim_positions import CENTAVO, claim_codes
from rsloss.speech import tr

# A register older than this, in days, has missed notices. Its latest date only hints at its age.
_STALE_BY_TITLE, _STALE_BY_DATES = 14, 30


def register_doubts(
    positions: pd.DataFrame, claims: pd.DataFrame, as_of: date | None
) -> Iterator[Notice]:
    """`claims` are the `positions` as they stood on `as_of`."""
    claims = claims[claims["set_aside"] == ""]
    if len(below := claims[(claims[["paid", "outstanding"]] < -CENTAVO).any(axis=1)]):
        raise InputError(
            tr(
                "{source}: the claim's amount is below 0. Add the row that it reverses, or "
                "correct it.",
                source=below["source"].iloc[0],
            )
        )
    last = pd.Timestamp(as_of or pd.Timestamp.max)
    used = chosen(positions, last)
    yield from _repeats(used[(used["set_aside"] == "") & (used["status"] != "withdrawn")])
    earlier = positions.drop(used.index)
    if len(earlier := earlier[(earlier["kind"] == "parts") & ~(earlier["valued_on"] > last)]):
        yield Notice(
            "{count:,} {count:row gives|rows give} an earlier position of a claim, such as "
            "{row}. The latest date was used, or else the file listed last.",
            {"count": len(earlier), "row": earlier["source"].iloc[0]},
            serious=bool(earlier["stated_on"].hasnans),
        )
    if count := int(claims["reopened"].sum()):
        yield Notice(
            "{count:,} {count:claim was|claims were} closed or paid after {date}, and "
            "{count:is|are} taken as open on that date.",
            {"count": count, "date": as_of},
        )
    if count := int(claims["is_ahead"].sum()):
        yield Notice(
            "The register is of a later day than {date}, so the case reserves of {count:,} open "
            "{count:claim|claims} are unknown and not used. Give the register of that day, or "
            "change losses.as_of.",
            {"count": count, "date": as_of},
            serious=True,
        )
    if len(owing := claims[claims["closed"] & (claims["outstanding"] > CENTAVO)]):
        yield Notice(
            "{count:,} closed {count:claim still has|claims still have} a case reserve, of "
            "{amount:,.0f} in all, starting at {row}. It is counted as yet to be paid.",
            {
                "count": len(owing),
                "amount": float(owing["outstanding"].sum()),
                "row": owing["source"].iloc[0],
            },
            serious=True,
        )


def _repeats(rows: pd.DataFrame) -> Iterator[Notice]:
    """Rows of one claim are added up, unless one is a copy of another."""
    rows = rows.assign(claim=claim_codes(rows, ["ibge_code", "item", "cover"]))
    is_numbered = rows["claim_id"] != ""
    is_reversed = rows["claim"].isin(rows["claim"][rows["paid"] < 0])
    is_copy = rows.duplicated(["claim", "paid", "outstanding", "paid_on"]) & ~is_reversed
    is_copy &= rows["paid"] + rows["outstanding"] > 0
    if len(copies := rows[is_copy & is_numbered]):
        raise InputError(
            tr(
                '{source} repeats claim "{claim_id}" with the same amounts, which would '
                "count twice. Remove the repeat, or add the two up in one row.",
                source=copies["source"].iloc[0],
                claim_id=copies["claim_id"].iloc[0][:60],
            )
        )
    if (is_again := is_copy | is_numbered & rows.duplicated("claim") & ~is_reversed).any():
        yield Notice(
            "{count:,} {count:row repeats|rows repeat} a claim's number or amounts, starting at "
            "{row}. All were added up.",
            {"count": int(is_again.sum()), "row": rows["source"][is_again].iloc[0]},
            serious=True,
        )


def staleness(position_on: date, as_of: date, *, is_stated: bool) -> Iterator[Notice]:
    """An old register's silence would be taken for an absence of claims."""
    days = (pd.Timestamp(as_of) - pd.Timestamp(position_on)).days
    if days > (_STALE_BY_TITLE if is_stated else _STALE_BY_DATES):
        yield Notice(
            "The register knows of nothing after {position}, {days:,} days before losses.as_of. "
            "If there have been notices or payments since, give a newer register.",
            {"position": position_on, "days": days},
            serious=True,
        )
