import numba
import numpy as np
import pytest
from scipy.special import ndtr
from threadpoolctl import threadpool_info, threadpool_limits

from portfolio.blas import multiply_lower, one_blas_thread
from portfolio.margins import CELLS, EDGES
from portfolio.simulation.lookup_kernels import add_by_site, add_gathered, add_singly, look_up
from portfolio.simulation.native import kernel

rng = np.random.default_rng(0)
SCORES = (3 * rng.standard_normal((5, 101))).astype(np.float32)
TABLES = rng.random((5, 2, CELLS), dtype=np.float32)
CELL = np.searchsorted(EDGES[1:-1], ndtr(SCORES.astype(float)))
PAID = np.take_along_axis(TABLES, CELL[:, None], axis=2).astype(float)


@pytest.mark.parametrize("add_losses", [add_gathered, add_singly])
@pytest.mark.parametrize("groups", [[0, 1, 1, 0, 1], [1, 0, 0, 0, 0], [1, 1, 1, 1, 0]])
def test_losses_are_summed_by_group(add_losses, groups):
    totals, groups = np.zeros((2, 2, 101)), np.array(groups)
    add_losses(SCORES, TABLES, groups, totals)
    np.testing.assert_allclose(totals, [PAID[groups == group].sum(axis=0) for group in (0, 1)])


def test_both_ways_of_summing_give_the_same_bytes():
    gathered, singly = np.zeros((2, 1, 2, 101))
    add_gathered(SCORES, TABLES, np.zeros(5, np.intp), gathered)
    add_singly(SCORES, TABLES, np.zeros(5, np.intp), singly)
    assert gathered.tobytes() == singly.tobytes()


def test_losses_are_summed_by_site():
    totals = np.zeros(5)
    add_by_site(SCORES, TABLES, 1, np.array([3, 50]), totals)
    np.testing.assert_allclose(totals, PAID[:, 1, [3, 50]].sum(axis=1))


def test_scores_are_looked_up_in_place():
    scores = SCORES.copy()
    look_up(scores, TABLES[:, 0].copy())
    np.testing.assert_array_equal(scores, PAID[:, 0])


def test_triangular_product_matches_numpy():
    factor, values = rng.random((5, 5), dtype=np.float32), SCORES.copy()
    multiply_lower(factor, values)
    np.testing.assert_allclose(values, np.tril(factor) @ SCORES, atol=1e-5)
    with pytest.raises(ValueError, match="float32"):
        multiply_lower(factor.astype(float), values)


def test_blas_is_held_to_one_thread_until_the_last_holder_leaves():
    def most_threads():
        return max(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas")

    with threadpool_limits(2, "blas"):
        before, first, second = most_threads(), one_blas_thread(), one_blas_thread()
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None)
        assert most_threads() == 1
        second.__exit__(None, None, None)
        assert most_threads() == before


def test_a_kernel_compiles_when_no_cache_is_writable(monkeypatch):
    def refuse(*_):
        raise RuntimeError("cannot cache function: no locator available")

    monkeypatch.setattr(numba.core.dispatcher.Dispatcher, "enable_caching", refuse)
    assert kernel(lambda x: x + 1)(1) == 2
