import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import integrate, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_breuschpagan, lilliefors

from portfolio.contracts import Contract
from portfolio.margins import WEIGHTS, Margins
from portfolio.rating import (
    MODELS,
    candidates,
    densities,
    diagnostics,
    expected_yield,
    gumbel_test,
    rate,
    rating_from_margins,
)

COVER = Contract((0.7,))


def rates_of(history, contract=COVER, **options):
    return rate(history, contract, season=2020, **options).table.set_index("ibge_code")


def normal_put(mean, sd, guaranteed):
    """∫₀^G Φ((y − mean) / sd) dy / G, averaged over the means."""
    area = integrate.quad(lambda y: stats.norm.cdf(y, mean, sd).mean(), 0, guaranteed)
    return area[0] / guaranteed


def test_burn_rate_is_the_mean_payment_of_past_seasons():
    history = pd.DataFrame({1: [2400, 0, 2400, 700, 2400, 2100, 2400]}, index=range(2013, 2020))
    row = rates_of(history, model="burn", min_seasons=5).loc[1]
    assert row["expected_kg_ha"] == 2000
    assert row["burn_rate"] == pytest.approx((1 + 0.5) / 7)
    # One cell mixes the season that pays a half with one that pays nothing.
    assert 0 <= row["burn_rate"] - row["rate"] <= 0.5 * WEIGHTS.max()
    assert row["loss_probability"] == pytest.approx(2 / 7, abs=WEIGHTS.max())


def test_a_given_expected_yield_sets_the_guarantee_only_where_it_is_known():
    yields = [3000.0, 3000, 1400, 3000, 3000]
    history = pd.DataFrame({1: yields, 2: yields}, index=range(2015, 2020))
    given = pd.Series({1: 4000.0, 2: np.nan})
    table = rates_of(history, model="burn", min_seasons=5, expected_kg_ha=given)
    assert table["expected_kg_ha"].tolist() == [4000, 2680]
    assert table["burn_rate"].tolist() == pytest.approx([0.5 / 5, (1 - 1400 / 1876) / 5])


@pytest.mark.parametrize("spread", [0, 0.25])
def test_normal_rate_matches_quadrature_with_the_farm_spread_added(simulated_history, spread):
    contract = Contract((0.8,), deductible=0.1, farm_spread=spread)
    rating = rate(simulated_history[[1]], contract, season=2020, model="normal")
    sample, row = rating.restated[1], rating.table.iloc[0]
    sd = np.hypot(sample.std(ddof=0), spread * row["expected_kg_ha"])
    wanted = 0.9 * normal_put(sample.mean(), sd, 0.8 * row["expected_kg_ha"])
    assert row["rate"] == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("pooled", [False, True])
def test_kernel_rate_matches_quadrature(simulated_history, pooled):
    options = {"neighbours": {1: [2, 99]}, "pool_neighbours": pooled, "codes": [1]}
    rating = rate(simulated_history, COVER, season=2020, model="kernel", **options)
    own, other = rating.restated[1], rating.restated[2]
    width = 0.9 * min(own.std(), stats.iqr(own) / 1.34) * 30**-0.2
    points = np.r_[own, other * own.mean() / other.mean()] if pooled else own
    row = rating.table.iloc[0]
    assert row["rate"] == pytest.approx(
        normal_put(points, width, 0.7 * row["expected_kg_ha"]), rel=2e-3
    )


@settings(max_examples=40)
@given(
    yields=st.lists(st.none() | st.just(0) | st.integers(1, 6000), min_size=1, max_size=24),
    model=st.sampled_from(MODELS),
    settlement=st.sampled_from(["proportional", "total"]),
    spread=st.sampled_from([0, 0.3]),
    trend=st.sampled_from(["linear", "quadratic", "tested"]),
)
def test_any_series_is_left_out_or_has_rates_that_rise_within_0_and_1(
    yields, model, settlement, spread, trend
):
    history = pd.DataFrame({1: yields}, index=range(2020 - len(yields), 2020), dtype=float)
    contract = Contract((0.1, 0.5, 0.7, 1.0), settlement, farm_spread=spread)
    rating = rate(history, contract, season=2020, model=model, min_seasons=3, trend=trend)
    assert len(rating.margins.codes) + len(rating.left_out) == 1
    assert rating.table["rate"].is_monotonic_increasing
    assert rating.table[["rate", "loss_probability"]].stack().between(0, 1).all()
    assert (np.diff(rating.margins.quantiles_kg_ha) >= 0).all()


