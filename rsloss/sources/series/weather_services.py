"""The files of NASA POWER and Open-Meteo, and tables with a column for each month, made long."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain
from typing import Any

import numpy as np

from rsloss.errors import InputError
from rsloss.notices import phrase
from rsloss.sources.series.power_days import models
from rsloss.sources.tables.records import Row, record_rows
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.table import Table
from rsloss.sources.tables.typed_values import cell_text, header_key
from rsloss.speech import tr

_MONTH_NAMES = (
    "jan(eiro|uary)? fe(v|vereiro|b|bruary) mar(co|ch)? a(br|pr)(il)? ma(i|io|y) jun(ho|e)? "
    "jul(ho|y)? a(go|gosto|ug|ugust) se(t|tembro|p|ptember) o(ut|utubro|ct|ctober) "
    "nov(embro|ember)? de(z|zembro|c|cember)"
)
MONTH_COLUMNS = {f"month{n:02d}": (name,) for n, name in enumerate(_MONTH_NAMES.split(), start=1)}


def service_rows(document: Any) -> list[Row] | None:
    """The rows of a reply from either service, or None for any other JSON."""
    for read in (_power_rows, _open_meteo_rows):
        try:
            return read(document)
        except (AttributeError, LookupError, TypeError, ValueError):
            continue
    return None


def _power_rows(reply: dict[str, Any]) -> list[Row]:
    """Periods are YYYYMM, YYYYMMDD or YYYYMMDDHH. Month 13 is the whole year."""
    header, units = reply.get("header", {}), reply.get("parameters", {})
    named = models(header.get("sources", ()))
    source = {"source": named.pop()} if len(named) == 1 else {}
    records: dict[tuple[float, float, str], dict[str, Any]] = {}
    for feature in reply.get("features", [reply]):
        lon, lat, *_ = feature["geometry"]["coordinates"]
        for name, values in feature["properties"]["parameter"].items():
            unit = units.get(name, {}).get("units") or "mm/day" * name.startswith("PRECTOT")
            for period, value in values.items():
                if period[4:] != "13":
                    when = f"{period[:8]} {period[8:]}:00" if period[8:] else period
                    place = {"lon": lon, "lat": lat, "date": when, **source}
                    record = records.setdefault((lon, lat, period), place)
                    is_missing = value == header.get("fill_value")
                    record[f"{name} ({unit})" if unit else name] = None if is_missing else value
    is_monthly = len(next(iter(records))[2]) == 6
    return [[f"NASA/POWER {'Monthly' * is_monthly}"], *record_rows(list(records.values()))]


def _open_meteo_rows(reply: Any) -> list[Row] | None:
    records = []
    for place in reply if isinstance(reply, list) else [reply]:
        step = "daily" if re.search("precip|rain", " ".join(place.get("daily", ()))) else "hourly"
        units, series = place.get(f"{step}_units", {}), dict(place[step])
        times = [_local(time, place.get("utc_offset_seconds", 0)) for time in series.pop("time")]
        names = ["time", *(f"{name} ({units[name]})" if name in units else name for name in series)]
        position = {name: place[name] for name in ("longitude", "latitude")}
        for row in zip(times, *series.values(), strict=True):
            records.append(position | dict(zip(names, row, strict=True)))
    return record_rows(records) if records else None


def _local(time: Any, offset_s: Any) -> Any:
    """A time as it is written, or else seconds since 1970 on the place's own clock."""
    if not re.fullmatch(r"\d{9,10}", text := cell_text(time)):
        return time
    return datetime(1970, 1, 1) + timedelta(seconds=int(text) + int(cell_text(offset_s) or 0))


def with_open_meteo_places(sheet: Sheet) -> Sheet:
    """Open-Meteo's table of places, joined to its table of days, or failing that of hours."""
    if not any("utcoffsetseconds" in map(header_key, row) for row in sheet.head[:10]):
        return sheet
    blocks = list(_blocks(sheet))
    with_rain = [b for b in blocks[1:] if "time" in b[0] and re.search("precip|rain", str(b[0]))]
    if not with_rain or not {"latitude", "longitude"} <= set(blocks[0][0]):
        return sheet
    names, *rows = max(with_rain, key=lambda block: "sum" in str(block[0]))
    listed = (dict(zip(blocks[0][0], row, strict=False)) for row in blocks[0][1:])
    places = {cell_text(place.get("location_id", "")): place for place in listed}
    records = []
    for row in rows:
        record = dict(zip(names, chain(row, [""] * len(names)), strict=False))
        if (place := places.get(cell_text(record.pop("location_id", "")))) is None:
            raise InputError(
                tr(
                    "{name} has rows of a location_id that it does not list. Download it again.",
                    name=sheet.name,
                )
            )
        record["time"] = _local(record["time"], place.get("utc_offset_seconds", 0))
        records.append({name: place.get(name) for name in ("longitude", "latitude")} | record)
    return replace(sheet, rows=record_rows(records).__iter__, counted_as=phrase("record"))


def _blocks(sheet: Sheet) -> Iterator[list[Row]]:
    """Each header, in lower case, with the rows under it."""
    block: list[Row] = []
    for row in sheet.rows():
        texts = [cell_text(cell).lower() for cell in row]
        if not {"time", "latitude", "current_weather_time"}.isdisjoint(texts):
            if block:
                yield block
            block = [[text.replace(" ", "_") for text in texts]]
        elif block and sum(map(bool, texts)) > 1:
            block.append(row)
    yield block


def by_month(table: Table) -> Table:
    """A row for each month of each row, whose figure is its `value`."""
    count, months = len(MONTH_COLUMNS), list(MONTH_COLUMNS)
    cells = {name: np.repeat(c, count) for name, c in table.cells.items() if name not in months}
    cells["month"] = np.tile(np.arange(1, 13).astype(str).astype(object), len(table))
    cells["value"] = np.column_stack([table.cells[name] for name in months]).ravel()
    if "variable" not in cells:
        cells["rain_mm"] = cells.pop("value")
    long = replace(
        table,
        cells=cells,
        headers={"value": "", **table.headers} if "value" in cells else table.headers,
        rows=np.repeat(table.rows, count),
        across=np.tile([table.headers[name] for name in months], len(table)),
        whole=None,
    )
    # POWER gives a month's rain both as a mean and as a sum, and the mean is rounded more.
    names = long.text("variable")
    is_kept = (names != "PRECTOTCORR") | ("PRECTOTCORR_SUM" not in names)
    return replace(long.where(is_kept), whole=None)
