"""A fast reader for the weather files that `rsloss fetch` writes: a million rows for a state."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from rsloss.sources.reading import ColumnUse, Reading
from rsloss.sources.series.weather_credits import POWER_PREFIX
from rsloss.sources.tables.opening import UNPACKING_ERRORS, Paths

HEADER = ["station", "lon", "lat", "date", "rain_mm", "tmax_c", "tmin_c"]
_MEASURES = [*HEADER[4:], "lon", "lat"]


def read_downloaded(paths: Paths, bounds: Mapping[str, tuple[float, float]]) -> Reading | None:
    """What `read_weather` gives; None unless each file is one cell's days, as fetch wrote them."""
    files = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    cells = []
    for file in files:
        if (cell := _cell(file, bounds)) is None:
            return None
        cells.append(cell)
    by_station = {cell["station"].iat[0]: cell for cell in cells}
    if not cells or len(by_station) < len(cells):
        return None
    rows = pd.concat(by_station[station] for station in sorted(by_station))
    rows = rows.dropna(subset="rain_mm", ignore_index=True)
    rows.insert(0, "ibge_code", pd.Series(pd.NA, rows.index, "Int64"))
    uses = (ColumnUse(file.name, name, name) for file in files for name in HEADER)
    return Reading(rows, (), tuple(uses))


def _cell(file: Path, bounds: Mapping[str, tuple[float, float]]) -> pd.DataFrame | None:
    if not file.match(f"{POWER_PREFIX}*.csv.gz"):
        return None
    try:
        rows = pd.read_csv(file, dtype=dict.fromkeys(_MEASURES, float))
        starts = pd.to_datetime(rows["date"], format="%Y-%m-%d").dt.as_unit("ns")
    except (ValueError, KeyError, OSError, *UNPACKING_ERRORS):
        return None
    steps = np.diff(starts) / np.timedelta64(1, "D")
    is_plain = (
        list(rows) == HEADER
        and len(steps) > 0
        and steps.min() == 1
        and (rows["station"] == rows["station"].iat[0]).all()
        and all(rows[name].dropna().between(*bounds[name]).all() for name in _MEASURES)
    )
    if not is_plain:
        return None
    return rows.assign(start=starts, days=1)[["station", "start", "days", *_MEASURES]]
