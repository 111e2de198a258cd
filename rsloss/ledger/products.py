"""How each product of a book counts in the results."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from portfolio.settlement.wordings import DEDUCTIBLES, WORDINGS, Measure, measured_by, on_yields
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.speech import tr

LEFT_OUT = "left_out"


def refuse_unknown(products: Mapping[str, Mapping[str, Any]]) -> None:
    for name, entry in products.items():
        for key, choices in (("wording", WORDINGS), ("deductible_basis", DEDUCTIBLES)):
            if entry.get(key) not in (None, *choices):
                raise InputError(
                    tr(
                        '{key} has "{wrong}". Use one of: {names}.',
                        key=f'products."{name}".{key}',
                        wrong=entry[key],
                        names=", ".join(choices),
                    )
                )


def treatments(policies: pd.DataFrame, *, priced: bool) -> pd.Series:
    """`settled` on yields, `carried` at a loss ratio, kept with `claims_only`, or `left_out`."""
    settled = measured_by(*Measure) if priced else on_yields()
    cases = {
        "settled": policies["wording"].isin(settled),
        "carried": policies["expected_loss_ratio"].notna(),
        "claims_only": policies["wording"] == "named_perils",
    }
    numbers = np.select(list(cases.values()), range(len(cases)), len(cases))
    return pd.Series(pd.Categorical.from_codes(numbers, [*cases, LEFT_OUT]), policies.index)


def product_table(policies: pd.DataFrame, treatment: pd.Series) -> pd.DataFrame:
    """The rows of `products.csv`. A premium is given only where every policy has one."""
    own = policies.reindex(
        columns=["product", "wording", "deductible_basis", "expected_loss_ratio"]
    )
    amounts = policies.reindex(
        columns=["sum_insured", "premium", "deductible", "deductible_amount"]
    )
    has_deductible = (amounts[["deductible", "deductible_amount"]] > 0).any(axis=1)
    own = own.assign(
        product=own["product"].astype(object).fillna(""),
        treatment=treatment,
        policies=policy_counts(policies),
        **amounts[["sum_insured", "premium"]].astype(float),
        unpriced=amounts["premium"].isna() & (amounts["sum_insured"] > 0),
    )
    groups = own.groupby(keys := ["product", "wording", "treatment"], observed=True)
    table = groups[["policies", "sum_insured", "premium"]].sum(min_count=1)
    bases = own[has_deductible].groupby(keys, observed=True)["deductible_basis"].unique()
    return (
        table.assign(
            premium=table["premium"].mask(groups["unpriced"].any()),
            deductible_basis=bases.map(", ".join).astype(object).reindex(table.index),
            expected_loss_ratio=groups["expected_loss_ratio"].first(),
        )
        .reset_index()
        .astype({"treatment": object})
    )


def policy_counts(policies: pd.DataFrame) -> pd.Series:
    """How many policies each row stands for. Those of several items count once, on the first."""
    own = policies.reindex(columns=["policy_id", "policies"])
    numbered = own["policy_id"].notna() & (own["policy_id"] != "")
    return own["policies"].astype(float).mask(numbered, 1.0 * ~own["policy_id"].duplicated())


def check_products(products: pd.DataFrame) -> Iterator[Notice]:
    """Name each product that yields do not settle, with its amount."""
    for row in products[products["treatment"] != "settled"].to_dict("records"):
        if row["treatment"] == "carried" and pd.isna(row["premium"]):
            raise InputError(
                tr(
                    'products."{product}".expected_loss_ratio needs a premium on each of its '
                    "policies. Add them to the book, or remove the ratio.",
                    product=row["product"],
                )
            )
        yield _said(row)
    if not products.loc[products["treatment"] != LEFT_OUT, "sum_insured"].sum() > 0:
        raise InputError(
            tr(
                "No product of the book can be modelled: {names}. Under [products], give one a "
                "wording or an expected_loss_ratio. Revenue cover needs inputs.prices.",
                names=", ".join(products["product"]),
            )
        )


def _said(row: dict[str, object]) -> Notice:
    if row["treatment"] == "carried":
        return Notice(
            '"{product}", with a sum insured of {sum_insured:,.0f}, is carried at '
            "{expected_loss_ratio:.0%} of its premium in every season. It adds nothing to any "
            "range.",
            row,
        )
    if row["treatment"] == "claims_only":
        return Notice(
            '"{product}", with a sum insured of {sum_insured:,.0f}, covers named perils and pays '
            "nothing for drought. Only its reported claims count. To allow for hail and the like, "
            "give it an expected_loss_ratio under [products].",
            row,
            serious=True,
        )
    if row["wording"] == "revenue":
        return Notice(
            '"{product}", with a sum insured of {sum_insured:,.0f}, is revenue cover, and is left '
            "out of the forecast for want of prices. Give inputs.prices or, under [products], "
            'wording = "yield" or an expected_loss_ratio.',
            row,
            serious=True,
        )
    return Notice(
        '"{product}", with a sum insured of {sum_insured:,.0f}, cannot be modelled, and is left '
        "out of the forecast. Under [products], give it a wording or an expected_loss_ratio.",
        row,
        serious=True,
    )
