"""Score replayed forecasts: accuracy, alarms and the book's loss."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rsloss.losses.replayed_book import replay_book
from rsloss.losses.shares import Cover
from rsloss.losses.yield_forecast import Forecast
from rsloss.notices import Notice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PREDICTORS = {
    "forecast": "yield_kg_ha",
    "ndvi": "ndvi_kg_ha",
    "weather": "weather_kg_ha",
    "straight_line": "straight_line_kg_ha",
    "trend": "trend_kg_ha",
    "five_season_mean": "five_season_kg_ha",
}


@dataclass(frozen=True)
class Backtest:
    """Forecasts by municipality, season and `as_of` date, beside the yields that followed.

    Summaries go by `composite`: the "MM-DD" on which it usually ends, in the season's order.
    They use the rows where the outcome and the baselines are known, and score a signal on those
    that it covers. Where they take
    `expected_kg_ha`, it has one row a season and one column an IBGE code; the default is the
    five-season mean.
    """

    table: pd.DataFrame = field(repr=False)
    forecasts: Mapping[tuple[int, date], Forecast] = field(repr=False)
    step_days: int
    notices: tuple[Notice, ...]

    def skill(self) -> pd.DataFrame:
        """`rmse_kg_ha`, `bias_kg_ha` (positive is too hopeful) and the P10–P90 interval's hold."""
        rows = self._by_predictor(None)
        error = rows["predicted"] - rows["observed_kg_ha"]
        inside = rows["observed_kg_ha"].between(rows["p10_kg_ha"], rows["p90_kg_ha"])
        rows = rows.assign(
            error=error, inside=inside.astype(float).where(rows["predictor"] == "forecast")
        )
        return _summarise(rows).agg(
            cases=("error", "size"),
            rmse_kg_ha=("error", lambda errors: np.sqrt(np.mean(errors**2))),
            bias_kg_ha=("error", "mean"),
            interval_coverage=("inside", "mean"),
        )

    def alarms(self, coverage: float, expected_kg_ha: pd.DataFrame | None = None) -> pd.DataFrame:
        """How often a predictor below the guarantee met a municipal yield below it."""
        rows = self._by_predictor(expected_kg_ha)
        guaranteed = coverage * rows["expected_kg_ha"]
        alarm, loss = rows["predicted"] < guaranteed, rows["observed_kg_ha"] < guaranteed
        outcomes = {
            "hits": alarm & loss,
            "misses": ~alarm & loss,
            "false_alarms": alarm & ~loss,
            "quiet": ~alarm & ~loss,
        }
        return _summarise(rows.assign(**outcomes))[list(outcomes)].sum()

    def book_losses(
        self,
        contract: Cover,
        sum_insured: pd.Series | None = None,
        expected_kg_ha: pd.DataFrame | None = None,
        *,
        seed: int = 0,
        policies: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """The book's loss cost by `season`, `as_of` and `coverage`; equal sums insured by default.

        `realised`, `forecast`, each signal and `straight_line` settle those yields, where they
        cover the book. `mean`, `p10`, `p50` and `p90` come from the predictive distribution. The
        `policies` that make up `sum_insured` keep their wordings, at the contract's levels.
        """
        rows = self._known(expected_kg_ha)
        rows["weight"] = 1.0 if sum_insured is None else rows["ibge_code"].map(sum_insured)
        return replay_book(rows[rows["weight"] > 0], self.forecasts, contract, policies, seed=seed)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each predictor's error as the season unfolds."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        for predictor, rows in self.skill().groupby("predictor", sort=False):
            ax.plot(rows["composite"], rows["rmse_kg_ha"], marker="o", label=predictor)
        ax.set(xlabel="Data up to", ylabel="RMSE (kg/ha)", ylim=(0, None))
        ax.legend()
        return ax

    def _repr_html_(self) -> str:
        return self.skill().to_html(index=False, float_format="{:.2f}".format)

    def _known(self, expected_kg_ha: pd.DataFrame | None) -> pd.DataFrame:
        rows = self.table.dropna(subset=["observed_kg_ha", "trend_kg_ha", "five_season_kg_ha"])
        expected = rows["five_season_kg_ha"]
        if expected_kg_ha is not None:
            keys = pd.MultiIndex.from_frame(rows[["ibge_code", "season"]])
            expected = expected_kg_ha.unstack().reindex(keys).to_numpy(float)
        day = (rows["as_of"] - pd.to_datetime(rows["season"].astype(str), format="%Y")).dt.days
        step = ((day - day.mode().max()) / self.step_days).round()
        labels = rows["as_of"].dt.strftime("%m-%d").groupby(step).agg(lambda s: s.mode().max())
        rows = rows.assign(step=step, composite=step.map(labels), expected_kg_ha=expected)
        return rows[rows["expected_kg_ha"] > 0].copy()

    def _by_predictor(self, expected_kg_ha: pd.DataFrame | None) -> pd.DataFrame:
        rows = self._known(expected_kg_ha)
        stacked = pd.concat(
            rows.assign(predictor=name, predicted=rows[column]).dropna(subset="predicted")
            for name, column in PREDICTORS.items()
            if column in rows
        )
        return stacked.sort_values("step", kind="stable", ignore_index=True)


def _summarise(rows: pd.DataFrame) -> "pd.api.typing.DataFrameGroupBy":
    return rows.groupby(["composite", "predictor"], sort=False, as_index=False)
