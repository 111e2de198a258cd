"""`rsloss read`: files as the readers understand them."""

import glob
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from rsloss import imagery, sources
from rsloss.app.outputs.spreadsheets import csv_text
from rsloss.app.study.sections import ImagerySection
from rsloss.errors import InputError
from rsloss.notices import Notice


def preview(
    kind: str,
    patterns: Sequence[str],
    *,
    crop: str,
    municipalities: Path | None,
    state: str | None,
    layout: sources.Layout,
    sensor: ImagerySection,
) -> tuple[str, Sequence[Notice]]:
    """Tidy CSV, and the reader's notices."""
    # Windows shells pass globs on unexpanded.
    names = [sorted(glob.glob(pattern)) or [pattern] for pattern in patterns]  # noqa: PTH207
    given = [Path(name) for matches in names for name in matches]
    paths = [
        file for path in given for file in (sorted(path.iterdir()) if path.is_dir() else [path])
    ]
    if not paths:
        raise InputError(f"{given[0]} is an empty folder. Check the path.")
    if absent := [path for path in paths if not path.is_file()]:
        raise InputError(f"{absent[0]}: no such file. Check the path.")
    places = sources.read_municipalities(municipalities).table if municipalities else None
    if kind == "ndvi" and any(map(imagery.is_raster, paths)):
        return _rasters(paths, places, sensor)
    options: dict[str, Any] = {"places": places, "state": state, "layout": layout}
    match kind:
        case "yields":
            reading = sources.read_yields(paths, crop=crop, **options)
        case "exposure":
            reading = sources.read_exposure(paths, crop=crop, partial=True, **options)
            if reading.table["sum_insured"].isna().all():
                unpriced = Notice("There is no sum insured here, so this is no book by itself.")
                reading = replace(reading, notices=(*reading.notices, unpriced))
        case "ndvi":
            reading = sources.read_ndvi_table(paths, **options)
        case "weather":
            reading = sources.read_weather(paths, **options)
        case _:
            reading = _prices_or_exchange_rates(paths, crop, layout)
    return csv_text(pd.DataFrame(reading.table)), reading.notices


def _rasters(
    paths: list[Path], places: Any, sensor: ImagerySection
) -> tuple[str, Sequence[Notice]]:
    dates = [path for path in paths if not imagery.is_raster(path)]
    rasters = [path for path in paths if path not in dates]
    archive = imagery.open_archive(
        rasters, dates=dates[0] if len(dates) == 1 else None, **sensor.description
    )
    table = archive.describe() if places is None else imagery.municipal_means(archive, places)
    if table.empty:
        raise InputError(
            f"{rasters[0]} touches none of the municipalities. Check --municipalities."
        )
    return csv_text(table), archive.notices


def _prices_or_exchange_rates(paths: list[Path], crop: str, layout: sources.Layout) -> Any:
    try:
        return sources.read_prices(paths, crop=crop, layout=layout)
    except InputError as as_prices:
        try:
            return sources.read_exchange_rates(paths, layout=layout)
        except InputError as as_rates:
            raise InputError(f"{as_prices}\nRead as exchange rates: {as_rates}") from as_rates
