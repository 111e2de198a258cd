import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from portfolio.contracts import Contract
from portfolio.margins import PROBABILITIES, WEIGHTS
from portfolio.rating.hierarchical import GENERAL, PUBLISHED, Candidate, fit_hierarchical

LINE = Candidate(intercept="spatial", trend="spatial")


def fit(region, **changes):
    options = {"codes": region.codes, "neighbours": region.neighbours, "rain": region.rain}
    options |= {"season": 2022, "candidates": [PUBLISHED], "chains": 2, "draws": 200}
    return fit_hierarchical(changes.pop("history", region.history), **options | changes)


def test_a_pooled_line_has_the_textbook_t_forecast_and_loss(simulate):
    region = simulate(rows=1, columns=2, seasons=10)
    result = fit(region, candidates=[Candidate(trend="common")], draws=8000)
    y, x = region.history.to_numpy().ravel(), np.repeat(region.history.index - 2015.5, 2).to_numpy()
    slope, level = np.polyfit(x, y, 1)
    squares = np.sum((y - level - slope * x) ** 2)
    scale = np.sqrt(squares / 18 * (1 + 1 / 20 + 6.5**2 / (x @ x)))
    central = abs(PROBABILITIES - 0.5) < 0.499
    expected = stats.t.ppf(PROBABILITIES[central], 18, level + 6.5 * slope, scale)
    np.testing.assert_allclose(result.quantiles_kg_ha[0, central], expected, atol=0.05 * scale)
    assert result.ranking.loc[0, "fit"] == pytest.approx(squares, rel=0.001)
    assert result.ranking.loc[0, "penalty"] == pytest.approx(squares / 16 * (20 + 2), rel=0.02)


def test_the_ranking_finds_the_terms_that_made_the_data(simulate):
    result = fit(simulate(seasons=30), candidates=[Candidate(), LINE, PUBLISHED])
    assert result.ranking["model"].tolist() == [PUBLISHED.name, LINE.name, Candidate().name]
    assert result.model == PUBLISHED


def test_a_needless_term_is_not_chosen_whatever_the_seed(simulate):
    candidates = [PUBLISHED, replace(PUBLISHED, quadratic="common")]
    region = simulate(seasons=30)
    assert {fit(region, candidates=candidates, seed=seed).model for seed in range(4)} == {PUBLISHED}


def test_a_tight_intercept_prior_pushes_the_level_into_the_lag(simulate):
    region = simulate()
    vague, tight = (
        fit(region, intercept_sd_kg_ha=sd).posterior.groupby("parameter")["mean"].first()
        for sd in (None, 10)
    )
    assert abs(tight["intercept"]) < 30 < 1000 < vague["intercept"]
    assert tight["lag"] > vague["lag"] + 0.3


def test_only_the_scope_and_its_neighbours_inform_the_fit(simulate):
    region = simulate()
    far_off = region.history.copy()
    far_off[11] *= 3
    first, second = fit(region, codes=[1, 0]), fit(region, codes=[1, 0], history=far_off)
    assert first.last_season == 2020 and first.fitted_codes == (0, 1, 2, 4, 5)
    assert first.forecast.index.tolist() == [1, 0]
    np.testing.assert_array_equal(first.quantiles_kg_ha, second.quantiles_kg_ha)


def test_rain_after_the_last_yield_is_never_read(simulate):
    region = simulate()
    foresight = region.rain.reindex(range(2001, 2023), fill_value=0)
    np.testing.assert_array_equal(
        fit(region).quantiles_kg_ha, fit(region, rain=foresight).quantiles_kg_ha
    )


def test_the_result_depends_on_the_seed_and_not_on_who_runs_the_chains(simulate):
    def elsewhere(function, tasks):
        return map(pickle.loads(pickle.dumps(function)), pickle.loads(pickle.dumps(tasks)))

    region = simulate()
    shuffled = region.history.iloc[::-1, ::-1]
    first = fit(region).posterior
    pd.testing.assert_frame_equal(
        first, fit(region, history=shuffled, map_tasks=elsewhere).posterior
    )
    assert not first.equals(fit(region, seed=1).posterior)


@pytest.mark.parametrize("candidate", [LINE, PUBLISHED, GENERAL])
def test_islands_split_maps_gaps_and_new_municipalities_are_rated(simulate, candidate):
    region = simulate()
    history = region.history.drop(columns=5).drop(index=2010)
    history.loc[:2015, 6] = history.loc[2008:, 2] = history.loc[2004:2007, 1] = np.nan
    west = {code: [o for o in region.neighbours[code] if o < 8] for code in range(8)}
    result = fit(
        region,
        history=history,
        codes=[*region.codes, 99],
        neighbours=west | {8: [9], 9: [10]},
        rain=region.rain.drop(index=2005, columns=3),
        candidates=[candidate],
        draws=5000,  # R-hat errs by about 1.5 / ESS, so its limit is then ten errors away.
    )
    forecast = result.forecast
    width = forecast["p90_kg_ha"] - forecast["p10_kg_ha"]
    assert result.islands == (11, 99) and not result.chains_disagree
    assert forecast.loc[[5, 99, 6], "seasons"].tolist() == [0, 0, 5]
    assert width[[5, 99]].min() > width[[0, 4, 7]].max()
    assert forecast["yield_kg_ha"].between(2300, 4500).all()
    assert 0.8 < result.rain_share < 0.9
    rates = result.margins().loss_costs(Contract((0.7,)), 0.7) @ WEIGHTS
    assert ((rates > 0) & (rates < 0.1)).all()


