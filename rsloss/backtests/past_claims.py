"""The rows of `inputs.claims`, as the fit of the spread and the back-test both take them."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from portfolio.rating import expected_yield
from rsloss.ledger.products import treatments
from rsloss.notices import Notice
from rsloss.published import LeftOut
from rsloss.season.breakdown import state_name
from rsloss.sources.book.products import with_products
from rsloss.sources.book.terms_against_yields import checked_terms

OTHER_PRODUCT = Notice("Yields do not settle its product.")
NO_OUTCOME = Notice("The claims file gives neither money nor a count of claims.")


def past_claims(
    claims: pd.DataFrame,
    history: pd.DataFrame,
    *,
    coverage: float,
    yield_lag: int = 1,
    products: Mapping[str, Mapping[str, Any]] | None = None,
) -> tuple[pd.DataFrame, list[LeftOut], list[Notice]]:
    """The rows that yields can settle, those that they cannot, and what to say of them.

    Each row gets its `state`, its wording, and believable terms or else this `coverage`.
    """
    terms = claims.reindex(columns=["coverage", "guaranteed_kg_ha"])
    assumed = terms["coverage"].mask(terms.isna().all(axis=1), coverage)
    usual = pd.Series(float("nan"), claims.index)
    if claims.columns.isin(["expected_kg_ha", "guaranteed_kg_ha"]).any():
        for season, codes in claims.dropna(subset="ibge_code").groupby("season")["ibge_code"]:
            known = history.filter(codes.unique()).loc[: season - yield_lag]
            if known.size:
                usual[codes.index] = codes.map(expected_yield(known, season=season)).astype(float)
    # Each row has a usual yield of its own season, so it stands in for a municipality.
    checked, notices = checked_terms(claims.assign(coverage=assumed, ibge_code=claims.index), usual)
    states = claims["ibge_code"].dropna().map(state_name)
    rows = checked.assign(ibge_code=claims["ibge_code"], state=states)
    if "product" not in rows:
        return rows, [], notices
    held = set(rows["product"])
    rows, named = with_products(rows, {k: v for k, v in (products or {}).items() if k in held})
    other = rows[treatments(rows, priced=False) != "settled"]
    if len(other):
        named.append(
            Notice(
                "Past claims on a sum insured of {amount:,.0f} are of products that yields do not "
                "settle, and were left out: {names}.",
                {
                    "amount": other["sum_insured"].sum(),
                    "names": ", ".join(other["product"].unique()),
                },
            )
        )
    return rows.drop(other.index), list(set_aside(other, "claims", OTHER_PRODUCT)), notices + named


def set_aside(rows: pd.DataFrame, stage: str, reason: Notice) -> Iterator[LeftOut]:
    """The rows' sum insured by municipality, for `excluded.csv`."""
    for code, amount in rows.groupby("ibge_code", dropna=False)["sum_insured"].sum().items():
        yield LeftOut(code, stage, reason, amount)


def has_outcome(claims: pd.DataFrame) -> pd.Series:
    return claims[["indemnity", "policies_paid"]].notna().any(axis=1)
