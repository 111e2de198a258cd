"""Simulated gauges on a grid of 4 by 3, some 40 km apart, which share most of their weather."""

import numpy as np
import pandas as pd
import pytest


def gauges(starts, days):
    rng = np.random.default_rng(1)
    shared = rng.gamma(5, 32, len(starts))
    if days is None:
        days, shared = 1, rng.gamma(1.5, 9, len(starts)) * (rng.random(len(starts)) < 0.4)
    heat = rng.normal(29, 1.5, len(starts))
    return pd.concat(
        (
            pd.DataFrame(
                {
                    "ibge_code": pd.array([None] * len(starts), "Int64"),
                    "station": f"G{n}",
                    "start": starts,
                    "days": days,
                    "rain_mm": (shared * rng.lognormal(0, 0.12, len(starts))).round(1),
                    "tmax_c": (heat + n / 4 + rng.normal(0, 0.3, len(starts))).round(1),
                    "lon": -54 + 0.4 * (n % 4),
                    "lat": -25 + 0.4 * (n // 4),
                }
            )
            for n in range(12)
        ),
        ignore_index=True,
    )


@pytest.fixture
def months():
    starts = pd.date_range("2000-01", "2024-02", freq="MS", unit="ns")
    return gauges(starts, starts.days_in_month.astype("int64"))


@pytest.fixture
def days():
    return gauges(pd.date_range("2019-01-01", "2023-12-24", unit="ns"), None)


def spoil(table, how, start, end="2030", *, stations=("G5",), name="rain_mm"):
    """Change some stations' readings in place, and return the rows."""
    rows = table["station"].isin(stations) & table["start"].between(start, end)
    table.loc[rows, name] = how(table.loc[rows, name])
    return rows
