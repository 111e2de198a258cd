"""From a book and its losses to claims, hours on farms and adjuster-days."""

from typing import Any

import numpy as np
import pandas as pd

from portfolio.adjusters.assumptions import Assumptions
from portfolio.contracts import Floats
from portfolio.refusal import Refusal


def book_with_losses(book: pd.DataFrame, losses: pd.DataFrame) -> pd.DataFrame:
    """The book with each row's `loss_share` and `loss_cost`: its own, else its municipality's."""
    amounts = ["sum_insured", "policies", "area_ha", "loss_share", "loss_cost"]
    rows = book.reindex(columns=["ibge_code", "policy_id", "lon", "lat", *amounts])
    rows = rows.astype(dict.fromkeys([*amounts, "lon", "lat"], float) | {"ibge_code": "Int64"})
    is_one_farm = (
        book.filter(["policy_id", "expected_kg_ha", "guaranteed_kg_ha"]).notna().any(axis=1)
    )
    rows = rows.assign(is_one_farm=is_one_farm).reset_index(drop=True)
    if not losses.index.is_unique:
        raise Refusal("Losses need one row a municipality: choose one coverage and scenario.")
    for column in ("loss_share", "loss_cost"):
        rows[column] = rows[column].fillna(rows["ibge_code"].map(losses[column]).astype(float))
        if not rows[column].dropna().between(0, 1 + 1e-9).all():
            raise Refusal("{column} must be a fraction from 0 to 1.", column=column)
    for column in ("sum_insured", "policies", "area_ha"):
        if not rows[column].dropna().between(0, np.inf, inclusive="left").all():
            raise Refusal("{column} must be finite, and zero or more.", column=column)
    if rows["sum_insured"].isna().any():
        raise Refusal("Every row of the book needs a sum_insured.")
    return rows


def own_farms(policies: pd.DataFrame) -> dict[str, Any]:
    """The rows that give an area, or a count too, say what the book's other farms are like."""
    rows = policies.reindex(columns=["sum_insured", "area_ha", "policies"]).astype(float)
    measured = rows[(rows["area_ha"] > 0) & (rows["sum_insured"] > 0)]
    counted, own = measured[measured["policies"] > 0], {}
    if len(measured):
        own["sum_insured_per_ha"] = measured["sum_insured"].sum() / measured["area_ha"].sum()
    if len(counted):
        own["farm_ha"] = counted["area_ha"].sum() / counted["policies"].sum()
    return {name: float(f"{value:.4g}") for name, value in own.items()}


def visit_times(farm_ha: pd.Series, assumptions: Assumptions) -> pd.DataFrame:
    """The hours that farms of these sizes take, and whether each takes a journey of its own."""
    own_visit = farm_ha >= assumptions.own_visit_ha
    hours = assumptions.visit_hours + farm_ha / assumptions.ha_per_hour
    whole_days = np.ceil(hours / assumptions.hours_per_day) * assumptions.hours_per_day
    hours = hours.mask(own_visit, whole_days)
    return pd.DataFrame({"farm_ha": farm_ha, "own_visit": own_visit, "visit_hours": hours})


def with_claims(rows: pd.DataFrame, assumptions: Assumptions) -> pd.DataFrame:
    """Add each row's expected claims, indemnity and hours on farms."""
    area_ha = rows["area_ha"].where(rows["area_ha"] > 0)
    area_ha = area_ha.fillna(rows["sum_insured"] / assumptions.sum_insured_per_ha)
    guessed_farms = np.maximum(area_ha / assumptions.farm_ha, 1).mask(rows["is_one_farm"], 1)
    farms = rows["policies"].where(rows["policies"] > 0).fillna(guessed_farms)
    times = visit_times(area_ha / farms, assumptions)
    claims = farms * rows["loss_share"] * (rows["sum_insured"] > 0)
    return rows.assign(
        **times,
        claims=claims,
        hours=claims * times["visit_hours"],
        expected_indemnity=rows["sum_insured"] * rows["loss_cost"],
    )


def by_municipality(rows: pd.DataFrame) -> pd.DataFrame:
    """Totals by IBGE code, with `priority` 1 for the largest expected indemnity."""
    parts = rows.assign(
        own_claims=rows["claims"] * rows["own_visit"],
        shared_hours=rows["hours"] * ~rows["own_visit"],
    ).groupby("ibge_code")
    totals = parts[["claims", "own_claims", "hours", "shared_hours", "expected_indemnity"]].sum()
    return totals.assign(
        longest_hours=parts["visit_hours"].max(),
        priority=totals["expected_indemnity"].rank(method="first", ascending=False).astype("int64"),
    )


def adjuster_days(work: pd.DataFrame, distance_km: Floats, assumptions: Assumptions) -> Floats:
    """Days to settle each municipality (row) from each base (column); infinite if it cannot be."""
    claims, own_claims, hours, shared_hours, longest_hours = (
        work[[name]].to_numpy(float)
        for name in ("claims", "own_claims", "hours", "shared_hours", "longest_hours")
    )
    return_hours = 2 * distance_km / assumptions.speed_km_h
    possible = (
        (distance_km <= assumptions.reach_km)
        & (return_hours + longest_hours <= assumptions.working_days * assumptions.hours_per_day)
        & ((return_hours < assumptions.trip_hours) | (shared_hours == 0))
    )
    full_trips = shared_hours / np.maximum(assumptions.trip_hours - return_hours, 1e-9)
    # However little there is to do, someone has to drive there if there is a claim at all.
    trips = np.maximum(full_trips, np.minimum(claims - own_claims, 1)) + own_claims
    return np.where(possible, (hours + trips * return_hours) / assumptions.hours_per_day, np.inf)
