import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from portfolio.rating.hierarchical import with_neighbours
from portfolio.rating.hierarchical.graph import adjacency, spatial_modes


def covariance(codes, neighbours):
    modes = spatial_modes(adjacency(codes, neighbours))
    return modes.basis @ np.diag(modes.variances) @ modes.basis.T


def test_a_connected_map_has_the_pseudo_inverse_of_its_laplacian():
    laplacian = [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]
    found = covariance([1, 2, 3], {2: [1, 3]})
    np.testing.assert_allclose(found, np.linalg.pinv(laplacian, rcond=1e-10), atol=1e-12)


def test_islands_are_exchangeable():
    np.testing.assert_allclose(covariance([1, 2, 3], {}), np.eye(3) - 1 / 3, atol=1e-12)


@given(
    st.integers(1, 7), st.dictionaries(st.integers(0, 8), st.lists(st.integers(0, 8), max_size=3))
)
def test_any_map_leaves_every_contrast_free(size, neighbours):
    modes = spatial_modes(adjacency(range(size), neighbours))
    np.testing.assert_allclose(modes.basis.T @ modes.basis, np.eye(size), atol=1e-12)
    assert modes.variances[0] == 0 and (modes.variances[1:] > 0.01).all()


def test_a_border_counts_whichever_side_lists_it():
    assert with_neighbours([2], {1: [2], 2: [3], 3: [4]}) == [1, 2, 3]
