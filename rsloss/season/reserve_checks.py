"""What a reader of the reserve should be told about the register behind it."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.season.claim_standing import Standing

if TYPE_CHECKING:
    from rsloss.season.settled import Settled

_CENTAVO = 0.01
_MANY_NOTICES = 10


def caveats(
    settled: "Settled",
    policies: pd.DataFrame,
    rows: pd.DataFrame,
    standing: Standing,
    until: pd.Series,
    day: pd.Timestamp,
) -> Iterator[Notice]:
    places = policies.reindex(columns=["municipality"])["municipality"].replace("", None)
    places = places.astype(object).fillna(policies["ibge_code"])
    incurred, claims = rows["paid"] + rows["outstanding"], standing.claims
    if not np.isnan(settled.level) and len(settled.contract.coverage) > 1:
        yield Notice(
            "The reserve takes every policy at {coverage:.0%} coverage, the contract's highest. "
            "For another, give the book a coverage column, or contract.coverage that level alone.",
            {"coverage": settled.level},
            serious=True,
        )
    if (is_bare := rows["forecast"].isna() & (rows["claims"] > 0)).any():
        yield Notice(
            "Claims of {amount:,.0f} lie where there is no forecast ({names}). The reserve holds "
            "them as reported, with no IBNR.",
            {"amount": incurred[is_bare].sum(), "names": _listed(places[is_bare])},
            serious=True,
        )
    yield from _over_limit(policies, rows, standing, places)
    totals = standing.parts.loc[standing.parts["is_total"].astype(bool), "row"]
    if (is_shut := rows.index.isin(totals) & (rows["closed"] == 1)).any():
        yield Notice(
            "The register closes {count:,} {count:municipality|municipalities} as a whole "
            "({names}): claims of {amount:,.0f} replace a forecast of {forecast:,.0f}. If more "
            "may come there, give policy numbers or leave a row open.",
            {
                "count": policies.loc[is_shut, "ibge_code"].nunique(),
                "names": _listed(places[is_shut]),
                "amount": incurred[is_shut].sum(),
                "forecast": rows.loc[is_shut, "forecast"].sum(),
            },
        )
    last = pd.Series(until.reindex(claims["row"].astype(float)).to_numpy(), claims.index)
    if late := int((claims["notified_on"] > last.fillna(until.max())).sum()):
        yield Notice(
            "{count:,} {count:claim was|claims were} notified after the last day for notices. The "
            "reserve expects no more like them. If more may come, raise reserve.notices_until.",
            {"count": late},
            serious=late >= 0.02 * len(claims) and (day - claims["notified_on"].max()).days < 60,
        )
    if not claims["is_harvest"].any():
        if rows["notices_to_come"].sum() >= _MANY_NOTICES:
            yield Notice(
                "The register has no harvest claim, though about {count:,.0f} are expected. Until "
                "the harvest starts, that silence is not counted. Check that it is complete.",
                {"count": rows["notices_to_come"].sum()},
            )
        if lapsed := (rows["forecast"] * (rows["time_left"] == 0)).sum():
            yield Notice(
                "The register has no harvest claim, and on {date} the time for notices is over "
                "for a forecast of {amount:,.0f}. None of it is reserved. If that is wrong, set "
                "reserve.valued_on or reserve.notices_until.",
                {"date": day.date(), "amount": lapsed},
                serious=True,
            )


def _over_limit(
    policies: pd.DataFrame, rows: pd.DataFrame, standing: Standing, places: pd.Series
) -> Iterator[Notice]:
    replanting = policies.reindex(columns=["replanting_limit"])["replanting_limit"]
    beside = replanting.where(replanting > 0).fillna(rows["limit"])
    parts, claims = standing.parts, standing.claims
    is_replanting = parts["key"].isin(claims.index[claims["cover"] == "replanting"])
    replanted = (parts["paid"] + parts["outstanding"])[is_replanting].groupby(parts["row"]).sum()
    replanted = replanted.reindex(rows.index, fill_value=0.0)
    excess = (rows["closed_amount"] + rows["open_amount"] - rows["limit"]).clip(lower=0)
    excess += (replanted - beside).clip(lower=0)
    excess += (rows["beside"] - replanted - rows["limit"]).clip(lower=0)
    if (is_over := excess > _CENTAVO).any():
        names = policies["policy_id"].where(policies["policy_id"] != "", places)
        yield Notice(
            "On {count:,} {count:policy|policies} ({names}), claims of {amount:,.0f} are "
            "{excess:,.0f} above the limit. Payments count in full, but an open harvest claim is "
            "expected to cost no more than its limit. Check the amounts and the policy numbers.",
            {
                "count": int(is_over.sum()),
                "names": _listed(names[excess[is_over].sort_values(ascending=False).index]),
                "amount": (rows["paid"] + rows["outstanding"])[is_over].sum(),
                "excess": excess.sum(),
            },
            serious=True,
        )


def _listed(names: Iterable[object], most: int = 5) -> str:
    each = [str(name) for name in dict.fromkeys(names)]
    return ", ".join(each[:most]) + (", …" if len(each) > most else "")
