import numpy as np
import pytest
from scipy.signal import lfilter

from portfolio.rating.hierarchical.convergence import convergence


def autoregression(rho, draws):
    return lfilter([1], [1, -rho], np.random.default_rng(0).normal(size=(1, 4, draws)))


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(rho):
    r_hat, ess = convergence(autoregression(rho, 100_000))
    assert ess[0] == pytest.approx(400_000 * (1 - rho) / (1 + rho), rel=0.1)
    assert r_hat[0] < 1.01


@pytest.mark.parametrize(
    "spoil", [lambda x: x + 1, lambda x: x * 4, lambda x: x + np.linspace(-2, 2, len(x))]
)
def test_a_chain_that_is_shifted_wider_or_drifting_raises_r_hat(spoil):
    draws = autoregression(0, 1000)
    draws[0, 0] = spoil(draws[0, 0])
    assert convergence(draws)[0][0] > 1.05


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_both_agree_with_arviz():
    arviz = pytest.importorskip("arviz")
    draws = np.exp(autoregression(0.7, 1001))
    r_hat, ess = convergence(draws)
    assert r_hat[0] == pytest.approx(arviz.rhat(draws[0]), abs=1e-4)
    assert ess[0] == pytest.approx(arviz.ess(draws[0]), rel=0.02)
