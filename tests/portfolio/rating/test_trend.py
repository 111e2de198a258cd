import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from portfolio.rating import expected_yield, fit_trend, screened, suspect_yields

SEASONS = np.arange(1990, 2020)
TIME = SEASONS - 1990.0


def history_of(*series):
    return pd.DataFrame(dict(enumerate(series, 1)), index=SEASONS[-len(series[0]) :], dtype=float)


def noisy(curve, seed=0):
    return curve + np.random.default_rng(seed).normal(0, 150, len(SEASONS))


@pytest.mark.parametrize(("shape", "degree"), [("linear", 1), ("quadratic", 2)])
def test_trend_is_least_squares_on_the_known_seasons(shape, degree):
    yields = noisy(2000 + 30 * TIME)
    yields[[3, 4, 17]] = np.nan
    known = np.isfinite(yields)
    curve = np.polynomial.Polynomial.fit(SEASONS[known], yields[known], degree)
    trend = fit_trend(history_of(yields), season=2021, shape=shape)
    assert trend.fitted_kg_ha[1].to_numpy() == pytest.approx(curve(SEASONS))
    assert trend.level_kg_ha[1] == pytest.approx(curve(2021))


def test_tested_trend_keeps_the_terms_that_statsmodels_finds():
    series = [noisy(2500 + 6 * TIME * (s % 2) + 0.8 * (TIME - 15) ** 2, s) for s in range(40)]

    def degree(yields):
        tests = [sm.OLS(yields, np.vander(TIME, d + 1)).fit().pvalues[0] for d in (1, 2)]
        return 2 if tests[1] < 0.05 else int(tests[0] < 0.05)

    wanted = [degree(yields) for yields in series]
    assert set(wanted) == {0, 1, 2}
    assert fit_trend(history_of(*series), season=2020, shape="tested").degree.tolist() == wanted


def test_restating_scales_or_shifts_each_residual():
    trend = fit_trend(history_of(1000 + 100 * TIME), season=2020)
    past = history_of(np.r_[500, 0, 1000 + 100 * TIME[2:]])
    assert trend.restate(past)[1].iloc[:3].tolist() == pytest.approx([2000, 0, 4000])
    additive = trend.restate(past, restatement="additive")
    assert additive[1].iloc[:3].tolist() == pytest.approx([3500, 0, 4000])


def test_short_series_is_not_extrapolated():
    assert fit_trend(history_of([1000, 2000, 3000]), season=2020).level_kg_ha[1] == 2000


def test_few_yields_decades_apart_are_not_restated_as_losses():
    history = history_of(np.r_[[1000] * 3, [np.nan] * 24, [3000] * 3])
    assert fit_trend(history, season=2020).restate(history)[1].dropna().tolist() == [3000] * 6


def test_trend_is_held_level_three_seasons_after_the_last_yield():
    history = history_of(np.where(SEASONS <= 2010, 2000 + 20 * TIME, np.nan))
    assert fit_trend(history, season=2020).level_kg_ha[1] == pytest.approx(2000 + 20 * 23)


def test_a_diving_curve_stays_near_recent_yields():
    history = history_of(np.r_[[3000] * 27, 0, 0, 0])
    assert fit_trend(history, season=2022, shape="quadratic").level_kg_ha[1] == 0.6 * 3000


def test_five_year_mean_skips_gaps_and_counts_zeros():
    history = history_of([2500, 3000, np.nan, 0, 3000, 3000, 1000])
    assert expected_yield(history, season=2020)[1] == 2000


@pytest.mark.parametrize("basis", ["five_year_mean", "trend"])
def test_no_expected_yield_from_stale_scant_or_failed_series(basis):
    stale = np.where(SEASONS < 2005, 3000, np.nan)
    scant = np.where(SEASONS > 2017, 3000, np.nan)
    history = history_of(stale, scant, 0 * TIME, np.nan * TIME)
    assert expected_yield(history, season=2020, basis=basis).isna().all()


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (pd.DataFrame({1: [1.0]}, index=[2020]), "must end earlier"),
        (pd.DataFrame({1: [-1.0]}, index=[2010]), "zero or more"),
        (pd.DataFrame({1: [1.0, 2.0]}, index=[2010, 2010]), "once"),
        (pd.DataFrame(), "no yields"),
    ],
)
def test_bad_history_is_refused(history, message):
    with pytest.raises(ValueError, match=message):
        expected_yield(history, season=2020)


@pytest.mark.parametrize("position", [10, -1])
def test_a_mistyped_yield_is_reported_and_does_not_move_the_guarantee(position):
    typed, blank = noisy(2000 + 30 * TIME), noisy(2000 + 30 * TIME)
    typed[position], blank[position] = 10 * typed[position], np.nan
    history = history_of(typed, blank)
    found = suspect_yields(history)[["ibge_code", "season", "kind", "used"]]
    assert found.to_numpy().tolist() == [[1, SEASONS[position], "spike", False]]
    for basis in ("five_year_mean", "trend"):
        assert expected_yield(history, season=2020, basis=basis).nunique() == 1


def test_a_lone_collapse_is_flagged_and_kept_and_a_shared_one_is_not_flagged():
    history = history_of(*[noisy(2000 + 30 * TIME, seed) for seed in range(12)])
    history.loc[2012] *= 0.1
    history.loc[2000, 3] = 230
    found = suspect_yields(history)[["ibge_code", "season", "kind", "used"]]
    assert found.to_numpy().tolist() == [[3, 2000, "collapse", True]]
    assert suspect_yields(history[[3]])["season"].tolist() == [2000, 2012]
    assert screened(history).notna().all(axis=None)


def test_peabiru_2007_is_set_aside_and_the_2022_drought_is_not_doubted(parana_soy, seats):
    found = suspect_yields(parana_soy, sites=seats)
    assert found.loc[~found["used"], ["ibge_code", "season"]].to_numpy().tolist() == [
        [4118808, 2007]
    ]
    assert 2022 not in set(found["season"])
