"""A season's yield forecast."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from rsloss.losses.baselines import Floats
from rsloss.losses.calibration import Calibration, Estimate
from rsloss.notices import Notice

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Forecast:
    """Yields by municipality, with their uncertainty and the evidence behind them.

    `table` has `ibge_code`, `municipality`, `biomass`, `yield_kg_ha` (the median), `p10_kg_ha`,
    `p90_kg_ha`, `slope` (kg/ha per NDVI-day) and `clear_share`, and from a panel also
    `straight_line_kg_ha`. `last_day` is the last day of imagery or weather used.
    `excluded` gives the reason for each municipality left out.

    `signal` is `ndvi`, `weather`, or `forecast` for both. Where signals were combined, `signals`
    holds each one's own forecast, `weights` what each counted for, and the table their medians as
    `ndvi_kg_ha` and `weather_kg_ha`. With no imagery its columns are NaN and there are no `curves`.
    """

    table: pd.DataFrame = field(repr=False)
    season: int
    method: str
    last_day: date
    excluded: Mapping[int, Notice] = field(repr=False)
    notices: tuple[Notice, ...]
    estimate: Estimate = field(repr=False)
    curves: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    signal: str = "ndvi"
    signals: Mapping[str, "Forecast"] = field(repr=False, default_factory=dict)
    weights: Mapping[str, float] = field(default_factory=dict)

    @property
    def calibration(self) -> Calibration:
        return self.estimate.calibration

    @property
    def retrospective(self) -> bool:
        """Whether the season's own official yields were used."""
        return self.method == "single_season"

    @property
    def has_interval(self) -> bool:
        return self.method != "given"

    @property
    def season_share(self) -> float:
        """The share of error variance that all municipalities have in common."""
        return self.estimate.season_share

    def quantiles(self, probabilities: ArrayLike) -> Floats:
        """Predictive quantiles `[municipality, probability]`, in the order of `table`."""
        if not self.has_interval:
            raise ValueError("A given line has no error estimate, and so no quantiles.")
        return predictive_quantiles(self.estimate, probabilities)

    def ndvi_curve(self, codes: Iterable[int] | None = None) -> pd.DataFrame:
        """Mean NDVI of these municipalities by `date`, against earlier seasons' P10, P50 and P90.

        The columns are `ndvi`, `usual_low`, `usual` and `usual_high`; the last three are missing
        without earlier seasons.
        """
        curves = self.curves
        if curves.columns.empty:
            raise ValueError("A forecast from weather alone has no NDVI.")
        if codes is not None:
            curves = curves[curves.index.isin(list(codes), level="ibge_code")]
        means = curves.groupby(level="season").mean()
        usual = means.loc[: self.season - 1].quantile([0.1, 0.5, 0.9]).T
        usual.columns = ["usual_low", "usual", "usual_high"]
        usual.insert(0, "ndvi", means.reindex([self.season]).iloc[0])
        return usual.reset_index(names="date")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The season's NDVI against the usual range."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        curve = self.ndvi_curve()
        ax.fill_between(
            curve["date"], curve["usual_low"], curve["usual_high"], alpha=0.3, label="Usual range"
        )
        ax.plot(curve["date"], curve["ndvi"], marker="o", label=str(self.season))
        ax.set(xlabel="Composite", ylabel="NDVI")
        ax.legend()
        return ax

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, max_rows=20, float_format="{:.1f}".format)


def yield_table(estimate: Estimate, names: pd.Series) -> pd.DataFrame:
    """`Forecast.table`, with nothing in the columns that come from imagery."""
    low, median, high = predictive_quantiles(estimate, [0.1, 0.5, 0.9]).T
    columns = {
        "municipality": names.reindex(estimate.table.index),
        "biomass": np.nan,
        "yield_kg_ha": median,
        "p10_kg_ha": low,
        "p90_kg_ha": high,
        "slope": np.nan,
        "clear_share": np.nan,
    }
    return pd.DataFrame(columns, estimate.table.index).reset_index(names="ibge_code")


def predictive_quantiles(estimate: Estimate, probabilities: ArrayLike) -> Floats:
    """Student's t about each municipality's location, floored at zero."""
    scores = stdtrit(estimate.degrees_of_freedom, np.atleast_1d(probabilities))
    location = estimate.table[["location_kg_ha"]].to_numpy(float)
    return np.maximum(location + estimate.table[["scale_kg_ha"]].to_numpy(float) * scores, 0)
