"""The yield forecast replayed: both signals in western Paraná, and weather alone by state."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from rsloss import sources
from rsloss.losses import (
    Backtest,
    Combined,
    NdviSignal,
    WeatherSignal,
    backtest_signal,
    forecast_yields,
)
from rsloss.losses.composites import composite_ends
from rsloss.sources.crops import CROP_TABLE
from validation import _markdown

SEASONS = (2010, 2024)
WINDOW = ("12-03", "02-01")
CALM = (2023, 2024)
CONTRACT = Contract((0.7,), farm_spread=0.2)
SUMMER = ("10-01", "02-28")
WEATHER_ALONE = [
    ("Paraná soy", "PR", "soy", SUMMER, 2005),
    ("The same, from rain alone", "PR", "soy", SUMMER, 2005),
    ("Mato Grosso do Sul soy", "MS", "soy", SUMMER, 2005),
    ("Santa Catarina soy", "SC", "soy", SUMMER, 2005),
    ("Goiás soy", "GO", "soy", SUMMER, 2005),
    ("Paraná second-crop maize, from 2015", "PR", "maize_second", ("03-15", "06-30"), 2015),
    ("Paraná wheat", "PR", "wheat", ("06-01", "09-30"), 2005),
]


def figures(data: Path) -> str:
    places = sources.read_municipalities(data / "geo/parana.geojson").table
    paths = sorted(data.glob("ndvi/west_parana_dec_jan_*.csv"))
    series = sources.read_ndvi_table(paths, places=places).table
    yields = sources.read_yields(data / "yields/pam_parana.csv", crop="soy", places=places).table
    credit = data / "exposure/sicor_soy_parana_2024_25.csv"
    book = sources.read_exposure(credit, crop="soy", places=places).table
    weather = WeatherSignal(
        sources.read_weather(data / "weather/monthly/pr.csv.gz").table,
        yields,
        window=WINDOW,
        sowing_month=CROP_TABLE["soy"].sowing_months[0],
        sites=_sites(places),
        scope=series["ibge_code"].unique(),
    )
    both = Combined([NdviSignal(series, yields, window=WINDOW), weather])
    backtest = backtest_signal(both, yields, seasons=SEASONS)
    tables = {
        "Error by date": _by_date(backtest),
        "Season by season": _by_season(backtest, book.set_index("ibge_code")["sum_insured"]),
        "Alarms": _alarms(backtest),
        "A missing composite": _without_a_composite(series, yields),
        "Weather alone": _weather_alone(data),
    }
    return "\n\n".join(
        f"### {title}\n\n{_markdown.records(table)}" for title, table in tables.items()
    )


def _sites(places: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(places).set_index("ibge_code")[["lon", "lat"]]


def _by_date(backtest: Backtest) -> list[dict[str, str]]:
    calm = replace(backtest, table=backtest.table[backtest.table["season"].isin(CALM)])
    skills = [*backtest.skill().groupby("composite", sort=False)]
    skills.append((f"{WINDOW[1]}, 2023 and 2024", _at_last_date(calm.skill())))
    rows = []
    for composite, skill in skills:
        skill = skill.set_index("predictor")
        errors = {
            _label(name): f"{row.rmse_kg_ha:.0f} ({row.bias_kg_ha:+.0f})"
            for name, row in skill.iterrows()
        }
        held = f"{skill.at['forecast', 'interval_coverage']:.1%}"
        rows.append({"Data to": composite, **errors, "Inside P10–P90": held})
    return rows


def _by_season(backtest: Backtest, sum_insured: pd.Series) -> list[dict[str, str]]:
    rows = []
    for book in backtest.book_losses(CONTRACT, sum_insured).pipe(_at_last_date).itertuples():
        table = backtest.table[backtest.table["as_of"] == book.as_of]
        rows.append(
            {
                "Harvest": str(book.season),
                "Bias": f"{_errors(table).mean():+.0f}",
                "Inside P10–P90": f"{_held(table):.0%}",
                "Realised loss": f"{book.realised:.1%}",
                "Imagery": f"{book.ndvi:.1%}",
                "Weather": f"{book.weather:.1%}",
                "Forecast": f"{book.forecast:.1%}",
                "Mean": f"{book.mean:.1%}",
                "P10–P90": f"{book.p10:.2%} to {book.p90:.2%}",
                "Held": "yes" if book.p10 <= book.realised <= book.p90 else "no",
            }
        )
    return rows


def _weather_alone(data: Path) -> list[dict[str, str]]:
    seats = _sites(sources.read_municipalities(data / "geo/brazil_seats.csv").table)
    rows = []
    for name, state, crop, window, first in WEATHER_ALONE:
        weather = sources.read_weather(data / f"weather/monthly/{state.lower()}.csv.gz").table
        if "rain alone" in name:
            weather = weather[["ibge_code", "start", "days", "rain_mm"]]
        file = "pam_brazil.csv.gz" if state == "GO" else "pam_pr_sc_ms.csv.gz"
        yields = sources.read_yields(data / "yields" / file, crop=crop, places=None).table
        yields = yields[yields["ibge_code"].isin(weather["ibge_code"].unique())]
        sowing = CROP_TABLE[crop].sowing_months[0]
        signal = WeatherSignal(weather, yields, window=window, sowing_month=sowing, sites=seats)
        skill = backtest_signal(signal, yields, seasons=(first, SEASONS[1])).skill()
        own, trend = (skill[skill["predictor"] == each].tail(2) for each in ("forecast", "trend"))
        row = {"Crop": name, "Trend": f"{trend['rmse_kg_ha'].iloc[-1]:.0f}"}
        dates = zip(
            ("A month earlier", "Last month"), own.itertuples(), trend["rmse_kg_ha"], strict=True
        )
        for title, at, baseline in dates:
            row[title] = (
                f"{at.composite}: {at.rmse_kg_ha:.0f}, {at.rmse_kg_ha / baseline:.2f}, "
                f"{at.interval_coverage:.0%}"
            )
        rows.append(row)
    return rows


def _alarms(backtest: Backtest) -> list[dict[str, str]]:
    alarms = backtest.alarms(CONTRACT.coverage[0]).pipe(_at_last_date)
    return [
        {
            "Predictor": _label(row.predictor),
            "Hits": str(row.hits),
            "Misses": str(row.misses),
            "False alarms": str(row.false_alarms),
        }
        for row in alarms.itertuples()
    ]


def _without_a_composite(series: pd.DataFrame, yields: pd.DataFrame) -> list[dict[str, str]]:
    observed = yields[["ibge_code", "season"]].assign(observed_kg_ha=yields["yield_kg_ha"])
    seasons = range(SEASONS[0], SEASONS[1] + 1)
    rows = []
    for position, name in enumerate(["First", "Second", "Third", "Last"]):
        tables = [_forecast_without(position, season, series, yields) for season in seasons]
        table = pd.concat(tables).merge(observed)
        rows.append(
            {
                "Deleted": name,
                "RMSE": f"{np.sqrt(np.mean(_errors(table) ** 2)):.0f}",
                "Change in mean yield": f"{table['yield_change'].mean():+.0f}",
                "Change in P10–P90 width": f"{table['width_change'].mean():+.0f}",
                "Inside P10–P90": f"{_held(table):.1%}",
            }
        )
    return rows


def _forecast_without(
    position: int, season: int, series: pd.DataFrame, yields: pd.DataFrame
) -> pd.DataFrame:
    end = composite_ends(series, season=season, window=WINDOW, period_days=16)[position]
    thinned = series[series["date"] != pd.Timestamp(end) - pd.Timedelta(days=15)]
    whole, table = (
        forecast_yields(ndvi, yields, season=season, window=WINDOW).table.eval(
            "width = p90_kg_ha - p10_kg_ha"
        )
        for ndvi in (series, thinned)
    )
    return table.assign(
        season=season,
        yield_change=table["yield_kg_ha"] - whole["yield_kg_ha"],
        width_change=table["width"] - whole["width"],
    )


def _at_last_date(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["composite"] == WINDOW[1]]


def _errors(table: pd.DataFrame) -> pd.Series:
    return table["yield_kg_ha"] - table["observed_kg_ha"]


def _held(table: pd.DataFrame) -> float:
    return table["observed_kg_ha"].between(table["p10_kg_ha"], table["p90_kg_ha"]).mean()


def _label(predictor: str) -> str:
    return (
        predictor.replace("ndvi", "imagery")
        .replace("five_", "five-")
        .replace("_", " ")
        .capitalize()
    )
