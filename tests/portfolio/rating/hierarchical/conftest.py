from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest


def grid_neighbours(rows, columns):
    cells = {
        row * columns + column: (row, column) for row in range(rows) for column in range(columns)
    }
    return {
        code: [other for other, (r, c) in cells.items() if abs(r - row) + abs(c - column) == 1]
        for code, (row, column) in cells.items()
    }


def laplacian_of(neighbours):
    matrix = np.diag([float(len(others)) for others in neighbours.values()])
    for code, others in neighbours.items():
        matrix[code, others] = -1
    return matrix


@pytest.fixture(scope="session")
def simulate():
    """Yields on a grid from the lagged model, with the true coefficients and scales."""

    def region(
        *, rows=3, columns=4, seasons=20, season_sd=0.0, season_car_sd=0.0, lagged=True, seed=0
    ):
        rng, neighbours = np.random.default_rng(seed), grid_neighbours(rows, columns)
        n = len(neighbours)
        car = np.linalg.pinv(laplacian_of(neighbours), hermitian=True, rcond=1e-10)
        # With repeated eigenvalues, only the symmetric root is the same on every processor.
        values, vectors = np.linalg.eigh(car)
        root = vectors * np.sqrt(np.where(values > 1e-10, values, 0)) @ vectors.T

        def spatial(sd):
            return sd * root @ rng.standard_normal(n)

        truth = pd.DataFrame(
            {
                "intercept": 1500 + spatial(250),
                "trend": 25 + spatial(8),
                "lag": rng.normal(0.3, 0.05, n) * lagged,
                "rain": rng.normal(2, 0.5, n),
            }
        )
        rain = rng.gamma(9, 33, (seasons, 1)) * rng.uniform(0.6, 1.4, (seasons, n))
        yields = np.full((seasons, n), 2700.0)
        for t in range(seasons):
            mean = truth.intercept + truth.trend * (t - seasons / 2) + truth.rain * rain[t]
            shock = rng.normal(0, season_sd) + spatial(season_car_sd)
            yields[t] = rng.normal(mean + truth.lag * yields[t - 1] + shock, 150)
        index = range(2021 - seasons, 2021)
        return SimpleNamespace(
            history=pd.DataFrame(yields, index),
            rain=pd.DataFrame(rain, index),
            neighbours=neighbours,
            codes=list(neighbours),
            car=car,
            truth=truth,
            scales={"intercept": 250, "trend": 8, "lag": 0.05, "rain": 0.5, "noise": 150}
            | {"season": season_sd, "season_spatial": season_car_sd},
        )

    return region
