"""One crop's work for the adjusters: its open claims, and the notices still to come."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd

from portfolio.adjusters import Assumptions
from portfolio.adjusters.workload import book_with_losses, own_farms, visit_times, with_claims
from portfolio.contracts import Floats
from portfolio.settlement import Book, at_level, on_given_costs
from portfolio.settlement.book import Of, Outcomes
from portfolio.settlement.wordings import Measure, measured_by
from portfolio.simulation import percentile_scenarios
from portfolio.tasks import MapTasks
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.published import Published, StageResult, leaving
from rsloss.season.reserve import Reserved
from rsloss.season.settled import NO_LOSS, Settled
from rsloss.speech import tr

LOSSES = ["loss_share", "loss_cost"]
_MEANS_OF: tuple[Of, Of] = ("claimed", "paid")
NO_VISIT = measured_by(Measure.MUNICIPAL_YIELD)
"""The wordings that official yields settle, with no visit to the farm."""
_NO_CLAIM_HERE = ("other_crop", "other_season", "after_as_of", "withdrawn")


@dataclass(frozen=True, kw_only=True)
class Workload(StageResult):
    """`expected` has the notices to come in each scenario, and `open_claims` a row for each claim.

    `reserved_sources` name the register's rows that this crop took, open or closed. The notices
    fall about the day on which the crop's season `ends`, or else at once. `terms` are the coverage
    level planned for and the working assumptions, and `codes` the municipalities planned for.
    """

    crop: str
    expected: Mapping[str, pd.DataFrame]
    open_claims: pd.DataFrame
    reserved_sources: pd.Series
    sum_insured: pd.Series
    ends: dt.date | None
    assumptions: Assumptions
    terms: Annotated[dict[str, Any], Published("fact", "adjusters")]
    codes: pd.Index


def workload(
    settled: Settled,
    central: pd.DataFrame,
    coverage: float,
    reserved: Reserved | None = None,
    *,
    crop: str = "",
    ends: dt.date | None = None,
    rates: Mapping[str, Any] | None = None,
    map_tasks: MapTasks | None = None,
) -> Workload:
    """`central` has each municipality's loss_share and loss_cost at `coverage`, by IBGE code.

    `reserved` is given where there is a register. `rates` are keys of `Assumptions`.
    """
    policies, notices = settled.insured.policies, []
    assumptions = Assumptions(**own_farms(policies) | dict(rates or {}))
    by_scenario = _forecast(settled, central[LOSSES].dropna(), coverage, map_tasks)
    unplanned = policies.loc[by_scenario["p50"].isna().any(axis=1), "ibge_code"].unique()
    if reserved:
        by_scenario = _after_claims(by_scenario, reserved)
        total = reserved.reserve_total.iloc[0]
        ends = ends if total["unexpired_risk"] > total["expected_ultimate"] else None
    expected = {}
    for scenario, own in by_scenario.items():
        own = own.dropna().reindex(policies.index[~policies["wording"].isin(NO_VISIT)]).dropna()
        rows = book_with_losses(policies.loc[own.index].join(own), central.head(0))
        rows = with_claims(rows.astype({"ibge_code": "int64"}), assumptions)
        rows = rows.drop(columns=["policies", "area_ha", "loss_cost", "is_one_farm"])
        expected[scenario] = rows[rows["claims"] > 0].assign(crop=crop)
    if settled.simulation is None:
        notices.append(Notice("The losses have no range, so adjusters are planned for P50 alone."))
    return Workload(
        crop=crop,
        expected=expected,
        open_claims=_open_claims(settled, reserved, assumptions).assign(crop=crop),
        reserved_sources=reserved.claims["source"] if reserved else pd.Series(dtype="str"),
        sum_insured=settled.insured.sum_insured,
        ends=ends,
        assumptions=assumptions,
        terms={"coverage": coverage, **asdict(assumptions)},
        codes=settled.insured.sum_insured.index.difference(unplanned),
        notices=notices,
        left_out=leaving("adjusters", dict.fromkeys(sorted(unplanned), NO_LOSS)),
    )


def _forecast(
    settled: Settled, central: pd.DataFrame, coverage: float, map_tasks: MapTasks | None
) -> dict[str, pd.DataFrame]:
    """Each policy's loss share and loss cost, by scenario."""
    if settled.outlook is None and central.empty:
        raise InputError(
            tr(
                "[adjusters] needs the share of farms in loss. Add a loss_share column to "
                "inputs.loss_shares."
            )
        )
    policies, scenarios, own = settled.insured.policies, {"p50": central}, {}
    if settled.simulation:
        drawn = percentile_scenarios(settled.simulation, coverage, map_tasks=map_tasks)
        scenarios = {
            name: rows[LOSSES].combine_first(central)
            for name, rows in drawn.set_index("ibge_code").groupby("scenario")
        }
    for name, shares in scenarios.items():
        own[name] = shares.reindex(policies["ibge_code"]).set_axis(policies.index)
        on_yields = _by_policy(settled, shares, coverage)
        others = policies[~policies.index.isin(on_yields.dropna().index)]
        if len(others):
            costs = shares[["loss_cost"]].set_axis([coverage], axis=1)
            own[name]["loss_cost"] = on_given_costs(others, costs, settled.contract)["loss_cost"]
        own[name].update(on_yields)
    return own


