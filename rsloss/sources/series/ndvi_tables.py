"""Tables that go with imagery: municipal NDVI, labelled samples, and the dates of bands."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import shapely

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.places.gazetteer import Gazetteer, locate
from rsloss.sources.reading import (
    Part,
    Reading,
    columns_of,
    combine,
    first_fit,
    notices_of,
    placed,
    read_tables,
    recognised,
    with_rows,
)
from rsloss.sources.tables.body import bare_list
from rsloss.sources.tables.descriptions import (
    VALUE,
    VARIABLE,
    descriptions,
    read_described,
    without_other_variables,
)
from rsloss.sources.tables.headers import (
    DATE,
    NAMED_PLACE,
    NAMES_A_PLACE,
    POSITION,
    SEASON,
    Format,
    check_layout,
    find_header,
)
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.periods import is_aside, quoted, split_date
from rsloss.sources.tables.quantities import shapes
from rsloss.sources.tables.sheets import Sheet, read_sheets
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import fold, header_key
from rsloss.sources.tables.wide import read_wide, split_place
from rsloss.speech import tr

_STATISTIC = "(mean|media|medio|median|mediana|avg)"
_NDVI = {
    "ndvi": (
        "ndvi",
        "(mean|media)?(250m16days)?ndvi(mean|medio|media|soja|soy)?",
        f"{_STATISTIC}?ndvi{_STATISTIC}?",
        "mean|media",
        "median|mediana",
    )
}
_WHEN = {"date": (*DATE["date"], "(system)?timestart|millis|timestamp", "imageid", "systemindex")}
_MEANS = Format(
    {**NAMED_PLACE, **_WHEN, **VARIABLE, "ndvi": (*_NDVI["ndvi"], *VALUE["value"])},
    needs=[NAMES_A_PLACE, ["date"], ["ndvi"]],
)
_DATES_ACROSS = Format({**NAMED_PLACE, **VARIABLE}, needs=[NAMES_A_PLACE])
_PLACES_ACROSS = Format({**_WHEN, **VARIABLE}, needs=[["date"]])
_OTHER_BAND = re.compile(
    r"\b(evi2?|savi|nd[wmr][ie]|lai|fpar|lst|\w*qa|quality|reliability|dayofyear|doy|refl|nir|red"
    r"|\w*zenith|\w*azimuth|count|std\w*|desvio|sum|min|max|anomal\w+|precip\w*|chuva|rain\w*)\b"
)
_SAMPLES = Format(
    {
        **POSITION,
        **DATE,
        **SEASON,
        **_NDVI,
        "sample_id": ("sampleid|sample|amostra|idamostra", "id"),
        "label": ("label|rotulo|classe|class", "issoy|cultura|crop|uso|cobertura"),
    },
    needs=[["lon", "geometry"], ["label"]],
)
_BAND_DATES = Format({"date": (*DATE["date"], "dates|datas|timeline|x")}, needs=[["date"]])
_SOY_WORD = r"\b(soja|soya?|soybeans?)\b"
_MODIS_SCALE = 10_000
# No farmland stays under 0.1 all season, so a table that does is on another scale.
_LEAST_PEAK = 0.1
# Series whose gaps were filled by a curve can pass 1 a little.
_OVERSHOOT = 1.2
_FILL_VALUES = (-3000, -9999, -0.3)


def read_ndvi_table(
    paths: Paths,
    *,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """Mean NDVI by municipality and composite: `ibge_code`, `municipality`, `date`, `ndvi`.

    A mean of zero or less is taken as missing, with a notice.
    """
    sheets = read_sheets(paths, kind="ndvi", layout=layout)
    check_layout(sheets[0], _MEANS)
    gazetteer = Gazetteer(places, state)
    tables = with_rows(list(recognised(sheets, _means_table, _MEANS)))
    of_ndvi = [table for table in map(_ndvi_rows, tables) if len(table)]
    if not of_ndvi:
        held = (text for t in tables for text in (*descriptions(t), *_titles(t)) if _is_other(text))
        raise InputError(
            tr(
                "{name} holds {held}, not NDVI. Export the NDVI band.",
                name=tables[0].name,
                held=quoted(held),
            )
        )
    parts = [
        Part(table, placed(locate(table, gazetteer).assign(date=_dates(table), ndvi=_means(table))))
        for table in of_ndvi
    ]
    return combine(parts, ["ibge_code", "date"])


def _means_table(sheet: Sheet) -> Table | None:
    table = read_described(sheet, _MEANS, _names_a_band)
    read = partial(read_wide, sheet, value="ndvi", describes=_names_a_band)
    if table is None:
        table = read(_DATES_ACROSS, across="date", split=split_date)
    if table is not None or (header := find_header(sheet, _PLACES_ACROSS)) is None:
        return table
    known = [pattern for name in (*NAMED_PLACE, "ndvi") for pattern in _MEANS.fields[name]]
    keys = map(header_key, header.cells)
    if any(re.fullmatch("|".join(known), key) or _names_a_band(key) for key in keys):
        return None
    return read(_PLACES_ACROSS, across="municipality", split=split_place)


def _is_other(text: str) -> bool:
    return bool(_OTHER_BAND.search(fold(text)))


def _names_a_band(text: str) -> bool:
    return "ndvi" in fold(text) or _is_other(text)


def _titles(table: Table) -> list[str]:
    return [table.sheet.tab or "", *table.titles]


def _ndvi_rows(table: Table) -> Table:
    """The rows that no header, variable or title gives to another band."""
    is_other = each_distinct(descriptions(table), _is_other, bool)
    is_other |= each_distinct(table.text("variable"), lambda t: t and "ndvi" not in fold(t), bool)
    is_named = each_distinct(descriptions(table), lambda text: "ndvi" in fold(text), bool)
    titles = " ".join(_titles(table))
    if "ndvi" not in f"{table.key('ndvi')} {fold(titles)}" and _is_other(titles):
        is_other |= ~is_named
    # Where some dates name the band, the others that name something are of another one.
    if is_named.any():
        is_other |= ~is_named & ~each_distinct(table.text("heading"), is_aside, bool)
    return without_other_variables(table, is_other)


def _dates(table: Table) -> np.ndarray:
    """Earth Engine's index holds the image's date among the numbers of its features."""
    if table.key("date") not in ("systemindex", "imageid"):
        return table.dates("date")
    found = each_distinct(table.text("date"), lambda text: (split_date(text) or [""])[0])
    table.refuse(found == "", "date", tr('holds no date. Export a "date" column too.'))
    return replace(table, cells={**table.cells, "date": found}, whole=None).dates("date")


def _means(table: Table) -> np.ndarray:
    """No crop averages zero. That is how an empty mean is exported, and would read as a loss."""
    values = _ndvi(table)
    if count := int((values <= 0).sum()):
        table.notices.append(
            Notice(
                "{file}: {count:,} NDVI {count:mean is|means are} zero or less, and "
                "{count:was|were} taken as missing.",
                {"file": table.title, "count": count},
            )
        )
    return np.where(values > 0, values, np.nan)


def _ndvi(table: Table, *, most: float = 1.0) -> np.ndarray:
    """NDVI from -1 to 1, whether stored so or as MODIS's integers."""
    values = table.numbers("ndvi", within=(-np.inf, np.inf), typical=(300, _MODIS_SCALE))
    values[np.isin(values, _FILL_VALUES)] = np.nan
    layout, positive = table.sheet.layout, values[values > 0]
    if layout.scale or layout.offset:
        scaled = np.round(values * (layout.scale or 1) + (layout.offset or 0), 12)
        values = np.where(values == 0, 0, scaled)
    elif (
        len(positive) and np.median(positive) > 300 and positive.max() > _LEAST_PEAK * _MODIS_SCALE
    ):
        table.refuse(
            (values > 0) & (values < 1), "ndvi", tr("is not scaled like the rest. Correct it.")
        )
        values = values / _MODIS_SCALE
        table.notices.append(Notice("{file}: NDVI was divided by 10,000.", {"file": table.title}))
    elif len(positive) and (np.median(positive) > most or positive.max() < _LEAST_PEAK / 10):
        table.refuse(
            values == positive.max(),
            "ndvi",
            tr(
                "is not an NDVI from -1 to 1, nor one times 10,000. Set {setting} to "
                "what makes it one, such as 0.001 for thousandths or 10000 if it was "
                "scaled twice, and {setting2} to what is then added.",
                setting=table.setting("scale"),
                setting2=table.setting("offset"),
            ),
        )
    table.refuse(
        np.abs(values) > most, "ndvi", tr("is not an NDVI from -1 to 1. Correct it or its scale.")
    )
    return values


