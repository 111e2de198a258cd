"""Weights learnt from held-out seasons, and imagery that ripens."""

import numpy as np
import pandas as pd
import pytest

from rsloss.losses.combination import signal_weights


def test_signals_that_see_different_halves_of_a_drought_are_added_not_averaged():
    halves = np.random.default_rng(0).normal(0, 400, (300, 10, 2))
    assert signal_weights(halves, halves.sum(axis=-1)) == pytest.approx([1, 1], abs=0.03)


def test_a_signal_that_misleads_gets_no_weight():
    truth, noise = np.random.default_rng(0).normal(0, 400, (2, 300, 10))
    weights = signal_weights(np.stack([truth, noise - truth], axis=-1), 0.9 * truth - 0.3 * noise)
    assert weights == pytest.approx([0.9, 0], abs=0.04)


def test_a_few_seasons_move_the_weights_only_part_of_the_way():
    truth, noise, other = np.random.default_rng(0).normal(0, 400, (3, 4, 200))
    good, useless = signal_weights(np.stack([truth, noise], axis=-1), truth + other)
    assert 0.55 < good < 0.9
    assert 0.1 < useless < 0.55


def test_a_blind_signal_does_not_dilute_a_good_one():
    truth, noise = np.random.default_rng(0).normal(0, 400, (2, 8, 50))
    weights = signal_weights(np.stack([truth, 0.1 * noise], axis=-1), truth + 0.1 * noise[::-1])
    assert weights[0] == pytest.approx(1, abs=0.03)


def test_a_fall_from_a_high_peak_costs_less_than_the_same_mean_with_no_peak(simulate):
    """Ripening crops, which yield as usual, are in the record. So are failed ones."""
    region = simulate(last_anomaly=0.0)
    series = region.series.copy()
    season = (series["date"] + pd.Timedelta(days=60)).dt.year
    late = series["date"].dt.strftime("%m-%d") == "01-17"
    series.loc[late & season.isin([2013, 2016]), "ndvi"] -= 0.24
    early, failed = series.copy(), series.copy()
    early.loc[late & (season == 2022), "ndvi"] -= 0.24
    failed.loc[season == 2022, "ndvi"] -= 0.06
    usual, ripe, poor = (
        region.forecast(series=each).table["yield_kg_ha"].mean() for each in (series, early, failed)
    )
    assert usual - poor == pytest.approx(6000 * 0.06, rel=0.25)
    assert usual - ripe < 0.4 * (usual - poor)
