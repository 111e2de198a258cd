"""What a fit of the hierarchical model hands back."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from portfolio.contracts import Floats
from portfolio.margins import Margins
from portfolio.rating.hierarchical.candidates import Candidate

R_HAT_LIMIT = 1.05


@dataclass(frozen=True)
class HierarchicalFit:
    """The ranking of candidates, and the chosen model's posterior and forecast.

    - `ranking`: model, fit, penalty, loss, loss_se, chosen; in (kg/ha)², lowest loss first.
    - `skipped`: model, reason ("no_rain" or "too_few_seasons").
    - `posterior`: ibge_code, parameter, mean, sd, p05, p95, r_hat, ess.
    - `forecast`, by ibge_code: yield_kg_ha, p10_kg_ha, p90_kg_ha, and its own `seasons` of history.
    - `quantiles_kg_ha`: the forecast at the margins' probabilities, in the same order.
    - `islands`: municipalities of the scope that touch no other.
    - `rain_share`: the share of fitted yields whose rain is known; the rest took a mean.
    """

    season: int
    model: Candidate
    ranking: pd.DataFrame
    skipped: pd.DataFrame
    posterior: pd.DataFrame
    forecast: pd.DataFrame
    quantiles_kg_ha: Floats
    fitted_codes: tuple[int, ...]
    islands: tuple[int, ...]
    rain_share: float

    @property
    def r_hat(self) -> float:
        """The worst parameter's R-hat."""
        return float(self.posterior["r_hat"].max(skipna=False))

    @property
    def ess(self) -> float:
        """The worst parameter's effective sample size."""
        return float(self.posterior["ess"].min(skipna=False))

    @property
    def chains_disagree(self) -> bool:
        return not self.r_hat <= R_HAT_LIMIT

    def margins(self, expected_kg_ha: pd.Series | None = None) -> Margins:
        """The forecast as margins. Where no expected yield is given, it is the forecast's mean."""
        expected = self.forecast["yield_kg_ha"].rename("expected_kg_ha")
        if expected_kg_ha is not None:
            expected = expected_kg_ha.reindex(expected.index).astype(float).fillna(expected)
        return Margins(self.quantiles_kg_ha, expected)

    def plot(self, ax: Any = None) -> Any:
        """Each candidate's loss, split into misfit and penalty."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots(layout="constrained", figsize=(11, 5))[1]
        parts = self.ranking.set_index("model")[["fit", "penalty"]]
        return parts[::-1].plot.barh(stacked=True, ax=ax, xlabel="Gelfand–Ghosh loss, (kg/ha)²")

    def _repr_html_(self) -> str:
        heading = f"<p>{self.model.name}: R-hat {self.r_hat:.3f}, ESS {self.ess:.0f}</p>"
        return heading + self.forecast.round().to_html(max_rows=20)
