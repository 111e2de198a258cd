import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr

from portfolio.interpolation import invert_rows, normal_below, read_between, rising_cubic


def test_the_normal_distribution_function_is_scipy_s():
    values, centres = np.random.default_rng(0).normal(0, 3, (2, 300))
    wanted = ndtr((values[:, None] - centres) / 0.7)
    np.testing.assert_allclose(normal_below(values, centres, 0.7), wanted, atol=1e-12, rtol=0)
    np.testing.assert_allclose(normal_below(values, centres, 0.7), wanted, atol=1e-18, rtol=1e-8)


def test_tables_are_read_as_numpy_reads_them():
    rng = np.random.default_rng(0)
    tables, steps = rng.random((3, 2, 9)), np.array([1.0, 0.5, 2.0])
    points, out = rng.uniform(-1, 20, (3, 50)), np.empty((3, 2, 50))
    read_between(tables, steps, points, out)
    for row, column in np.ndindex(3, 2):
        wanted = np.interp(points[row], steps[row] * np.arange(9), tables[row, column])
        np.testing.assert_allclose(out[row, column], wanted)


def test_distribution_functions_are_inverted_as_numpy_inverts_them():
    rng = np.random.default_rng(0)
    cdfs = (rng.random((4, 30)) * (rng.random((4, 30)) < 0.6)).cumsum(axis=1) / 9
    values, chances = np.linspace(-1, 3, 30), np.sort(rng.uniform(0, 1.3, 200))
    wanted = [np.interp(chances, cdf, values) for cdf in cdfs]
    np.testing.assert_allclose(invert_rows(cdfs, values, chances), wanted)


def test_rising_cubics_are_scipys_within_the_knots_and_beyond():
    rng = np.random.default_rng(1)
    knots, values = np.cumsum(rng.lognormal(size=(2, 30)), axis=1)
    points = rng.uniform(knots[0] - 1, knots[-1] + 1, 500)
    expected = PchipInterpolator(knots, values)(points)
    np.testing.assert_allclose(rising_cubic(knots, values, points), expected)