def test_each_municipality_left_out_has_its_reason(simulated_history):
    history = simulated_history.copy()
    history.loc[:2013, 1] = np.nan
    history.loc[2005:, 2] = np.nan
    history[3], history[4] = 0.0, 3000.0
    rating = rate(history, COVER, season=2020, model="gev", codes=[1, 2, 3, 4, 5, 99])
    assert rating.margins.codes.tolist() == [5]
    assert rating.left_out.set_index("ibge_code")["reason"].to_dict() == {
        1: "short_history",
        2: "stale_history",
        3: "no_harvest",
        4: "no_variation",
        99: "no_history",
    }


@pytest.mark.parametrize("model", ["auto", "kernel", "best_aic"])
def test_order_and_scope_do_not_change_a_rate(simulated_history, row_of_sites, model):
    whole = rates_of(simulated_history, model=model, sites=row_of_sites)
    shuffled = simulated_history.iloc[::-1, ::-1]
    part = rates_of(shuffled, model=model, sites=row_of_sites, codes=[7, 2])
    assert part["rate"].tolist() == pytest.approx(whole.loc[[7, 2], "rate"].tolist(), rel=1e-6)


def test_auto_recovers_the_rate_of_a_known_skewed_distribution():
    truth = stats.beta(5, 1.5, scale=3900)
    yields = truth.rvs((40, 300), random_state=np.random.default_rng(0))
    table = rates_of(pd.DataFrame(yields, index=range(1980, 2020)), basis="trend")
    wanted = [integrate.quad(truth.cdf, 0, g)[0] / g for g in 0.7 * table["expected_kg_ha"]]
    assert table["rate"].mean() == pytest.approx(np.mean(wanted), rel=0.1)


def test_auto_never_prices_at_zero():
    history = pd.DataFrame(3000.0, index=range(1990, 2020), columns=[1, 2])
    assert (rates_of(history, Contract((0.05, 0.5, 0.7)))["rate"] > 0).all()


def test_auto_feels_a_neighbours_disaster_more_than_a_distant_one(simulated_history, row_of_sites):
    before = rates_of(simulated_history, sites=row_of_sites)["rate"]
    simulated_history.loc[1998, [1, 2]] = 200
    rise = rates_of(simulated_history, sites=row_of_sites)["rate"] - before
    assert rise[1] > rise[3] > rise[12] > 0


def test_auto_borrows_for_new_short_and_stale_series(simulated_history, row_of_sites):
    simulated_history.loc[:2017, 1] = np.nan
    simulated_history.loc[2000:, 2] = np.nan
    table = rates_of(simulated_history, sites=row_of_sites, codes=[1, 2, 3, 13], basis="trend")
    assert table["borrowed"].tolist() == [True, True, False, True]
    assert table["seasons"].tolist() == [2, 10, 30, 0]
    assert table["expected_kg_ha"].tolist() == pytest.approx([2900] * 4, rel=0.1)
    assert table["rate"].tolist() == pytest.approx([table.loc[3, "rate"]] * 4, rel=0.4)
    assert table.loc[2, "burn_rate"] < 0.01
    assert np.isnan(table.loc[13, "burn_rate"])


def test_auto_does_not_invent_a_rate_far_from_any_yield(simulated_history, row_of_sites):
    row_of_sites.loc[13] = [-40.0, -5.0]
    options = {"sites": row_of_sites, "codes": [13, 98, 99], "neighbours": {98: [1]}}
    rating = rate(simulated_history, COVER, season=2020, **options)
    assert rating.margins.codes.tolist() == [98]
    assert set(rating.left_out["reason"]) == {"nothing_to_borrow"}


