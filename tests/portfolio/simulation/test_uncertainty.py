import numpy as np
import pandas as pd
import pytest
from scipy import stats

from portfolio.contracts import Contract
from portfolio.dependence import SeasonWide
from portfolio.margins import Margins
from portfolio.simulation import Book, simulate, tail_intervals


def normal_fit(restated):
    return Margins.normal(restated.mean(), restated.std())


def test_interval_matches_the_sampling_error_of_a_normal_quantile():
    n, z = 60, stats.norm.ppf(0.99)
    restated = pd.DataFrame({1: stats.norm.ppf((np.arange(n) + 0.5) / n, 3000, 600)})
    exposure = pd.DataFrame({"ibge_code": [1], "sum_insured": [2700.0]})
    book = Book.build(exposure, normal_fit(restated), Contract((0.9,)))
    run = simulate(book, SeasonWide(1), seasons=100_000, seed=1)
    table = tail_intervals(
        run,
        restated,
        refit_margins=normal_fit,
        refit_dependence=lambda _: SeasonWide(1),
        resamples=150,
    ).table
    # With the sum insured equal to the guarantee, the loss is the shortfall in kg/ha.
    width = 2 * 1.645 * 600 * np.sqrt(1 / n + z**2 / (2 * n))
    assert table["return_period"].tolist() == [100, 200]
    assert table["high"][0] - table["low"][0] == pytest.approx(width, rel=0.2)
    assert table["low"][0] < 600 * z - 300 < table["high"][0]


def test_dependence_is_refitted_on_whole_seasons(simulation, margins, places):
    restated = pd.DataFrame(np.add.outer(np.arange(20.0), np.arange(12)), columns=places.index)

    def refit(resampled):
        assert (np.diff(resampled) == 1).all()
        return SeasonWide(resampled.iloc[:, 0].mean() / 19)

    first, second = (
        tail_intervals(
            simulation,
            restated,
            refit_margins=lambda _: margins,
            refit_dependence=refit,
            resamples=10,
            map_tasks=mapper,
        ).table
        for mapper in (map, None)
    )
    assert first.equals(second)
    assert (first["high"] > 1.05 * first["low"]).all()
