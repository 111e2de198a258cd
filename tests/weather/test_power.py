"""NASA POWER's drift and provisional days, on simulated cells."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from rsloss.weather import check_weather, weigh_findings
from tests.weather.conftest import spoil

ALL = [f"G{n}" for n in range(12)]


@pytest.fixture
def steady(months):
    """Every year has the same months, so that any change of level is the planted one."""
    return months.assign(rain_mm=100.0 + 10 * months["start"].dt.month)


def factors(table, **options):
    checked = check_weather(table, **options).table
    return (checked["rain_mm"] / table["rain_mm"]).groupby(table["start"]).mean()


def test_a_lasting_fall_is_undone_for_power_alone(steady):
    spoil(steady, lambda rain: 0.6 * rain, "2017-07", stations=ALL)
    lifted = factors(steady, from_power=True)
    assert (lifted[:"2020-06"] == 1).all()
    assert lifted["2020-07":].to_numpy() == pytest.approx(np.exp(-0.05) / 0.6, rel=0.001)
    assert (factors(steady) == 1).all()


def test_droughts_in_three_seasons_running_lift_no_rain(steady):
    spoil(steady, lambda rain: 0.4 * rain, "2021-07", stations=ALL)
    assert (factors(steady, from_power=True) == 1).all()


def test_a_year_s_factor_rests_on_earlier_years_alone(months):
    spoil(months, lambda rain: 0.6 * rain, "2015-07", stations=ALL)
    early = factors(months, from_power=True, as_of=date(2020, 12, 31)).dropna()
    assert early.iloc[-1] > 1.3
    pd.testing.assert_series_equal(early, factors(months, from_power=True)[:"2020-12"])


def test_a_file_from_the_site_is_provisional_only_while_it_is_new(days, monkeypatch):
    for today, count in (("2024-01-05", 49), ("2025-01-05", 0)):
        monkeypatch.setenv("RSLOSS_TODAY", today)
        assert check_weather(days, from_power=True).table["provisional"].sum() == 12 * count


def test_the_share_of_provisional_days_and_the_figure_without_them_are_told(days):
    days["source"] = np.where(days["start"] >= "2023-12-01", "GEOSIT", "MERRA2")
    stakes = weigh_findings(
        check_weather(days),
        season=(date(2023, 10, 1), date(2024, 2, 29)),
        sites=pd.DataFrame({"lon": [-53.6], "lat": [-24.6]}),
        expected_indemnity=7,
        cost=lambda table: table["start"].max().day,
    )
    assert stakes.provisional_share == pytest.approx(24 / (31 + 30 + 24))
    assert stakes.indemnities == {"as_used": 7, "without_provisional": 30}
    assert str(stakes.notices[0]).startswith("28% of the season's weather so far")
    assert "not yet known" in str(stakes.notices[1])


def test_a_step_is_measured_only_on_days_up_to_the_date(days):
    days["source"] = np.where(days["start"] >= "2023-12-01", "GEOSIT", "MERRA2")
    november = days["start"].between("2023-11-01", "2023-11-30")
    days["replaced_rain_mm"] = days["rain_mm"].where(november)
    days["replaced_tmax_c"] = (days["tmax_c"] + 2.4).where(november)
    checked = check_weather(days)
    moved = (checked.table["tmax_c"] - days["tmax_c"]).groupby(days["source"]).mean()
    assert moved.to_dict() == pytest.approx({"GEOSIT": -2.4, "MERRA2": 0})
    assert check_weather(days, as_of=date(2023, 10, 31)).seam is None
