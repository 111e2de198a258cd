"""What a month's weather does to a crop, as terms of a regression."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from rsloss.losses.baselines import Floats
from rsloss.losses.monthly_weather import HOT_C

LEAD_MONTHS = 2
"""Months before the first, which only fill or drain the soil."""

STORE_MM = 100.0
WET_MM = 250.0
USUAL_ET0_MM = 130.0
ET0_MM_PER_DEGREE = 8.0
USUAL_TMAX_C = 29.0
DAILY_TMAX_SD_C = 2.5


def weather_terms(months: Mapping[str, Floats]) -> Floats:
    """Terms `[season, month, municipality, term]` from variables `[season, month, municipality]`.

    They are the share of evaporative demand that rain met, excess rain, the soil store and its
    deficit, and with temperatures also the mean daily maximum and the hot days. The lead months
    are dropped.

    >>> rain = np.array([130.0, 130, 10]).reshape(1, 3, 1)
    >>> weather_terms({"rain_mm": rain}).round(2).ravel().tolist()
    [0.08, 0.0, 0.0, 20.0]
    """
    rain, tmax = months["rain_mm"], months.get("tmax_c")
    demand = _demand(months)
    store, deficit = np.empty_like(rain), np.empty_like(rain)
    held = np.full_like(rain[:, 0], STORE_MM)
    for month in range(rain.shape[1]):
        balance = held + np.nan_to_num(rain[:, month] - demand[:, month])
        held = store[:, month] = np.clip(balance, 0, STORE_MM)
        deficit[:, month] = np.maximum(-balance, 0)
    terms = [np.minimum(rain / demand, 1), np.maximum(rain - WET_MM, 0), store, deficit]
    if tmax is not None:
        terms += [tmax, months.get("hot_days", 30 * ndtr((tmax - HOT_C) / DAILY_TMAX_SD_C))]
    return np.stack(terms, axis=-1)[:, LEAD_MONTHS:]


def _demand(months: Mapping[str, Floats]) -> Floats:
    """Reference evapotranspiration in mm; where it is not given, a rough one from the heat."""
    if "et0_mm" in months:
        demand = months["et0_mm"]
    elif "tmax_c" in months:
        demand = USUAL_ET0_MM + ET0_MM_PER_DEGREE * (months["tmax_c"] - USUAL_TMAX_C)
    else:
        demand = np.full_like(months["rain_mm"], USUAL_ET0_MM)
    return np.maximum(demand, 20)
