"""What policies say of themselves: their own guarantees and premiums."""

from collections.abc import Iterator

import pandas as pd

from portfolio.contracts import Contract
from rsloss.app.stages.contract_stage import expected_yields
from rsloss.app.stages.job import Job
from rsloss.app.stages.ledger_stage import Insured
from rsloss.notices import Notice


def states_terms(insured: Insured) -> bool:
    return insured.policies.filter(["coverage", "guaranteed_kg_ha"]).notna().any(axis=None)


def usual_yields(job: Job) -> pd.Series | None:
    """The five-season means that insurers' expected yields go with, if the contract's differ."""
    if job.study.contract.expected_yield == "five_year_mean":
        return None
    return expected_yields(job.inputs, job.study.study.season, basis="five_year_mean").dropna()


def deductible_factors(insured: Insured, contract: Contract) -> pd.Series:
    """Each policy's payment, as a multiple of what it would be under the contract's deductible."""
    own = insured.policies.reindex(columns=["deductible"])["deductible"].astype(float)
    return (1 - own.fillna(contract.deductible)) / (1 - contract.deductible)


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
