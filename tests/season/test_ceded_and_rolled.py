"""The ceded reserve and the roll-forward: sums that must always hold, and cases by hand."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from portfolio.treaties import QuotaShare, StopLoss
from rsloss.risk import cede_losses
from rsloss.season.ceded import Held, cede_reserve
from rsloss.season.movement import Position, add_up, experience, roll_forward, with_expiry

AMOUNTS = ["paid", "expected_ultimate", "reserve"]


def ceded(treaties, **crops):
    held = {(crop, ""): own for crop, own in crops.items()}
    return cede_reserve(partial(cede_losses, treaties), held).set_index("perspective")


def cents(table):
    return (100 * table).round().astype(int)


@pytest.mark.parametrize("seed", range(30))
def test_ceded_and_net_add_up_to_gross_and_the_layers_to_ceded(seed):
    rng = np.random.default_rng(seed)
    crops = {}
    for crop in ["soy", "wheat", "rice"][: rng.integers(1, 4)]:
        paid, unpaid = rng.uniform(0, 3e6, 2).round(2) * (rng.random(2) > 0.2)
        draws = paid + unpaid * rng.gamma(4, 0.25, 200) if rng.random() > 0.3 else None
        crops[crop] = Held(rng.uniform(1e5, 2e6), paid, paid + unpaid, draws)
    kinds = [lambda: QuotaShare(rng.uniform(0.1, 0.9)), lambda: StopLoss(*rng.uniform(0.5, 3, 2))]
    table = ceded([kinds[kind]() for kind in rng.integers(0, 2, rng.integers(1, 4))], **crops)
    money = cents(table[AMOUNTS])
    assert (money.loc["ceded"] + money.loc["net"] == money.loc["gross"]).all()
    assert (money.loc[["layer"]].sum() == money.loc["ceded"]).all()
    assert (money >= -2).all(axis=None)
    ultimate = sum(own.expected_ultimate for own in crops.values())
    assert table.at["gross", "expected_ultimate"] == pytest.approx(ultimate, abs=0.01)


def test_a_stop_loss_recovers_in_each_draw_and_not_on_the_mean():
    table = ceded([StopLoss(1.5, 2.0)], soy=Held(100, 40, 150, np.array([50.0, 250.0])))
    assert table.loc["ceded", AMOUNTS].tolist() == [0, (0 + 100) / 2, 50]


def test_an_unsown_crop_s_premium_raises_the_attachment():
    treaties, soy = [QuotaShare(0.6), StopLoss(1.5, 2.0)], Held(100, 100, 300)
    assert ceded(treaties, soy=soy).at["net", "expected_ultimate"] == 1.5 * 40
    assert ceded(treaties, soy=soy, wheat=Held(50)).at["net", "expected_ultimate"] == 1.5 * 60


@pytest.mark.parametrize("seed", range(40))
def test_the_roll_forward_adds_up_for_a_crop_and_for_several(seed):
    rng = np.random.default_rng(seed)

    def position():
        return Position(*rng.uniform(0, 1e8, 3))

    tables = []
    for _ in range(3):
        previous, current = position(), position()
        causes = [c for c in ("book", "claims", "data") if rng.random() < 0.6] + ["settings"]
        after = {cause: position() if rng.random() < 0.8 else None for cause in causes}
        after = with_expiry(previous, after, current, rng.choice(["data", "settings"]))
        tables.append(roll_forward(previous, after, current))
        ends = tables[-1].set_index("step").loc[["previous", "current"], list(Position._fields)]
        assert ends.to_numpy() == pytest.approx(np.array([previous, current]), abs=0.006)
    for table in (*tables, add_up(tables, "step")):
        money = cents(table.set_index("step").fillna(0))
        assert money.index[-1] == "current"
        assert (money.iloc[:-1].sum() == money.loc["current"]).all()
        assert (money["reserve"] + money["paid"] == money["expected_ultimate"]).all()
        assert money.at["payments", "expected_ultimate"] == 0


def test_sowing_is_not_blamed_on_the_claims():
    previous, current = Position(0, 100, 30), Position(20, 140, 0)
    after = with_expiry(previous, {"claims": current}, current, "data")
    steps = roll_forward(previous, after, current).set_index("step")["expected_ultimate"]
    assert steps[["claims", "data"]].tolist() == [10, 30]


def test_actual_against_expected_by_hand():
    def claims(*rows):
        names = ["claim_id", "closed", "paid", "outstanding", "expected_ultimate"]
        return pd.DataFrame(rows, columns=names).assign(policy_id="1", ibge_code=1)

    then = claims(
        ("a", True, 5, 0, 5),
        ("b", False, 0, 10, 12),
        ("c", False, 0, 20, 22),
        ("x", False, 0, 3, 3),
    )
    now = claims(
        ("a", True, 6, 0, 6),
        ("b", True, 15, 0, 15),
        ("c", False, 4, 14, 19),
        ("d", False, 0, 30, 33),
    )
    table = experience(then, now, Position(5, 42 + 50), Position(25, 73 + 8)).set_index("standing")
    assert table.drop(columns="claims").T.to_dict("list") == {
        "closed_before": [5, 6, 0, 1],
        "closed_since": [12, 15, 0, 3],
        "still_open": [22, 18, 1, -3],
        "reported_since": [50, 30, 3 + 8, -9],
        "removed": [3, 0, 0, -3],
    }
