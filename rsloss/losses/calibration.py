"""What every method returns, and the warnings that a calibration can earn."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rsloss.notices import Notice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWEST_POINTS = 10
FEWEST_SEASONS = 6
WEAKEST_R_SQUARED = 0.25


@dataclass(frozen=True)
class Calibration:
    """How biomass was turned into yield: `yield = intercept + slope × biomass` through `points`.

    `unit` is what a point is: `municipality`, `region` or `municipality_season`. A panel's points
    are moved to the mean municipality and the forecast season, so that one line runs through
    them. Its `r_squared` is the share of the trend's squared error that imagery removes in
    seasons left out of the fit, and `candidates` lists the models that it weighed.
    """

    unit: str
    points: pd.DataFrame
    intercept: float
    slope: float
    r_squared: float = np.nan
    rmse_kg_ha: float = np.nan
    seasons: tuple[int, ...] = ()
    candidates: pd.DataFrame | None = None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Official yield against biomass, with the line."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        biomass = self.points["biomass"].sort_values()
        ax.scatter(self.points["biomass"], self.points["yield_kg_ha"], s=12, alpha=0.5)
        ax.plot(biomass, self.intercept + self.slope * biomass, color="black")
        ax.set(xlabel="Biomass (NDVI-days)", ylabel="Yield (kg/ha)")
        return ax


@dataclass(frozen=True)
class Estimate:
    """One method's answer. `table`, by IBGE code, has `location_kg_ha`, `scale_kg_ha` and `slope`.

    Errors are Student's t with `degrees_of_freedom`; the scale is NaN where there is no estimate.
    """

    table: pd.DataFrame
    calibration: Calibration
    degrees_of_freedom: float = np.nan
    season_share: float = np.nan
    notices: tuple[Notice, ...] = ()


def calibration_warnings(calibration: Calibration) -> tuple[Notice, ...]:
    """Serious notices for a slope that is negative, weak or fitted on too little."""
    points, seasons = len(calibration.points), len(calibration.seasons)
    found = []
    if calibration.slope <= 0:
        found.append(
            Notice(
                "The calibration slope is {slope:.1f} kg/ha per NDVI-day: greener crops do not "
                "come out with higher yields. Do not rely on these losses.",
                {"slope": calibration.slope},
                serious=True,
            )
        )
    if calibration.r_squared < WEAKEST_R_SQUARED:
        found.append(
            Notice(
                "The calibration is weak: imagery explains {share:.0%} of the variation in "
                "yield, so these losses say little about the season.",
                {"share": max(calibration.r_squared, 0.0)},
                serious=True,
            )
        )
    if 0 < points < FEWEST_POINTS:
        found.append(
            Notice(
                "The calibration rests on only {points} {points:point|points}; it takes about "
                "{wanted} to fix a slope.",
                {"points": points, "wanted": FEWEST_POINTS},
                serious=True,
            )
        )
    if 1 < seasons < FEWEST_SEASONS:
        found.append(
            Notice(
                "The calibration rests on only {seasons} earlier {seasons:season|seasons}, which "
                "may hold no drought. Both the forecast and its interval are uncertain.",
                {"seasons": seasons},
                serious=True,
            )
        )
    return tuple(found)
