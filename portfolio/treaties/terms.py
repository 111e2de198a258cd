"""Each kind of treaty: one function of a season's subject loss and premium."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol

import numpy as np

from portfolio.contracts import Floats
from portfolio.refusal import Refusal


@dataclass(frozen=True)
class AppliesTo:
    """The crops and states that a treaty covers. Where none is listed, it covers them all."""

    crop: tuple[str, ...] = ()
    state: tuple[str, ...] = ()

    def covers(self, crop: str, state: str) -> bool:
        return (not self.crop or crop in self.crop) and (not self.state or state in self.state)

    def __str__(self) -> str:
        return "; ".join(", ".join(names) for names in (self.crop, self.state) if names)


WHOLE_BOOK = AppliesTo()


@dataclass(frozen=True)
class Cession:
    """What one treaty takes: `losses` by season and the `premium` that goes with them.

    A `commission` that depends on the losses has a value for each season.
    """

    losses: Floats
    premium: float
    attachment: float
    limit: float
    share: float = 1.0
    price: float | None = None
    commission: float | Floats = 0.0


class Treaty(Protocol):
    type: ClassVar[str]

    def cede(self, losses: Floats, premium: float) -> Cession:
        """The treaty's part of the retained `losses`, given the retained `premium`."""


@dataclass(frozen=True)
class Corridor:
    """The cedant takes back `share` of the loss ratio between `start` and `end`."""

    start: float
    end: float
    share: float = 1.0

    def __post_init__(self) -> None:
        if not (0 <= self.start < self.end and 0 < self.share <= 1):
            raise Refusal(
                "A corridor runs from a loss ratio up to a higher one, at a share in (0, 1]."
            )

    def handed_back(self, losses: Floats, premium: float) -> Floats:
        width = (self.end - self.start) * premium
        return self.share * np.clip(losses - self.start * premium, 0, width)


@dataclass(frozen=True)
class ProfitCommission:
    """The cedant gets `share` of the reinsurer's profit, after a `margin` of the ceded premium."""

    share: float
    margin: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.share <= 1 and 0 <= self.margin < 1):
            raise Refusal("A profit commission's share and margin are fractions.")

    def on(self, profit: Floats, premium: float) -> Floats:
        return self.share * np.maximum(profit - self.margin * premium, 0)


@dataclass(frozen=True)
class QuotaShare:
    """Cedes `share` of every loss and of the premium, and gets `commission` of that back.

    The `corridor` comes off the loss ratio first, and the `cap` limits what is left. That ceded
    ratio sets the `sliding_commission`: (loss ratio, commission) points, joined by straight lines
    and flat beyond them. It replaces `commission`. The `profit_commission` comes last.

    >>> treaty = QuotaShare(0.5, corridor=Corridor(1.0, 1.5), cap=2.0)
    >>> treaty.cede(np.array([80.0, 120.0, 200.0, 900.0]), 100).losses
    array([ 40.,  50.,  75., 100.])
    """

    share: float
    commission: float = 0.0
    sliding_commission: tuple[tuple[float, float], ...] = ()
    profit_commission: ProfitCommission | None = None
    corridor: Corridor | None = None
    cap: float | None = None
    applies_to: AppliesTo = WHOLE_BOOK
    type: ClassVar[str] = "quota_share"

    def __post_init__(self) -> None:
        if not 0 < self.share <= 1:
            raise Refusal("A quota share is a fraction in (0, 1], not {share}.", share=self.share)
        scale = dict(self.sliding_commission)
        for commission in (self.commission, *scale.values()):
            if not 0 <= commission < 1:
                raise Refusal(
                    "A commission is a fraction in [0, 1), not {commission}.", commission=commission
                )
        if len(scale) < len(self.sliding_commission):
            raise Refusal("A sliding commission has two points at one loss ratio. Keep one.")
        if self.cap is not None and not 0 < self.cap < np.inf:
            raise Refusal("A cap is a loss ratio above zero, not {cap}.", cap=self.cap)

    def cede(self, losses: Floats, premium: float) -> Cession:
        if self.corridor:
            losses = losses - self.corridor.handed_back(losses, premium)
        limit = np.inf if self.cap is None else self.cap * premium
        paid, ceded = self.share * np.minimum(losses, limit), self.share * premium
        back: float | Floats = self.commission * ceded
        if self.sliding_commission and ceded > 0:
            ratios, commissions = np.transpose(sorted(self.sliding_commission))
            back = ceded * np.interp(paid / ceded, ratios, commissions)
        if self.profit_commission:
            back = back + self.profit_commission.on(ceded - paid - back, ceded)
        return Cession(paid, ceded, 0.0, limit, self.share, commission=back)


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
    applies_to: AppliesTo = WHOLE_BOOK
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
    applies_to: AppliesTo = WHOLE_BOOK

    def __post_init__(self) -> None:
        if any(layer.applies_to not in (WHOLE_BOOK, self.applies_to) for layer in self.layers):
            raise Refusal("A tower's layers share one subject. Give applies_to to the tower.")
        for point in (layer.attachment * (1 + 1e-9) + 1e-9 for layer in self.layers):
            over = (each for each in self.layers if 0 < point - each.attachment < each.limit)
            if sum(each.share for each in over) > 1 + 1e-9:
                raise Refusal(
                    "The layers cede more than the whole loss above {point:.6g}. A limit "
                    "is a layer's width, not its top: lower a limit or a share.",
                    point=point,
                )
