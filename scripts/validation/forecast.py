"""The yield forecast replayed: both signals in western Paraná, and each signal alone."""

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
    backtest_forecast,
    backtest_signal,
    forecast_yields,
)
from rsloss.losses.composites import composite_ends
from rsloss.sources.crops import CROP_TABLE
from validation import _markdown, _weather_alone

SEASONS = (2010, 2024)
WINDOW = ("12-03", "02-01")
CALM = (2023, 2024)
CONTRACT = Contract((0.7,), farm_spread=0.2)
ILLINOIS = (2015, 2023)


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
        "Imagery alone, in Illinois": _illinois(data),
        **_weather_alone.tables(data),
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


def _illinois(data: Path) -> list[dict[str, str]]:
    series = sources.read_ndvi_table(data / "ndvi/illinois_2010_2023.csv.gz", places=None).table
    yields = sources.read_yields(data / "yields/illinois_soy.csv.gz", crop="soy", places=None).table
    skill = backtest_forecast(series, yields, seasons=ILLINOIS, window=("06-01", "09-13")).skill()
    # Only a leap year has a further composite that starts inside the window.
    skill = skill[skill["composite"] <= "09-13"].set_index(["composite", "predictor"])
    return [
        {
            "Data to": day,
            **{
                _label(name): f"{skill.at[(day, name), 'rmse_kg_ha']:.0f}"
                for name in ("forecast", "straight_line", "trend")
            },
            "Inside P10–P90": f"{skill.at[(day, 'forecast'), 'interval_coverage']:.0%}",
        }
        for day in skill.index.unique("composite")
    ]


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
