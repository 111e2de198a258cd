"""A simulation's seasons before and after its treaties, and what each layer pays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.refusal import Refusal
from portfolio.simulation.engine import Simulation, exceedance_table
from portfolio.simulation.measures import (
    RETURN_PERIODS,
    SAME_LOSS,
    Order,
    Ranked,
    in_order,
    risk_measures,
    standard_error,
)
from portfolio.treaties import Ceded, Layer, Part, cede
from portfolio.treaties import Cession as Cession
from portfolio.treaties import QuotaShare as QuotaShare
from portfolio.treaties import StopLoss as StopLoss
from portfolio.treaties import Tower as Tower
from portfolio.treaties import Treaty as Treaty
from portfolio.treaties.cession import scope_of
from portfolio.treaties.terms import WHOLE_BOOK

_MEASURES = ("expected_loss", "sd", "var_99", "tvar_99")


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
    cessions: tuple[Ceded, ...] = field(default=(), repr=False)
    """What lies behind each column."""

    @classmethod
    def of(
        cls, model: str, coverage: pd.Index, cessions: Sequence[Ceded], order: Order = None
    ) -> Self:
        def table(name: str) -> pd.DataFrame:
            columns = {number: getattr(each, name) for number, each in enumerate(cessions)}
            frame = pd.DataFrame(columns, copy=False)
            frame.columns = coverage
            return frame

        layers = pd.DataFrame(
            {"model": model, "coverage": level} | _statistics(layer, order)
            for level, each in zip(coverage, cessions, strict=True)
            for layer in each.layers
        )
        gross, ceded = np.transpose([(each.premium, each.ceded_premium) for each in cessions])
        premium = pd.DataFrame({"gross": gross, "ceded": ceded, "net": gross - ceded}, coverage)
        losses = table("gross"), table("ceded"), table("net")
        return cls(model, *losses, layers, premium, order, tuple(cessions))

    @property
    def perspectives(self) -> dict[str, pd.DataFrame]:
        return {"gross": self.gross, "ceded": self.ceded, "net": self.net}

    def exceedance(self, return_periods: Sequence[float] = RETURN_PERIODS) -> pd.DataFrame:
        """The gross, ceded and net rows of `exceedance.csv`."""
        return exceedance_table(self.model, self.perspectives, return_periods)

    def summary(self) -> pd.DataFrame:
        """Premium and the main risk measures for each coverage level and perspective."""
        return pd.DataFrame(
            {"model": self.model, "coverage": coverage, "perspective": name, "premium": premium}
            | risk_measures(losses, summed_sd=np.nan, order=self.order, only=_MEASURES)
            for name, table in self.perspectives.items()
            for (coverage, losses), premium in zip(table.items(), self.premium[name], strict=True)
        )

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False) + self.layers.to_html(index=False)


def reinsure(
    simulation: Simulation, treaties: Sequence[Treaty | Tower], *, premium: ArrayLike | None = None
) -> Reinsured:
    """Apply `treaties` in order. `premium` (one, or one a coverage) defaults to the pure one."""
    if any(scope_of(treaty) != WHOLE_BOOK for treaty in treaties):
        raise Refusal("applies_to needs the losses by crop and state. Use portfolio.treaties.cede.")
    gross = simulation.losses
    given = simulation.pure_premium if premium is None else premium
    premiums = np.broadcast_to(np.asarray(given, dtype=float), len(gross.columns))
    cessions = [
        cede(treaties, {("", ""): Part(own, losses.to_numpy())})
        for own, (_, losses) in zip(premiums, gross.items(), strict=True)
    ]
    return Reinsured.of(simulation.model, gross.columns, cessions, simulation.order)


def _statistics(layer: Layer, order: Order) -> dict[str, Any]:
    cession = layer.cession
    paid, limited = in_order(cession.losses, order), 0 < cession.limit < np.inf
    line = cession.share * cession.limit
    return {
        "layer": layer.number,
        "type": layer.type,
        "subject_premium": layer.subject_premium,
        "attachment": cession.attachment,
        "limit": cession.limit if limited else np.nan,
        "ceded_premium": cession.premium,
        "expected_loss": paid.mean(),
        "expected_loss_se": standard_error(paid, stratified=order is not None),
        "sd": paid.std(ddof=1),
        "loss_on_line": paid.mean() / line if limited else np.nan,
        "attach_probability": float(np.mean(paid > 0)),
        "exhaust_probability": np.mean(paid >= (1 - SAME_LOSS) * line) if limited else np.nan,
        "placed_share": cession.share,
        "quoted_price": np.nan if cession.price is None else cession.price,
        "commission": float(np.mean(cession.commission)),
        "tvar_99": float(Ranked.of(paid).tvar_at(100)),
        "applies_to": str(layer.applies_to),
    }
