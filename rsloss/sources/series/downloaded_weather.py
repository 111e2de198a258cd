"""A fast reader for the weather files that `rsloss fetch` writes: a million rows for a state."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from rsloss.sources.reading import ColumnUse, Reading
from rsloss.sources.series.power_days import FINAL, PROVISIONAL, REPLACED
from rsloss.sources.series.weather_credits import POWER_PREFIX
from rsloss.sources.tables.opening import UNPACKING_ERRORS, Paths, each_input

HEADER = ["station", "lon", "lat", "date", "rain_mm", "tmax_c", "tmin_c"]
_MEASURES = [*HEADER[4:], "lon", "lat"]
ORIGINS = ["source", *REPLACED.values()]
"""The columns that follow the header in a file which has something to put in them."""


def read_downloaded(paths: Paths, bounds: Mapping[str, tuple[float, float]]) -> Reading | None:
    """What `read_weather` gives; None unless each file is one cell's days, as fetch wrote them."""
    files = each_input(paths)
    cells = []
    for file in files:
        if not isinstance(file, Path) or (cell := _cell(file, bounds)) is None:
            return None
        cells.append(cell)
    by_station = {cell["station"].iat[0]: cell for cell in cells}
    if not cells or len(by_station) < len(cells):
        return None
    rows = pd.concat(by_station[station] for station in sorted(by_station))
    rows = rows.dropna(subset="rain_mm", ignore_index=True)
    rows.insert(0, "ibge_code", pd.Series(pd.NA, rows.index, "Int64"))
    uses = (
        ColumnUse(file.name, name, name)
        for file, cell in zip(files, cells, strict=True)
        for name in (*HEADER, *cell.columns.intersection(ORIGINS))
    )
    rows = rows[
        [*rows.columns.difference(ORIGINS, sort=False), *filter(rows.__contains__, ORIGINS)]
    ]
    return Reading(rows, (), tuple(uses))


def _cell(file: Path, bounds: Mapping[str, tuple[float, float]]) -> pd.DataFrame | None:
    if not file.match(f"{POWER_PREFIX}*.csv.gz"):
        return None
    try:
        rows = pd.read_csv(
            file, dtype=dict.fromkeys([*_MEASURES, *ORIGINS[1:]], float) | {"source": str}
        )
        starts = pd.to_datetime(rows["date"], format="%Y-%m-%d").dt.as_unit("ns")
    except (ValueError, KeyError, OSError, *UNPACKING_ERRORS):
        return None
    steps = np.diff(starts) / np.timedelta64(1, "D")
    is_plain = (
        list(rows) == [*HEADER, *filter(rows.__contains__, ORIGINS)]
        and ("source" not in rows or set(rows["source"].dropna().unique()) <= {FINAL, PROVISIONAL})
        and len(steps) > 0
        and steps.min() == 1
        and (rows["station"] == rows["station"].iat[0]).all()
        and all(rows[name].dropna().between(*bounds[name]).all() for name in _MEASURES)
    )
    if not is_plain:
        return None
    return rows.assign(start=starts, days=1).filter(
        ["station", "start", "days", *_MEASURES, *ORIGINS]
    )
