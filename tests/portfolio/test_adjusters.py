"""Adjuster plans on simulated books, against arithmetic and brute force."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from portfolio.adjusters import Assumptions, default_bases, plan_adjusters

SPHERE = Geod(a=6371008.8, f=0)
WORKING_DAYS = 21


def road_km(a, b):
    return 1.3 * SPHERE.inv(a.lon, a.lat, b.lon, b.lat)[2] / 1000


def one_place(km_away=0.0, loss_share=0.5, **book):
    """A book in one municipality, this far by road from the only base."""
    lon, lat, _ = SPHERE.fwd(-53, -25, 0, 1000 * km_away / 1.3)
    return {
        "book": pd.DataFrame({"ibge_code": 1, "sum_insured": [1e6], **book}),
        "losses": pd.DataFrame({"loss_share": loss_share, "loss_cost": 0.2}, index=[1]),
        "sites": pd.DataFrame({"lon": lon, "lat": lat}, index=[1]),
        "bases": pd.DataFrame({"base": ["Home"], "lon": -53, "lat": -25}),
    }


def region(seed, places=5, bases=2, degrees=1.8):
    """Farms of 300 ha, so that a visit takes 3 hours, scattered among the bases."""
    rng = np.random.default_rng(seed)
    codes = np.arange(places) + 4100000
    policies = rng.integers(20, 160, places)
    share = rng.uniform(0.2, 0.9, places)

    def points(count):
        return {"lon": rng.uniform(0, degrees, count), "lat": rng.uniform(0, degrees, count)}

    return {
        "book": pd.DataFrame(
            {
                "ibge_code": codes,
                "sum_insured": policies * rng.uniform(5e5, 2e6, places),
                "policies": policies,
                "area_ha": 300.0 * policies,
            }
        ),
        "losses": pd.DataFrame({"loss_share": share, "loss_cost": share / 3}, index=codes),
        "sites": pd.DataFrame(points(places), index=codes),
        "bases": pd.DataFrame({"base": [f"B{i}" for i in range(bases)], **points(bases)}),
    }


def days_by_hand(case):
    hours = 3 * case["book"]["policies"].to_numpy() * case["losses"]["loss_share"].to_numpy()
    km = [[road_km(s, b) for b in case["bases"].itertuples()] for s in case["sites"].itertuples()]
    drive = 2 * np.array(km) / 60
    return (hours[:, None] + np.maximum(hours[:, None] / (40 - drive), 1) * drive) / 8


def best_vertex(days, value, counts):
    """The most value two bases can settle, by trying every pair of prices for their days.

    By duality it is the least of a convex, piecewise linear function of the two prices, and that
    lies where two of the function's creases cross.
    """
    creases = [(1, 0, 0), (0, 1, 0)]
    for (first, second), worth in zip(days, value, strict=True):
        creases += [(first, 0, worth), (0, second, worth), (first, -second, 0)]
    bounds = []
    for pair in map(np.array, itertools.combinations(creases, 2)):
        if abs(np.linalg.det(pair[:, :2])) > 1e-9:
            prices = np.maximum(np.linalg.solve(pair[:, :2], pair[:, 2]), 0)
            surplus = np.maximum(value - (days * prices).min(axis=1), 0)
            bounds.append(WORKING_DAYS * prices @ counts + surplus.sum())
    return min(bounds)


def indemnities(case):
    return case["book"]["sum_insured"].to_numpy() * case["losses"]["loss_cost"].to_numpy()


def test_days_are_visits_plus_one_return_journey_a_trip():
    plan = plan_adjusters(**one_place(120, policies=240, area_ha=72_000))
    # 120 visits of 3 h; a 40 h trip leaves 36 h after 4 h of driving, so 10 trips.
    (row,) = plan.assignments.itertuples()
    assert (row.claims, row.adjuster_days, row.distance_km) == pytest.approx((120, 50, 120))
    assert plan.adjusters == math.ceil(50 / WORKING_DAYS)


@pytest.mark.parametrize(("farm_ha", "days"), [(1999, (3 * (2 + 1999 / 300) + 4) / 8), (2000, 7.5)])
def test_a_2000_ha_farm_takes_whole_days_and_a_journey_of_its_own(farm_ha, days):
    plan = plan_adjusters(**one_place(120, policies=6, area_ha=6 * farm_ha))
    assert plan.assignments["adjuster_days"].item() == pytest.approx(days)


@pytest.mark.parametrize(
    ("book", "farms"),
    [
        ({"area_ha": 900}, 20),
        ({"area_ha": 900, "expected_kg_ha": 3300}, 1),
        ({}, 1e6 / 5000 / 45),
        ({"area_ha": 0}, 1e6 / 5000 / 45),
        ({"area_ha": 10}, 1),
        ({"policy_id": "A", "area_ha": 800}, 1),
    ],
)
def test_unknown_counts_and_areas_take_the_stated_defaults(book, farms):
    plan = plan_adjusters(**one_place(**book))
    assert plan.assignments["claims"].item() == pytest.approx(farms / 2)


@pytest.mark.parametrize("seed", range(12))
def test_fewest_adjusters_match_brute_force(seed):
    case = region(seed)
    days, everything = days_by_hand(case), np.ones(5)
    fewest = next(
        total
        for total in itertools.count()
        for first in range(total + 1)
        if best_vertex(days, everything, (first, total - first)) > 5 - 1e-9
    )
    plan = plan_adjusters(**case)
    assert (plan.adjusters, plan.adjusters_needed, plan.optimal) == (fewest, fewest, True)
    assert best_vertex(days, everything, plan.bases["adjusters"]) == pytest.approx(5)


@pytest.mark.parametrize("seed", range(8))
def test_a_short_head_count_settles_the_most_indemnity_that_brute_force_finds(seed):
    case = region(seed)
    days, value = days_by_hand(case), indemnities(case)
    best = max(best_vertex(days, value, (first, 2 - first)) for first in range(3))
    plan = plan_adjusters(**case, head_count=2)
    assert plan.assignments["expected_indemnity"].sum() == pytest.approx(best, rel=1e-4)
    assert plan.backlog["expected_indemnity"].sum() == pytest.approx(value.sum() - best, rel=1e-3)
    assert set(plan.backlog["reason"]) == {"head_count"}
    assert plan.adjusters == 2 < plan.adjusters_needed

    case["bases"]["adjusters"] = [0, 2]
    settled = plan_adjusters(**case).assignments
    assert settled["expected_indemnity"].sum() == pytest.approx(best_vertex(days, value, (0, 2)))
    assert set(settled["base"]) == {"B1"}


def test_a_base_without_a_count_makes_up_for_the_fixed_one():
    case = region(1)
    case["bases"]["adjusters"] = [1, np.nan]
    days = days_by_hand(case)
    second = next(n for n in itertools.count() if best_vertex(days, np.ones(5), (1, n)) > 5 - 1e-9)
    assert plan_adjusters(**case).bases["adjusters"].tolist() == [1, second]


def test_spare_head_count_is_not_deployed():
    case = region(2)
    assert plan_adjusters(**case, head_count=99).adjusters == plan_adjusters(**case).adjusters


def test_a_state_is_served_in_time_from_default_bases_whatever_the_order_of_rows():
    case = region(0, places=400, degrees=5) | {"bases": None}
    plan = plan_adjusters(**case)
    claims = case["book"].set_index("ibge_code")["policies"] * case["losses"]["loss_share"]
    assert plan.meets_deadline
    assert np.allclose(plan.assignments.groupby("ibge_code")["claims"].sum(), claims)
    assert (plan.bases["adjuster_days"] <= WORKING_DAYS * plan.bases["adjusters"] + 1e-4).all()
    assert plan.assignments["distance_km"].max() <= 400
    assert (plan.visits["share_in_time"] == 1).all()
    shuffled = plan_adjusters(**case | {"book": case["book"].sample(frac=1, random_state=0)})
    pd.testing.assert_frame_equal(shuffled.assignments, plan.assignments)


def test_default_bases_are_the_largest_places_that_lie_apart():
    sites = pd.DataFrame(
        {"lon": [0, 0.5, 3, 9], "lat": 0, "municipality": ["Near", "Big", "Twin", "Twin"]},
        index=[1, 2, 3, 4],
    )
    book = pd.DataFrame({"ibge_code": [1, 2, 3, 4], "sum_insured": [8, 9, 2, 1]})
    assert default_bases(book, sites)["base"].tolist() == ["Big", "Twin 3", "Twin 4"]


@pytest.mark.parametrize(
    ("reason", "change"),
    [
        ("out_of_reach", {"assumptions": Assumptions(reach_km=100)}),
        ("out_of_reach", {"bases": pd.DataFrame(columns=["base", "lon", "lat"])}),
        ("deadline_too_short", {"assumptions": Assumptions(deadline_days=1)}),
        ("deadline_too_short", {"assumptions": Assumptions(deadline_days=2, visit_hours=5)}),
        ("no_position", {"sites": pd.DataFrame({"lon": 0, "lat": 0}, index=[2])}),
        ("no_position", {"sites": pd.DataFrame({"lon": 0, "lat": 0}, index=[2]), "bases": None}),
        ("head_count", {"head_count": 0}),
    ],
)
def test_an_impossible_plan_says_why_and_keeps_every_claim(reason, change):
    plan = plan_adjusters(**one_place(120, policies=10) | change)
    assert not plan.meets_deadline
    assert plan.backlog[["reason", "claims"]].to_numpy().tolist() == [[reason, 5]]
    assert plan.assignments.empty
    assert plan.visits["share_in_time"].tolist() == [0]
    assert plan.visits["base"].isna().all()


def test_policies_are_visited_by_expected_indemnity_and_the_smallest_wait():
    case = one_place(loss_share=1.0)
    case["book"] = pd.DataFrame(
        {
            "ibge_code": 1,
            "policy_id": [f"P{i}" for i in range(100)],
            "sum_insured": 1e4 * np.arange(1, 101),
            "area_ha": 600,
            "lon": [np.nan] * 99 + [-53.1],
            "lat": [np.nan] * 99 + [-25.1],
        }
    )
    visits = plan_adjusters(**case, head_count=1).visits
    assert visits["policy_id"].tolist() == [f"P{i}" for i in reversed(range(100))]
    assert visits["expected_indemnity"].iloc[0] == pytest.approx(2e5)
    assert visits["lon"].head(2).tolist() == pytest.approx([-53.1, -53])
    # One adjuster's 168 hours hold 42 visits of 4 hours.
    assert visits["share_in_time"].tolist() == pytest.approx([1] * 42 + [0] * 58, abs=1e-6)
    assert visits["base"].fillna("").tolist() == ["Home"] * 42 + [""] * 58


def test_two_bases_share_one_municipality_s_policies_in_proportion():
    case = one_place(loss_share=1.0)
    ids = [f"P{i}" for i in range(126)]
    case["book"] = pd.DataFrame(
        {"ibge_code": 1, "policy_id": ids, "sum_insured": 1, "area_ha": 600}
    )
    case["bases"] = pd.DataFrame({"base": ["A", "B"], "lon": -53, "lat": -25, "adjusters": [1, 2]})
    assert plan_adjusters(**case).visits["base"].value_counts().to_dict() == {"A": 42, "B": 84}


def test_a_policy_s_own_losses_replace_its_municipality_s():
    case = one_place(policy_id="A", loss_cost=0.6)
    assert plan_adjusters(**case).visits["expected_indemnity"].item() == pytest.approx(6e5)


def test_a_book_without_a_loss_estimate_is_reported():
    case = one_place()
    case["book"] = pd.DataFrame(
        {"ibge_code": pd.array([1, 2, None], dtype="Int64"), "sum_insured": [1e6, 20, 30]}
    )
    assert plan_adjusters(**case).left_out["sum_insured"].tolist() == [20, 30]


@pytest.mark.parametrize("loss_share", [0, 1e-9])
def test_a_good_season_needs_nobody(loss_share):
    plan = plan_adjusters(**one_place(loss_share=loss_share, policies=10))
    assert (plan.adjusters, plan.meets_deadline, len(plan.visits)) == (0, True, 0)
    assert plan.negligible_claims == pytest.approx(10 * loss_share)
    assert "0 adjusters" in plan._repr_html_()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (one_place(loss_share=50), "loss_share must be a fraction"),
        (one_place(area_ha=-1), "area_ha"),
        ({"head_count": -1}, "head_count"),
        ({"bases": pd.DataFrame({"base": ["A", "A"], "lon": 0, "lat": 0})}, "'A' is listed twice"),
        ({"bases": pd.DataFrame({"base": ["A"], "lon": 5e5, "lat": 0})}, "in degrees"),
        ({"bases": pd.DataFrame({"base": ["A"], "lon": 0, "lat": 0, "adjusters": 1.5})}, "whole"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        plan_adjusters(**one_place() | change)


@pytest.mark.parametrize("rate", [{"speed_km_h": 0}, {"hours_per_day": 25}, {"road_factor": 0.5}])
def test_impossible_rates_are_refused(rate):
    with pytest.raises(ValueError, match=next(iter(rate))):
        Assumptions(**rate)
