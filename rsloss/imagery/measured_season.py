"""A measured season as tables, and what the user should know of its quality."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rsloss.imagery.calendar import Period, days_since
from rsloss.imagery.polygons import Places
from rsloss.imagery.soy_map import MapChoice
from rsloss.imagery.totals import Totals, clear_means, ratio
from rsloss.notices import Notice
from rsloss.sources import season_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOW_COVER = 0.8
_LOW_CLEAR_SHARE = 0.6
_NAMES_SHOWN = 5


@dataclass(frozen=True)
class SeasonImagery:
    """What the imagery says of one season.

    - `series`: ibge_code, municipality, date, ndvi, clear_share, ndvi_when_new, ndvi_filled.
    - `zones`: ibge_code, municipality, area_ha, covered_ha, soy_ha, valid_soy_ha, biomass,
      clear_share.
    - `histogram`: ibge_code, biomass, area_ha.
    - `fields`: row, ibge_code, biomass, area_ha.

    `window` is the period integrated, `dates` and `missing` are composites' first days, and
    `last_date` is the last day of the newest composite used. `stand_ins` are those of the
    `notices` that tell of gaps which another season or sensor had to fill.
    """

    season: int
    window: Period
    soy_map: MapChoice
    period_days: int
    dates: tuple[date, ...]
    missing: tuple[date, ...]
    last_date: date
    clear_share: float
    series: pd.DataFrame
    zones: pd.DataFrame
    histogram: pd.DataFrame
    fields: pd.DataFrame | None
    notices: tuple[Notice, ...] = ()
    stand_ins: tuple[Notice, ...] = ()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each municipality's NDVI over soy, with the window shaded."""
        import matplotlib.pyplot as plt

        ax = ax or plt.gca()
        curves = self.series.pivot(index="date", columns="ibge_code", values="ndvi_filled")
        ax.fill_betweenx([0, 1], *pd.to_datetime(list(self.window)), color="0.93")
        ax.plot(curves.index, curves.to_numpy(), color="tab:green", alpha=0.4, linewidth=1)
        ax.set(ylim=(0, 1), ylabel="NDVI over soy", title=f"Harvest {self.season}")
        return ax

    def _repr_html_(self) -> str:
        return self.zones.to_html(index=False, max_rows=20, float_format="{:.2f}".format)


def zone_table(
    totals: Totals, places: Places, pixel_ha: np.ndarray, clear: np.ndarray
) -> pd.DataFrame:
    covered, soy, _ = totals.areas.T
    valid, total = totals.biomass_sums.T
    return places.table.assign(
        covered_ha=covered * pixel_ha,
        soy_ha=soy * pixel_ha,
        valid_soy_ha=valid * pixel_ha,
        biomass=ratio(total, valid),
        clear_share=clear,
    )[covered > 0].reset_index(drop=True)


def clear_shares(totals: Totals, present: np.ndarray) -> np.ndarray:
    """The clear share of soy by municipality and date; none of a missing composite is clear."""
    clear = np.zeros(totals.curves.shape)
    clear[:, present] = totals.date_sums[..., 0]
    return np.minimum(ratio(clear, totals.areas[:, 2:]), 1)


def series_table(
    totals: Totals, places: Places, timeline: Sequence[date], present: np.ndarray
) -> pd.DataFrame:
    soy = totals.areas[:, 2]
    final = clear_means(totals.date_sums[..., :2], soy, present)
    when_new = clear_means(totals.date_sums[..., 2:], soy, present)
    has_soy = soy > 0
    names = places.table.loc[has_soy, ["ibge_code", "municipality"]]
    return names.merge(pd.DataFrame({"date": pd.to_datetime(list(timeline))}), how="cross").assign(
        ndvi=final[has_soy].ravel(),
        clear_share=clear_shares(totals, present)[has_soy].ravel(),
        ndvi_when_new=when_new[has_soy].ravel(),
        ndvi_filled=totals.curves[has_soy].ravel(),
    )


