"""What policies say of themselves: their own guarantees and premiums."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.stages.ledger_stage import Insured
from rsloss.notices import Notice


def states_terms(insured: Insured) -> bool:
    return insured.policies.filter(["coverage", "guaranteed_kg_ha"]).notna().any(axis=None)


def own_premiums(insured: Insured) -> pd.Series | None:
    """Premium by municipality, if every policy states its own."""
    exposure = insured.policies
    if "premium" not in exposure or exposure.loc[exposure["sum_insured"] > 0, "premium"].hasnans:
        return None
    return exposure.groupby("ibge_code")["premium"].sum()


def unused_terms(insured: Insured, headline: pd.DataFrame) -> Iterator[Notice]:
    """Say so where the results describe another contract than the one that the policies state."""
    as_written = headline["coverage"].hasnans
    if states_terms(insured) and not as_written:
        yield (
            Notice(
                "The policies' own guarantees were not used: these losses come from no forecast "
                "with a range, so every policy is settled at the contract's coverage levels.",
                serious=True,
            )
        )
    if "premium" in insured.policies and not (as_written and own_premiums(insured) is not None):
        yield (
            Notice(
                "The exposure's own premiums ({total:,.0f} in all) were not used. They apply only "
                "to the book as written, when every policy has one.",
                {"total": insured.policies["premium"].sum()},
                serious=True,
            )
        )