def _by_policy(settled: Settled, shares: pd.DataFrame, level: float) -> pd.DataFrame:
    """Each policy's own losses, which add up to its municipality's in the scenario."""
    book = settled.book
    if book is None or settled.outlook is None:
        return pd.DataFrame()
    if settled.simulation is None:
        return at_level(settled.outlook.at_median(book), level)[LOSSES]
    column, targets = book.column(level), shares.loc[book.codes]
    curves = {
        "loss_share": book.loss_shares(book.margins.quantiles_kg_ha, dtype=np.float32)[:, column],
        "loss_cost": book.tables[:, column] / book.sums_insured.to_numpy()[:, None],
    }
    losses: dict[str, pd.Series] = {}
    for (name, curve), of in zip(curves.items(), _MEANS_OF, strict=True):
        yields, chances = _between(book, curve, targets[name])
        losses[name] = book.means(of, Outcomes(yields), chances, coverage=level).iloc[:, 0]
    return pd.DataFrame(losses)


def _between(book: Book, curves: np.ndarray, targets: pd.Series) -> tuple[Floats, Floats]:
    """Two adjacent yields for each municipality, and the chances at which they meet its target."""
    target = targets.to_numpy()[:, None]
    cells = (curves > target).sum(axis=1, keepdims=True).clip(1, curves.shape[1] - 1) + np.array(
        [-1, 0]
    )
    more, less = np.hsplit(np.take_along_axis(curves, cells, axis=1).astype(float), 2)
    chance = np.clip((target - less) / np.maximum(more - less, 1e-30), 0, 1)
    yields = np.take_along_axis(book.margins.quantiles_kg_ha, cells, axis=1)
    return yields, np.hstack([chance, 1 - chance])


def _after_claims(forecast: dict[str, pd.DataFrame], reserved: Reserved) -> dict[str, pd.DataFrame]:
    """The reserve says who may still notify. P90 has more of them, as far as its range allows.

    A policy whose risk has not begun keeps its forecast. So does a municipality whose claims are
    one open total, since that does not tell how many they are.
    """
    total, more = reserved.reserve_total.iloc[0], {"p50": 1.0}
    rows = reserved.figures.policies.reindex(forecast["p50"].index)
    cost = rows["unreported"] / rows["sum_insured"].replace(0, np.inf)
    expected = pd.DataFrame({"loss_share": rows["notice_chance"], "loss_cost": cost})
    if "p90" in forecast:
        usual, bad = (forecast[name]["loss_share"].sum() for name in ("p50", "p90"))
        upside = (total["p90"] - total["expected_ultimate"]) / max(total["unreported"], 0.01)
        more["p90"] = max(np.fmin(bad / max(usual, 1e-9), 1 + upside), 1)
    totals = reserved.claims.query("is_total and not closed")["ibge_code"]
    is_forecast = (rows["unexpired_risk"] > 0) | rows["ibge_code"].isin(totals)
    return {
        name: (expected * more[name]).clip(0, 1).mask(is_forecast, own, axis=0)
        for name, own in forecast.items()
    }


def _listed(reserved: Reserved) -> pd.DataFrame:
    """The register's open rows for this book. `apart` says why nobody can be sent to one."""
    assert reserved.matched
    own, others = reserved.claims, reserved.matched.unmatched_claims
    others = others[~others["reason"].isin(_NO_CLAIM_HERE) & ~others["source"].isin(own["source"])]
    others = others.assign(expected_ultimate=others["paid"] + others["outstanding"])
    own = own.assign(apart=np.where(own["is_total"], "municipal_total", ""))
    rows = pd.concat([own, others.assign(apart="unmatched")])
    return rows[~rows["closed"]]


def _open_claims(settled: Settled, reserved: Reserved | None, rates: Assumptions) -> pd.DataFrame:
    """One visit serves all the rows that a numbered claim has on a policy."""
    texts = ["claim_id", "policy_id", "source"]
    columns = [*texts, "ibge_code", "row", "notified_on", "expected_ultimate"]
    claims = _listed(reserved) if reserved else pd.DataFrame()
    claims = claims.reindex(columns=[*columns, "apart"]).reset_index(drop=True)
    book = pd.concat([settled.insured.policies, settled.insured.unmodelled])
    rows = (
        book[~book.index.duplicated()].reindex(claims["row"].astype(float)).reset_index(drop=True)
    )
    own = rows.assign(sum_insured=rows["sum_insured"].fillna(0), loss_share=1.0, loss_cost=0.0)
    farms = with_claims(book_with_losses(own, pd.DataFrame(columns=LOSSES)), rates)
    claims = claims.assign(
        **{name: claims[name].astype("str").fillna("") for name in texts},
        **farms[["lon", "lat"]],
        ibge_code=rows["ibge_code"].astype("Int64").fillna(claims["ibge_code"].astype("Int64")),
        notified_on=pd.to_datetime(claims["notified_on"]),
        farm_ha=farms["farm_ha"].where(farms["farm_ha"] > 0, rates.farm_ha),
        sum_insured=farms["sum_insured"] / farms["claims"].clip(lower=1),
        apart=claims["apart"].astype("str").mask(rows["wording"].isin(NO_VISIT), "no_visit"),
    )
    claims["claim"] = claims["claim_id"].mask(claims["claim_id"] == "", claims["source"])
    claims.loc[claims.duplicated(["claim", "policy_id", "row"]), ["farm_ha", "sum_insured"]] = 0
    largest_first = claims.sort_values("farm_ha", ascending=False, kind="stable")
    claims = largest_first.groupby(["claim", "policy_id"], as_index=False).agg(
        **{name: (name, "first") for name in ("claim_id", "ibge_code", "lon", "lat", "source")},
        **{name: (name, "sum") for name in ("expected_ultimate", "farm_ha", "sum_insured")},
        notified_on=("notified_on", "min"),
        apart=("apart", "min"),
    )
    return claims.drop(columns="claim").assign(
        **visit_times(claims["farm_ha"].astype(float), rates)
    )
