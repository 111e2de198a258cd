import numpy as np
import pytest
from scipy import stats

from portfolio.simulation.normals import LANES, WIDTH, NormalStream, box_muller


def draw(rows, *, seed=1, block=0):
    out = np.empty((rows, WIDTH), np.float32)
    NormalStream(seed=seed, block=block).fill(out)
    return out


@pytest.fixture(scope="module")
def draws():
    return draw(40_000)


@pytest.mark.parametrize("lane", [0, 17, LANES - 1])
def test_a_lane_is_numpys_sfc64_through_box_muller(lane):
    state = NormalStream(seed=1, block=0).state
    reference = np.random.SFC64()
    own = state[[lane, LANES + lane, 2 * LANES + lane, -1]]
    reference.state = reference.state | {"state": {"state": own}}
    low, high = reference.random_raw(5000).view(np.int32).reshape(-1, 2).T
    radius = np.sqrt(-2 * np.log(((low & 0x7FFFFFFF) + 0.5) / 2**31)) * np.where(low < 0, -1, 1)
    angle = high * np.pi / 2**32
    ours = draw(5000)
    np.testing.assert_allclose(ours[:, lane], radius * np.cos(angle), atol=2e-5)
    np.testing.assert_allclose(ours[:, LANES + lane], radius * np.sin(angle), atol=2e-5)


def test_draws_fill_equally_likely_bins_evenly(draws):
    edges = stats.norm.ppf(np.linspace(1e-12, 1 - 1e-12, 501))
    assert stats.chisquare(np.histogram(draws, edges)[0]).pvalue > 2 * stats.norm.sf(4.5)


@pytest.mark.parametrize("threshold", [3.0, 4.0, 4.5])
@pytest.mark.parametrize("side", [-1, 1])
def test_tails_have_normal_weight(draws, threshold, side):
    beyond = int(np.count_nonzero(side * draws > threshold))
    assert stats.binomtest(beyond, draws.size, stats.norm.sf(threshold)).pvalue > 2 * stats.norm.sf(
        4.5
    )


def test_extreme_words_stay_finite_and_reach_past_the_last_cell():
    assert box_muller(np.uint64(0)) == pytest.approx((np.sqrt(64 * np.log(2)), 0), abs=1e-5)
    assert box_muller(np.uint64(2**31 - 1)) == pytest.approx((0, 0), abs=1e-4)


@pytest.mark.parametrize("power", [1, 2])
def test_lanes_blocks_seeds_and_successive_rows_are_unrelated(draws, power):
    n = 10_000
    others = [draws[1 : n + 1], draw(n, block=1), draw(n, seed=2), draw(n, seed=0, block=1)]
    columns = np.hstack([draws[:n], *(other[:, :40] for other in others)]) ** power
    scores = np.corrcoef(columns.T)[np.triu_indices(columns.shape[1], 1)] * np.sqrt(n)
    assert np.abs(scores).max() < 5.7
    assert scores.std() == pytest.approx(1, abs=0.02)


def test_a_stream_continues_where_it_stopped():
    stream, halves = NormalStream(seed=1, block=0), np.empty((2, 7, WIDTH), np.float32)
    for half in halves:
        stream.fill(half)
    np.testing.assert_array_equal(halves.reshape(14, WIDTH), draw(14))
