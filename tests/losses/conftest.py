"""Simulated regions whose true link from NDVI to yield is known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from rsloss.losses import forecast_yields

WINDOW = ("12-03", "02-01")
USUAL_NDVI = np.array([0.55, 0.70, 0.80, 0.85, 0.78, 0.60])
KG_HA_PER_NDVI = 6000


@dataclass(frozen=True)
class Region:
    series: pd.DataFrame
    yields: pd.DataFrame
    window: tuple[str, str] = WINDOW

    def forecast(self, *, series=None, yields=None, **options):
        return forecast_yields(
            self.series if series is None else series,
            self.yields if yields is None else yields,
            **{"season": 2022, "window": WINDOW, **options},
        )


def composite_dates(season):
    """Six MOD13Q1 composites, from mid-November to early February."""
    before = pd.Timestamp(season - 1, 1, 1) + pd.to_timedelta([320, 336, 352], unit="D")
    return before.append(pd.Timestamp(season, 1, 1) + pd.to_timedelta([0, 16, 32], unit="D"))


def _simulate(
    *,
    seed=0,
    places=20,
    first=2010,
    shared_sd=60.0,
    local_sd=80.0,
    last_anomaly=-0.1,
    response=lambda anomaly: KG_HA_PER_NDVI * anomaly.mean(axis=-1),
):
    """Yield is a level, a trend and the `response` to the window's four NDVI anomalies."""
    random = np.random.default_rng(seed)
    seasons = np.arange(1995, 2023)
    codes = 4100000 + np.arange(places)
    weather = np.append(random.normal(0, 0.05, len(seasons) - 1), last_anomaly)
    anomaly = (
        weather[:, None, None]
        + random.normal(0, 0.03, (len(seasons), places, 1))
        + random.normal(0, 0.015, (len(seasons), places, 6))
    )
    ndvi = USUAL_NDVI + random.normal(0, 0.02, (places, 1)) + anomaly
    harvest = (
        random.normal(3300, 250, places)
        + 30 * (seasons[:, None] - 2022)
        + response(anomaly[..., 1:5])
        + random.normal(0, shared_sd, (len(seasons), 1))
        + random.normal(0, local_sd, (len(seasons), places))
    )
    imaged = seasons >= first
    dates = np.array([composite_dates(season) for season in seasons[imaged]])
    code, date = np.broadcast_arrays(codes[:, None], dates[:, None, :])
    series = pd.DataFrame(
        {"ibge_code": code.ravel(), "date": date.ravel(), "ndvi": ndvi[imaged].ravel()}
    )
    series["municipality"] = "Simulated " + series["ibge_code"].astype(str)
    yields = pd.DataFrame(
        {
            "ibge_code": np.tile(codes, len(seasons)),
            "season": np.repeat(seasons, places),
            "yield_kg_ha": harvest.ravel(),
        }
    )
    return Region(series, yields)


@pytest.fixture(scope="session")
def simulate():
    return _simulate


@pytest.fixture(scope="session")
def region():
    return _simulate()
