"""The back-test against the money that was paid."""

from dataclasses import replace
from functools import partial

import pandas as pd

from portfolio.contracts import Contract
from rsloss.app.inputs import Inputs
from rsloss.app.stages.contract_stage import expected_yields
from rsloss.app.stages.job import Job
from rsloss.app.stages.spread_stage import claims_of
from rsloss.app.study.sections import SimulationSection
from rsloss.backtests import claims_paid
from rsloss.backtests.claims_paid import ClaimScores, Record
from rsloss.errors import InputError
from rsloss.losses import Backtest

__all__ = ["ClaimScores", "score_claims"]


def score_claims(job: Job, contract: Contract, replayed: Backtest | None) -> ClaimScores:
    study, (claims, left_out, notices) = job.study, claims_of(job.inputs)
    scores = claims_paid.score_claims(
        claims,
        replace(contract, coverage=(study.contract.claims_coverage,)),
        Record(job.inputs.all_history, partial(_expected, job.inputs), replayed),
        scope=job.inputs.scope,
        seed=(study.simulation or SimulationSection()).seed,
        required=not (replayed or study.rating),
    )
    return replace(
        scores, notices=[*notices, *scores.notices], left_out=[*left_out, *scores.left_out]
    )


def _expected(inputs: Inputs, season: int) -> tuple[pd.Series, pd.Series]:
    try:
        usual = expected_yields(inputs, season, basis="five_year_mean").dropna()
        return expected_yields(inputs, season), usual
    except InputError:  # The claims are older than the yields.
        return pd.Series(dtype=float), pd.Series(dtype=float)
