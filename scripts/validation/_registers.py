"""Books and registers with a state's real counts and money. All else about them is simulated."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from rsloss.sources.book.claim_history import tidy

MOMENTS = ("half notified", "last notice", "a tenth closed", "half closed")
TENTH, HALF, ALL = 134, 179, 284
"""The days by which that much of the money has closed: 15 May, the end of June, and October."""


@dataclass(frozen=True)
class Pattern:
    """`notices` are the days of the harvest year by which 0, 25, 50, 75 and 100% have come.

    `worst_notify` and `worst_close` correlate a claim's share of its limit with its earliness.
    A case reserve is `case` times the payment, with an error of 30%, or a `flat` share of the
    limit. `nil` more claims, as a share of the paid ones, close with nothing.
    """

    notices: tuple[int, int, int, int, int]
    worst_notify: float = 0.0
    worst_close: float = 0.0
    reserves: Literal["own", "flat", "none"] = "own"
    case: float = 1.0
    nil: float = 0.0
    dated: bool = True
    alike: bool = False


PATTERNS = {
    "steady, flat": Pattern((15, 37, 60, 82, 105), reserves="flat", case=0.5),
    "fast, high": Pattern((-20, 10, 24, 40, 90), case=1.3, nil=0.1),
    "slow, worst first, low": Pattern((10, 58, 75, 90, 118), 0.3, 0.6, case=0.75),
    "two waves, no reserves": Pattern((-10, 8, 50, 80, 100), reserves="none", nil=0.2),
    "undated, worst first": Pattern((0, 35, 55, 70, 110), 0.5, 0.5, dated=False),
    "late, alike, low": Pattern((40, 65, 78, 92, 115), case=0.7, alike=True),
}


def book_of(real: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each policy. Their sizes are lognormal, and add up to their municipality's."""
    rows = real.loc[real.index.repeat(real["policies"])].reset_index(drop=True)
    size = pd.Series(rng.lognormal(0, 0.6, len(rows)))
    share = size / size.groupby(rows["ibge_code"]).transform("sum")
    book = rows[["ibge_code", "season", "coverage"]].assign(policy_id="P" + rows.index.astype(str))
    return book.assign(sum_insured=(rows["sum_insured"] * share).round(2))


def claims_of(
    real: pd.DataFrame, book: pd.DataFrame, pattern: Pattern, rng: np.random.Generator
) -> pd.DataFrame:
    """Each claim's final payment, its case reserve, and its days of notice and closing."""
    parts, by_place = [], book.groupby("ibge_code").indices
    limits = book["sum_insured"].to_numpy()
    for place in real[(real["policies_paid"] > 0) & (real["indemnity"] > 0)].to_dict("records"):
        own, count, money = by_place[place["ibge_code"]], place["policies_paid"], place["indemnity"]
        own = rng.permutation(own)
        if money > 0.9 * limits[own[:count]].sum():
            own = own[np.argsort(-limits[own])]
        paid = own[:count]
        nil = own[count : count + rng.poisson(pattern.nil * count)]
        mean = min(money / limits[paid].sum(), 0.95)
        shares = rng.beta(3 * mean, 3 * (1 - mean), len(paid)).clip(0.01)
        shares = np.ones(len(paid)) if pattern.alike else shares
        for _ in range(20):
            shares = (shares * money / (shares @ limits[paid])).clip(max=1)
        amounts = shares * limits[paid] * money / (shares @ limits[paid])
        parts += [pd.Series(amounts, paid), pd.Series(0.0, nil)]
    final = pd.concat(parts).round(2)
    claims = book.loc[final.index].assign(final=final).reset_index(drop=True)
    size = len(claims)
    shares = (claims["final"] / claims["sum_insured"]).to_numpy()
    mild = -ndtri((np.argsort(np.argsort(shares + 1e-9 * rng.random(size))) + 0.5) / size)
    luck = rng.standard_normal((2, size))
    luck[1] = 0.6 * luck[0] + 0.8 * luck[1]
    notice, closing = (
        worst * mild + np.sqrt(1 - worst**2) * own
        for worst, own in zip((pattern.worst_notify, pattern.worst_close), luck, strict=True)
    )
    notified = np.interp(ndtr(notice), np.linspace(0, 1, 5), pattern.notices).round()
    order = np.argsort(closing)
    closed_share = np.empty(size)
    closed_share[order] = claims["final"].to_numpy()[order].cumsum() / claims["final"].sum()
    first = pattern.notices[0]
    closed = np.interp(closed_share, [0, 0.1, 0.5, 1], [first + 15, TENTH, HALF, ALL])
    closed = np.maximum(np.ceil(closed), notified + 7)
    # A claim that will close with nothing is reserved like a small one.
    own = np.where(shares > 0, shares, 0.1) * pattern.case * rng.lognormal(-0.045, 0.3, size)
    case = {"own": own.clip(max=1), "flat": pattern.case, "none": 0.0}[pattern.reserves]
    return claims.assign(
        case=(case * claims["sum_insured"]).round(2), notified=notified, closed=closed
    )


def register_at(
    claims: pd.DataFrame, pattern: Pattern, moment: str
) -> tuple[pd.Timestamp, pd.DataFrame]:
    """The day of one of `MOMENTS`, and the register as it then stood."""
    last = pattern.notices[-1]
    day = dict(zip(MOMENTS, (int(claims["notified"].median()), last, TENTH, HALF), strict=True))[
        moment
    ]
    new_year = pd.Timestamp(int(claims["season"].iloc[0]), 1, 1)
    known = claims[claims["notified"] <= day]
    is_closed = known["closed"] <= day
    dates = {
        "notified_on": new_year + pd.to_timedelta(known["notified"], "D"),
        "closed_on": (new_year + pd.to_timedelta(known["closed"], "D")).where(is_closed),
    }
    register = known[["ibge_code", "policy_id"]].assign(
        claim_id=known["policy_id"],
        paid=known["final"] * is_closed,
        outstanding=known["case"] * ~is_closed,
        closed=is_closed,
        reserve_known=is_closed | (pattern.reserves != "none"),
        cover="harvest",
        **dict.fromkeys(("set_aside", "item", "crop"), ""),
        **(dates if pattern.dated else {}),
    )
    return new_year + pd.Timedelta(days=day), tidy(register)
