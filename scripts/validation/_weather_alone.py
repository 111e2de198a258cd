"""The forecast from weather alone: by state, on NASA POWER, and beside the official surveys."""

from pathlib import Path

import numpy as np
import pandas as pd

from rsloss import sources
from rsloss.losses import Backtest, WeatherSignal, backtest_signal
from rsloss.losses.weather_signal import ThroughMonths
from rsloss.sources.crops import CROP_TABLE
from validation._frames import read_sites

Rows = list[dict[str, str]]

LAST_SEASON = 2024
DAILY_SEASONS = (2012, 2020)
POWER_SEASONS = (2013, 2024)
SUMMER = ("10-01", "02-28")
WEATHER_ALONE = [
    ("Paraná soy", "PR", "soy", SUMMER, 2005),
    ("The same, from rain alone", "PR", "soy", SUMMER, 2005),
    ("Mato Grosso do Sul soy", "MS", "soy", SUMMER, 2005),
    ("Santa Catarina soy", "SC", "soy", SUMMER, 2005),
    ("Goiás soy", "GO", "soy", SUMMER, 2005),
    ("Mato Grosso soy", "MT", "soy", SUMMER, 2005),
    ("Paraná second-crop maize, from 2015", "PR", "maize_second", ("03-15", "06-30"), 2015),
    ("Paraná wheat", "PR", "wheat", ("06-01", "09-30"), 2005),
]
MONTH_ENDS = {"12-31": 12, "01-31": 1, "02-28": 2}


def tables(data: Path) -> dict[str, Rows]:
    sites, by_state, surveys = read_sites(data / "geo/brazil_seats.csv"), [], []
    for name, state, crop, window, first in WEATHER_ALONE:
        weather = sources.read_weather(data / f"weather/monthly/{state.lower()}.csv.gz").table
        if "rain alone" in name:
            weather = weather[["ibge_code", "start", "days", "rain_mm"]]
        file = "pam_pr_sc_ms.csv.gz" if state in ("PR", "SC", "MS") else "pam_brazil.csv.gz"
        yields = sources.read_yields(data / "yields" / file, crop=crop, places=None).table
        yields = yields[yields["ibge_code"].isin(weather["ibge_code"].unique())]
        sowing = CROP_TABLE[crop].sowing_months[0]
        signal = WeatherSignal(weather, yields, window=window, sowing_month=sowing, sites=sites)
        backtest = backtest_signal(signal, yields, seasons=(first, LAST_SEASON))
        by_state.append(_last_two_months(name, backtest))
        if name.endswith("soy"):
            surveys += _beside_surveys(data, state, backtest, yields)
    grid = sources.read_weather(data / "weather/monthly/pr.csv.gz").table
    yields = sources.read_yields(data / "yields/pam_parana.csv", crop="soy", places=None).table
    return {
        "Weather alone": by_state,
        "The days so far": _days_so_far(data, grid, yields, sites),
        "NASA POWER against the gauge grid": _power_and_grid(data, grid, yields, sites),
        "Beside the official surveys": surveys,
    }


def _last_two_months(name: str, backtest: Backtest) -> dict[str, str]:
    skill = backtest.skill()
    own, trend = (skill[skill["predictor"] == each].tail(2) for each in ("forecast", "trend"))
    row = {"Crop": name, "Trend": f"{trend['rmse_kg_ha'].iloc[-1]:.0f}"}
    titles = ("A month earlier", "Last month")
    for title, at, baseline in zip(titles, own.itertuples(), trend["rmse_kg_ha"], strict=True):
        row[title] = (
            f"{at.composite}: {at.rmse_kg_ha:.0f}, {at.rmse_kg_ha / baseline:.2f}, "
            f"{at.interval_coverage:.0%}"
        )
    return row


def _days_so_far(data: Path, grid: pd.DataFrame, yields: pd.DataFrame, sites: pd.DataFrame) -> Rows:
    """Ten years of days are too few to learn from, so the grid's months stand before them."""
    days = sources.read_weather(data / "weather/power_parana_5_daily_2011_2020.csv.gz").table
    history = grid[
        grid["ibge_code"].isin(days["ibge_code"]) & (grid["start"] < days["start"].min())
    ]
    signal = WeatherSignal(
        pd.concat([history, days]),
        yields,
        window=SUMMER,
        sites=sites,
        scope=days["ibge_code"].unique(),
    )
    table = backtest_signal(ThroughMonths(signal), yields, seasons=DAILY_SEASONS).table
    last_whole = (table["as_of"] + pd.Timedelta(days=1)) - pd.offsets.MonthEnd()
    whole = table.set_index(["ibge_code", "as_of"])["yield_kg_ha"]
    table["dropped_kg_ha"] = whole.reindex(
        pd.MultiIndex.from_arrays([table["ibge_code"], last_whole])
    ).to_numpy()
    table = table[table["as_of"].dt.month.isin([12, 1])]
    dates = [*table.groupby(table["as_of"].dt.strftime("%m-%d"), sort=False), ("All six", table)]
    return [
        {
            "Data to": day,
            "With the days so far": _rmse(rows, "yield_kg_ha"),
            "Whole months only": _rmse(rows, "dropped_kg_ha"),
            "Trend": _rmse(rows, "trend_kg_ha"),
            "P10–P90 width": f"{(rows['p90_kg_ha'] - rows['p10_kg_ha']).mean():.0f}",
            "Inside P10–P90": _held(rows),
        }
        for day, rows in dates
    ]


