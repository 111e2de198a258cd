"""Products through whole studies: the shared cases, and a simulated book in every table."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from portfolio import Contract
from portfolio.settlement import AS_WRITTEN, at_level
from rsloss import InputError, backtest_study, run_study
from rsloss.app.study import load_study
from rsloss.losses import WeatherSignal, loss_shares
from rsloss.season import settle_book
from rsloss.sources import read_ledger, read_municipalities, read_weather, read_yields
from tests.app.conftest import LOSSES, NDVI, RATING

CODES = 9900000 + 10 * np.arange(1, 13)
SIMULATION = "[simulation]\nseasons = 2000\nresamples = 0\n"


@pytest.fixture(scope="module")
def case(reference_data):
    """Settles a shared case's book on one forecast."""
    places = read_municipalities(reference_data / "geo/parana.geojson").table
    yields = read_yields(reference_data / "yields/pam_parana.csv", crop="soy").table
    weather = read_weather(reference_data / "weather/monthly/pr.csv.gz").table
    sites = pd.DataFrame(places).set_index("ibge_code")[["lon", "lat"]]
    signal = WeatherSignal(
        weather, yields, window=("11-01", "02-28"), sowing_month=10, sites=sites, scope=[4117909]
    )

    def settle(name, month=2):
        if not (book := reference_data.parent / "cases" / name / "book.csv").is_file():
            pytest.skip(f"no case at {book}")
        forecast = signal.forecast(2022, dt.date(2022, month + 1, 1) - dt.timedelta(1))
        ledger = read_ledger(book, crop="soy", season=2022)
        return settle_book(
            ledger, forecast, yields, Contract((0.7,), farm_spread=0.29), seasons=1000
        )

    return settle


def written(settled, column):
    return at_level(settled.policy_losses, AS_WRITTEN).set_index("policy_id")[column]


@pytest.mark.xdist_group("wording cases")
def test_six_products_are_paid_by_their_own_wordings(case):
    settled = case("wordings")
    paid = written(settled, "indemnity")
    assert paid[["MULTI", "FAIXA", "GRANIZO"]].tolist() == pytest.approx([48_391, 78_699, 0], 0.01)
    assert 0 < paid["RED"] < paid["MULTI"]
    said = [str(notice) for notice in settled.notices if notice.serious]
    for product in ("Paramétrico", "Faturamento"):
        assert any(product in line and "100,000" in line for line in said)
    steps = settled.insured.ledger.reconciliation().set_index("step")["sum_insured"]
    assert steps[["read", "unmodelled_product", "modelled"]].tolist() == [6e5, 2e5, 4e5]


@pytest.mark.xdist_group("wording cases")
def test_a_franquia_in_money_comes_off_the_loss(case):
    assert written(case("franquia", month=1), "indemnity")["A2"] == pytest.approx(21_842, 0.01)


@pytest.mark.xdist_group("wording cases")
def test_a_replanting_limit_is_not_added_to_the_harvest_s(case):
    total = case("cover-rows").by("state").iloc[0]
    assert total[["expected_indemnity", "premium"]].tolist() == pytest.approx(
        [102_556, 12_000], 0.01
    )


def study_of(path, **columns):
    book = pd.DataFrame({"ibge_code": CODES, "sum_insured": 1e6, "premium": 5e4} | columns)
    book.rename_axis("policy_id").to_csv(path.parent / "book.csv")
    return path


def mapping(path):
    """The same study with nothing written, which is quicker."""
    document = load_study(path).model_dump(exclude_unset=True)
    inputs = {key: str(path.parent / names[0]) for key, names in document["inputs"].items()}
    return document | {"inputs": inputs}