def read_soy_samples(paths: Paths, *, layout: Layout | None = None) -> Reading:
    """Labelled points: `sample_id`, `lon`, `lat`, `label` and `is_soy`.

    Samples with their own series have a row for each `date` and its `ndvi`; others may have a
    `season`. A label is soy when it holds the word, as "Soy_Corn" does, or is 1, true or yes.
    """
    tables = read_tables(paths, _SAMPLES, kind="soy_samples", layout=layout)
    frames = [_samples(table) for table in tables]
    rows = pd.concat(frames, keys=range(len(frames)), names=["file", None]).reset_index("file")
    identity = [
        "file",
        "sample_id",
        "lon",
        "lat",
        "label",
        *(["season"] if "season" in rows else []),
    ]
    numbers = rows.groupby(identity, sort=False, dropna=False).ngroup() + 1
    given = pd.to_numeric(rows["sample_id"], errors="coerce")
    keeps_ids = given.notna().all() and given.nunique() == numbers.max() and (given % 1 == 0).all()
    rows = rows.assign(sample_id=(given if keeps_ids else numbers).astype(np.int64))
    if "ndvi" in rows and rows.duplicated(["sample_id", "date"]).any():
        raise InputError(
            tr(
                "{name}: a sample has a date twice. Give each its own sample_id.",
                name=tables[0].name,
            )
        )
    return Reading(
        rows.drop(columns="file").reset_index(drop=True),
        tuple(notices_of(tables)),
        columns_of(tables),
    )


