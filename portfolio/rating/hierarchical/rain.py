"""The rain of each season's pod-filling weeks, from monthly or daily records."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from portfolio.refusal import Refusal

WINDOW = ("01-16", "03-15")
DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class SeasonRain:
    """`rain_mm` has a row a season and a column a municipality, NaN where unknown.

    `from_stations` lists the municipalities that took the stations' mean in some season.
    """

    rain_mm: pd.DataFrame
    from_stations: tuple[int, ...]


def season_rain(
    weather: pd.DataFrame, *, codes: Sequence[int], window: tuple[str, str] = WINDOW
) -> SeasonRain:
    """Total rain between two "MM-DD" dates, both included, in the year the window ends.

    `weather` has `ibge_code` or `station`, `start`, `days` and `rain_mm`. A record that straddles
    an end of the window counts in proportion, and a window with any day unknown is missing. The
    mean of the stations that have no code stands in wherever a municipality has no total.

    >>> months = pd.DataFrame({"ibge_code": 4127700, "days": [31, 28, 31], "rain_mm": [62, 90, 31]})
    >>> months["start"] = pd.to_datetime(["2022-01-01", "2022-02-01", "2022-03-01"])
    >>> float(season_rain(months, codes=[4127700]).rain_mm.loc[2022, 4127700])
    137.0
    """
    records = weather.reindex(columns=["ibge_code", "station", "start", "days", "rain_mm"])
    records = records[records["ibge_code"].isin(codes) | records["ibge_code"].isna()]
    totals = _window_totals(records.dropna(subset="rain_mm"), window)
    placed = totals["ibge_code"].notna()
    stations = totals[~placed].groupby("season")["rain_mm"].mean()
    own = totals[placed].groupby(["season", "ibge_code"])["rain_mm"].mean().unstack()
    own = own.reindex(
        index=pd.Index(np.unique(totals["season"]), name="season"),
        columns=pd.Index(codes, name="ibge_code"),
    ).astype(float)
    rain = own.T.fillna(stations).T
    return SeasonRain(rain, tuple(rain.columns[rain.count() > own.count()]))


def _window_totals(records: pd.DataFrame, window: tuple[str, str]) -> pd.DataFrame:
    """One row for each gauge and season whose window is complete."""
    start = pd.to_datetime(records["start"]).to_numpy("datetime64[D]")
    days = records["days"].to_numpy(int)
    end = start + days * DAY
    parts = [records.iloc[:0].assign(season=0, first=start[:0], stop=end[:0], share=0.0)]
    years = np.unique(start.astype("datetime64[Y]").astype(int)) + 1970
    for season in np.union1d(years, years + 1):
        opens, closes = _bounds(int(season), window)
        inside = (start < closes) & (end > opens)
        first, stop = np.maximum(start[inside], opens), np.minimum(end[inside], closes)
        parts.append(
            records[inside].assign(
                season=season,
                first=first,
                stop=stop,
                share=(stop - first) / (closes - opens),
                rain_mm=records["rain_mm"].to_numpy(float)[inside]
                * ((stop - first) / DAY / days[inside]),
            )
        )
    pieces = pd.concat(parts, ignore_index=True).sort_values("first")
    gauges = pieces.groupby(["ibge_code", "station", "season"], dropna=False)
    _refuse_overlaps(pieces[pieces["first"] < gauges["stop"].shift()])
    totals = gauges[["rain_mm", "share"]].sum().reset_index()
    return totals[np.isclose(totals["share"].to_numpy(float), 1)]


def _bounds(season: int, window: tuple[str, str]) -> tuple[np.datetime64, np.datetime64]:
    """The window's first day and the day after its last."""
    try:
        opens = date.fromisoformat(f"{season - (window[0] > window[1])}-{window[0]}")
        closes = date.fromisoformat(f"{season}-{window[1]}")
    except ValueError:
        raise Refusal(
            "The rain window is two 'MM-DD' of every year, not {window}.", window=window
        ) from None
    return np.datetime64(opens), np.datetime64(closes) + DAY


def _refuse_overlaps(repeated: pd.DataFrame) -> None:
    if len(repeated):
        row = repeated.iloc[0]
        place = row["station"] if pd.isna(row["ibge_code"]) else int(row["ibge_code"])
        raise Refusal(
            "The rain of {place} on {first:%Y-%m-%d} is given twice. Keep one record.",
            place=place,
            first=row["first"],
        )
