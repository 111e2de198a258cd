"""Treaties applied in order, each to the losses and premium that the earlier ones leave."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import ClassVar, Literal, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.contracts import Floats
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


@dataclass(frozen=True)
class Cession:
    """What one treaty takes: `losses` by season and the `premium` that goes with them."""

    losses: Floats
    premium: float
    attachment: float
    limit: float
    share: float = 1.0
    price: float | None = None
    commission: float = 0.0


class Treaty(Protocol):
    type: ClassVar[str]

    def cede(self, losses: Floats, premium: float) -> Cession:
        """The treaty's part of the retained `losses`, given the retained `premium`."""


@dataclass(frozen=True)
class QuotaShare:
    """Cedes `share` of every loss and of the premium, and gets `commission` of that back."""

    share: float
    commission: float = 0.0
    type: ClassVar[str] = "quota_share"

    def __post_init__(self) -> None:
        if not 0 < self.share <= 1:
            raise Refusal("A quota share is a fraction in (0, 1], not {share}.", share=self.share)
        if not 0 <= self.commission < 1:
            raise Refusal(
                "A commission is a fraction in [0, 1), not {commission}.",
                commission=self.commission,
            )

    def cede(self, losses: Floats, premium: float) -> Cession:
        ceded = self.share * premium
        back = self.commission * ceded
        return Cession(self.share * losses, ceded, 0.0, np.inf, self.share, commission=back)


@dataclass(frozen=True)
class StopLoss:
    """Pays the retained loss ratio above `attachment`, for up to `limit` more, times `share`.

    `price` is quoted for the whole layer, and leaves the retained premium as it is. With the
    `basis` "amount" all three are money. A later stop loss sees the losses net of this one,
    against the same premium.

    >>> StopLoss(attachment=1.5, limit=3.0).cede(np.array([100.0, 200.0, 900.0]), 100).losses
    array([  0.,  50., 300.])
    """

    attachment: float
    limit: float = np.inf
    share: float = 1.0
    price: float | None = None
    basis: Literal["loss_ratio", "amount"] = "loss_ratio"
    type: ClassVar[str] = "stop_loss"

    def __post_init__(self) -> None:
        if not (0 <= self.attachment < np.inf and self.limit > 0):
            raise Refusal("A stop loss needs an attachment of zero or more and a positive limit.")
        if not 0 < self.share <= 1:
            raise Refusal("A layer's share is a fraction in (0, 1], not {share}.", share=self.share)

    def cede(self, losses: Floats, premium: float) -> Cession:
        unit = premium if self.basis == "loss_ratio" else 1.0
        attachment, limit = self.attachment * unit, self.limit * unit if unit > 0 else 0.0
        paid = self.share * np.clip(losses - attachment, 0, limit)
        price = None if self.price is None else self.share * self.price * unit
        return Cession(paid, 0.0, attachment, limit, self.share, price)


@dataclass(frozen=True)
class Tower:
    """Stop-loss layers that all see the same subject loss."""

    layers: tuple[StopLoss, ...]

    def __post_init__(self) -> None:
        for point in (layer.attachment * (1 + 1e-9) + 1e-9 for layer in self.layers):
            over = (each for each in self.layers if 0 < point - each.attachment < each.limit)
            if sum(each.share for each in over) > 1 + 1e-9:
                raise Refusal(
                    "The layers cede more than the whole loss above {point:.6g}. A limit "
                    "is a layer's width, not its top: lower a limit or a share.",
                    point=point,
                )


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
        "commission": cession.commission,
        "tvar_99": float(Ranked.of(paid).tvar_at(100)),
    }
