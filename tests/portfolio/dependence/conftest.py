import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from portfolio.dependence.distances import positions_km


@pytest.fixture(scope="session")
def scatter():
    """Makes simulated sites in a square of so many degrees."""

    def make(n, degrees=5):
        lon, lat = np.random.default_rng(n).uniform(0, degrees, (2, n))
        return pd.DataFrame({"lon": lon - 55, "lat": lat - 27}, pd.RangeIndex(100, 100 + n))

    return make


@pytest.fixture(scope="session")
def correlations():
    """Makes the correlation matrix of a correlogram at some sites."""

    def make(sites, correlogram):
        points = positions_km(sites, sites.index)
        matrix = correlogram(cdist(points, points))
        np.fill_diagonal(matrix, 1)
        return matrix

    return make


@pytest.fixture(scope="session")
def normal_seasons(correlations):
    """Makes seasons × sites of correlated standard normals with NumPy."""

    def make(sites, correlogram, seasons):
        factor = np.linalg.cholesky(correlations(sites, correlogram))
        draws = np.random.default_rng(1).standard_normal((seasons, len(sites))) @ factor.T
        return pd.DataFrame(draws, range(1900, 1900 + seasons), sites.index)

    return make
