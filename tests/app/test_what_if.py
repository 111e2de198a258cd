"""What-ifs in money once the season has begun, and very long runs. All data are simulated."""

from datetime import date

import pandas as pd
import pytest

from portfolio.simulation import blocks
from rsloss import InputError, run_study
from rsloss.app.stages import risk_stage
from rsloss.risk import open_results
from tests.losses.simulated_climate import simulate_climate

SIMULATED = "farm_spread = 0.2\n[rating]\nmodel = 'normal'\nresamples = 0\n"
SIMULATED += "[simulation]\nseasons = 5000\nresamples = 0\n"
QUOTA = '[[reinsurance]]\ntype = "quota_share"\nshare = 0.4\n'
LAYER = '[[reinsurance]]\ntype = "stop_loss"\nattachment = 1.5\nlimit = 1.0\n'


def means(results, table="what_if"):
    return results[table].set_index(["name", "perspective"])["expected_loss"]


def test_the_season_like_itself_costs_what_its_last_forecast_does(small, tmp_path):
    climate = simulate_climate(first_code=9900000)
    climate.yields.to_csv(tmp_path / "yields.csv", index=False)
    weather = climate.weather.drop(columns=["station", "days"]).rename(columns={"start": "date"})
    weather.to_csv(tmp_path / "weather.csv", index=False)
    rest = SIMULATED + QUOTA + '[losses]\nwindow = ["12-01", "02-28"]\n'
    path = small(
        rest + "[[what_if]]\nname = 'x'\nlike_season = 2022", inputs='weather = "weather.csv"'
    )
    early, late = (
        run_study(path, tmp_path / "out", as_of=day) for day in (date(2022, 1, 1), date(2022, 3, 5))
    )
    final = late["net_results"].query("coverage == 0.8")["expected_indemnity"].sum()
    assert means(early)["x", "gross"] == pytest.approx(final, rel=0.05)
    assert means(early)["x", "gross"] > 1.5 * means(early)["base", "gross"]
    assert means(early)["x", "net"] == pytest.approx(0.6 * means(early)["x", "gross"])
    ends = means(early, "remainder_losses").xs("gross", level=1)
    assert ends["driest"] > ends["median"] > ends["wettest"]
    assert "remainder_losses" not in late
    assert means(late)["x", "gross"] == means(late)["base", "gross"]
    assert any("no weather left" in str(notice) for notice in late.notices)


def test_known_yields_give_one_loss_and_given_shares_take_only_a_multiplier(small, tmp_path):
    rest = "[losses]\nmethod = 'official'\n[[what_if]]\nname = 'x'\nyield_change = -0.2\n"
    results = run_study(small(rest), tmp_path / "out")
    yields = pd.read_csv(tmp_path / "yields.csv").pivot(index="season", columns="ibge_code")
    short = 1 - 0.8 * yields.loc[2022] / (0.8 * yields.loc[2017:2021].mean())
    paid = short.clip(lower=0).to_numpy() @ pd.read_csv(tmp_path / "book.csv")["sum_insured"]
    row = results["what_if"].set_index("name").loc["x"]
    assert row[["expected_loss", "p10", "tvar_99"]].tolist() == pytest.approx([paid] * 3, rel=1e-6)

    one = pd.DataFrame({"ibge_code": [9900010], "sum_insured": 1e6})
    shares = one[["ibge_code"]].assign(coverage=0.7, loss_share=0.1)
    given = {"study": {"season": 2022}, "inputs": {"exposure": one, "loss_shares": shares}}
    given["contract"] = {"coverage": 0.7, "settlement": "total"}
    doubled = run_study(given | {"what_if": [{"name": "x", "loss_multiplier": 2}]})
    assert means(doubled).tolist() == pytest.approx([1e5, 2e5])
    with pytest.raises(InputError, match="takes only loss_multiplier"):
        run_study(given | {"what_if": [{"name": "x", "yield_change": -0.1}]})


def test_a_long_run_keeps_its_figures_in_less_room_and_says_what_it_needs(
    small, tmp_path, monkeypatch
):
    path = small(SIMULATED + QUOTA + LAYER)
    usual = run_study(path, tmp_path / "usual")
    monkeypatch.setattr(blocks, "LONG_RUN", 1000)
    monkeypatch.setattr(open_results, "MOST_ROWS", 2000)
    monkeypatch.setattr(open_results, "SAMPLE", 500)
    monkeypatch.setattr(risk_stage, "MUCH_MEMORY", 0)
    long = run_study(path, tmp_path / "long")
    assert (long.findings.any_season.simulations[-1].losses.dtypes == "float32").all()
    for name in ("reinsurance_layers", "cedant"):
        pd.testing.assert_frame_equal(long[name], usual[name], atol=1, check_dtype=False)
    periods = pd.read_csv(tmp_path / "long" / "ord" / "gross_splt.csv")
    assert (periods["Period"].max(), *periods["PeriodWeight"].unique()) == (500, 1 / 500)
    said = " ".join(map(str, long.notices))
    assert "a random 500 of the 5,000 seasons" in said
    assert "GB of memory" in said


def test_running_out_of_memory_is_an_error_with_a_remedy(small, tmp_path, monkeypatch):
    def exhausted(*args, **kwargs):
        raise MemoryError

    monkeypatch.setattr(blocks.Sampler, "totals", exhausted)
    with pytest.raises(InputError, match=r"ran out of memory.*simulation\.seasons"):
        run_study(small(SIMULATED), tmp_path / "out")
