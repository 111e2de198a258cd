from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from portfolio.rating.hierarchical import (
    GENERAL,
    PUBLISHED,
    Candidate,
    fit_hierarchical,
    gibbs_steps,
)
from portfolio.rating.hierarchical.chains import replicates
from portfolio.rating.hierarchical.design import GAP, OUTSIDE, build_design
from portfolio.rating.hierarchical.yield_grid import build_panel

WITH_SEASONS = Candidate(**PUBLISHED.terms, seasons="spatial")


def model_of(region, candidate):
    panel = build_panel(region.history, region.codes, region.neighbours, region.rain)
    return build_design(panel, candidate, None).model


def error_covariance(region, noise, season, season_spatial):
    return noise * np.eye(len(region.codes)) + season + season_spatial * region.car


@pytest.mark.parametrize("lagged", [False, True])
def test_simulated_parameters_are_recovered_through_gaps(simulate, lagged):
    region = simulate(
        rows=6, columns=6, seasons=40, season_sd=200, season_car_sd=250, lagged=lagged
    )
    holes = np.random.default_rng(1).random(region.history.shape) < 0.1
    holes[0] = False
    fit = fit_hierarchical(
        region.history.mask(holes),
        codes=region.codes,
        neighbours=region.neighbours,
        season=2022,
        rain=region.rain,
        candidates=[WITH_SEASONS if lagged else replace(WITH_SEASONS, lag=None)],
        chains=2,
        draws=2500,  # R-hat errs by about 1.5 / ESS, so its limit is then ten errors away.
    )
    common = fit.posterior[fit.posterior["ibge_code"].isna()].set_index("parameter")
    truth = pd.concat([region.truth.mean(), pd.Series(region.scales).add_prefix("sd_")])
    if lagged:
        # Lag effects can stand in for intercept effects, so the data barely fix the latter's scale.
        common = common.drop("sd_intercept")
    assert (abs(common["mean"] - truth[common.index]) < 4.5 * common["sd"]).all()
    assert (common["sd"] / truth)[["intercept", "rain", "sd_noise"]].max() < 0.12
    local = fit.posterior.dropna(subset="ibge_code")
    true = region.truth[list(fit.model.terms)].unstack().to_numpy()
    covered = (local["p05"] < true) & (true < local["p95"])
    assert abs(covered.mean() - 0.9) < 4.5 * np.sqrt(0.9 * 0.1 / len(covered))
    assert not fit.chains_disagree


@pytest.mark.parametrize("candidate", [GENERAL, Candidate(lag="common", rain="spatial")])
def test_steps_leave_the_joint_law_of_parameters_and_data_unchanged(simulate, candidate):
    """Geweke's check: parameters from the prior, data from the model, then some steps."""
    region, rng = simulate(rows=2, columns=2, seasons=8), np.random.default_rng(0)
    for code, rows in enumerate([[0, 1], [3, 4], [2, 7]]):
        region.history.iloc[rows, code] = np.nan
    model = model_of(region, candidate)
    terms, seasons, n = model.covariates.shape
    shape, scale, level_sd = 4.0, 0.3, 0.4
    model = model._replace(
        priors=np.tile([shape, scale], (terms + 3, 1)),
        level_variances=np.full(terms, n * level_sd**2),
    )
    structure = {"common": 0 * region.car, "exchangeable": np.eye(n) - 1 / n, "spatial": region.car}
    effects = np.array([structure[how] for how in candidate.terms.values()])
    present = np.array([*effects.any(axis=(1, 2)), True] + [candidate.seasons is not None] * 2)
    values, vectors = np.linalg.eigh(effects)
    roots = vectors * np.sqrt(values.clip(0))[:, None]
    inverses = np.linalg.pinv(effects, hermitian=True, rcond=1e-10)
    fed = (model.cells[:-1] != OUTSIDE) & (model.cells[1:] != OUTSIDE)
    assert (model.cells == GAP).sum() == 3

    def from_the_model():
        variances = present * scale / rng.standard_gamma(shape, terms + 3)
        spread = np.sqrt(variances[:terms, None]) * (roots @ rng.normal(size=(terms, n, 1)))[..., 0]
        coefficients = rng.normal(0, level_sd, (terms, 1)) + spread
        root = np.linalg.cholesky(error_covariance(region, *variances[terms:]))
        yields, covariates = rng.normal(size=(seasons, n)) @ root.T, model.covariates.copy()
        for t in range(seasons):
            if t:
                covariates[model.lag, t, fed[t - 1]] = model.lag_factor * yields[t - 1, fed[t - 1]]
            yields[t] += (coefficients * covariates[:, t]).sum(axis=0)
        return gibbs_steps.State(yields, covariates, coefficients, variances)

    def pivots(state):
        """Statistics whose laws are known: gamma, normal and chi-squared."""
        errors = state.yields - np.einsum("pi,pti->ti", state.coefficients, state.covariates)
        precision = np.linalg.inv(error_covariance(region, *state.variances[terms:]))
        squares = np.einsum("pi,pij,pj->p", state.coefficients, inverses, state.coefficients)
        unexplained = (errors @ precision) ** 2 / np.diag(precision)
        return (
            scale / state.variances[present],
            state.coefficients.mean(axis=1) / level_sd,
            squares[present[:terms]] / state.variances[:terms][present[:terms]],
            [np.einsum("ti,ij,tj", errors, precision, errors)],
            unexplained[model.cells > 0],
        )

    found = []
    for _ in range(2000):
        state = from_the_model()
        records = [
            np.zeros((5, *x.shape)) for x in (state.coefficients, state.variances, state.yields)
        ]
        gibbs_steps.advance(model, state, rng, *records)
        found.append(pivots(state))
    laws = [stats.gamma(shape), stats.norm(), *map(stats.chi2, (n - 1, seasons * n, 1))]
    for law, sample in zip(laws, zip(*found, strict=True), strict=True):
        assert stats.kstest(np.array(sample), law.cdf, axis=0).pvalue.min() > 2 * stats.norm.sf(4.5)


