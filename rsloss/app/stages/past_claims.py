"""The rows of `inputs.claims`, as the fit of the spread and the back-test both take them."""

from collections.abc import Iterator

import pandas as pd

from portfolio.rating import expected_yield
from rsloss.app.inputs import Inputs
from rsloss.app.stages.stage_result import LeftOut
from rsloss.notices import Notice
from rsloss.season.breakdown import state_name
from rsloss.sources.book.terms_against_yields import checked_terms


def past_claims(inputs: Inputs) -> tuple[pd.DataFrame, list[Notice]]:
    """Each row with its `state`, and with believable terms or else `contract.claims_coverage`."""
    claims, study = inputs.table("claims"), inputs.study
    terms = claims.reindex(columns=["coverage", "guaranteed_kg_ha"])
    assumed = terms["coverage"].mask(terms.isna().all(axis=1), study.contract.claims_coverage)
    usual = pd.Series(float("nan"), claims.index)
    if claims.columns.isin(["expected_kg_ha", "guaranteed_kg_ha"]).any():
        for season, codes in claims.dropna(subset="ibge_code").groupby("season")["ibge_code"]:
            known = inputs.all_history.filter(codes.unique()).loc[: season - study.study.yield_lag]
            if known.size:
                usual[codes.index] = codes.map(expected_yield(known, season=season)).astype(float)
    # Each row has a usual yield of its own season, so it stands in for a municipality.
    checked, notices = checked_terms(claims.assign(coverage=assumed, ibge_code=claims.index), usual)
    states = claims["ibge_code"].dropna().map(state_name)
    return checked.assign(ibge_code=claims["ibge_code"], state=states), notices


def set_aside(rows: pd.DataFrame, stage: str, reason: Notice) -> Iterator[LeftOut]:
    """The rows' sum insured by municipality, for `excluded.csv`."""
    for code, amount in rows.groupby("ibge_code", dropna=False)["sum_insured"].sum().items():
        yield LeftOut(code, stage, reason, amount)


def has_outcome(claims: pd.DataFrame) -> pd.Series:
    return claims[["indemnity", "policies_paid"]].notna().any(axis=1)
