"""The soy map checked against official planted area."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsloss.notices import Notice

LARGE_RATIO = 1.5
LARGE_GAP_HA = 1000
_LEAST_COVER = 0.8


@dataclass(frozen=True)
class PlantedArea:
    """`table` has ibge_code, municipality, mapped_ha, planted_ha, ratio and large_gap."""

    table: pd.DataFrame
    notices: tuple[Notice, ...]

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, max_rows=20, float_format="{:.2f}".format)


def compare_planted_area(zones: pd.DataFrame, planted_ha: pd.Series) -> PlantedArea:
    """Mapped against planted area (by ibge_code), in municipalities that are mostly mapped.

    A gap is large if one area is over 1.5 times the other and they differ by over 1,000 ha.

    >>> zones = pd.DataFrame({"ibge_code": [1], "municipality": ["A"], "area_ha": [9000.0]})
    >>> zones = zones.assign(covered_ha=9000.0, soy_ha=2000.0)
    >>> compare_planted_area(zones, pd.Series({1: 5000.0})).table["large_gap"].tolist()
    [True]
    """
    table = zones[["ibge_code", "municipality"]].assign(
        mapped_ha=zones["soy_ha"], planted_ha=zones["ibge_code"].map(planted_ha).astype(float)
    )
    comparable = zones["covered_ha"] >= _LEAST_COVER * zones["area_ha"]
    table = table[comparable & table["planted_ha"].notna()].reset_index(drop=True)
    mapped, planted = table["mapped_ha"], table["planted_ha"]
    smaller, larger = np.minimum(mapped, planted), np.maximum(mapped, planted)
    large = (larger > LARGE_RATIO * smaller) & (larger - smaller > LARGE_GAP_HA)
    table = table.assign(ratio=mapped / planted.where(planted > 0), large_gap=large)
    if not large.any():
        return PlantedArea(table, ())
    worst = table.loc[(larger - smaller)[large].idxmax()]
    notice = Notice(
        "Mapped soy is far from the official planted area in {count} of {total} "
        "{total:municipality|municipalities}, most of all in {name}: {mapped_ha:,.0f} ha against "
        "{planted_ha:,.0f} ha.",
        {
            "count": int(large.sum()),
            "total": len(table),
            "name": worst["municipality"],
            "mapped_ha": float(worst["mapped_ha"]),
            "planted_ha": float(worst["planted_ha"]),
        },
        serious=bool(larger[large].sum() > larger.sum() / 4),
    )
    return PlantedArea(table, (notice,))
