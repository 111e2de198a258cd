"""The book as one table of policies, with an account of every row that has left it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self, get_args

import pandas as pd

from rsloss.sources.reading import Reading

Step = Literal[
    "other_crop",
    "other_season",
    "cancelled",
    "superseded",
    "duplicate",
    "other_cover",
    "outside_scope",
    "unplaced",
    "not_modelled",
    "unmodelled_product",
]
STEPS: tuple[Step, ...] = get_args(Step)


class Amount(NamedTuple):
    """Rows of the files, and their sum insured. Whole centavos add up exactly."""

    rows: int = 0
    centavos: int = 0

    @classmethod
    def of(cls, policies: pd.DataFrame) -> Self:
        """The total of a table with `sum_insured`, and `rows` if one stands for several."""
        rows = policies["rows"].sum() if "rows" in policies else len(policies)
        centavos = (policies["sum_insured"].fillna(0) * 100).round().astype("int64").sum()
        return cls(int(rows), int(centavos))

    @property
    def sum_insured(self) -> float:
        return self.centavos / 100

    def plus(self, other: "Amount") -> "Amount":
        return Amount(self.rows + other.rows, self.centavos + other.centavos)


@dataclass(frozen=True)
class Ledger(Reading):
    """`table` holds the policies still in the book; `read` is the total of the files.

    Beside the columns of `read_exposure`, a policy has `rows`, the number of the files' rows
    behind it, and `source`, the file and row where it starts. `gone` gives the step at which
    each policy number left. `products` names every product of the files, whatever its crop.
    """

    read: Amount = field(default_factory=Amount)
    deductions: Mapping[Step, Amount] = field(default_factory=dict)
    gone: Mapping[str, Step] = field(default_factory=dict)
    products: tuple[str, ...] = ()
    crop: str | None = None

    def without(self, leaving: pd.Series, step: Step) -> Self:
        """The ledger less the policies marked as `leaving`, which are booked under `step`."""
        booked = self.deductions.get(step, Amount()).plus(Amount.of(self.table[leaving]))
        numbers = self.table["policy_id"][leaving].dropna() if "policy_id" in self.table else ()
        return replace(
            self,
            table=self.table[~leaving] if leaving.any() else self.table,
            deductions={**self.deductions, step: booked},
            gone={**dict.fromkeys(numbers, step), **self.gone},
        )

    def reconciliation(self) -> pd.DataFrame:
        """`step`, `rows` and `sum_insured`: what was read, each deduction, and what remains."""
        deducted = {step: self.deductions.get(step, Amount()) for step in STEPS}
        amounts: dict[Any, Amount] = {
            "read": self.read,
            **deducted,
            "modelled": Amount.of(self.table),
        }
        rows = [(step, amount.rows, amount.sum_insured) for step, amount in amounts.items()]
        return pd.DataFrame(rows, columns=["step", "rows", "sum_insured"])