def _power_and_grid(
    data: Path, grid: pd.DataFrame, yields: pd.DataFrame, sites: pd.DataFrame
) -> Rows:
    """The grid is cut to POWER's municipalities, months and variables."""
    power = sources.read_weather(data / "weather/power_parana_14_monthly_2000_2024.csv").table
    same = grid.filter(power.columns).merge(power[["ibge_code", "start"]])
    yields = yields[yields["ibge_code"].isin(power["ibge_code"])]
    on_power, on_grid = (
        backtest_signal(
            WeatherSignal(weather, yields, window=SUMMER, sites=sites),
            yields,
            seasons=POWER_SEASONS,
        ).table.dropna(subset="observed_kg_ha")
        for weather in (power, same)
    )
    rows = []
    for day, month in MONTH_ENDS.items():
        one, other = (each[each["as_of"].dt.month == month] for each in (on_power, on_grid))
        rows.append(
            {
                "Data to": day,
                "NASA POWER": f"{_rmse(one, 'yield_kg_ha')}, {_held(one)}",
                "Gauge grid": f"{_rmse(other, 'yield_kg_ha')}, {_held(other)}",
                "Trend": _rmse(one, "trend_kg_ha"),
            }
        )
    return rows


def _beside_surveys(data: Path, state: str, backtest: Backtest, yields: pd.DataFrame) -> Rows:
    """Our state yield weighs the municipalities by their area of the season before."""
    actual = _state_yield(yields, "yield_kg_ha")
    areas = yields[["ibge_code", "harvested_ha"]].assign(season=yields["season"] + 1)
    table = backtest.table.merge(areas)
    lspa = pd.read_csv(data / "forecasts/ibge_lspa_soy_monthly_state_2006_2023.csv")
    conab = pd.read_csv(data / "forecasts/conab_monthly_state_2018_2025.csv")
    lspa, conab = (
        lspa[lspa["state"] == state],
        conab[(conab["state"] == state) & (conab["crop"] == "soja")],
    )

    def said(survey: pd.DataFrame, dated: str, month: int) -> pd.Series:
        year = survey["season"] - (month == 12)
        rows = survey[survey[dated] == year.astype(str) + f"-{month:02}"]
        return rows.set_index("season")["yield_kg_ha"]

    def errors(*forecasts: pd.Series) -> list[str]:
        """Mean absolute errors, over the seasons that all of the forecasts have."""
        shares = pd.concat([each / actual - 1 for each in forecasts], axis=1).dropna().abs()
        return [f"{share:.1%}" if len(shares) else "none" for share in shares.mean()]

    rows = []
    for day, month in MONTH_ENDS.items():
        ours = _state_yield(table[table["as_of"].dt.month == month], "yield_kg_ha")
        by_conab = errors(
            ours, *(said(conab, "month_published", m) for m in (month, month % 12 + 1))
        )
        by_lspa = errors(ours, said(lspa, "reference_month", month))
        rows.append(
            {
                "State": state,
                "Data to": day,
                **dict(zip(("Ours, to 2023", "LSPA"), by_lspa, strict=True)),
                **dict(
                    zip(("Ours, from 2018", "CONAB, before", "CONAB, after"), by_conab, strict=True)
                ),
            }
        )
    return rows


def _state_yield(rows: pd.DataFrame, column: str) -> pd.Series:
    rows = rows.dropna(subset=[column, "harvested_ha"])
    weighted = (rows[column] * rows["harvested_ha"]).groupby(rows["season"]).sum()
    return weighted / rows.groupby("season")["harvested_ha"].sum()


def _rmse(rows: pd.DataFrame, column: str) -> str:
    return f"{np.sqrt(((rows[column] - rows['observed_kg_ha']) ** 2).mean()):.0f}"


def _held(rows: pd.DataFrame) -> str:
    return f"{rows['observed_kg_ha'].between(rows['p10_kg_ha'], rows['p90_kg_ha']).mean():.0%}"
