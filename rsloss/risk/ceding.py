"""Any draws of a book's losses passed through its treaties, and the premium that they rest on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.rating import commercial_rate
from portfolio.settlement.levels import is_at
from portfolio.treaties import Ceded, Part, QuotaShare, StopLoss, Tower, cede
from portfolio.treaties.cession import Place
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.pricing import Premiums
from rsloss.speech import tr

Treaties = Sequence[QuotaShare | StopLoss | Tower]
MIXED = "mixed_premium"
BASES = {
    "book_premium": Notice("the premium that the book states"),
    "commercial_rates": Notice("the model's premium with the study's loads"),
    "pure_rates": Notice("the model's pure premium"),
    "given_rates": Notice("the premium at the rates of inputs.rates"),
    MIXED: Notice("of a different kind for different crops, as each crop's premiums allow"),
}
"""What a subject premium can be."""


@dataclass(frozen=True)
class Charging:
    """The loads on a pure premium. `expense` and `tax` are shares of the final premium."""

    expense: float = 0.0
    tax: float = 0.0
    risk: float = 0.0
    given_rates: bool = False

    @property
    def load(self) -> float:
        return commercial_rate(1.0, expense=self.expense, tax=self.tax, risk=self.risk)

    @staticmethod
    def is_stated(premiums: Premiums) -> np.ndarray:
        levels, own = premiums.by_policy.columns, premiums.own_level
        return np.zeros(len(levels), bool) if own is None else is_at(levels, own)

    def subject(self, premiums: Premiums) -> pd.DataFrame:
        """Policies × levels: the book's own premium where it has one, else the commercial one."""
        return premiums.by_policy * np.where(self.is_stated(premiums), 1.0, self.load)

    def bases(self, premiums: Premiums) -> list[str]:
        """Which of `BASES` that is, at each level."""
        modelled = "pure_rates" if self.load == 1 else "commercial_rates"
        otherwise = "given_rates" if self.given_rates else modelled
        return ["book_premium" if stated else otherwise for stated in self.is_stated(premiums)]


def cede_losses(treaties: Treaties, parts: Mapping[Place, tuple[float, ArrayLike]]) -> Ceded:
    """`parts` gives each crop and state its subject premium, and its losses in draws that are in
    step. One number stands for a loss that is the same in every draw, such as what has been paid.

    >>> from portfolio.treaties import QuotaShare, StopLoss
    >>> parts = {("soy", "PR"): (100, [40, 500]), ("soy", "SC"): (20, 10)}
    >>> cede_losses([QuotaShare(0.5), StopLoss(1.5)], parts).net.tolist()
    [25.0, 90.0]
    """
    refuse_empty_scopes(treaties, parts)
    return cede(treaties, {place: Part(*part) for place, part in parts.items()})


def refuse_empty_scopes(treaties: Treaties, places: Collection[Place]) -> None:
    for scope in (treaty.applies_to for treaty in treaties):
        if not any(scope.covers(*place) for place in places):
            raise InputError(
                tr(
                    "A treaty applies to {scope}, where the book has nothing. Correct applies_to. "
                    "The book holds: {places}.",
                    scope=scope,
                    places=", ".join(" ".join(place) for place in places),
                )
            )
