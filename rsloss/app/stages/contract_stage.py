"""The terms of cover that the study sets."""

from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import expected_yield
from rsloss.app.inputs import Inputs
from rsloss.app.stages.job import Job
from rsloss.app.stages.spread_stage import fit_spread
from rsloss.app.study.sections import RatingSection
from rsloss.backtests.spread_review import SpreadFit
from rsloss.errors import InputError
from rsloss.published import Fact, StageResult
from rsloss.sources import season_label
from rsloss.speech import tr


@dataclass(frozen=True, kw_only=True)
class Terms(StageResult):
    contract: Contract
    farm_spread: Fact[float]
    fit: SpreadFit | None = None


def build_contract(job: Job) -> Terms:
    terms = job.study.contract
    contract = Contract(terms.coverage, terms.settlement, terms.deductible)
    if terms.farm_spread == "claims":
        fit = fit_spread(job, contract)
        spread = fit.spread
    else:
        fit, spread = None, terms.farm_spread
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
            tr(
                "{path}: inputs.yields has no season before {season} to give an expected "
                "yield. Add earlier seasons, or check study.season and rating.history.",
                path=study.path,
                season=season_label(season),
            )
        )
    chosen = basis or study.contract.expected_yield
    return expected_yield(known, season=season, basis=chosen, trend=rating.trend)


def usual_yields(inputs: Inputs) -> pd.Series | None:
    """The five-season means that insurers' expected yields go with, if the contract's differ."""
    if inputs.study.contract.expected_yield == "five_year_mean":
        return None
    return expected_yields(inputs, inputs.study.study.season, basis="five_year_mean").dropna()