def _samples(table: Table) -> pd.DataFrame:
    points = shapely.point_on_surface(shapes(table))
    if (lacking := shapely.is_missing(points)).any():
        raise InputError(
            tr(
                "{table} has no position. Give it one or remove it.",
                table=table.place(lacking.argmax()),
            )
        )
    labels = table.text("label")
    table.refuse(labels == "", "label", tr("is no label. Fill it in or remove the row."))
    frame = pd.DataFrame(
        {
            "sample_id": table.text("sample_id"),
            "lon": shapely.get_x(points),
            "lat": shapely.get_y(points),
            "label": labels,
            "is_soy": each_distinct(labels, _is_soy, bool),
        }
    )
    if "date" in table and "ndvi" in table:
        return frame.assign(date=table.dates("date"), ndvi=_ndvi(table, most=_OVERSHOOT))
    return frame.assign(season=table.seasons()) if "season" in table else frame


def _is_soy(label: str) -> bool:
    words = fold(label)
    # "Not soy" and "soy: no" deny it; "soy no-till" does not.
    if re.search(rf"\b(nao|non|not|no|sem)\b($|.*{_SOY_WORD})", words):
        return False
    return bool(re.search(rf"{_SOY_WORD}|^(1|true|yes|sim|verdadeiro)$", words))


def read_band_dates(path: Paths, *, layout: Layout | None = None) -> Reading:
    """The `date` of each band of a stack, in the file's order. The header is optional."""
    sheet = read_sheets(path, kind="dates", layout=layout)[0]
    table = first_fit(sheet, _BAND_DATES)
    (table,) = with_rows([bare_list(sheet, "date") if table is None else table])
    dates = pd.Series(table.dates("date"))
    table.refuse(dates.duplicated(), "date", tr("is listed twice. Give each band its own date."))
    return Reading(pd.DataFrame({"date": dates}), tuple(table.notices), columns_of([table]))
