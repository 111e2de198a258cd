"""The yield forecast replayed on western Paraná's soy harvests of 2010 to 2022."""

from pathlib import Path

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from rsloss.losses import Backtest, backtest_forecast, forecast_yields
from rsloss.losses.composites import composite_ends
from rsloss.sources import read_exposure, read_municipalities, read_ndvi_table, read_yields
from validation import _markdown

SEASONS = (2010, 2022)
WINDOW = ("12-03", "02-01")
CONTRACT = Contract((0.7,), farm_spread=0.2)


def figures(data: Path) -> str:
    places = read_municipalities(data / "geo/parana.geojson").table
    series = read_ndvi_table(data / "ndvi/west_parana_dec_jan_2004_2022.csv", places=places).table
    yields = read_yields(data / "yields/pam_parana.csv", crop="soy", places=places).table
    book = read_exposure(data / "exposure/sicor_soy_parana_2024_25.csv", crop="soy", places=places)
    backtest = backtest_forecast(series, yields, seasons=SEASONS, window=WINDOW)
    tables = {
        "Error by date": _by_date(backtest),
        "Season by season": _by_season(backtest, book.table.set_index("ibge_code")["sum_insured"]),
        "Alarms": _alarms(backtest),
        "A missing composite": _without_a_composite(series, yields),
    }
    return "\n\n".join(
        f"### {title}\n\n{_markdown.records(table)}" for title, table in tables.items()
    )


def _by_date(backtest: Backtest) -> list[dict[str, str]]:
    rows = []
    for composite, skill in backtest.skill().groupby("composite", sort=False):
        skill = skill.set_index("predictor")
        errors = {
            _label(name): f"{row.rmse_kg_ha:.0f} ({row.bias_kg_ha:+.0f})"
            for name, row in skill.iterrows()
        }
        held = f"{skill.at['forecast', 'interval_coverage']:.1%}"
        rows.append({"Imagery to": composite, **errors, "Inside P10–P90": held})
    return rows


def _by_season(backtest: Backtest, sum_insured: pd.Series) -> list[dict[str, str]]:
    rows = []
    for book in backtest.book_losses(CONTRACT, sum_insured).pipe(_at_last_date).itertuples():
        table = backtest.table[backtest.table["as_of"] == book.as_of]
        line_error = table["straight_line_kg_ha"] - table["observed_kg_ha"]
        rows.append(
            {
                "Harvest": str(book.season),
                "Bias": f"{_errors(table).mean():+.0f}",
                "Line's bias": f"{line_error.mean():+.0f}",
                "Inside P10–P90": f"{_held(table):.0%}",
                "Realised loss": f"{book.realised:.1%}",
                "Line": f"{book.straight_line:.1%}",
                "Forecast": f"{book.forecast:.1%}",
                "Mean": f"{book.mean:.1%}",
                "P10–P90": f"{book.p10:.2%} to {book.p90:.2%}",
                "Held": "yes" if book.p10 <= book.realised <= book.p90 else "no",
            }
        )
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
    return predictor.replace("five_", "five-").replace("_", " ").capitalize()
