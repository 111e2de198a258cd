"""The weather checks on real records, with and without planted faults, and NASA POWER's drift."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from rsloss import sources
from rsloss.losses import WeatherSignal
from rsloss.weather import check_weather
from validation import _markdown

STATES = ("pr", "sc", "ms", "go", "mt")
DROUGHTS = (2012, 2019, 2022)
PLANTED = 25
GAUGE_NOISE = 0.25
SEASONS = range(2016, 2025)

# The months that each fault lasts, up to a February, and what it does to them.
FAULTS: dict[str, tuple[int, Callable[[np.ndarray], np.ndarray]]] = {
    "No rain for three months": (3, lambda rain: 0 * rain),
    "No rain for one month": (1, lambda rain: 0 * rain),
    "A fifth of the rain for three months": (3, lambda rain: rain / 5),
    "Half of the rain for six months": (6, lambda rain: rain / 2),
    "One value for four months": (4, lambda rain: np.full(len(rain), rain[0] + 20)),
    "Ten times the rain for one month": (1, lambda rain: 10 * rain),
    "A running total for five months": (5, np.cumsum),
    "Inches for a year": (12, lambda rain: rain / 25.4),
    "Centimetres throughout": (600, lambda rain: rain / 10),
    "A step to 55% for five years": (60, lambda rain: 0.55 * rain),
    "A step to 70% for five years": (60, lambda rain: 0.7 * rain),
    "A drift to 40% over ten years": (120, lambda rain: rain * np.linspace(1, 0.4, len(rain))),
}


def figures(data: Path) -> str:
    seats = sources.read_municipalities(data / "geo/brazil_seats.csv").table
    sites = pd.DataFrame(seats).set_index("ibge_code")[["lon", "lat"]]
    records = {
        state: sources.read_weather(data / f"weather/monthly/{state}.csv.gz").table
        for state in STATES
    }
    tables = {
        "Real records": [_real(state, table, sites) for state, table in records.items()],
        "Planted faults": _planted(records["pr"], sites),
        "POWER's drift": _drift(data, records["pr"], sites),
    }
    return "\n\n".join(
        f"### {title}\n\n{_markdown.records(table)}" for title, table in tables.items()
    )


def _set_aside(weather: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """The rows that lose their rain or their temperature."""
    kept = check_weather(weather, sites=sites).table.dropna(subset="tmax_c")
    return weather.drop(kept.index)


def _real(state: str, weather: pd.DataFrame, sites: pd.DataFrame) -> dict[str, str]:
    gone = _set_aside(weather, sites)["start"]
    harvest = gone.dt.year + (gone.dt.month >= 9)
    return {
        "State": state.upper(),
        "Months": f"{len(weather):,}",
        "Set aside": f"{len(gone)} ({len(gone) / len(weather):.3%})",
        "In 2011/12, 2018/19 or 2021/22": str(harvest.isin(DROUGHTS).sum()),
    }


def _planted(weather: pd.DataFrame, sites: pd.DataFrame) -> list[dict[str, str]]:
    """Each fault alone, in a place and season drawn at random, and checked on 1 March."""
    rng = np.random.default_rng(0)
    codes = weather["ibge_code"].unique().to_numpy(int)
    sparse = weather[weather["ibge_code"].isin(rng.choice(codes, 30, replace=False))]
    noise = rng.lognormal(-(GAUGE_NOISE**2) / 2, GAUGE_NOISE, len(sparse))
    gauges = sparse.assign(rain_mm=(sparse["rain_mm"] * noise).round(1))
    networks = {"All municipalities": weather, "30 noisy gauges": gauges}
    rows = [
        {"Fault": name}
        | {title: _caught(table, sites, *fault, rng) for title, table in networks.items()}
        for name, fault in FAULTS.items()
    ]
    false = {t: f"{len(_set_aside(w, sites)) / len(w):.3%} of months" for t, w in networks.items()}
    return [*rows, {"Fault": "None"} | false]


def _caught(
    weather: pd.DataFrame,
    sites: pd.DataFrame,
    months: int,
    spoil: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> str:
    aside = listed = 0
    places = sites.loc[weather["ibge_code"].unique()]
    for code in rng.choice(places.index, PLANTED):
        as_of = dt.date(int(rng.integers(2005, 2025)), 3, 1)
        nearest = ((places - places.loc[code]) ** 2).sum(axis=1).nsmallest(30).index
        near = weather[weather["ibge_code"].isin(nearest) & (weather["start"] < str(as_of))]
        near = near.drop(columns="tmax_c")
        rows = near.index[near["ibge_code"] == code][-months:]
        near.loc[rows, "rain_mm"] = spoil(near.loc[rows, "rain_mm"].to_numpy())
        found = check_weather(near, sites=sites, as_of=as_of).findings
        felt = near.loc[rows[-3:], "start"].min()
        found = found[(found["source"] == str(code)) & (found["end"] >= felt)]
        aside, listed = aside + (not found["used"].all()), listed + bool(len(found))
    return f"{aside / PLANTED:.0%}; {listed / PLANTED:.0%}"


def _drift(data: Path, grid: pd.DataFrame, sites: pd.DataFrame) -> list[dict[str, str]]:
    power = sources.read_weather(data / "weather/power_parana_14_monthly_2000_2024.csv").table
    yields = sources.read_yields(data / "yields/pam_parana.csv", crop="soy").table
    yields = yields[yields["ibge_code"].isin(power["ibge_code"])]
    grid = grid.loc[grid["ibge_code"].isin(power["ibge_code"]), power.columns]

    def drifting(weather: pd.DataFrame, start: int, share: float) -> pd.DataFrame:
        years = weather["start"].dt.year + weather["start"].dt.month / 12
        return weather.assign(
            rain_mm=weather["rain_mm"] * np.interp(years, [start, 2024], [1, share])
        )

    records = {
        "POWER, from 2000": power,
        "The gauge grid, from 2000": grid[grid["start"] >= "2000"],
        "The gauge grid, from 1980": grid,
        "The same, made to drift to 86% from 2005": drifting(grid, 2005, 0.86),
        "The same, made to drift to 56% from 2008": drifting(grid, 2008, 0.56),
        "POWER, made to drift to 60% from 2012": drifting(power, 2012, 0.6),
    }
    rows = []
    for name, weather in records.items():
        corrected = check_weather(weather, sites=sites, from_power=True).table
        versions = {"As read": weather, "Corrected": corrected}
        rows.append({"Weather": name} | {k: _errors(w, yields, sites) for k, w in versions.items()})
    return rows


def _errors(weather: pd.DataFrame, yields: pd.DataFrame, sites: pd.DataFrame) -> str:
    signal = WeatherSignal(weather, yields, window=("10-01", "02-28"), sowing_month=10, sites=sites)
    tables = [signal.forecast(s, dt.date(s, 3, 1)).table.assign(season=s) for s in SEASONS]
    both = pd.concat(tables).merge(yields, on=["ibge_code", "season"])
    errors = both["yield_kg_ha_x"] - both["yield_kg_ha_y"]
    return f"{np.sqrt((errors**2).mean()):.0f} ({errors.mean():+.0f})"
