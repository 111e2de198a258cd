"""A book's loss cost on each replayed forecast, beside that on the yields that followed."""

from collections.abc import Callable, Mapping
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import ndtr

from portfolio.contracts import Contract, Floats
from portfolio.settlement.terms import without_guarantees
from portfolio.simulation.measures import range_of
from rsloss.losses.outlook import Outlook
from rsloss.losses.shares import Cover
from rsloss.losses.yield_forecast import Forecast

SCORES = np.linspace(-5, 5, 201)
DRAWS = 4000
POINTS = {
    "realised": "observed_kg_ha",
    "forecast": "yield_kg_ha",
    "ndvi": "ndvi_kg_ha",
    "weather": "weather_kg_ha",
    "straight_line": "straight_line_kg_ha",
}


def replay_book(
    rows: pd.DataFrame,
    forecasts: Mapping[tuple[int, date], Forecast],
    contract: Cover,
    policies: pd.DataFrame | None,
    *,
    seed: int,
) -> pd.DataFrame:
    """`rows` are a back-test's, with each municipality's `expected_kg_ha` and `weight`."""
    most = max(len(forecast.table) for forecast in forecasts.values())
    normals, records = np.random.default_rng(seed).standard_normal((1 + most, DRAWS)), []
    points = {name: column for name, column in POINTS.items() if column in rows}
    for season, of_season in rows.groupby("season"):
        places = of_season.groupby("ibge_code")[["expected_kg_ha", "weight"]].first()
        pay = _settlement(places, contract, policies)
        for as_of, book in of_season.groupby("as_of"):
            forecast, codes = forecasts[season, as_of.date()], book["ibge_code"]
            quantiles = forecast.quantiles(ndtr(SCORES))
            quantiles = quantiles[pd.Index(forecast.table["ibge_code"]).get_indexer(codes)]
            yields, at = (
                np.zeros((len(places), len(points) + len(SCORES))),
                places.index.get_indexer(codes),
            )
            yields[at] = np.hstack([book[list(points.values())].fillna(0), quantiles])
            costs = pay(yields)[at] / book["weight"].sum()
            cells = len(points) + _cells(forecast.season_share, normals[: 1 + len(book)])
            is_known = book[list(points.values())].notna().all().to_numpy()
            when = {"season": season, "as_of": as_of, "composite": book["composite"].iloc[0]}
            for level, own in zip(contract.coverage, costs.swapaxes(0, 1), strict=True):
                paid = np.where(is_known, own[:, : len(points)].sum(axis=0), np.nan)
                drawn = np.take_along_axis(own, cells, axis=1).sum(axis=0)
                figures = dict(zip(points, paid, strict=True)) | {"mean": drawn.mean()}
                records.append(when | {"coverage": level} | figures | range_of(drawn))
    return pd.DataFrame(records)


def _settlement(
    places: pd.DataFrame, contract: Cover, policies: pd.DataFrame | None
) -> Callable[[Floats], Floats]:
    """From places × k yields to money, as places × levels × k."""
    expected = places["expected_kg_ha"]
    if not isinstance(contract, Contract):  # Another kind of cover settles itself.
        usual, levels = expected.to_numpy()[:, None, None], np.array(contract.coverage)[:, None]
        weights = places["weight"].to_numpy()[:, None, None]
        return lambda yields: weights * contract.loss_cost(yields[:, None], levels * usual, usual)
    if policies is None:
        policies = places["weight"].rename("sum_insured").reset_index()
    return Outlook.certain(expected, expected).book(without_guarantees(policies), contract).payments


def _cells(season_share: float, normals: Floats) -> np.ndarray:
    """Municipalities × draws: the nearest of `SCORES` to each one's error."""
    scores = np.sqrt(season_share) * normals[0] + np.sqrt(1 - season_share) * normals[1:]
    return (
        np.rint((scores - SCORES[0]) / (SCORES[1] - SCORES[0])).clip(0, len(SCORES) - 1).astype(int)
    )
