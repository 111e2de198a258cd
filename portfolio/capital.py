"""The price of a risk that has to earn the capital that it ties up."""

from dataclasses import dataclass
from typing import Any

from portfolio.refusal import Refusal


@dataclass(frozen=True)
class TechnicalPricing:
    """`expenses` is the share of the premium that goes on expenses and tax."""

    cost_of_capital: float
    expenses: float = 0.0

    def __post_init__(self) -> None:
        if not (self.cost_of_capital >= 0 and 0 <= self.expenses < 1):
            raise Refusal("The cost of capital must be zero or more, and expenses in [0, 1).")

    def premium(self, expected_loss: Any, tvar: Any) -> Any:
        """`(mean + cost of capital × (TVaR − mean)) / (1 − expenses)`.

        It is linear, so the premiums of a book's TVaR contributions add up to the book's.

        >>> TechnicalPricing(0.1, expenses=0.2).premium(100, tvar=700)
        200.0
        """
        loaded = expected_loss + self.cost_of_capital * (tvar - expected_loss)
        return loaded / (1 - self.expenses)