def test_one_wording_holds_in_season_in_history_in_the_simulation_and_in_back_tests(small):
    """Off the loss, a share d of the limit is the cover at (1 − d) G, scaled by 1 − d."""
    rest = f"farm_spread = 0.2\n{LOSSES}{RATING}{SIMULATION}"
    rest += '[backtest]\nseasons = [2021, 2022]\nrating_models = ["normal"]\n'
    plain = mapping(study_of(small(rest, inputs=NDVI)))
    plain_runs = run_study(plain), backtest_study(plain)
    cut = mapping(study_of(small(rest, inputs=NDVI), **{"Franquia (R$)": 125_000}))
    cut_runs = run_study(cut), backtest_study(cut)
    figures = {
        (0, "net_results"): ["indemnity", "expected_indemnity", "premium"],
        (0, "history"): ["loss"],
        (0, "risk"): ["expected_loss"],
        (1, "backtest_tail"): ["realised", "expected"],
        (1, "backtest_book"): ["realised", "mean"],
    }
    for (run, name), columns in figures.items():
        ours = at_level(cut_runs[run][name], 0.8)[columns].sum()
        theirs = at_level(plain_runs[run][name], 0.7)[columns].sum()
        assert ours.tolist() == pytest.approx(0.875 * theirs, rel=0.02), name


def test_a_carried_product_costs_its_ratio_in_every_season_and_is_listed(small, tmp_path):
    rest = (
        f'farm_spread = 0.2\n{LOSSES}{SIMULATION}[products."Granizo"]\nexpected_loss_ratio = 0.6\n'
    )
    study = small(rest, inputs=NDVI, study='breakdown = "Produto"')
    products = np.tile(["Granizo", "Custeio", "Paramétrico"], 4)
    results = run_study(study_of(study, Produto=products, coverage=0.7), tmp_path / "out")
    hail = results["breakdown"].set_index("group").loc["Granizo"]
    assert hail[["expected_ultimate", "p10", "p90", "tvar_99"]].tolist() == pytest.approx(
        [12e4] * 4
    )
    listed = results["products"].set_index("product")["treatment"].to_dict()
    assert listed == {"Granizo": "carried", "Custeio": "settled", "Paramétrico": "left_out"}
    assert (
        results["reconciliation"].set_index("step").at["unmodelled_product", "sum_insured"] == 4e6
    )
    assert "Products and their wordings" in results.report.read_text(encoding="utf-8")
    for table in ("net_results", "reserve"):
        drawn = results.plot(table, "expected_indemnity", coverage=AS_WRITTEN)
        assert len(drawn.collections[0].get_array()) == 8


def test_a_book_that_nothing_can_settle_is_refused(small):
    with pytest.raises(InputError, match="No product of the book can be modelled: Paramétrico"):
        run_study(mapping(study_of(small(LOSSES, inputs=NDVI), Produto="Paramétrico")))


def test_revenue_policies_meet_the_season_s_price_and_the_others_do_not(small, tmp_path):
    days = [
        f"{year + late}-{month}-15"
        for year in range(1996, 2022)
        for late, month in enumerate(("10", "03"))
    ]
    quotes = np.exp(np.random.default_rng(1).normal(7, 0.1, len(days))).round()
    quotes[-2:] = 1000, 750
    pd.DataFrame({"date": days, "price_per_t": quotes, "currency": "BRL"}).to_csv(
        tmp_path / "prices.csv", index=False
    )
    rest = f'farm_spread = 0.2\n[losses]\nmethod = "official"\n{RATING}[revenue]\n{SIMULATION}'
    study = study_of(
        small(rest, inputs='prices = "prices.csv"', study='breakdown = "Produto"'),
        ibge_code=np.repeat(CODES[:6], 2),
        Produto=np.tile(["Faturamento", "Custeio"], 6),
        coverage=np.tile([0.6, 0.8], 6),
    )
    results = run_study(mapping(study))
    groups = results["breakdown"].query("by == 'Produto'").set_index("group")
    assert groups.at["Faturamento", "expected_indemnity"] == pytest.approx(
        groups.at["Custeio", "expected_indemnity"]
    )
    tail = at_level(results["risk"].query("model == 'heavy_tail'"), AS_WRITTEN)["tvar_99"].item()
    assert groups["tvar_99"].sum() == pytest.approx(tail, rel=1e-4)


@pytest.mark.xdist_group("demo")
def test_the_public_loss_shares_are_a_run_s(demo):
    found = demo.findings
    shares = loss_shares(
        found.forecasted.forecast,
        found.terms.contract,
        found.losses.outlook.margins.expected_kg_ha,
        pixels=found.observed.pixels.histogram,
    )
    for column in ("loss_share", "loss_cost"):
        np.testing.assert_allclose(shares.table[column], demo["loss_shares"][column], rtol=1e-9)
