"""What a fit of the hierarchical model hands back."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from portfolio.contracts import Contract, Floats
from portfolio.margins import Margins
from portfolio.rating.hierarchical.model_family import Candidate
from portfolio.rating.hierarchical.predictive import Normals
from portfolio.refusal import Refusal

R_HAT_LIMIT = 1.05


@dataclass(frozen=True)
class HierarchicalFit:
    """The ranking of candidates, and the chosen model's posterior and forecast.

    - `last_season`: the last with a yield among the fitted municipalities.
    - `ranking`: model, fit, penalty, loss, loss_se, chosen; in (kg/ha)², lowest loss first.
    - `skipped`: model, reason ("no_rain", "too_few_seasons" or "too_few_municipalities").
    - `posterior`: ibge_code, parameter, mean, sd, p05, p95, r_hat, ess.
    - `forecast`, by ibge_code: yield_kg_ha, p10_kg_ha, p90_kg_ha, and its own `seasons` of history.
    - `quantiles_kg_ha`: the forecast at the margins' probabilities, in the same order.
    - `islands`: municipalities of the scope that touch no other.
    - `rain_share`: the share of fitted yields whose rain is known; the rest took a mean.
    """

    season: int
    last_season: int
    model: Candidate
    ranking: pd.DataFrame
    skipped: pd.DataFrame
    posterior: pd.DataFrame
    forecast: pd.DataFrame
    quantiles_kg_ha: Floats = field(repr=False)
    normals: Normals = field(repr=False)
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

    def rate_intervals(
        self, contract: Contract, expected_kg_ha: pd.Series | None = None, *, level: float = 0.9
    ) -> pd.DataFrame:
        """ibge_code, coverage, rate_low, rate_high: the posterior of the rate given the parameters.

        Given a draw and the rain, a farm's yield is normal, with the municipality's variance and
        the farm spread's together. The contract settles that as it does any normal spread.
        """
        if not 0 < level < 1:
            raise Refusal("The interval's level must be between 0 and 1, not {level}.", level=level)
        unit_spread, rows = replace(contract, farm_spread=1.0), []
        for i, (code, expected) in enumerate(self.margins(expected_kg_ha).expected_kg_ha.items()):
            sds = np.hypot(self.normals.sds[..., i], contract.farm_spread * expected)
            for coverage in contract.coverage:
                costs = unit_spread.loss_cost(self.normals.means[..., i], coverage * expected, sds)
                ends = np.quantile(costs.mean(axis=0), [(1 - level) / 2, (1 + level) / 2])
                rows.append((code, coverage, *ends))
        return pd.DataFrame(rows, columns=["ibge_code", "coverage", "rate_low", "rate_high"])

    def plot(self, ax: Any = None) -> Any:
        """Each candidate's loss, split into misfit and penalty."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots(layout="constrained", figsize=(11, 5))[1]
        parts = self.ranking.set_index("model")[["fit", "penalty"]]
        return parts[::-1].plot.barh(stacked=True, ax=ax, xlabel="Gelfand–Ghosh loss, (kg/ha)²")

    def _repr_html_(self) -> str:
        heading = f"<p>{self.model.name}: R-hat {self.r_hat:.3f}, ESS {self.ess:.0f}</p>"
        return heading + self.forecast.round().to_html(max_rows=20)
