"""Daily rain and temperature from NASA POWER: a file for each grid cell, which is its cache too."""

import datetime as dt
import re
from collections.abc import Iterable, Sequence
from itertools import cycle
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsloss.clock import today
from rsloss.notices import phrase
from rsloss.sources.downloads.batches import download_each
from rsloss.sources.downloads.store import Store
from rsloss.sources.downloads.web import DownloadError, Web
from rsloss.sources.series.downloaded_weather import HEADER, ORIGINS
from rsloss.sources.series.power_days import (
    FINAL,
    PROVISIONAL,
    PROVISIONAL_DAYS,
    REPLACED,
    STATION,
    models,
)
from rsloss.sources.series.weather_credits import POWER_PREFIX
from rsloss.speech import tr

WEATHER_FOLDER = "weather"
FIRST_DAY = dt.date(1981, 1, 1)
CELL_LON, CELL_LAT = 0.625, 0.5
MISSING = -999
REVISED_MONTHS = 3
MOST_PROVISIONAL_DAYS = 3**5
"""The seam is sought so far back, which takes five requests."""

CELL_MB = 0.9
"""A cell's whole record as JSON: 46 years of three values, at 17 bytes each."""

_COLUMNS = {"PRECTOTCORR": "rain_mm", "T2M_MAX": "tmax_c", "T2M_MIN": "tmin_c"}
_REQUEST = f"daily {','.join(_COLUMNS)} from {FIRST_DAY}"


class Cell(NamedTuple):
    """A cell of POWER's grid, by its centre."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lon: float, lat: float) -> "Cell":
        """
        >>> Cell.around(-53.74, -24.72)
        Cell(lon=-53.75, lat=-24.5)
        """
        return cls(round(lon / CELL_LON) * CELL_LON, round(lat / CELL_LAT) * CELL_LAT)

    @property
    def label(self) -> str:
        north, east = "SN"[self.lat >= 0], "WE"[self.lon >= 0]
        return f"{abs(self.lat):.1f}{north}_{abs(self.lon):.3f}{east}"

    @property
    def file(self) -> str:
        return f"{WEATHER_FOLDER}/{POWER_PREFIX}{self.label}.csv.gz"


def fetch_weather(
    web: Web,
    store: Store,
    *,
    points: Iterable[tuple[float, float]],
    power_url: str,
    connections: int = 4,
) -> None:
    """Bring the cells that hold these points (longitude, latitude) up to today.

    So are those of earlier fetches, since a study reads the whole folder.
    """
    cells = sorted({Cell.around(float(lon), float(lat)) for lon, lat in points} | _held(store))
    if edited := [cell for cell in cells if store.belongs_to_user(cell.file)]:
        web.say(
            tr(
                "These files are your own or were edited, so they get no new days: {names}. "
                "Move them away to download fresh ones.",
                names=", ".join(cell.file for cell in edited),
            )
        )
    due = [cell for cell in cells if cell not in edited and not store.has(cell.file, _REQUEST)]
    if not due:
        web.say(tr("{weather_folder}/ is up to date.", weather_folder=WEATHER_FOLDER))
        return
    new = sum(store.entry(cell.file) is None for cell in due)
    web.say(
        tr(
            "{weather_folder}/: NASA POWER, {new} grid cells from {year} (about {new2:,.0f} "
            "MB), and the new and revised days of {count}.",
            weather_folder=WEATHER_FOLDER,
            new=new,
            year=FIRST_DAY.year,
            new2=new * CELL_MB,
            count=len(due) - new,
        )
    )
    last_days: list[dt.date] = []
    seam = _Seam(web, power_url, due)
    download_each(
        web,
        lambda cell: last_days.append(_renew(web, store, cell, power_url, seam)),
        due,
        connections=min(connections, 4),
        progress=phrase("{done} of {total} weather cells."),
    )
    web.say(
        tr(
            "{weather_folder}/: daily rain and temperature to {last_days}.",
            weather_folder=WEATHER_FOLDER,
            last_days=min(last_days),
        )
    )


def _held(store: Store) -> set[Cell]:
    form = POWER_PREFIX + r"(\d+\.\d)([NS])_(\d+\.\d+)([EW])\.csv\.gz"
    names = (re.fullmatch(form, path.name) for path in (store.folder / WEATHER_FOLDER).glob("*"))
    sign = {"N": 1, "S": -1, "E": 1, "W": -1}
    return {Cell(float(n[3]) * sign[n[4]], float(n[1]) * sign[n[2]]) for n in names if n}


def point_url(power_url: str, cell: Cell, start: dt.date, end: dt.date) -> str:
    return (
        f"{power_url}/temporal/daily/point?parameters={','.join(_COLUMNS)}&community=AG"
        f"&longitude={cell.lon}&latitude={cell.lat}&start={start:%Y%m%d}&end={end:%Y%m%d}"
        "&format=JSON"
    )


class _Seam:
    """The first provisional day, which is the same everywhere, and so is sought once a fetch.

    A reply names the models of all its days together. Asked for the middle third of the days in
    doubt, it shows which third holds the seam. The cells take turns, since POWER may block one that
    is asked for often. Should POWER not say, the seam is taken to be seven weeks back.
    """

    def __init__(self, web: Web, power_url: str, cells: Sequence[Cell]) -> None:
        self._web, self._url, self._cells = web, power_url, cycle(cells)
        self._lock = Lock()
        self._day: pd.Timestamp | None = None

    def among(self, days: pd.DatetimeIndex) -> pd.Timestamp:
        """`days` are those of a reply that names both models."""
        with self._lock:
            if self._day is None:
                self._day = self._search(days[-MOST_PROVISIONAL_DAYS:])
            return self._day

    def _search(self, doubtful: pd.DatetimeIndex) -> pd.Timestamp:
        likely = doubtful[-PROVISIONAL_DAYS:][0]
        while len(doubtful) > 1:
            third = (len(doubtful) + 2) // 3
            first, last = third - 1, min(2 * third, len(doubtful) - 1) - 1
            url = point_url(self._url, next(self._cells), doubtful[first], doubtful[last])
            try:
                named = self._web.json(url, lambda reply, _: _models(reply))
            except DownloadError:
                break
            if not named:
                break
            if FINAL not in named:
                doubtful = doubtful[: first + 1]
            elif PROVISIONAL not in named:
                doubtful = doubtful[last + 1 :]
            elif first < last:
                doubtful = doubtful[first + 1 : last + 1]
            else:
                break
        return min(max(likely, doubtful[0]), doubtful[-1])


def _renew(web: Web, store: Store, cell: Cell, power_url: str, seam: _Seam) -> dt.date:
    """Save the cell's record, and return its last day."""
    known, start = None, FIRST_DAY
    if store.entry(cell.file):
        known = pd.read_csv(
            store.folder / cell.file, index_col="date", parse_dates=["date"], dtype={"source": str}
        )
        known = known.reindex(columns=[*_COLUMNS.values(), *ORIGINS]).astype({"source": object})
        month = min(known.index.max(), pd.Timestamp(today())).to_period("M")
        unsettled = known.index[known["source"] == PROVISIONAL]
        start = max(min([(month - REVISED_MONTHS).start_time, *unsettled[:1]]).date(), FIRST_DAY)
    url = point_url(power_url, cell, start, today())
    days, named = web.json(url, lambda reply, _: (_days(reply, start), _models(reply)))
    if days.empty:
        raise DownloadError(
            tr(
                "NASA POWER has only missing values for the cell at {lon}, {lat} from "
                "{start}. Fetch again later, or name your own file in inputs.weather.",
                lon=cell.lon,
                lat=cell.lat,
                start=start,
            )
        )
    if len(named) > 1:
        days["source"] = np.where(days.index < seam.among(days.index), FINAL, PROVISIONAL)
    else:
        days["source"] = next(iter(named), None)
    if known is not None:
        days = _revised(known, days)
    origins = [name for name in ORIGINS if name in days and days[name].notna().any()]
    place = {"station": STATION + cell.label, "lon": cell.lon, "lat": cell.lat}
    rows = days.reset_index(names="date").assign(**place)[[*HEADER, *origins]]
    draft = store.scratch(Path(cell.file).name)
    rows.to_csv(draft, index=False, compression={"method": "gzip", "compresslevel": 6, "mtime": 0})
    store.keep(
        cell.file, draft, publisher="NASA POWER", sources=[url], request=_REQUEST, settled=False
    )
    return days.index.max().date()


