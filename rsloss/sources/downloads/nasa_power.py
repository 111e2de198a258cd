"""Daily rain and temperature from NASA POWER: a file for each grid cell, which is its cache too."""

import datetime as dt
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from rsloss.clock import today
from rsloss.notices import phrase
from rsloss.sources.downloads.batches import download_each
from rsloss.sources.downloads.store import Store
from rsloss.sources.downloads.web import DownloadError, Web
from rsloss.sources.series.weather_credits import POWER_PREFIX
from rsloss.speech import tr

WEATHER_FOLDER = "weather"
FIRST_DAY = dt.date(1981, 1, 1)
CELL_LON, CELL_LAT = 0.625, 0.5
MISSING = -999
REVISED_MONTHS = 3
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
    download_each(
        web,
        lambda cell: last_days.append(_renew(web, store, cell, power_url)),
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


def _renew(web: Web, store: Store, cell: Cell, power_url: str) -> dt.date:
    """Save the cell's record, and return its last day."""
    known, start = None, FIRST_DAY
    if store.entry(cell.file):
        known = pd.read_csv(store.folder / cell.file, index_col="date", parse_dates=["date"])
        known = known[list(_COLUMNS.values())]
        month = min(known.index.max(), pd.Timestamp(today())).to_period("M")
        start = max((month - REVISED_MONTHS).start_time.date(), FIRST_DAY)
    url = (
        f"{power_url}/temporal/daily/point?parameters={','.join(_COLUMNS)}&community=AG"
        f"&longitude={cell.lon}&latitude={cell.lat}&start={start:%Y%m%d}&end={today():%Y%m%d}"
        "&format=JSON"
    )
    days = web.json(url, partial(_days, start=start))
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
    if known is not None:
        days = days.combine_first(known)
    place = {"station": f"POWER {cell.label}", "lon": cell.lon, "lat": cell.lat}
    rows = days.reset_index(names="date").assign(**place)[[*place, "date", *_COLUMNS.values()]]
    draft = store.scratch(Path(cell.file).name)
    rows.to_csv(draft, index=False, compression={"method": "gzip", "compresslevel": 6, "mtime": 0})
    store.keep(
        cell.file, draft, publisher="NASA POWER", sources=[url], request=_REQUEST, settled=False
    )
    return days.index.max().date()


def _days(reply: Any, _: object, *, start: dt.date) -> pd.DataFrame:
    """The days with a value. Every parameter must list the same days, with none skipped."""
    (feature,) = reply.get("features", [reply])
    series = {column: feature["properties"]["parameter"][name] for name, column in _COLUMNS.items()}
    days = pd.DataFrame(series, dtype=float)
    days = days.set_axis(pd.to_datetime(days.index, format="%Y%m%d")).sort_index()
    is_whole = len(days) == (days.index[-1] - days.index[0]).days + 1
    if not is_whole or any(len(values) < len(days) for values in series.values()):
        raise ValueError("Some days are left out.")
    return days.where(days > MISSING).dropna(how="all").loc[pd.Timestamp(start) :]