def test_the_integrated_likelihood_is_the_dense_normal_density(simulate):
    region = simulate(seasons=7)
    model = model_of(
        region, Candidate(intercept="spatial", trend="exchangeable", seasons="spatial")
    )
    n, time = len(region.codes), model.covariates[1, :, 0]
    rest = model.yields @ model.basis
    slopes = gibbs_steps.take_out_time(model, rest)
    differences = []
    for variances in np.random.default_rng(0).uniform(0.1, 2, (3, 5)):
        level = model.level_variances[0] / n
        dense = (
            np.kron(np.ones((7, 7)), level + variances[0] * region.car)
            + np.kron(np.outer(time, time), level + variances[1] * (np.eye(n) - 1 / n))
            + np.kron(np.eye(7), error_covariance(region, *variances[2:]))
        )
        by_mode = np.empty((3, n))
        gibbs_steps.mode_variances(model, variances, by_mode)
        ours = gibbs_steps.log_likelihood(by_mode, slopes, (rest**2).sum(axis=0), 7)
        differences.append(ours - stats.multivariate_normal(cov=dense).logpdf(model.yields.ravel()))
        white, y = gibbs_steps.whiten(by_mode, slopes, rest), model.yields.ravel()
        assert white @ white == pytest.approx(y @ np.linalg.solve(dense, y))
    assert np.ptp(differences) < 1e-6


def test_a_normal_draw_matches_numpy():
    precision, linear = np.array([[4.0, 1, 2], [1, 3, 0], [2, 0, 5]]), np.array([1.0, -2, 3])
    noise = np.random.default_rng(5).standard_normal(3)[::-1]
    expected = np.linalg.solve(precision, linear)
    expected += np.linalg.solve(np.linalg.cholesky(precision).T, noise)
    gibbs_steps.draw_normal(precision, linear, np.random.default_rng(5))
    np.testing.assert_allclose(linear, expected)


def test_replicates_condition_on_the_season_effects(simulate):
    region = simulate(seasons=6)
    model = model_of(region, Candidate(seasons="spatial"))
    errors = np.random.default_rng(0).normal(size=model.yields.shape)
    effect = error_covariance(region, 0, 0.7, 1.3)
    gain = effect @ np.linalg.inv(error_covariance(region, 0.4, 0.7, 1.3))
    miss, spread = replicates(model, np.array([[0, 0.4, 0.7, 1.3]]), (errors @ model.basis)[None])
    np.testing.assert_allclose(miss[0], errors - errors @ gain.T)
    np.testing.assert_allclose(spread[0], 0.4 + np.diag(effect - gain @ effect))
