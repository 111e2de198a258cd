import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def parana_soy(reference_data):
    yields = pd.read_csv(reference_data / "yields" / "pam_parana.csv")
    soy = yields[(yields["cultura"] == "soja") & (yields["ano"] >= 1980)]
    history = soy.pivot(index="ano", columns="codigo_ibge", values="rend_kg_ha")
    return history.dropna(axis=1, how="all")


@pytest.fixture(scope="session")
def seats(reference_data):
    table = pd.read_csv(reference_data / "geo" / "brazil_seats.csv", index_col="codigo_ibge")
    return table.rename(columns={"longitude": "lon", "latitude": "lat"})


@pytest.fixture
def simulated_history():
    """Twelve municipalities in a row, 1990-2019, with a shared weather and a drought in 2005."""
    rng = np.random.default_rng(4)
    ratios = 1 + rng.normal(0, 0.09, (30, 1)) + rng.normal(0, 0.07, (30, 12))
    ratios[15] *= 0.5
    trend = 2000 + 30 * np.arange(30)[:, None]
    return pd.DataFrame(trend * ratios, index=range(1990, 2020), columns=range(1, 13))


@pytest.fixture
def row_of_sites():
    """Codes 1 to 14, about 20 km apart."""
    return pd.DataFrame({"lon": -53 + 0.2 * np.arange(14), "lat": -24.0}, index=range(1, 15))
