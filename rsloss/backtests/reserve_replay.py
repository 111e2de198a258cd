"""A finished register replayed month by month, to hold the reserve against what was paid."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.published import StageResult, Table
from rsloss.season import Reserved
from rsloss.sources.book.claim_history import Register

NEARLY_ALL = 0.98
"""A register is finished if this share of its claims, and of its money, is closed."""
MOST_UNDATED = 0.1
_FIGURES = ["paid", "expected_indemnity", "expected_ultimate", "p10", "p90"]


@dataclass(frozen=True, kw_only=True)
class ReserveScores(StageResult):
    """There is no table where the register cannot be replayed. A notice then says why."""

    backtest_reserve: Table | None = None


def replay_reserve(
    register: Register,
    reserve_on: Callable[[pd.DataFrame, dt.date], Reserved],
    *,
    starts: dt.date = dt.date.min,
) -> ReserveScores:
    """Reserve at each month's end, from the first notice, or else `starts`, to the last closing.

    The register must have been read with no `as_of`. `reserve_on` takes its table as it stood on a
    day, with that day, and gives the reserve on the forecast as it then stood.
    """
    claims = register.table[register.table["set_aside"] == ""]
    if claims.empty:
        return ReserveScores()
    incurred, positions = claims["paid"] + claims["outstanding"], register.positions["valued_on"]
    is_open = ~claims["closed"]
    if is_open.mean() > 1 - NEARLY_ALL or incurred[~is_open].sum() < NEARLY_ALL * incurred.sum():
        return _not_replayed(
            Notice("it has {count:,} open {count:claim|claims}", {"count": int(is_open.sum())})
        )
    is_undated = claims["notified_on"].isna()
    is_undated |= claims[["closed_on", "paid_on"]].isna().all(axis=1) & (claims["paid"] > 0)
    if is_undated.mean() > MOST_UNDATED and positions.nunique() < 2:
        return _not_replayed(Notice("its claims lack dates of notice, or of closing"))
    days = pd.concat(
        [positions, *(claims[name] for name in ("notified_on", "paid_on", "closed_on"))]
    )
    first = max(days.min().date(), starts)
    until = max(days.max().date(), first) + pd.offsets.MonthEnd(0)
    ends = list(pd.date_range(first, until, freq="ME").date)
    found, notices = {}, []
    for day in ends[:-1]:
        try:
            found[day] = reserve_on(register.on(day), day)
        except InputError as error:  # The data may give no forecast so early.
            values = {"date": day, "reason": str(error)}
            notices.append(Notice("The reserve was not replayed on {date}. {reason}", values))
    last = found[ends[-1]] = reserve_on(register.on(ends[-1]), ends[-1])
    table = pd.concat([own.reserve_total for own in found.values()], ignore_index=True)
    table = table[["valued_on", *_FIGURES]].assign(final=_incurred(last))
    table.insert(2, "incurred", [_incurred(own) for own in found.values()])
    unknown = sum(
        (~own.claims["reserve_known"] & ~own.claims["closed"]).any() for own in found.values()
    )
    notices += last.matched.notices if last.matched else []
    if unknown:
        notices.append(
            Notice(
                "The case reserves of {count} {count:month|months} are not known, so the replay "
                "does without them, and its incurred is too low. To use them, list each month's "
                "register in inputs.claims_to_date.",
                {"count": int(unknown)},
            )
        )
    return ReserveScores(backtest_reserve=table, notices=notices)


def _incurred(reserved: Reserved) -> float:
    return round(float(reserved.reserve_total[["paid", "outstanding"]].to_numpy().sum()), 2)


def _not_replayed(reason: Notice) -> ReserveScores:
    notice = Notice(
        "The reserve was not back-tested on inputs.claims_to_date, since {reason}. Give the "
        "finished register of a past season, with its dates.",
        {"reason": reason},
        serious=True,
    )
    return ReserveScores(notices=[notice])
