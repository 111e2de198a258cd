"""A book of several crops and states under one treaty. The small region is simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rsloss import InputError, backtest_study, run_study
from rsloss.app.checking import check_study
from tests.app.conftest import NDVI

CROPS = 'crop = ["soy", "wheat"]'
TREATY = """farm_spread = 0.2
[rating]
resamples = 0
expense_load = 0.2
cost_of_capital = 0.1
[simulation]
seasons = 20000
resamples = 0
[[reinsurance]]
type = "quota_share"
share = 0.5
commission = 0.25
[[reinsurance]]
type = "stop_loss"
layers = [{ attachment = 1.0, limit = 0.5, price = 0.2 }, { attachment = 1.5, limit = 3.5 }]
"""


@pytest.fixture
def two_crops(small, tmp_path):
    """Wheat has the soy's yields in another order of seasons, and half its sums insured."""
    soy, book = (pd.read_csv(tmp_path / name) for name in ("yields.csv", "book.csv"))
    seasons = soy["season"].unique()
    other = dict(zip(seasons, np.random.default_rng(0).permutation(seasons), strict=True))
    wheat = soy.assign(season=soy["season"].map(other), crop="Trigo")
    pd.concat([soy.assign(crop="Soja"), wheat]).to_csv(tmp_path / "yields.csv", index=False)
    books = [
        book.assign(crop=crop, sum_insured=share * book["sum_insured"])
        for crop, share in (("Soja", 1), ("Trigo", 0.5), ("Feijão", 0.25))
    ]
    pd.concat(books).to_csv(tmp_path / "book.csv", index=False)
    return lambda rest, **options: small(rest, study=CROPS, **options)


def at(table, **values):
    return table[(table[list(values)] == pd.Series(values)).all(axis=1)]


def test_crops_add_up_to_the_book(two_crops, tmp_path):
    results = run_study(
        two_crops(TREATY + "[crops.wheat.contract]\ndeductible = 0.5"), tmp_path / "o"
    )
    steps = results["reconciliation"].set_index(["crop", "step"])["sum_insured"]
    assert steps["all"][["read", "other_crop", "modelled"]].tolist() == [136.5e6, 19.5e6, 117e6]
    assert steps["wheat"][["read", "other_crop", "modelled"]].tolist() == [39e6, 0, 39e6]

    risk = at(results["risk"], model="heavy_tail", coverage=0.8).set_index("crop")
    rates = at(results["rates"], coverage=0.8)
    insured = (
        1e6 * (rates["ibge_code"] - 9900000) / 10 * rates["crop"].map({"soy": 1, "wheat": 0.5})
    )
    premium = (rates["rate"] * insured).groupby(rates["crop"]).sum()
    for crop, charged in premium.items():
        gap = risk.at[crop, "expected_loss"] - charged
        assert abs(gap) < 4.5 * risk.at[crop, "expected_loss_se"] + 1e-5 * charged
    crops, whole = risk.drop("all"), risk.loc["all"]
    assert whole["expected_loss"] == pytest.approx(crops["expected_loss"].sum())
    # Unrelated crops: 25 seasons leave their correlation a standard error of 0.2.
    correlation = (whole["sd"] ** 2 - (crops["sd"] ** 2).sum()) / (2 * crops["sd"].prod())
    assert abs(correlation) < 0.5

    shares = at(results["tvar_by_crop"], coverage=0.8).set_index("crop")
    assert shares["tvar_99"].drop("all").sum() == pytest.approx(whole["tvar_99"], rel=1e-5)
    assert shares["tvar_99_alone"].drop("all").tolist() == pytest.approx(crops["tvar_99"].tolist())
    technical = (premium.sum() + 0.1 * (whole["tvar_99"] - premium.sum())) / 0.8
    assert (rates["technical_rate"] * insured).sum() == pytest.approx(technical, rel=1e-4)

    layers = at(results["reinsurance_layers"], model="heavy_tail", coverage=0.8)
    charged = premium.sum() / 0.8
    assert layers["subject_premium"].tolist() == pytest.approx(
        charged * np.r_[1, 0.5, 0.5], rel=1e-4
    )
    past = at(results["history"], crop="all", coverage=0.8)["loss"] / 2
    burn = np.clip(past - charged / 2, 0, charged / 4).mean()
    assert layers["burn"].iloc[1] == pytest.approx(burn, rel=1e-3)
    assert 'href="wheat/report.html"' in results.report.read_text()
    assert (results.folder / "wheat" / "report.html").is_file()


def test_a_crop_with_no_forecast_keeps_its_pre_season_distribution(two_crops, tmp_path):
    own = f'[crops.soy.inputs]\n{NDVI}\n[crops.soy.losses]\nwindow = ["01-01", "02-02"]'
    results = run_study(two_crops(TREATY + own), tmp_path / "out")
    risk = at(results["risk"], coverage=0.8).set_index(["model", "crop"])
    measures = ["expected_loss", "p90", "tvar_99"]
    now = risk.loc["in_season", measures]
    assert now.loc["wheat"].tolist() == risk.loc[("heavy_tail", "wheat"), measures].tolist()
    forecast = at(results["net_results"], coverage=0.8)["expected_indemnity"].sum()
    error = risk.loc[("in_season", "soy"), "expected_loss_se"]
    assert now.at["soy", "expected_loss"] == pytest.approx(
        forecast, abs=4.5 * error + 1e-5 * forecast
    )
    assert now.at["all", "expected_loss"] == pytest.approx(now["expected_loss"].drop("all").sum())
    assert any("Wheat has no forecast" in str(notice) for notice in results.notices)


