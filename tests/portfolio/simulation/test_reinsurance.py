from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from portfolio.simulation import QuotaShare, StopLoss, ord_tables, reinsure

PROGRAMME = (QuotaShare(0.5), StopLoss(attachment=1.5, limit=3.0))


def with_losses(simulation, losses):
    return replace(simulation, losses=pd.DataFrame({0.7: losses}))


def test_gross_is_ceded_plus_net_in_every_season(simulation):
    result = reinsure(simulation, PROGRAMME)
    np.testing.assert_allclose(result.ceded + result.net, simulation.losses, rtol=1e-15)
    assert (result.net >= 0).all(axis=None)
    assert set(result.exceedance()["perspective"]) == {"gross", "ceded", "net"}
    kept = result.summary().query("perspective == 'net'")["premium"]
    np.testing.assert_allclose(kept, simulation.book.pure_premium / 2)


def test_stop_loss_matches_the_exponential_closed_form(simulation):
    losses = -100 * np.log((np.arange(200_000) + 0.5) / 200_000)
    layer = reinsure(with_losses(simulation, losses), PROGRAMME, premium=100).layers.iloc[1]
    assert (layer["attachment"], layer["limit"]) == (75, 150)
    assert layer["expected_loss"] == pytest.approx(50 * (np.exp(-1.5) - np.exp(-4.5)), rel=1e-5)
    assert layer["attach_probability"] == pytest.approx(np.exp(-1.5), abs=1e-5)
    assert layer["exhaust_probability"] == pytest.approx(np.exp(-4.5), abs=1e-5)


def test_each_treaty_sees_what_the_earlier_ones_leave(simulation):
    run = with_losses(simulation, [50.0, 300.0, 1000.0])
    low, high = StopLoss(1, 1), StopLoss(1.5)
    assert reinsure(run, PROGRAMME, premium=100).net[0.7].tolist() == [25, 75, 350]
    assert reinsure(run, [low, high], premium=100).net[0.7].tolist() == [50, 150, 150]
    assert reinsure(run, [high, low], premium=100).net[0.7].tolist() == [50, 100, 100]


@pytest.mark.parametrize(
    "make", [lambda: QuotaShare(50), lambda: StopLoss(-1, 1), lambda: StopLoss(1, 0)]
)
def test_impossible_treaties_are_refused(make):
    with pytest.raises(ValueError, match=r"quota share|stop loss"):
        make()


def test_ord_tables_have_the_standard_layout(simulation):
    tables = ord_tables(with_losses(simulation, [0.0, 40, 10, 100]), return_periods=[2, 4, 10])
    assert tables.ept.to_csv(index=False).split() == [
        "SummaryId,EPCalc,EPType,ReturnPeriod,Loss",
        "1,2,3,4.0,100.0",
        "1,2,3,2.0,40.0",
        "1,2,4,4.0,100.0",
        "1,2,4,2.0,70.0",
    ]
    assert tables.alt.to_dict("records") == [
        {"SummaryId": 1, "SampleType": 2, "MeanLoss": 37.5, "SDLoss": 45}
    ]
    assert ",".join(tables.splt) == (
        "Period,PeriodWeight,EventId,Year,Month,Day,Hour,Minute,SummaryId,SampleId,Loss,"
        "ImpactedExposure"
    )
    assert tables.splt["Period"].tolist() == [2, 3, 4]
    assert tables.splt["PeriodWeight"] @ tables.splt["Loss"] == 37.5
