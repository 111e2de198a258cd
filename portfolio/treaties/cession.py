"""Treaties applied in order, each to the losses and premium that the earlier ones leave."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from portfolio.caching import cached_property
from portfolio.contracts import Floats
from portfolio.refusal import Refusal
from portfolio.treaties.terms import WHOLE_BOOK, AppliesTo, Cession, Tower, Treaty

Place = tuple[str, str]
"""A crop and a state."""


class Part(NamedTuple):
    """Some of a book: its premium, and its loss in each season or one loss for them all."""

    premium: float
    losses: ArrayLike


@dataclass(frozen=True)
class Layer:
    """A quota share, or one layer of a stop loss. They are numbered from 1, in order."""

    number: int
    type: str
    applies_to: AppliesTo
    subject_premium: float
    cession: Cession
    treaty: int
    """The layers of one tower share this number, and their `subject` loss."""
    subject: Floats


@dataclass(frozen=True)
class Ceded:
    """A book's `premium` and `gross` losses by season, and what each layer takes of them."""

    premium: float
    gross: Floats
    layers: tuple[Layer, ...]

    @cached_property
    def ceded(self) -> Floats:
        return sum((layer.cession.losses for layer in self.layers), np.zeros_like(self.gross))

    @property
    def net(self) -> Floats:
        return np.maximum(self.gross - self.ceded, 0)

    @property
    def perspectives(self) -> dict[str, Floats]:
        return {"gross": self.gross, "ceded": self.ceded, "net": self.net}

    @property
    def ceded_premium(self) -> float:
        """Only proportional treaties move premium. A stop loss is bought at a price."""
        return sum(layer.cession.premium for layer in self.layers)

    @property
    def commission(self) -> float | Floats:
        return sum(layer.cession.commission for layer in self.layers)

    def ceded_share(self, place: Place) -> Floats:
        """The share of this crop and state's loss that the treaties pay, in each season."""
        kept = np.ones(len(self.gross))
        covering = (layer for layer in self.layers if layer.applies_to.covers(*place))
        for _, tower in groupby(covering, lambda layer: layer.treaty):
            kept *= 1 - sum(_share(layer.cession.losses, layer.subject) for layer in tower)
        return 1 - kept

    def results(self, *, price: float = 0.0, expenses: float = 0.0) -> dict[str, Floats]:
        """Each party's result by season, when the stop losses together cost `price`."""
        passed = self.ceded_premium + price - self.commission
        return {
            "cedant": self.premium - expenses - passed - self.net,
            "reinsurer": passed - self.ceded,
        }


def scope_of(treaty: Treaty | Tower) -> AppliesTo:
    return getattr(treaty, "applies_to", WHOLE_BOOK)


def cede(treaties: Sequence[Treaty | Tower], parts: Mapping[Place, Part]) -> Ceded:
    """Pass a book through `treaties`. Its `parts` are keyed by crop and state, and are in step.

    What a treaty pays in a season is shared among the parts that it covers in proportion to their
    retained loss. That matters only where a later treaty covers some of them.

    >>> from portfolio.treaties import AppliesTo, QuotaShare, StopLoss
    >>> parts = {("soy", "PR"): Part(100, [40, 500]), ("wheat", "PR"): Part(50, [90, 0])}
    >>> treaties = [QuotaShare(0.5, applies_to=AppliesTo(crop=("soy",))), StopLoss(2.0)]
    >>> cede(treaties, parts).net
    array([110., 200.])
    """
    scopes = [scope_of(treaty) for treaty in treaties]
    seasons = max(np.size(part.losses) for part in parts.values())
    # Parts that lie under the same treaties need not be told apart.
    kept: dict[tuple[bool, ...], Floats] = {}
    premiums: dict[tuple[bool, ...], float] = {}
    for place, (premium, losses) in parts.items():
        if not 0 <= premium < np.inf:
            raise Refusal("The premium must be a number, zero or more.")
        key = tuple(scope.covers(*place) for scope in scopes)
        premiums[key] = premiums.get(key, 0.0) + float(premium)
        if np.size(losses) == seasons or np.any(losses):
            own = np.broadcast_to(losses, seasons)
            own = own if own.dtype.kind == "f" else own.astype(float)
            kept[key] = kept[key] + own if key in kept else own
    whole, gross = sum(premiums.values()), _added([*kept.values()], seasons)
    kept = {key: kept[key] if key in kept else np.zeros_like(gross) for key in premiums}
    layers: list[Layer] = []
    for number, (treaty, scope) in enumerate(zip(treaties, scopes, strict=True)):
        covered = [key for key in kept if key[number]]
        subject = _added([kept[key] for key in covered], seasons)
        premium, first = sum(premiums[key] for key in covered), len(layers)
        for terms in treaty.layers if isinstance(treaty, Tower) else [treaty]:
            cession = terms.cede(subject, premium)
            layers.append(
                Layer(len(layers) + 1, terms.type, scope, premium, cession, number, subject)
            )
        if number == len(treaties) - 1:
            break
        cessions = [layer.cession for layer in layers[first:]]
        left = np.maximum(subject - _added([each.losses for each in cessions], seasons), 0)
        for key in covered:
            kept[key] = left if len(covered) == 1 else kept[key] * _share(left, subject)
            premiums[key] -= premiums[key] / (premium or 1) * sum(c.premium for c in cessions)
    return Ceded(whole, gross, tuple(layers))


def _share(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, 1)


def _added(losses: Sequence[Floats], seasons: int) -> Floats:
    return sum(losses[1:], losses[0]) if losses else np.zeros(seasons)
