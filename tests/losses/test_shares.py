import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from portfolio.contracts import Contract
from rsloss.losses import crop_share, field_losses, loss_shares, pixel_offsets

A, B = 4100000, 4100001
CONTRACT = Contract((0.5, 0.8))
EXPECTED = pd.Series({A: 4000.0, B: 4000.0})
# At 100 kg/ha per NDVI-day these yield 1000, 3000 and 4000 kg/ha.
PIXELS = pd.DataFrame({"ibge_code": A, "biomass": [10.0, 30.0, 40.0], "area_ha": [25, 25, 50]})


@pytest.fixture(scope="module")
def forecast(simulate):
    zones = pd.DataFrame({"ibge_code": [A, B], "biomass": [30.0, 20.0]})
    return simulate(places=2).forecast(method="given", intercept=0, slope=100, zones=zones)


def test_pixels_give_area_weighted_shares_and_costs(forecast):
    zones = pd.DataFrame({"ibge_code": [A], "soy_ha": 100, "covered_ha": 400, "area_ha": 1000})
    shares = loss_shares(forecast, CONTRACT, EXPECTED, pixels=PIXELS, soy_share=crop_share(zones))
    table = shares.table
    assert list(table["loss_share"]) == [0.25, 0.5]
    assert list(table["loss_share_municipal"]) == [0.0625, 0.125]
    assert list(table["loss_cost"]) == pytest.approx([0.25 * 0.5, 0.25 * (2200 + 200) / 3200])
    assert "No crop pixels" in str(shares.excluded[B])


def test_total_settlement_pays_the_loss_share_less_the_deductible(forecast):
    contract = Contract((0.8,), "total", deductible=0.1)
    table = loss_shares(forecast, contract, EXPECTED, pixels=PIXELS).table
    assert table["loss_cost"].item() == pytest.approx(0.9 * 0.5)


def test_without_pixels_farms_are_normal_about_the_forecast(forecast):
    table = loss_shares(forecast, Contract((0.8,), farm_spread=0.2), EXPECTED).table
    lift = stats.norm(3000, 800).expect(lambda y: -y, lb=-8000, ub=0)
    farms = stats.norm(3000 - lift, 800)
    cost = farms.expect(lambda y: 1 - y / 3200, lb=0, ub=3200) + farms.cdf(0)
    assert table.loc[0, ["loss_share", "loss_cost"]].tolist() == pytest.approx(
        [farms.cdf(3200), cost]
    )
    assert table[["soy_share", "loss_share_municipal"]].isna().all(axis=None)


@pytest.mark.parametrize("pixels", [None, PIXELS])
def test_no_expected_yield_is_an_exclusion_not_a_zero_loss(forecast, pixels):
    shares = loss_shares(forecast, CONTRACT, EXPECTED.drop(A), pixels=pixels)
    assert A not in shares.table["ibge_code"].to_numpy()
    assert "No expected yield" in str(shares.excluded[A])


def test_fields_keep_their_columns_and_face_the_municipal_guarantee(forecast):
    fields = pd.DataFrame(
        {
            "policy_id": ["own", "municipal", "unseen", "unplaced"],
            "ibge_code": pd.array([A, A, A, None], dtype="Int64"),
            "biomass": [10, 10, np.nan, 10],
            "expected_kg_ha": [2500, np.nan, 2500, 2500],
        }
    )
    losses = field_losses(forecast, Contract((0.5,)), EXPECTED, fields).set_index("policy_id")
    assert losses["loss_cost"].tolist() == pytest.approx([0.5, 0.5, np.nan, np.nan], nan_ok=True)
    assert losses["loss_share"].tolist() == pytest.approx([1, 1, np.nan, np.nan], nan_ok=True)


def test_offsets_are_the_means_of_equal_area_classes(forecast):
    assert pixel_offsets(forecast, PIXELS, count=4).loc[A].tolist() == [-2000, 0, 1000, 1000]
    assert pixel_offsets(forecast, PIXELS, count=2).loc[A].tolist() == [-1000, 1000]


@given(st.lists(st.tuples(st.floats(-10, 80), st.floats(0.1, 1e4)), min_size=1, max_size=20))
def test_cost_is_at_most_the_share_and_both_rise_with_coverage(forecast, rows):
    pixels = pd.DataFrame(rows, columns=["biomass", "area_ha"]).assign(ibge_code=A)
    table = loss_shares(forecast, CONTRACT, EXPECTED, pixels=pixels).table
    assert (table["loss_cost"] <= table["loss_share"] + 1e-12).all()
    assert (table[["loss_share", "loss_cost"]].diff().iloc[1] >= -1e-12).all()
