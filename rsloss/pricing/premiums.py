"""Each policy's premium: its own, the model's, or a given rate's."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from portfolio.contracts import Contract
from portfolio.settlement import AS_WRITTEN, Book, booked_level
from portfolio.settlement.levels import is_at
from portfolio.settlement.terms import states_guarantees
from rsloss.notices import Notice


@dataclass(frozen=True)
class Premiums:
    """`by_policy` has a column for each level of results, with NaN where nothing is known.

    `rates` are by IBGE code, where there is one at every level. `own_level` is the level at which
    the premiums are those that the book states. `rated` is the book that the model charged.
    """

    by_policy: pd.DataFrame
    rates: pd.DataFrame
    own_level: float | None
    rated: Book | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        policies: pd.DataFrame,
        contract: Contract,
        rates: pd.DataFrame | None = None,
        rated: Book | None = None,
    ) -> Self:
        """`rates` has `ibge_code`, `coverage` and `rate`.

        They are for plain cover. So where a model gave them, pass the book on its margins as
        `rated`, and each policy is charged what its own wording is expected to pay.
        """
        levels = [*contract.coverage, *([AS_WRITTEN] if states_guarantees(policies) else [])]
        by_code = pd.DataFrame(columns=contract.coverage, dtype=float)
        if rates is not None:
            by_code = rates.pivot(index="ibge_code", columns="coverage", values="rate")
            by_code = by_code.reindex(columns=list(contract.coverage))
        if rated:
            own = rated.means().reindex(policies.index)
        else:
            own = by_code.reindex(policies["ibge_code"]).set_axis(policies.index)
        table = own.reindex(columns=levels).mul(policies["sum_insured"], axis=0)
        table[policies["sum_insured"] == 0] = 0.0
        if (level := own_premium_level(policies, contract)) is not None:
            table.iloc[:, -1] = policies["premium"].fillna(0).astype(float)
        return cls(table.rename_axis(columns="coverage"), by_code.dropna(), level, rated)

    def at(self, level: float) -> pd.Series:
        return self.by_policy.loc[:, is_at(self.by_policy.columns, level)].iloc[:, 0]

    @property
    def booked(self) -> pd.Series:
        return self.at(booked_level(self.by_policy.columns))

    @property
    def total(self) -> pd.Series:
        """The whole book's, by level. It includes policies that have no loss estimate."""
        return self.by_policy.sum(min_count=1)


def own_premium_level(policies: pd.DataFrame, contract: Contract) -> float | None:
    """The level that the book's own premiums go with, if every policy states one.

    That is the book as written. Where it states no guarantees, a contract's only level is taken
    for them.
    """
    if "premium" not in policies or policies.loc[policies["sum_insured"] > 0, "premium"].hasnans:
        return None
    if states_guarantees(policies):
        return AS_WRITTEN
    return contract.coverage[0] if len(contract.coverage) == 1 else None


def unused_terms(policies: pd.DataFrame, contract: Contract, levels: pd.Series) -> Iterator[Notice]:
    """Say so where results at these `levels` describe another contract than the policies state."""
    if states_guarantees(policies) and not is_at(levels, AS_WRITTEN).any():
        yield Notice(
            "The policies' own guarantees were not used: these losses come from no forecast "
            "with a range, so every policy is settled at the contract's coverage levels.",
            serious=True,
        )
    level = own_premium_level(policies, contract)
    if "premium" in policies and (level is None or not is_at(levels, level).any()):
        yield Notice(
            "The exposure's own premiums ({total:,.0f} in all) were not used. They need every "
            "policy to have one, and either the policies' own guarantees or a single level in "
            "contract.coverage.",
            {"total": policies["premium"].sum()},
            serious=True,
        )
