"""Stratified seasons: unbiased, sharper, with true standard errors, in no pattern."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from portfolio.contracts import Contract
from portfolio.dependence import Correlogram, Gaussian, HeavyTail, SeasonWide
from portfolio.margins import Margins
from portfolio.simulation import Book, simulate
from portfolio.simulation.strata import Strata, leading_direction

SEEDS = 200
_rng = np.random.default_rng(0)
SITES = pd.DataFrame({"lon": _rng.uniform(-54, -49, 30), "lat": _rng.uniform(-26, -23, 30)})
MODELS = [Gaussian(Correlogram(0.72, 447), SITES), HeavyTail(0.4, 0.65, 420, SITES, shared=0.08)]


def book_of(sites):
    margins = Margins.normal(pd.Series(3400.0, range(sites)), np.full(sites, 700))
    sums = np.random.default_rng(1).lognormal(size=sites)
    exposure = pd.DataFrame({"ibge_code": range(sites), "sum_insured": sums / sums.sum()})
    return Book.build(exposure, margins, Contract((0.7,)))


def risks(book, model, **options):
    runs = (simulate(book, model, seed=seed, map_tasks=map, **options) for seed in range(SEEDS))
    return pd.concat(run.risk() for run in runs)


def covered(table, name, truth):
    return (abs(table[name] - truth) <= 1.96 * table[f"{name}_se"]).mean()


@pytest.mark.parametrize("seasons", [100, 1000, 4097])
def test_every_stratum_has_one_season_in_no_pattern(seasons):
    numbers = Strata.along(np.ones(1), seasons=seasons, seed=3).numbers(0, seasons)
    assert sorted(numbers) == list(range(seasons))
    others = [np.arange(seasons), *(np.roll(numbers, lag) for lag in (1, 2, 64))]
    assert max(abs(np.corrcoef(numbers, x)[0, 1]) for x in others) < 4.5 / np.sqrt(seasons)


def test_the_direction_of_a_gaussian_book_is_the_factor_times_its_sums_insured():
    book = book_of(30)
    field = MODELS[0].field(book.codes)
    wanted = -field.factor.T @ book.sums_insured.to_numpy()
    assert leading_direction(field, book.tables) @ wanted / np.linalg.norm(wanted) > 0.995


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_intervals_hold_the_truth_and_the_tail_is_sharper(model):
    book = book_of(30)
    plain = simulate(book, model, seasons=4_000_000, seed=999, stratified=False).risk().iloc[0]
    ours = risks(book, model, seasons=10_000)
    for name, truth in (("expected_loss", book.pure_premium[0.7]), ("tvar_99", plain["tvar_99"])):
        # 200 seeds leave a coverage of 95% a standard error of 1.5 points.
        assert 0.88 <= covered(ours, name, truth) <= 0.995
        assert ours[f"{name}_se"].mean() == pytest.approx(ours[name].std(), rel=0.25)
        assert abs(ours[name].mean() - truth) < 4.5 * plain[f"{name}_se"]
    assert ours["tvar_99"].var() < 400 * plain["tvar_99_se"] ** 2 / 3


def test_one_municipality_has_the_tvar_of_its_own_distribution():
    def paid(chance):
        return min(1 - stats.norm.ppf(chance, 3400, 700) / 2380, 1)

    truth = 100 * integrate.quad(paid, 0, 0.01)[0]
    assert covered(risks(book_of(1), SeasonWide(0.5), seasons=5000), "tvar_99", truth) >= 0.88


def test_a_precision_sets_the_number_of_seasons():
    book = book_of(30)
    rough, fine = (simulate(book, MODELS[0], precision=p, seed=1) for p in (0.02, 0.005))
    risk = fine.risk().iloc[0]
    assert 1.96 * risk["tvar_99_se"] <= 0.005 * risk["tvar_99"]
    assert 4 * len(rough.losses) < len(fine.losses)
    assert len(simulate(book, MODELS[0], precision=1e-4, seasons=5000, seed=1).losses) == 5000
