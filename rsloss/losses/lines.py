"""One straight line from biomass to yield: fitted on the season itself, or given."""

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.losses.calibration import Calibration, Estimate
from rsloss.notices import Notice
from rsloss.speech import tr

POINT_COLUMNS = ["name", "season", "biomass", "yield_kg_ha"]
FEWEST_TO_FIT = 3


def given_line(biomass: pd.Series, *, intercept: float | None, slope: float | None) -> Estimate:
    """Apply the user's line. Nothing is known of its error."""
    if intercept is None or slope is None or not np.isfinite([intercept, slope]).all():
        raise InputError(
            tr(
                'losses.method = "given" needs losses.intercept (kg/ha) and losses.slope '
                "(kg/ha per NDVI-day). Set both to numbers."
            )
        )
    table = pd.DataFrame(
        {"location_kg_ha": intercept + slope * biomass, "scale_kg_ha": np.nan, "slope": slope}
    )
    notice = Notice(
        "The calibration line was given, not fitted to official yields, so the forecast has no "
        "interval and is only as good as that line.",
        serious=True,
    )
    points = pd.DataFrame(columns=POINT_COLUMNS)
    calibration = Calibration("municipality", points, float(intercept), float(slope))
    return Estimate(table, calibration, notices=(notice,))


def single_season_line(
    places: pd.DataFrame, yields: pd.DataFrame, *, season: int, by_region: bool
) -> Estimate:
    """Least squares of the season's official yield on biomass, by municipality or by region.

    `places`, by IBGE code, has `municipality`, `region`, `biomass` and `biomass_sd`. The fit's
    strength and its error are always measured on municipalities, where the line is used.
    """
    official = yields[yields["season"] == season].set_index("ibge_code")
    known = places.assign(yield_kg_ha=official["yield_kg_ha"].astype(float)).dropna(
        subset="yield_kg_ha"
    )
    notices: tuple[Notice, ...] = ()
    if by_region:
        points, notices = _region_points(known, official)
    else:
        points = known.rename(columns={"municipality": "name"})
    points = points.assign(season=season)[POINT_COLUMNS].reset_index(drop=True)
    _check_points(points, season, by_region)

    slope, intercept = np.polyfit(points["biomass"], points["yield_kg_ha"], 1)
    residual = known["yield_kg_ha"] - intercept - slope * known["biomass"]
    variance = (residual**2).sum() / (len(known) - 2)
    centred = places["biomass"] - points["biomass"].mean()
    leverage = 1 / len(points) + centred**2 / (points["biomass"].var(ddof=0) * len(points))
    table = pd.DataFrame(
        {
            "location_kg_ha": intercept + slope * places["biomass"],
            "scale_kg_ha": np.sqrt(variance * (1 + leverage) + (slope * places["biomass_sd"]) ** 2),
            "slope": slope,
        }
    )
    calibration = Calibration(
        "region" if by_region else "municipality",
        points,
        float(intercept),
        float(slope),
        r_squared=float(1 - (residual**2).mean() / max(known["yield_kg_ha"].var(ddof=0), 1e-9)),
        rmse_kg_ha=float(np.sqrt((residual**2).mean())),
        seasons=(season,),
    )
    return Estimate(table, calibration, len(known) - 2, 1 / (len(points) + 1), notices)


def _region_points(
    known: pd.DataFrame, official: pd.DataFrame
) -> tuple[pd.DataFrame, tuple[Notice, ...]]:
    """Means over each region, weighted by crop area where every municipality has one."""
    placed = known.dropna(subset="region")
    areas = official.reindex(index=placed.index, columns=["harvested_ha", "planted_ha"])
    area = areas["harvested_ha"].where(areas["harvested_ha"] > 0, areas["planted_ha"]).astype(float)
    notices = []
    if not (area > 0).all():
        area = pd.Series(1.0, placed.index)
        notices.append(
            Notice("Some official yields have no area, so each region's mean is unweighted.")
        )
    if len(placed) < len(known):
        notices.append(
            Notice(
                "{count} {count:municipality has|municipalities have} no region and took no part "
                "in fitting the line.",
                {"count": len(known) - len(placed)},
            )
        )
    totals = placed[["biomass", "yield_kg_ha"]].mul(area, axis=0).groupby(placed["region"]).sum()
    means = totals.div(area.groupby(placed["region"]).sum(), axis=0)
    return means.reset_index(names="name"), tuple(notices)


def _check_points(points: pd.DataFrame, season: int, by_region: bool) -> None:
    units = tr("regions") if by_region else tr("municipalities")
    if len(points) < FEWEST_TO_FIT:
        remedy = tr("remove inputs.regions to calibrate by municipality, ") if by_region else ""
        raise InputError(
            tr(
                'The "single_season" calibration needs {fewest_to_fit} {units} with both '
                "NDVI and an official yield for {season}, and finds {count}. Add them to "
                'inputs.yields and inputs.ndvi, {remedy}or set losses.method to "panel" or '
                '"given".',
                fewest_to_fit=FEWEST_TO_FIT,
                units=units,
                season=season,
                count=len(points),
                remedy=remedy,
            )
        )
    if np.ptp(points["biomass"]) < 1e-6:
        raise InputError(
            tr(
                "inputs.ndvi: biomass is the same in all {units}, so no calibration line can "
                "be fitted. Check the NDVI and its scale.",
                units=units,
            )
        )