def test_each_crop_is_back_tested(two_crops, tmp_path):
    rest = '[rating]\n[backtest]\nseasons = [2019, 2021]\nrating_models = ["burn"]'
    results = backtest_study(two_crops(f"{rest}\n[simulation]\nseasons = 1000"), tmp_path / "out")
    assert set(results["backtest_rates_summary"]["crop"]) == {"soy", "wheat"}
    tail = results["backtest_tail"].groupby("crop")[["realised", "expected"]].sum()
    assert tail.loc["all"].tolist() == pytest.approx(tail.drop("all").sum().tolist())


@pytest.mark.parametrize("name", ["book.csv", "yields.csv"])
def test_a_table_that_names_no_crop_does_not_count_for_each(two_crops, tmp_path, name):
    table = pd.read_csv(tmp_path / name)
    table[table.pop("crop") == "Soja"].to_csv(tmp_path / name, index=False)
    study = two_crops(TREATY)
    with pytest.raises(InputError, match=f"{name}: its rows would count for both soy and wheat"):
        run_study(study, tmp_path / "out")
    assert "would count for both" in check_study(study)[0][0]


@pytest.mark.parametrize(
    ("rest", "said"),
    [
        ("[crops.maize.contract]\ndeductible = 0.1", r"\[crops.maize\] names no crop"),
        ("[crops.soy.simulation]\nseed = 2", "same for the whole book"),
        ("[crops.soy.contract]\ndeductable = 0.1", 'crops.soy.contract.deductable.*"deductible"'),
        ("[crops.soy.contract]\ncoverage = 0.7", "as many coverage levels"),
        ('[[reinsurance]]\ntype = "stop_loss"\nattachment = 5e6\nlimit = 2', 'basis = "amount"'),
        (
            '[[reinsurance]]\ntype = "stop_loss"\nattachment = 1\nlimit = 2\nbasis = "amount"',
            "too small",
        ),
    ],
)
def test_what_cannot_make_one_book_is_refused(two_crops, tmp_path, rest, said):
    with pytest.raises(InputError, match=said):
        run_study(two_crops(TREATY + rest), tmp_path / "out")


def test_the_three_states_treaty(reference_data, tmp_path):
    """Its study, less the resampling that no figure here depends on."""
    text = (reference_data.parent / "studies" / "three_states_treaty.toml").read_text()
    text = text.replace("../data", reference_data.resolve().as_posix()).replace("100000", "20000")
    for section in ("[rating]", "[simulation]"):
        text = text.replace(section, f"{section}\nresamples = 0")
    (tmp_path / "study.toml").write_text(text)
    results = run_study(tmp_path / "study.toml", tmp_path / "out")
    steps = at(results["reconciliation"], crop="all").set_index("step")["sum_insured"]
    assert steps["read"] == 22_808_367_050.84
    assert steps["modelled"] > 0.97 * steps["read"]
    sds = at(results["risk"], model="heavy_tail").set_index("crop")["sd"]
    assert 1.05 * np.hypot.reduce(sds.drop("all").to_numpy()) < sds["all"] < sds.drop("all").sum()
    parana = results.parts["all"].findings.any_season.simulations[-1].by_group
    soy, *others = (parana[4_100_000 + 10**7 * crop].iloc[:, 0] for crop in range(4))
    found = [stats.spearmanr(soy, losses).statistic for losses in others]
    assert found == pytest.approx([0.75, 0.33, 0.05], abs=0.2)
    states = at(results["tvar_by_state"], crop="all").set_index("state")["tvar_99"]
    assert states[["PR", "SC", "MS"]].sum() == pytest.approx(states["all"])


def test_the_crops_reserves_and_movements_add_up(two_crops, tmp_path):
    book = pd.read_csv(tmp_path / "book.csv")
    book = book.assign(policy_id=[f"P{number}" for number in book.index])
    book.to_csv(tmp_path / "book.csv", index=False)
    (tmp_path / "claims.csv").write_text("policy_id,paid,closed\nP0,300,yes\nP12,50,yes\nX9,7,no\n")
    rest = TREATY.partition("[[rein")[0] + '[losses]\nwindow = ["01-01", "02-02"]'
    study = two_crops(rest, inputs=f'{NDVI}\nclaims_to_date = "claims.csv"')
    first = run_study(study, tmp_path / "out")
    total = first["reserve_total"].set_index("crop")
    assert total["paid"].to_dict() == {"all": 350, "soy": 300, "wheat": 50}
    assert total.at["all", "ibnr"] == pytest.approx(total["ibnr"].drop("all").sum())
    assert total.at["all", "p10"] < total.at["all", "expected_ultimate"] < total.at["all", "p90"]
    assert first["unmatched_claims"]["policy_id"].tolist() == ["X9"]
    assert 'data-figure="ibnr"' in first.report.read_text()

    book.assign(sum_insured=2 * book["sum_insured"]).to_csv(tmp_path / "book.csv", index=False)
    moved = at(run_study(study, tmp_path / "out")["movement"], crop="all", coverage=0.8)
    before = at(first["net_results"], coverage=0.8)["expected_indemnity"].sum()
    assert moved["expected_indemnity"].tolist() == pytest.approx(before * np.r_[1, 1, 0, 0, 2])