def with_dates(series: pd.DataFrame, dates: Sequence[date]) -> pd.DataFrame:
    """With rows for the record's own dates where only another calendar has composites.

    Seasons are compared date by date, so Aqua's must meet Terra's. A spline keeps the peak, and
    a value counts as observed if those on both sides of it were.
    """
    if not dates or series.empty:
        return series
    from scipy.interpolate import CubicSpline

    wide = series.pivot(index="date", columns=["ibge_code", "municipality"])
    days, wanted = days_since(dates[0], wide.index), days_since(dates[0], dates)
    after = np.searchsorted(days, wanted)
    sides = {
        name: wide[name].to_numpy(float)[[after - 1, after]]
        for name in ("ndvi", "clear_share", "ndvi_when_new", "ndvi_filled")
    }
    curve = CubicSpline(days, wide["ndvi_filled"].fillna(0), bc_type="natural")(wanted)
    bend = curve - sides["ndvi_filled"].mean(axis=0)
    values = {
        name: (pair.mean(axis=0) + (0 if name == "clear_share" else bend)).T.ravel()
        for name, pair in sides.items()
    }
    names = wide["ndvi"].columns.to_frame(index=False)
    added = names.merge(pd.DataFrame({"date": pd.to_datetime(list(dates))}), how="cross")
    rows = pd.concat([series, added.assign(**values).astype(series.dtypes)])
    return rows.sort_values(["ibge_code", "date"], ignore_index=True)


def histogram_table(totals: Totals, places: Places, pixel_ha: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "ibge_code": places.table["ibge_code"].to_numpy()[totals.bin_zone],
            "biomass": totals.bin_biomass,
            "area_ha": totals.bin_area * pixel_ha[totals.bin_zone],
        }
    )


def field_table(totals: Totals, fields: Places) -> pd.DataFrame:
    area, total = totals.field_sums.T
    return fields.table.assign(biomass=ratio(total, area))[
        ["row", "ibge_code", "biomass", "area_ha"]
    ]


def quality_notices(result: SeasonImagery) -> Iterator[Notice]:
    """Gaps in time and in space, each kind once."""
    zones, season = result.zones, {"season": season_label(result.season)}
    if result.missing:
        yield Notice(
            "{count} {count:composite|composites} of {season} {count:is|are} missing ({dates}). "
            "NDVI is interpolated across {count:it|them}, so the results are less sure.",
            {"count": len(result.missing), "dates": some(result.missing), **season},
            serious=len(result.missing) > 1 or result.missing[-1] > result.dates[-1],
        )
    if result.clear_share < _LOW_CLEAR_SHARE:
        yield Notice(
            "Only {share:.0%} of the observations over soy in {season} are clear.",
            {"share": result.clear_share, **season},
            serious=True,
        )
    if len(partial := zones[zones["covered_ha"] < _LOW_COVER * zones["area_ha"]]):
        yield Notice(
            "In {season} the imagery maps less than {share:.0%} of {count} "
            "{count:municipality|municipalities} ({names}). {count:Its|Their} figures describe the "
            "mapped part.",
            {"share": _LOW_COVER, **named(partial), **season},
        )
    if len(unseen := zones[(zones["soy_ha"] > 0) & zones["biomass"].isna()]):
        yield Notice(
            "In {season} too little clear soy was seen to measure {count} "
            "{count:municipality|municipalities} ({names}).",
            {**named(unseen), **season},
            serious=bool(unseen["soy_ha"].sum() > (1 - _LOW_COVER) * zones["soy_ha"].sum()),
        )
    if result.fields is not None and (count := int(result.fields["biomass"].isna().sum())):
        yield Notice(
            "{count:,} of {total:,} insured {total:field|fields} {count:has|have} no clear soy "
            "pixel and {count:was|were} not measured.",
            {"count": count, "total": len(result.fields)},
        )


def named(zones: pd.DataFrame) -> dict[str, object]:
    return {"count": len(zones), "names": some(zones["municipality"].tolist())}


def some(items: Sequence[object]) -> str:
    return ", ".join(map(str, items[:_NAMES_SHOWN])) + (", …" if len(items) > _NAMES_SHOWN else "")
