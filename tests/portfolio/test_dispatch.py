"""Open claims, routed: what every dispatch must hold to, and small cases worked by hand."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from portfolio.adjusters import Assumptions, dispatch_claims
from portfolio.adjusters.diary import working_days

MONDAY = dt.date(2022, 2, 7)
HOME = pd.DataFrame({"base": ["Home"], "lon": -53.0, "lat": -24.0})


def at_home(days_ago, **columns):
    notified = pd.Timestamp(MONDAY) - pd.to_timedelta(days_ago, "D")
    rows = {"lon": -53.0, "lat": -24.0, "farm_ha": 600.0, "notified_on": notified} | columns
    return pd.DataFrame(rows).reset_index(names="claim_id")  # Each visit takes half a day.


def road_km(one, other):
    ends = [np.asarray(table[name], float) for table in (one, other) for name in ("lon", "lat")]
    return 1.3 * Geod(a=6_371_009, f=0).inv(*ends)[2] / 1000


@pytest.mark.parametrize("seed", range(24))
def test_every_claim_is_listed_once_and_every_day_can_be_worked(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([0, 1, 40, 300]))
    claims = at_home(
        rng.choice([*range(45), np.nan], count),
        lon=rng.choice([*rng.uniform(-55, -51, 30), -40, np.nan], count),
        lat=rng.uniform(-25, -23, count),
        farm_ha=rng.choice([20, 150, 1900, 4000, np.nan], count, p=[0.6, 0.3, 0.03, 0.03, 0.04]),
        needs_visit=rng.random(count) > 0.05,
    )
    bases = pd.DataFrame({"base": ["A", "B", "C"], "lon": [-54.5, -53, -51.5], "lat": -24.0})
    bases["adjusters"] = rng.choice([np.nan, np.nan, np.nan, 0, 2], 3) if seed % 2 else np.nan
    head_count = int(bases["adjusters"].sum() + rng.integers(1, 6)) if seed % 3 == 0 else None
    week, holiday = int(rng.choice([5, 6])), dt.date(2022, 2, 9)
    rates = Assumptions(days_per_week=week, trip_days=int(rng.choice([2, 5])))
    sent = dispatch_claims(
        claims, bases, MONDAY, head_count=head_count, assumptions=rates, holidays=[holiday]
    )
    visits = sent.visits
    assert sorted([*visits["claim_id"], *sent.backlog["claim_id"]]) == list(range(count))
    assert visits["adjuster"].nunique() <= sent.adjusters <= (head_count or np.inf)
    assert not (sent.bases["engaged"] > sent.bases["adjusters"]).any()
    assert visits["day"].between("2022-02-08", "2022-03-09").all()
    assert (visits["day"].dt.day_of_week < week).all() and holiday not in set(visits["day"].dt.date)
    if head_count is None and bases["adjusters"].isna().all():
        assert "head_count" not in set(sent.backlog["reason"])
        assert (visits.query("due > '2022-02-09'")["days_late"] == 0).all()
    days = working_days(MONDAY, rates, [holiday])
    for _, own in visits.groupby("adjuster"):
        home = bases.set_index("base").loc[own["base"]]
        assert own["base"].nunique() == 1 and (road_km(home, own) <= 400.01).all()
        last = (
            own[["lon", "lat"]]
            .shift()
            .where(own["trip"].diff() == 0, home[["lon", "lat"]].to_numpy())
        )
        assert own["drive_km"].to_numpy() == pytest.approx(road_km(last, own), rel=1e-3, abs=1e-6)
        hours = (own["drive_km"] / 60 + own["visit_hours"]).cumsum() - own["visit_hours"]
        assert (hours < 8 * (days.get_indexer(own["day"]) + 1)).all()
        assert own.query("visit_hours <= 8").groupby("day")["visit_hours"].sum().le(8).all()


def test_the_people_needed_follow_the_days_left():
    # One adjuster makes two visits a day. Tuesday to Friday hold 8, and the whole deadline 42.
    assert dispatch_claims(at_home([26] * 40), HOME, MONDAY).adjusters_needed == 5
    assert dispatch_claims(at_home([0] * 40), HOME, MONDAY).adjusters_needed == 1
    overdue = dispatch_claims(at_home([50] * 40), HOME, MONDAY)  # 14 days hold 10 working days.
    assert (overdue.adjusters_needed, overdue.visits["day"].max()) == (
        2,
        pd.Timestamp("2022-02-21"),
    )


def test_with_too_few_people_the_oldest_go_first_and_the_newest_wait():
    sent = dispatch_claims(at_home(np.arange(60)), HOME, MONDAY, head_count=1)
    assert sent.visits["claim_id"].tolist() == list(range(59, 17, -1))
    assert set(sent.backlog["reason"]) == {"head_count"}
    enough = dispatch_claims(at_home(np.arange(60)), HOME, MONDAY, head_count=sent.adjusters_needed)
    assert enough.backlog.empty and not enough.is_short


def test_two_clusters_are_not_crossed_between():
    rng = np.random.default_rng(1)
    claims = at_home(
        [0] * 24, lon=np.tile([-54.0, -52.0], 12) + rng.normal(0, 0.02, 24), farm_ha=30
    )
    visits = dispatch_claims(claims, HOME, MONDAY).visits
    assert (np.diff(visits["lon"] > -53) != 0).sum() <= 2  # The register's order has 23 crossings.


def test_the_backlog_says_why():
    claims = at_home([0] * 4, lon=[np.nan, -40, -53, -53], needs_visit=[True, True, False, True])
    sent = dispatch_claims(claims, HOME, MONDAY, holidays=pd.date_range(MONDAY, periods=40).date)
    reasons = ["no_position", "out_of_reach", "no_visit", "deadline_too_short"]
    assert sent.backlog["reason"].tolist() == reasons
