"""Policy files of the federal premium subsidy programme (PSR).

Only the columns named here are kept. The policyholder's name and document are not among them.
"""

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.sources.crops import crop_named
from rsloss.sources.places.gazetteer import Gazetteer, locate
from rsloss.sources.tables.headers import Format
from rsloss.sources.tables.numerals import parse_number
from rsloss.sources.tables.quantities import MAX_YIELD_KG_HA
from rsloss.sources.tables.table import Table, each_distinct

_HEADERS = {
    "ibge_code": "cdgeocmu",
    "municipality": "nmmunicipiopropriedade",
    "state": "sgufpropriedade",
    "crop": "nmculturaglobal",
    "policy_id": "nrapolice",
    "proposal": "idproposta",
    "proposed": "dtproposta",
    "cover_start": "dtiniciovigencia",
    "cover_end": "dtfimvigencia",
    "area_ha": "nrareatotal",
    "expected_kg_ha": "nrprodutividadeestimada",
    "guaranteed_kg_ha": "nrprodutividadesegurada",
    "coverage": "niveldecobertura",
    "sum_insured": "vllimitegarantia",
    "premium": "vlpremioliquido",
    "indemnity": "valorindeniza.*",
    "lat": "nrdecimallatitude",
    "lat_side": "latitude",
    "lat_degrees": "nrgraulat",
    "lat_minutes": "nrminlat",
    "lat_seconds": "nrseglat",
    "lon": "nrdecimallongitude",
    "lon_degrees": "nrgraulong",
    "lon_minutes": "nrminlong",
    "lon_seconds": "nrseglong",
}
PSR = Format(
    {name: (header,) for name, header in _HEADERS.items()},
    needs=[["crop"], ["sum_insured"], ["proposed"], ["ibge_code", "municipality"]],
)
_BRAZIL = {"lon": (-74.1, -28.8), "lat": (-33.9, 5.4)}


def with_named_crops(table: Table) -> Table:
    """The policies that name a crop. Nobody can mend a public file's few that do not."""
    is_named = table.text("crop") != ""
    if not is_named.all():
        table.notices.append(
            Notice(
                "{file}: {count:,} {count:policy names|policies name} no crop and {count:is|are} "
                "left out.",
                {"file": table.title, "count": int((~is_named).sum())},
            )
        )
    return table.where(is_named)


def read_psr(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    """A row for each policy. A detail that cannot be right is left empty, with a notice."""
    frame = locate(table, gazetteer, lenient=True).assign(
        sum_insured=table.numbers("sum_insured"),
        season=_seasons(table),
        policy_id=table.text("policy_id"),
        area_ha=table.numbers("area_ha"),
        coverage=_likely(table, "coverage", _coverage(table), (0.1, 1)),
        premium=table.numbers("premium"),
        indemnity=np.nan_to_num(table.numbers("indemnity")) if "indemnity" in table else np.nan,
    )
    for name in ("expected_kg_ha", "guaranteed_kg_ha"):
        values = table.numbers(name, typical=(100, MAX_YIELD_KG_HA))
        frame[name] = _likely(table, name, values, (300, MAX_YIELD_KG_HA))
    lon, lat = (_likely(table, axis, _degrees(table, axis), _BRAZIL[axis]) for axis in _BRAZIL)
    frame["lon"], frame["lat"] = np.where(np.isnan(lon + lat), np.nan, [lon, lat])
    if blank := int(frame["sum_insured"].isna().sum()):
        table.notices.append(
            Notice(
                "{file}: {count:,} {count:policy has|policies have} no sum insured and "
                "{count:is|are} left out.",
                {"file": table.title, "count": blank},
                serious=True,
            )
        )
    return frame[frame["sum_insured"].notna()]


def _coverage(table: Table) -> np.ndarray:
    """Files give guaranteed over expected yield, such as 0.650001174, or a percentage."""
    values = table.numbers("coverage", typical=(0, 100))
    return np.round(np.where(values > 1.001, values / 100, values), 3)


def _likely(table: Table, name: str, values: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    is_likely = (values >= bounds[0]) & (values <= bounds[1])
    if count := int((~is_likely & (np.abs(values) > 0)).sum()):
        table.notices.append(
            Notice(
                '{file}: {count:,} {count:value|values} of "{column}" cannot be right and '
                "{count:was|were} left empty.",
                {"file": table.title, "count": count, "column": table.headers.get(name, name)},
            )
        )
    return np.where(is_likely, values, np.nan)


def _degrees(table: Table, axis: str) -> np.ndarray:
    """Decimal degrees, or else degrees, minutes and seconds, of which a zero is left empty."""
    degrees, minutes, seconds = (
        _angle(table, f"{axis}_{part}") for part in ("degrees", "minutes", "seconds")
    )
    angle = (
        np.nan_to_num(np.abs(degrees)) + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    )
    is_north = (axis == "lat") & np.isin(table.text("lat_side"), ["N", "n"])
    angle = np.where((minutes > 60) | (seconds > 60), np.inf, np.where(is_north, angle, -angle))
    decimal = _angle(table, axis)
    return np.where(np.abs(decimal) > 0, decimal, angle)


def _angle(table: Table, name: str) -> np.ndarray:
    """Angles have no thousands, so either mark is a decimal one. Text becomes infinity."""

    def parse(text: str) -> float:
        value = parse_number(text.replace(",", "."), ".")
        return np.inf if value is None else value

    return each_distinct(table.text(name), parse, float)


def _seasons(table: Table) -> np.ndarray:
    """The harvest that each policy covers.

    The middle of the cover period shows it. Older files hold one placeholder date for both ends,
    and there the date of the proposal does.
    """
    proposed, start, end = (
        pd.DatetimeIndex(
            table.dates(name, usual="day_first", required=False)
            if name in table
            else [pd.NaT] * len(table)
        )
        for name in ("proposed", "cover_start", "cover_end")
    )
    is_second = each_distinct(table.text("crop"), lambda c: crop_named(c) == "maize_second", bool)
    middle = start + (end - start) / 2
    by_cover = middle.year + (middle.month >= np.where(is_second, 10, 7))
    by_proposal = proposed.year + (proposed.month >= np.where(is_second, 8, 3))
    has_period = ((end - start).days >= 30) & ((end - start).days <= 400)
    seasons = np.where(has_period, by_cover, by_proposal).astype(float)
    table.refuse(np.isnan(seasons), "proposed", "is not a date. Write it as 28/02/2022.")
    return seasons.astype(np.int64)
