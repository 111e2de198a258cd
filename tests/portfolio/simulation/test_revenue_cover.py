import numpy as np
import pytest
from scipy import stats

from portfolio.contracts import Contract
from portfolio.dependence import SeasonWide
from portfolio.simulation import Book, index_correlations, simulate, tvar_contributions


def test_a_steady_price_gives_yield_cover(book, gaussian, simulation):
    run = simulate(book, gaussian, seasons=100_030, seed=1, price_ratio=lambda u, _: u * 0 + 1)
    assert np.abs(run.losses - simulation.losses).max(axis=None) < 0.003 * book.sum_insured
    np.testing.assert_allclose(run.losses.mean(), simulation.losses.mean(), rtol=1e-3)


def test_the_price_scales_every_farms_yield(places, margins, gaussian):
    def lognormal(uniforms, rng):
        return rng.lognormal(0, 0.25, len(uniforms))

    contract = Contract((0.6,), settlement="total", farm_spread=0.25)
    book = Book.build(places.reset_index(), margins, contract)
    run = simulate(book, gaussian, seasons=400_000, seed=1, price_ratio=lognormal)
    ratios = stats.lognorm.ppf((np.arange(4000)[:, None] + 0.5) / 4000, 0.25)
    mean, sd = places["mean"].to_numpy(), np.hypot(places["sd"], 0.25 * places["mean"]).to_numpy()
    exact = stats.norm.cdf(0.6 * mean / ratios, mean, sd).mean(axis=0) @ places["sum_insured"]
    risk = run.risk().iloc[0]
    assert risk["expected_loss"] == pytest.approx(exact, rel=0.006)
    assert tvar_contributions(run)["tvar_99"].sum() == pytest.approx(risk["tvar_99"])


def test_the_hook_gets_uniform_ranks_that_are_low_in_bad_seasons(book, gaussian):
    seen = []

    def record(uniforms, _):
        seen.append(uniforms)
        return np.ones_like(uniforms)

    simulate(book, gaussian, seasons=1000, seed=1, price_ratio=record)
    np.testing.assert_allclose(np.sort(seen[0]), (np.arange(1000) + 0.5) / 1000)
    same_seasons = simulate(book, gaussian, seasons=1000, seed=1)
    assert stats.spearmanr(seen[0], same_seasons.at(0.9)).statistic < -0.8


def test_index_correlations_match_the_one_factor_formula(book):
    weights = (book.sums_insured / book.sum_insured).to_numpy()
    exact = (0.4 + 0.6 * weights) / np.sqrt(0.4 + 0.6 * weights @ weights)
    np.testing.assert_allclose(index_correlations(book, SeasonWide(0.4)), exact, atol=0.015)


def test_a_negative_price_is_refused(book, gaussian):
    with pytest.raises(ValueError, match="positive ratio"):
        simulate(book, gaussian, seasons=100, seed=1, price_ratio=lambda u, _: u - 0.5)
