"""The book that the stages work on, and the account of all that has left it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import pandas as pd

from rsloss.errors import InputError
from rsloss.ledger.products import (
    LEFT_OUT,
    check_products,
    product_table,
    refuse_unknown,
    treatments,
)
from rsloss.notices import Notice
from rsloss.published import Detail, LeftOut, Published, StageResult, Table
from rsloss.sources import Ledger
from rsloss.sources.book.products import with_products
from rsloss.sources.book.terms_against_yields import checked_terms
from rsloss.speech import tr

OUTSIDE = Notice("Outside the study's scope.")
UNPLACED = Notice("The exposure file does not place it in any municipality.")
UNMODELLED = Notice("Its product cannot be modelled, and has no expected loss ratio.")
SERIOUS_SHARE = 0.01


@dataclass(frozen=True, kw_only=True)
class Insured(StageResult):
    """The ledger within the study's scope. `sum_insured` is by IBGE code.

    `unmodelled` are the policies in force that left it for their product. Claims on them count.
    """

    ledger: Ledger
    unmodelled: pd.DataFrame
    sum_insured: Detail[pd.Series]
    total: Annotated[float, Published("fact", "sum_insured")]
    products: Table | None = None

    @property
    def policies(self) -> pd.DataFrame:
        return self.ledger.table

    @property
    def has_revenue(self) -> bool:
        """Whether prices settle any policy."""
        own = self.policies
        return bool((own["wording"] == "revenue").any())


def open_book(
    read: Ledger,
    *,
    scope: pd.Index | None = None,
    usual_kg_ha: pd.Series | None = None,
    products: Mapping[str, Mapping[str, Any]] | None = None,
    priced: bool = False,
) -> Insured:
    """Give each policy its wording, and book what lies nowhere, outside `scope` or unmodelled.

    The policies' own yields are held against `usual_kg_ha`, by code. Revenue cover can be modelled
    only if it is `priced`.
    """
    ledger = read.without(read.table["ibge_code"].isna(), "unplaced")
    if scope is not None:
        ledger = ledger.without(~ledger.table["ibge_code"].isin(scope), "outside_scope")
    if not ledger.table["sum_insured"].sum() > 0:
        raise InputError(
            tr(
                "inputs.exposure has no sum insured inside study.scope. Widen the scope, or check "
                "the file with rsloss read exposure."
            )
        )
    gone = read.table.drop(ledger.table.index).groupby("ibge_code", dropna=False)["sum_insured"]
    left_out = [
        LeftOut(code, *(("exposure", UNPLACED) if pd.isna(code) else ("scope", OUTSIDE)), amount)
        for code, amount in gone.sum().items()
    ]
    usual = pd.Series(dtype=float) if usual_kg_ha is None else usual_kg_ha
    policies, notices = checked_terms(ledger.table.astype({"ibge_code": "int64"}), usual)
    refuse_unknown(products or {})
    policies, named = with_products(policies, products or {}, read.products)
    treatment = treatments(policies, priced=priced)
    listed = product_table(policies, treatment)
    notices = [*notices, *named, *check_products(listed)]
    is_carried, leaving = treatment == "carried", treatment == LEFT_OUT
    policies = policies.assign(
        wording=policies["wording"].mask(is_carried, "unmodelled"),
        expected_loss_ratio=policies["expected_loss_ratio"].where(is_carried),
    )
    ledger = replace(ledger, table=policies).without(leaving, "unmodelled_product")
    for code, amount in policies[leaving].groupby("ibge_code")["sum_insured"].sum().items():
        left_out.append(LeftOut(code, "exposure", UNMODELLED, amount))
    return Insured(
        ledger=ledger,
        unmodelled=policies[leaving],
        sum_insured=ledger.table.groupby("ibge_code")["sum_insured"].sum(),
        total=float(ledger.table["sum_insured"].sum()),
        products=listed if (listed["product"] != "").any() or len(listed) > 1 else None,
        notices=notices,
        left_out=left_out,
    )
