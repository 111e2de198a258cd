"""Policy files of the federal premium subsidy programme (PSR).

Only the columns named here are kept. The policyholder's name and document are not among them.
"""

import numpy as np
import pandas as pd

from rsloss.notices import Notice
from rsloss.sources.book.doubtful_cells import emptied
from rsloss.sources.book.field_positions import angles
from rsloss.sources.book.policy_terms import read_terms
from rsloss.sources.crops import row_of
from rsloss.sources.places.gazetteer import Gazetteer, locate
from rsloss.sources.tables.headers import Format
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.speech import tr

_HEADERS = {
    "ibge_code": "cdgeocmu",
    "municipality": "nmmunicipiopropriedade",
    "state": "sgufpropriedade",
    "crop": "nmculturaglobal",
    "product": "nmclassifproduto",
    "policy_id": "nrapolice",
    "insurer": "nmrazaosocial",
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
# No crop is in the field for longer, so a longer cover is a nominal one.
_LONGEST_CROP_DAYS = 240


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
    sum_insured = table.numbers("sum_insured")
    proposed, start, end = (_dates(table, n) for n in ("proposed", "cover_start", "cover_end"))
    frame = locate(table, gazetteer, lenient=True).assign(
        sum_insured=sum_insured,
        season=_seasons(table, proposed, start, end),
        # Older files hold one placeholder date for both ends.
        cover_start=start.where(end > start),
        cover_end=end.where(end > start),
        policy_id=table.text("policy_id"),
        **read_terms(table, sum_insured, None),
    )
    frame["indemnity"] = frame["indemnity"].fillna(0) if "indemnity" in table else np.nan
    if "coverage" in table:
        # Files give guaranteed over expected yield, such as 0.650001174.
        frame["coverage"] = frame["coverage"].round(3)
    lon, lat = (_in_brazil(table, axis) for axis in _BRAZIL)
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


def _in_brazil(table: Table, axis: str) -> np.ndarray:
    degrees, (low, high) = _degrees(table, axis), _BRAZIL[axis]
    degrees[degrees == 0] = np.nan
    return emptied(table, axis, degrees, (degrees >= low) & (degrees <= high))


def _degrees(table: Table, axis: str) -> np.ndarray:
    """Decimal degrees, or else degrees, minutes and seconds, of which a zero is left empty."""
    degrees, minutes, seconds = (
        angles(table, f"{axis}_{part}") for part in ("degrees", "minutes", "seconds")
    )
    angle = (
        np.nan_to_num(np.abs(degrees)) + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    )
    is_north = (axis == "lat") & np.isin(table.text("lat_side"), ["N", "n"])
    angle = np.where((minutes > 60) | (seconds > 60), np.inf, np.where(is_north, angle, -angle))
    decimal = angles(table, axis)
    return np.where(np.abs(decimal) > 0, decimal, angle)


def _turning_months(table: Table, which: int) -> np.ndarray:
    return each_distinct(table.text("crop"), lambda name: row_of(name).next_season_from[which], int)


def _dates(table: Table, name: str) -> pd.DatetimeIndex:
    if name not in table:
        return pd.DatetimeIndex(np.full(len(table), np.datetime64("NaT", "ns")))
    return pd.DatetimeIndex(table.dates(name, usual="day_first", required=False))


def _seasons(
    table: Table, proposed: pd.DatetimeIndex, start: pd.DatetimeIndex, end: pd.DatetimeIndex
) -> np.ndarray:
    """The harvest that each policy covers.

    The middle of the cover period shows it, or the start of a nominal cover such as 365 days.
    Where both ends are a placeholder, the proposal's date does.
    """
    by_cover, by_proposal, by_start = (
        day.year + (day.month >= _turning_months(table, which))
        for which, day in enumerate((start + (end - start) / 2, proposed, start))
    )
    days = (end - start).days
    seasons = np.select(
        [(days >= 30) & (days <= _LONGEST_CROP_DAYS), (days > _LONGEST_CROP_DAYS) & (days <= 400)],
        [by_cover, by_start],
        by_proposal,
    ).astype(float)
    table.refuse(np.isnan(seasons), "proposed", tr("is not a date. Write it as 28/02/2022."))
    return seasons.astype(np.int64)
