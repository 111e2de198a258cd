"""Treaties applied in order, each to the losses and premium that the earlier ones leave."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.refusal import Refusal
from portfolio.simulation.engine import Simulation, exceedance_table
from portfolio.simulation.measures import (
    RETURN_PERIODS,
    Order,
    Ranked,
    in_order,
    risk_measures,
    standard_error,
)
from portfolio.treaties import Cession as Cession
from portfolio.treaties import QuotaShare as QuotaShare
from portfolio.treaties import StopLoss as StopLoss
from portfolio.treaties import Tower as Tower
from portfolio.treaties import Treaty as Treaty


@dataclass(frozen=True)
class Reinsured:
    """Season losses (seasons × coverage) before and after the treaties, and a row a layer."""

    model: str
    gross: pd.DataFrame
    ceded: pd.DataFrame
    net: pd.DataFrame
    layers: pd.DataFrame
    premium: pd.DataFrame
    """Coverage × perspective. Only proportional treaties move premium."""
    order: Order = field(default=None, repr=False)

    @property
    def perspectives(self) -> dict[str, pd.DataFrame]:
        return {"gross": self.gross, "ceded": self.ceded, "net": self.net}

    def exceedance(self, return_periods: Sequence[float] = RETURN_PERIODS) -> pd.DataFrame:
        """The gross, ceded and net rows of `exceedance.csv`."""
        return exceedance_table(self.model, self.perspectives, return_periods)

    def summary(self) -> pd.DataFrame:
        """Premium and the main risk measures for each coverage level and perspective."""
        rows = pd.DataFrame(
            {"model": self.model, "coverage": coverage, "perspective": name, "premium": premium}
            | risk_measures(losses, summed_sd=np.nan, order=self.order)
            for name, table in self.perspectives.items()
            for (coverage, losses), premium in zip(table.items(), self.premium[name], strict=True)
        )
        measures = ["expected_loss", "sd", "var_99", "tvar_99"]
        return rows[[*rows.columns[:4], *measures, *(f"{name}_se" for name in measures)]]

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False) + self.layers.to_html(index=False)


def reinsure(
    simulation: Simulation, treaties: Sequence[Treaty | Tower], *, premium: ArrayLike | None = None
) -> Reinsured:
    """Apply `treaties` in order. `premium` (one, or one a coverage) defaults to the pure one."""
    gross = simulation.losses
    given = simulation.pure_premium if premium is None else premium
    premiums = np.broadcast_to(np.asarray(given, dtype=float), len(gross.columns))
    if not (np.isfinite(premiums) & (premiums >= 0)).all():
        raise Refusal("The premium must be a number, zero or more.")
    ceded, kept, layers = np.zeros(gross.shape), premiums.copy(), []
    for column, (coverage, losses) in enumerate(gross.items()):
        numbers = count(1)
        for treaty in treaties:
            retained = np.maximum(losses.to_numpy() - ceded[:, column], 0)
            for part in treaty.layers if isinstance(treaty, Tower) else [treaty]:
                cession = part.cede(retained, kept[column])
                layer = {"model": simulation.model, "coverage": coverage, "layer": next(numbers)}
                layer |= {"type": part.type, "subject_premium": kept[column]}
                layers.append(layer | _statistics(cession, simulation.order))
                ceded[:, column] += cession.losses
                kept[column] -= cession.premium
    return Reinsured(
        model=simulation.model,
        gross=gross,
        ceded=pd.DataFrame(ceded, columns=gross.columns),
        net=gross - ceded,
        layers=pd.DataFrame(layers),
        order=simulation.order,
        premium=pd.DataFrame(
            {"gross": premiums, "ceded": premiums - kept, "net": kept}, gross.columns
        ),
    )


def _statistics(cession: Cession, order: Order) -> dict[str, float]:
    paid, limited = cession.losses, 0 < cession.limit < np.inf
    line = cession.share * cession.limit
    return {
        "attachment": cession.attachment,
        "limit": cession.limit if limited else np.nan,
        "ceded_premium": cession.premium,
        "expected_loss": paid.mean(),
        "expected_loss_se": standard_error(in_order(paid, order), stratified=order is not None),
        "sd": paid.std(ddof=1),
        "loss_on_line": paid.mean() / line if limited else np.nan,
        "attach_probability": float(np.mean(paid > 0)),
        "exhaust_probability": float(np.mean(paid >= line)) if limited else np.nan,
        "placed_share": cession.share,
        "quoted_price": np.nan if cession.price is None else cession.price,
        "commission": float(np.mean(cession.commission)),
        "tvar_99": float(Ranked.of(paid).tvar_at(100)),
    }
