import numpy as np
import pandas as pd
import pytest

from portfolio.contracts import Contract
from portfolio.dependence import Correlogram, Gaussian
from portfolio.margins import Margins
from portfolio.simulation import Book, simulate


@pytest.fixture(scope="session")
def places():
    """Twelve simulated municipalities."""
    rng = np.random.default_rng(3)
    columns = {
        "lon": rng.uniform(-54, -50, 12),
        "lat": rng.uniform(-26, -23, 12),
        "mean": rng.uniform(2800, 3800, 12),
        "sd": rng.uniform(500, 800, 12),
        "sum_insured": rng.uniform(1e6, 9e6, 12),
    }
    return pd.DataFrame(columns, pd.RangeIndex(4100000, 4100012, name="ibge_code"))


@pytest.fixture(scope="session")
def margins(places):
    return Margins.normal(places["mean"], places["sd"])


@pytest.fixture(scope="session")
def book(places, margins):
    return Book.build(places.reset_index(), margins, Contract((0.7, 0.9)))


@pytest.fixture(scope="session")
def gaussian(places):
    return Gaussian(Correlogram(0.7, 400), places)


@pytest.fixture(scope="session")
def simulation(book, gaussian):
    return simulate(book, gaussian, seasons=100_030, seed=1)


@pytest.fixture(scope="session")
def lone_margins():
    """One municipality whose yield is normal, 3,000 ± 600 kg/ha."""
    return Margins.normal(pd.Series({1: 3000.0}), [600.0])
