"""Any draws of a book's losses passed through its treaties, and the premium that they rest on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.rating import commercial_rate
from portfolio.settlement.levels import is_at
from portfolio.treaties import Ceded, Part, Tower, Treaty, cede
from portfolio.treaties.cession import Place, scope_of
from rsloss.errors import InputError
from rsloss.pricing import Premiums
from rsloss.speech import tr

Treaties = Sequence[Treaty | Tower]


@dataclass(frozen=True)
class Charging:
    """The loads on a pure premium. `expense` and `tax` are shares of the final premium."""

    expense: float = 0.0
    tax: float = 0.0
    risk: float = 0.0

    def subject(self, premiums: Premiums) -> pd.DataFrame:
        """Policies × levels: the book's own premium where it has one, else the commercial one."""
        table = premiums.by_policy
        load = commercial_rate(1.0, expense=self.expense, tax=self.tax, risk=self.risk)
        if premiums.own_level is None:
            return table * load
        return table * np.where(is_at(table.columns, premiums.own_level), 1.0, load)


def cede_losses(treaties: Treaties, parts: Mapping[Place, tuple[float, ArrayLike]]) -> Ceded:
    """`parts` gives each crop and state its subject premium, and its losses in draws that are in
    step. One number stands for a loss that is the same in every draw, such as what has been paid.

    >>> from portfolio.treaties import QuotaShare, StopLoss
    >>> parts = {("soy", "PR"): (100, [40, 500]), ("soy", "SC"): (20, 10)}
    >>> cede_losses([QuotaShare(0.5), StopLoss(1.5)], parts).net.tolist()
    [25.0, 90.0]
    """
    for scope in map(scope_of, treaties):
        if not any(scope.covers(*place) for place in parts):
            raise InputError(
                tr(
                    "A treaty applies to {scope}, where the book has nothing. Correct applies_to. "
                    "The book holds: {places}.",
                    scope=scope,
                    places=", ".join(" ".join(place) for place in parts),
                )
            )
    return cede(treaties, {place: Part(*part) for place, part in parts.items()})
