import numpy as np
import pytest
from scipy import stats
from statsmodels.stats import diagnostic

from portfolio.rating.normality import lilliefors, shapiro_wilk


@pytest.mark.parametrize("size", [8, 9, 11, 12, 23, 45, 130])
def test_p_values_agree_with_scipy_and_statsmodels(size):
    shapes = np.geomspace(0.2, 500, 12)[:, None]
    samples = np.random.default_rng(size).gamma(shapes, size=(12, size))
    samples[0] = np.arange(size) == 0
    expected = [(stats.shapiro(row).pvalue, diagnostic.lilliefors(row)[1]) for row in samples]
    np.testing.assert_allclose(shapiro_wilk(samples), np.array(expected)[:, 0], rtol=1e-5)
    np.testing.assert_allclose(lilliefors(samples), np.array(expected)[:, 1], rtol=1e-9)
