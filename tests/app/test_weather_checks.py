"""One blocked gauge among four, through a whole run. The gauges and yields are simulated."""

import numpy as np
import pandas as pd
import pytest

import rsloss

TOWNS = pd.DataFrame(
    {
        "ibge_code": [4127700, 4117909, 4104808, 4114609],
        "municipality": ["Toledo", "Palotina", "Cascavel", "Marechal Cândido Rondon"],
        "lon": [-53.75, -53.84, -53.4, -54.1],
        "lat": [-24.72, -24.28, -25.05, -24.55],
    }
)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    rng = np.random.default_rng(0)
    months = pd.date_range("2001-01", "2024-02", freq="MS")
    shared = pd.Series(rng.gamma(4, 40, len(months)), months)
    shared["2023-10":] = [190, 170, 210, 180, 200]
    summer = shared[months.month.isin([12, 1, 2])].clip(upper=130)
    summer = summer.groupby(summer.index.year + (summer.index.month == 12)).sum().loc[2002:2023]
    weather = TOWNS.assign(station=["A990", "A991", "A992", "A993"])[["station", "lon", "lat"]]
    weather = weather.merge(
        pd.DataFrame({"date": months, "rain_mm": shared.to_numpy()}), how="cross"
    )
    weather["rain_mm"] = (weather["rain_mm"] * rng.lognormal(0, 0.1, len(weather))).round(1)
    yields = TOWNS[["ibge_code"]].merge(
        pd.DataFrame({"season": summer.index, "yield_kg_ha": 9 * summer.to_numpy()}), how="cross"
    )
    yields["yield_kg_ha"] += rng.normal(0, 100, len(yields))
    is_blocked = (weather["station"] == "A990") & (weather["date"] >= "2023-12")

    def run(table):
        inputs = {"municipalities": TOWNS, "yields": yields, "weather": table}
        study = {
            "study": {"season": "2023/24", "language": "en", "simulated": True},
            "inputs": inputs | {"exposure": TOWNS[["ibge_code"]].assign(sum_insured=1e7)},
            "contract": {"coverage": [0.7], "farm_spread": 0.2},
            "losses": {"as_of": "2024-03-01"},
        }
        return rsloss.run_study(study, out=tmp_path_factory.mktemp("out"))

    return run(weather.assign(rain_mm=weather["rain_mm"].mask(is_blocked, 0))), run(
        weather[~is_blocked]
    )


def test_a_blocked_gauge_costs_what_a_silent_one_does(runs):
    blocked, silent = (results.season_money["expected_indemnity"].sum() for results in runs)
    assert blocked == pytest.approx(silent)
    money = runs[0].facts["weather_indemnities"]
    assert money["as_used"] == pytest.approx(blocked)
    assert money["as_read"] > 2 * blocked


def test_it_is_listed_and_warned_of(runs):
    blocked, silent = runs
    rows = pd.read_csv(blocked.folder / "weather_checks.csv")
    assert rows.iloc[:, :5].to_numpy().tolist() == [
        ["A990", "2023-12-01", "2024-02-29", "blocked", False]
    ]
    (warning,) = (str(n) for n in blocked.notices if n.serious and "A990" in str(n))
    assert "10,000,000 of sum insured" in warning
    assert "What the checks found" in (blocked.folder / "report.html").read_text(encoding="utf-8")
    assert silent["weather_checks"].empty
