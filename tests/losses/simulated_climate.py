"""A simulated region whose yields follow one month's rain, and its weather in several forms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsloss.losses import WeatherSignal

KG_HA_PER_MM = 12
ENOUGH_MM = 130


@dataclass(frozen=True)
class Climate:
    weather: pd.DataFrame
    yields: pd.DataFrame
    sites: pd.DataFrame

    def signal(self, weather=None, yields=None, **options):
        return WeatherSignal(
            self.weather if weather is None else weather,
            self.yields if yields is None else yields,
            **{"window": ("11-01", "02-28"), "sites": self.sites, **options},
        )

    def truth(self, season=2022):
        return self.yields.query("season == @season")["yield_kg_ha"].to_numpy()


def simulate_climate(*, month=1, seed=0, last_mm=25.0, first_code=4100000):
    """Yield loses 12 kg/ha for each millimetre that `month` falls short of 130. 2022 is dry."""
    random = np.random.default_rng(seed)
    codes = first_code + 10 * np.arange(1, 13)
    starts = pd.date_range("1984-01-01", "2022-12-01", freq="MS")
    shared = random.gamma(5, 28, len(starts))
    shared[starts == pd.Timestamp(2022, month, 1)] = last_mm
    rain = np.round(shared[:, None] * random.lognormal(0, 0.15, (len(starts), 12)), 1)
    weather = pd.DataFrame(
        {
            "ibge_code": np.tile(codes, len(starts)),
            "station": "",
            "start": starts.repeat(12),
            "days": starts.days_in_month.repeat(12),
            "rain_mm": rain.ravel(),
            "tmax_c": np.round(31 - rain / 100 + random.normal(0, 0.5, rain.shape), 1).ravel(),
        }
    )
    seasons = np.arange(1984, 2023)
    harvest = (
        random.normal(3300, 200, 12)
        + 30 * (seasons[:, None] - 2022)
        - KG_HA_PER_MM * np.maximum(ENOUGH_MM - rain[starts.month == month], 0)
        + random.normal(0, 80, (len(seasons), 1))
        + random.normal(0, 80, (len(seasons), 12))
    )
    yields = pd.DataFrame(
        {
            "ibge_code": np.tile(codes, len(seasons)),
            "season": seasons.repeat(12),
            "yield_kg_ha": harvest.ravel().round(),
        }
    )
    place = np.arange(12)
    sites = pd.DataFrame({"lon": -53.75 + place % 4 / 2, "lat": -24.75 + place // 4 / 2}, codes)
    return Climate(weather, yields, sites)


def as_days(months):
    """Each month's rain spread evenly over its days."""
    days = months.loc[months.index.repeat(months["days"])]
    later = pd.to_timedelta(days.groupby(level=0).cumcount(), unit="D")
    days = days.assign(start=days["start"] + later, rain_mm=days["rain_mm"] / days["days"], days=1)
    return days.reset_index(drop=True)
