"""What every method returns, and the warnings that a calibration can earn."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rsloss.losses.baselines import Floats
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
class HeldOut:
    """Past seasons, each forecast by a fit that had not seen it: a row a season, a column a code.

    `usual` is the yield that the fit expected before looking at the season. All are in kg/ha, and
    all are NaN together.
    """

    observed: pd.DataFrame
    forecast: pd.DataFrame
    usual: pd.DataFrame

    @classmethod
    def of(
        cls, seasons: ArrayLike, codes: pd.Index, observed: Floats, forecast: Floats, usual: Floats
    ) -> "HeldOut":
        known = np.isfinite(observed + forecast + usual)
        tables = (
            pd.DataFrame(np.where(known, values, np.nan), seasons, codes).dropna(how="all")
            for values in (observed, np.maximum(forecast, 0), usual)
        )
        return cls(*tables)

    def among(self, codes: pd.Index) -> "HeldOut":
        tables = (self.observed, self.forecast, self.usual)
        return HeldOut(*(table.reindex(columns=codes).dropna(how="all") for table in tables))

    @property
    def errors(self) -> pd.DataFrame:
        return self.forecast - self.observed

    def calibration(self) -> Calibration:
        """The skill of a signal that has no line."""
        error = np.nanmean(self.errors**2)
        return Calibration(
            "municipality_season",
            pd.DataFrame(columns=["name", "season", "biomass", "yield_kg_ha"]),
            np.nan,
            np.nan,
            r_squared=float(1 - error / (np.nanmean((self.usual - self.observed) ** 2) + 1e-9)),
            rmse_kg_ha=float(np.sqrt(error)),
            seasons=tuple(self.observed.index.tolist()),
        )


@dataclass(frozen=True)
class Estimate:
    """One method's answer. `table`, by IBGE code, has `location_kg_ha`, `scale_kg_ha` and `slope`.

    Errors are Student's t with `degrees_of_freedom`; the scale is NaN where there is no estimate.
    A forecast from earlier seasons also has its `held_out` record, and in its table `usual_kg_ha`
    and `doubt_kg_ha`: the part of the scale that this season has and the held-out ones had not.
    One made partway through a month keeps in `midway` the two estimates that it lies between.
    """

    table: pd.DataFrame
    calibration: Calibration
    degrees_of_freedom: float = np.nan
    season_share: float = np.nan
    notices: tuple[Notice, ...] = ()
    held_out: HeldOut | None = None
    midway: "Midway | None" = None


@dataclass(frozen=True)
class Midway:
    """A forecast as judged by past errors at the start of a month, and by those at its end.

    `seen` is the share of the month's days that each municipality has read. Each day removes an
    equal part of the variance that the month removes.
    """

    before: Estimate
    after: Estimate
    seen: pd.Series

    @property
    def share(self) -> float:
        return float(self.seen.reindex(self.after.table.index).mean())

    def mix(self, before: Any, after: Any) -> Any:
        return before + self.share * (after - before)

    def estimate(self) -> Estimate:
        before, after = self.before, self.after
        seen = self.seen.reindex(after.table.index).fillna(self.share)
        was, will = (
            e.table.assign(scale_kg_ha=e.table["scale_kg_ha"] ** 2) for e in (before, after)
        )
        table = was + (will - was).mul(seen, axis=0)
        variances = [each["scale_kg_ha"].mean() for each in (was, will)]
        shared = self.mix(before.season_share * variances[0], after.season_share * variances[1])
        start, end = before.calibration, after.calibration
        return replace(
            after,
            table=table.assign(scale_kg_ha=np.sqrt(table["scale_kg_ha"])),
            calibration=replace(
                end,
                r_squared=self.mix(start.r_squared, end.r_squared),
                rmse_kg_ha=float(np.sqrt(self.mix(start.rmse_kg_ha**2, end.rmse_kg_ha**2))),
            ),
            degrees_of_freedom=1
            / self.mix(1 / before.degrees_of_freedom, 1 / after.degrees_of_freedom),
            season_share=float(shared / self.mix(*variances)),
            midway=self,
        )


def weak_imagery(r_squared: float) -> Notice:
    return Notice(
        "The calibration is weak: imagery explains {share:.0%} of the variation in "
        "yield, so these losses say little about the season.",
        {"share": max(r_squared, 0.0)},
        serious=True,
    )


def weak_weather(r_squared: float) -> Notice:
    return Notice(
        "Weather to this date has explained {share:.0%} of the variation in past yields here, so "
        "these losses say little about the season.",
        {"share": max(r_squared, 0.0)},
        serious=True,
    )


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
        found.append(weak_imagery(calibration.r_squared))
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
