"""The terms of cover that the study sets."""

from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import calibrate_spread, expected_yield
from rsloss.app.inputs import Inputs
from rsloss.app.stages.job import Job
from rsloss.app.stages.stage_result import Fact, LeftOut, StageResult, Table
from rsloss.app.study.sections import RatingSection
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources import season_label

NO_YIELD = Notice("Its claims have no official yield to compare with.")


@dataclass(frozen=True, kw_only=True)
class SpreadFit(StageResult):
    farm_spread: Table


@dataclass(frozen=True, kw_only=True)
class Terms(StageResult):
    contract: Contract
    farm_spread: Fact[float]
    fit: SpreadFit | None = None


def build_contract(job: Job) -> Terms:
    terms = job.study.contract
    contract = Contract(terms.coverage, terms.settlement, terms.deductible)
    spread, fit = (
        _spread_from_claims(job, contract)
        if terms.farm_spread == "claims"
        else (terms.farm_spread, None)
    )
    return Terms(contract=replace(contract, farm_spread=spread), farm_spread=spread, fit=fit)


def expected_yields(
    inputs: Inputs, season: int, *, basis: Literal["five_year_mean"] | None = None
) -> pd.Series:
    """The contract's expected yield for `season`, from what was known before it.

    Ending `rating.history` early changes the rates' evidence, and never the guarantee.
    """
    study = inputs.study
    rating = study.rating or RatingSection()
    first = rating.history[0] if rating.history else None
    known = inputs.all_history.loc[first : season - study.study.yield_lag]
    if known.empty:
        raise InputError(
            f"{study.path}: inputs.yields has no season before {season_label(season)} to give "
            "an expected yield. Add earlier seasons, or check study.season and rating.history."
        )
    chosen = basis or study.contract.expected_yield
    return expected_yield(known, season=season, basis=chosen, trend=rating.trend)


def _spread_from_claims(job: Job, contract: Contract) -> tuple[float, SpreadFit]:
    terms, inputs = job.study.contract, job.inputs
    with job.stage("Farm spread"):
        spread = calibrate_spread(
            inputs.table("claims"),
            inputs.history if inputs.as_of else inputs.all_history,
            contract,
            coverage=terms.claims_coverage,
            basis=terms.expected_yield,
            yield_lag=job.study.study.yield_lag,
            trend=(job.study.rating or RatingSection()).trend,
        )
    notices = [
        Notice(
            "A farm spread of {spread:.1%} pays {modelled:.1%} of the sum insured in the claims "
            "file, which paid {paid:.1%}. It rests on {seasons} {seasons:season|seasons}, with "
            "policies taken to have {coverage:.0%} coverage (contract.claims_coverage).",
            {
                "spread": spread.farm_spread,
                "modelled": spread.modelled,
                "paid": spread.paid,
                "seasons": spread.table["season"].nunique(),
                "coverage": spread.coverage,
            },
            serious=not spread.matched,
        )
    ]
    latest = int(spread.table["season"].max())
    if latest > inputs.last_known or job.command == "backtest":
        notices.append(
            Notice(
                "The farm spread draws on the claims of {season}, which were not known for every "
                "season rated.",
                {"season": season_label(latest)},
            )
        )
    unused = spread.left_out.groupby("ibge_code", dropna=False)["sum_insured"].sum()
    left_out = [LeftOut(code, "farm_spread", NO_YIELD, amount) for code, amount in unused.items()]
    return spread.farm_spread, SpreadFit(
        farm_spread=spread.table, notices=notices, left_out=left_out
    )