def _revised(known: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    """The record with its new days. A day that became final keeps its provisional values too.

    Where a source was not named, the newest seven weeks were provisional.
    """

    def is_provisional(record: pd.DataFrame) -> pd.Series:
        is_new = record.index > record.index.max() - pd.Timedelta(days=PROVISIONAL_DAYS)
        return (record["source"] == PROVISIONAL) | (record["source"].isna() & is_new)

    measures = list(_COLUMNS.values())
    settled = known.index[is_provisional(known)].intersection(days.index[~is_provisional(days)])
    before, after = known.loc[settled, measures], days.loc[settled, measures]
    replaced = before[((before - after).abs() > 0).any(axis=1)].rename(columns=REPLACED)
    record = days.join(replaced).combine_first(known)
    record.loc[days.index, "source"] = days["source"]
    return record


def _models(reply: Any) -> set[str]:
    return models(reply.get("header", {}).get("sources", ()))


def _days(reply: Any, start: dt.date) -> pd.DataFrame:
    """The days with a value. Every parameter must list the same days, with none skipped."""
    (feature,) = reply.get("features", [reply])
    series = {column: feature["properties"]["parameter"][name] for name, column in _COLUMNS.items()}
    days = pd.DataFrame(series, dtype=float)
    days = days.set_axis(pd.to_datetime(days.index, format="%Y%m%d")).sort_index()
    is_whole = len(days) == (days.index[-1] - days.index[0]).days + 1
    if not is_whole or any(len(values) < len(days) for values in series.values()):
        raise ValueError("Some days are left out.")
    return days.where(days > MISSING).dropna(how="all").loc[pd.Timestamp(start) :]
