"""The reserve by policy, by municipality and for the whole book, each the sum of the one before."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.settlement import at_level
from portfolio.simulation.measures import range_of
from rsloss.notices import Notice
from rsloss.published import Published, StageResult, Table
from rsloss.season.breakdown import Figures, figures_of, in_step, whole_draws

if TYPE_CHECKING:
    from rsloss.season.reserve import Reserved
    from rsloss.season.settled import Settled

_HEADLINE = ["paid", "outstanding", "expected_ultimate", "ibnr"]
_DETAIL = ["unreported", "development", "expenses", "expenses_to_come", "unexpired_risk"]


@dataclass(frozen=True, kw_only=True)
class WholeReserve(StageResult):
    """Of the crops with an estimate for this season. The draws of its `crops` are in step.

    It is `registered` if any crop has claims to date. A study of several crops publishes the total
    as `of_several`.
    """

    reserve_total: pd.DataFrame
    crops: Mapping[str, Figures] = field(repr=False)
    registered: bool
    of_several: Annotated[pd.DataFrame, Published("table", "reserve_total")] | None = None
    movement: Table | None = None

    @property
    def ultimates(self) -> Floats | None:
        return whole_draws(list(self.crops.values()))


def add_reserves(
    crops: Mapping[str, "Reserved"], ranks: Mapping[str, Floats] | None = None
) -> WholeReserve:
    """`ranks` are as for `in_step`."""
    parts, notices = in_step({crop: own.figures for crop, own in crops.items()}, ranks), []
    if not ranks and sum(np.ptp(p.totals) > 0 for p in parts.values() if p.totals is not None) > 1:
        notices.append(
            Notice(
                "With no [simulation], nothing tells how the crops move together. The whole "
                "book's range takes them all to do badly, or well, at once."
            )
        )
    totals = pd.concat([own.reserve_total for own in crops.values()], ignore_index=True)
    days = [own.valued_on for own in crops.values() if own.valued_on]
    total = totals
    if len(crops) > 1:
        level, draws = totals["coverage"].max(skipna=False), whole_draws(list(parts.values()))
        total = whole_total(totals, draws, level, max(days, default=None))
    return WholeReserve(
        reserve_total=total,
        crops=parts,
        registered=any(own.matched for own in crops.values()),
        notices=notices,
    )


def is_all_ahead(parts: Iterable[Figures]) -> bool:
    """Whether the whole forecast is unexpired risk."""
    return not any(part.policies["expected_ultimate"].any() for part in parts)


def statuses(rows: pd.DataFrame) -> pd.Series:
    is_waiting = (rows["silent"] > 0) & (rows["time_left"] > 0) & rows["forecast"].notna()
    cases = {
        "shared": rows["is_shared"] & ((rows["open_claims"] > 0) | is_waiting),
        "open": rows["open_claims"] > 0,
        "unexpired": rows["is_unexpired"] & (rows["closed"] < 1),
        "forecast": is_waiting & ~rows["needs_notice"],
        "silent": is_waiting,
        "closed": rows["claims"] > 0,
        "lapsed": rows["forecast"].notna(),
    }
    names = np.array([*cases, "not_modelled"], object)
    return pd.Series(names[np.select(list(cases.values()), range(len(cases)), -1)], rows.index)


def figure_rows(
    policies: pd.DataFrame, rows: pd.DataFrame, settled: "Settled", crop: str
) -> pd.DataFrame:
    """A policy outside the forecast brings only its claims, so that groups add up to the book."""
    is_settled = rows["forecast"].notna()
    kept = is_settled | (rows["claims"] > 0)
    rows, premium = rows[kept], settled.charged.at(settled.level)
    amounts = {name: rows[name] for name in [*_HEADLINE, *_DETAIL, "notice_chance"]}
    amounts |= {name: rows[name] for name in ("claims", "notices_to_come")}
    amounts |= {
        "premium": premium,
        "expected_indemnity": rows["forecast"],
        "status": statuses(rows),
    }
    table = figures_of(policies[kept], crop, amounts).policies
    counted = ["policies", "sum_insured", "premium", "expected_indemnity"]
    return table.assign(**{name: table[name].where(is_settled[kept], 0) for name in counted})


def by_policy(policies: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """In whole centavos. Each rounding is carried to the next row, so that no total drifts."""
    money = rows[["paid", "outstanding", *_DETAIL, "forecast"]]
    exact = 100 * money.fillna(0)
    whole = exact.round()
    cents = whole + np.diff((exact - whole).round(4).cumsum().round(), axis=0, prepend=0)
    cents["ibnr"] = cents["unreported"] + cents["development"]
    cents["expected_ultimate"] = cents["paid"] + cents["outstanding"] + cents["ibnr"]
    table = policies.filter(["ibge_code", "policy_id", "item", "product", "sum_insured"]).assign(
        status=statuses(rows),
        **cents[[*_HEADLINE, *_DETAIL]] / 100 + 0.0,
        expected_indemnity=cents["forecast"].where(rows["forecast"].notna()) / 100,
        notice_chance=rows["notice_chance"],
    )
    return table.reset_index(drop=True)


def by_municipality(table: pd.DataFrame, settled: "Settled") -> pd.DataFrame:
    """`revision` is how far the claims moved the forecast."""
    sums = table.groupby("ibge_code")[[*_HEADLINE, *_DETAIL, "claims", "notices_to_come"]].sum()
    money = at_level(settled.money, settled.level).set_index("ibge_code")
    forecast = money.get("expected_indemnity", money["indemnity"]).reindex(sums.index)
    sums.insert(len(_HEADLINE), "expected_indemnity", forecast)
    revision = sums["expected_ultimate"] + sums["unexpired_risk"] - forecast.fillna(0)
    sums = sums.assign(claims=sums["claims"].round().astype(int), revision=revision.round(2) + 0.0)
    sums.insert(0, "coverage", settled.level)
    return sums.reset_index()


def whole_total(
    rows: pd.DataFrame, draws: Floats | None, level: float, valued_on: dt.date | None
) -> pd.DataFrame:
    sums = rows[[*_HEADLINE, "expected_indemnity", *_DETAIL]].sum().round(2) + 0.0
    total = {"coverage": level, **sums.iloc[: len(_HEADLINE) + 1]}
    total["reserve"] = round(sums["outstanding"] + sums["ibnr"], 2)
    total |= {name: round(value, 2) for name, value in range_of(draws).items()}
    total |= {"valued_on": pd.Timestamp(valued_on) if valued_on else pd.NaT, **sums[_DETAIL]}
    moved = sums["expected_ultimate"] + sums["unexpired_risk"] - sums["expected_indemnity"]
    return pd.DataFrame([total | {"revision": round(moved, 2) + 0.0}])