def test_one_municipality_alone_gets_every_candidate(simulate):
    region = simulate()
    result = fit_hierarchical(
        region.history, codes=[0], neighbours={}, season=2021, rain=region.rain
    )
    assert len(result.ranking) == 18 and np.isfinite(result.ranking["loss"]).all()
    assert result.forecast.loc[0, "yield_kg_ha"] == pytest.approx(
        region.history[0].tail(5).mean(), rel=0.15
    )


def test_candidates_that_the_data_cannot_support_are_listed(simulate):
    result = fit(simulate(seasons=4), rain=None, candidates=[Candidate(), LINE, PUBLISHED])
    assert result.skipped.to_numpy().tolist() == [
        [LINE.name, "too_few_seasons"],
        [PUBLISHED.name, "no_rain"],
    ]


def test_one_history_cannot_say_how_a_new_municipality_differs(simulate):
    result = fit(simulate(), codes=[0, 99], neighbours={}, candidates=[Candidate(), PUBLISHED])
    assert result.skipped.to_numpy().tolist() == [[PUBLISHED.name, "too_few_municipalities"]]
    np.testing.assert_allclose(*result.quantiles_kg_ha)


def test_chains_too_short_to_meet_are_flagged(simulate):
    assert fit(simulate(season_car_sd=300), candidates=[GENERAL], draws=20).chains_disagree


def test_margins_take_the_forecast_mean_where_no_expected_yield_is_given(simulate):
    result = fit(simulate(), codes=[0, 1, 2])
    expected = result.margins(pd.Series({2: 3100, 1: np.nan, 7: 1})).expected_kg_ha
    assert expected.tolist() == [*result.forecast["yield_kg_ha"][:2], 3100]


def test_the_rate_interval_of_a_constant_is_that_of_the_textbook_posterior(simulate):
    region, rng = simulate(rows=1, columns=2, seasons=10), np.random.default_rng(0)
    y = region.history.to_numpy()
    sd = np.sqrt(y.var() * 20 / rng.chisquare(19, 100_000))
    mean = rng.normal(y.mean(), sd / np.sqrt(20))
    rates = 0.9 * stats.norm.cdf(0.8 * 3000, mean, np.hypot(sd, 300))
    contract = Contract((0.8,), "total", deductible=0.1, farm_spread=0.1)
    result = fit(region, candidates=[Candidate()], draws=8000)
    found = result.rate_intervals(contract, pd.Series({0: 3000})).loc[0, ["rate_low", "rate_high"]]
    assert found.tolist() == pytest.approx(np.quantile(rates, [0.05, 0.95]), rel=0.04)


def test_rate_intervals_average_over_rain_and_so_centre_on_the_rate(simulate):
    result, contract = fit(simulate(seasons=80)), Contract((0.9,))
    rates = result.margins().loss_costs(contract, 0.9) @ WEIGHTS
    low, high = result.rate_intervals(contract)[["rate_low", "rate_high"]].T.to_numpy()
    assert ((rates / 20 < low) & (low < rates) & (rates < high)).all()
    # A distribution's quantiles average to its mean.
    ends = [result.rate_intervals(contract, level=level) for level in np.arange(0.025, 1, 0.05)]
    quantiles = pd.concat(ends).melt("ibge_code", ["rate_low", "rate_high"])
    error = quantiles.groupby("ibge_code")["value"].std().mean() / np.sqrt(result.ess)
    assert quantiles["value"].mean() == pytest.approx(rates.mean(), abs=4.5 * error)
    assert 4.5 * error < rates.mean() / 3


def test_a_fit_shows_itself(simulate):
    from matplotlib.figure import Figure

    result = fit(simulate(), candidates=[LINE, PUBLISHED])
    assert len(result.plot(Figure().subplots()).patches) == 4
    assert PUBLISHED.name in result._repr_html_()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"season": 2020}, "must end earlier"),
        ({"codes": []}, "at least one municipality"),
        ({"codes": [99]}, "Widen the scope"),
        ({"draws": 5}, "20 draws"),
        ({"seed": -1}, "seed"),
        ({"intercept_sd_kg_ha": 0}, "must be positive"),
        ({"rain": None}, "Rain is unknown"),
        ({"rain": pd.DataFrame({0: {2010: -999.0}})}, "Rain must be finite"),
        ({"history": pd.DataFrame({0: {2010: -1.0}})}, "zero or more"),
    ],
)
def test_bad_input_is_refused(simulate, changes, message):
    with pytest.raises(ValueError, match=message):
        fit(simulate(), **changes)


def test_an_unknown_kind_of_effect_is_refused():
    with pytest.raises(ValueError, match="exchangeable"):
        Candidate(trend="random")