def test_auto_keeps_the_parana_book_near_its_burn_rate(parana_soy, seats, reference_data):
    credit = pd.read_csv(reference_data / "exposure" / "sicor_soy_parana_2024_25.csv")
    rating = rate(
        parana_soy, COVER, season=2025, basis="trend", sites=seats, codes=credit["cod_ibge"]
    )
    assert rating.left_out.empty
    book = np.average(rating.table["rate"], weights=credit["vl_custeio_brl"])
    assert book == pytest.approx(0.014, rel=0.2)


@pytest.mark.parametrize("model", ["auto", "burn", "best_bic"])
def test_refit_on_the_same_seasons_gives_the_same_margins(simulated_history, model):
    rating = pickle.loads(pickle.dumps(rate(simulated_history, COVER, season=2020, model=model)))
    again = rating.refit(rating.restated.iloc[::-1])
    assert again.quantiles_kg_ha == pytest.approx(rating.margins.quantiles_kg_ha, abs=0.01)
    calm = rating.refit(rating.restated.drop(2005))
    assert calm.loss_costs(COVER, 0.7).sum(0) @ WEIGHTS < rating.table["rate"].sum() / 2


def test_another_models_margins_get_the_same_table(simulated_history):
    expected = expected_yield(simulated_history, season=2020)
    margins = Margins.normal(expected, 0.2 * expected)
    rating = rating_from_margins(margins, simulated_history, COVER, season=2020, model="mine")
    assert rating.table["rate"].tolist() == pytest.approx([normal_put(1, 0.2, 0.7)] * 12, rel=1e-3)
    assert rating.table["burn_rate"].tolist() == rates_of(simulated_history)["burn_rate"].tolist()
    with pytest.raises(ValueError, match="cannot be refitted"):
        rating.refit(rating.restated)


@pytest.mark.parametrize("option", ["model", "basis", "trend", "restatement"])
def test_an_unknown_option_is_named(simulated_history, option):
    with pytest.raises(ValueError, match="not 'other'"):
        rate(simulated_history, COVER, season=2020, **{option: "other"})


def test_diagnostics_agree_with_statsmodels_and_scipy(simulated_history):
    rating = rate(simulated_history, COVER, season=2020)
    sample = rating.restated[1].to_numpy()
    centred = sample - sample.mean()
    wanted = {
        "sd_kg_ha": sample.std(ddof=1),
        "skewness": stats.skew(sample, bias=False),
        "kurtosis": stats.kurtosis(sample, bias=False),
        "ljung_box_p": acorr_ljungbox(sample, [6])["lb_pvalue"].item(),
        "ljung_box_squares_p": acorr_ljungbox(centred**2, [6])["lb_pvalue"].item(),
        "breusch_pagan_p": het_breuschpagan(centred, np.vander(np.arange(30.0), 2))[1],
        "shapiro_wilk_p": stats.shapiro(sample).pvalue,
        "kolmogorov_smirnov_p": lilliefors(sample)[1],
    }
    assert diagnostics(rating).loc[0, list(wanted)].to_dict() == pytest.approx(wanted)


def test_densities_integrate_to_one(simulated_history):
    rating = rate(simulated_history, COVER, season=2020, codes=[1, 2])
    curves = densities(rating, codes=[2], points=200).groupby("model")
    areas = [integrate.trapezoid(curve["density"], curve["yield_kg_ha"]) for _, curve in curves]
    assert areas == pytest.approx([1] * 7, abs=0.03)


@pytest.mark.parametrize("codes", [[13], [99]])
def test_side_tables_are_empty_when_nobody_has_a_history(simulated_history, row_of_sites, codes):
    rating = rate(simulated_history, COVER, season=2020, sites=row_of_sites, codes=codes)
    assert candidates(rating).empty and gumbel_test(rating).empty
    assert diagnostics(rating)["ljung_box_p"].isna().all()
    assert set(densities(rating)["model"]) <= {"auto"}


def test_a_rating_shows_itself(simulated_history):
    rating = rate(simulated_history, Contract((0.6, 0.7)), season=2020)
    labels = rating.plot(Figure().subplots()).get_xticklabels()
    assert [label.get_text() for label in labels] == ["60%", "70%"]
    assert "burn_rate" in rating._repr_html_()
