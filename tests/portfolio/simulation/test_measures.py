import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from portfolio.simulation import Ranked
from portfolio.simulation.measures import risk_measures

EXPONENTIAL = {
    "expected_loss": 1,
    "sd": 1,
    "loading_196": 1.96,
    "ruin_probability_196": np.exp(-2.96),
    "loading_exact": np.log(40) - 1,
    "efficacy": 0.25,
    "var_99": np.log(100),
    "tvar_99": np.log(100) + 1,
    "p10": -np.log(0.9),
    "p50": np.log(2),
    "p90": np.log(10),
}


@pytest.fixture(scope="module")
def replicates():
    samples = np.random.default_rng(0).exponential(size=(300, 20_000))
    return pd.DataFrame(risk_measures(sample, summed_sd=2) for sample in samples)


@pytest.mark.parametrize("name", EXPONENTIAL)
def test_measure_and_standard_error_on_exponential_losses(replicates, name):
    assert replicates[name].mean() == pytest.approx(EXPONENTIAL[name], rel=0.004)
    assert replicates[f"{name}_se"].mean() == pytest.approx(replicates[name].std(), rel=0.15)


def test_return_periods_follow_ranks_and_stop_at_the_sample():
    ranked = Ranked.of([0, 0, 10, 20, 30, 90])
    np.testing.assert_allclose(ranked.loss_at([1, 2, 3, 4.5, 6, 7]), [0, 20, 30, 60, 90, np.nan])
    np.testing.assert_allclose(ranked.tvar_at([1, 3, 6]), [25, 60, 90])
    np.testing.assert_allclose(ranked.return_period([0, 30, 90, 91]), [1, 3, 6, np.nan])


@given(st.lists(st.integers(0, 10**9), min_size=2, max_size=60))
def test_curves_rise_and_tvar_is_never_below_var(losses):
    ranked, periods = Ranked.of(losses), np.linspace(1, len(losses), 25)
    assert (np.diff(ranked.loss_at(periods)) >= -1e-5).all()
    assert (ranked.tvar_at(periods) >= ranked.loss_at(periods) - 1e-5).all()
