"""Invented daily weather for any cell of NASA POWER's grid, with droughts shared by neighbours."""

from functools import cache

import numpy as np
import pandas as pd

DAYS = pd.date_range("1981-01-01", "2028-12-31")
DROUGHTS = (1986, 1991, 2005, 2009, 2012, 2019, 2022, 2027)
"""Harvest years whose November to February are dry and hot, the more so to the west."""


def cell_of(lon, lat):
    return round(lon / 0.625) * 0.625, round(lat / 0.5) * 0.5


@cache
def simulated_weather(lon, lat):
    """`rain_mm`, `tmax_c` and `tmin_c` by day, in the cell with this centre."""
    local = np.random.default_rng([round(8 * (lon + 180)), round(2 * (lat + 90))])
    quarter = ((DAYS.year - 1981) * 12 + DAYS.month + 1) // 4
    count = quarter.max() + 1
    shared = np.random.default_rng(0).normal(0, 0.18, count)
    wetness = np.exp(shared + local.normal(0, 0.08, count))[quarter]
    harvest = DAYS.year + (DAYS.month >= 11)
    is_dry = harvest.isin(DROUGHTS) & DAYS.month.isin([11, 12, 1, 2])
    wetness = np.where(is_dry, wetness * np.clip(0.45 + 0.1 * (lon + 53), 0.3, 0.7), wetness)
    summer = np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() - 15) / 365)
    rain = wetness * (4.8 + summer) * local.gamma(2, 1, len(DAYS)) * (local.random(len(DAYS)) < 0.5)
    tmax = 26 + 4 * summer - 4 * np.log(wetness) + local.normal(0, 2, len(DAYS))
    tmin = tmax - local.uniform(8, 12, len(DAYS))
    return pd.DataFrame({"rain_mm": rain, "tmax_c": tmax, "tmin_c": tmin}, index=DAYS).round(2)
