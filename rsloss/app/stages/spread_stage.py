"""The farm spread: fitted to past claims, or questioned where there is none."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import calibrate_spread
from rsloss.app.inputs import Inputs
from rsloss.app.stages.job import Job
from rsloss.app.study.sections import RatingSection
from rsloss.backtests.past_claims import past_claims
from rsloss.backtests.spread_review import SpreadFit, review_spread
from rsloss.notices import Notice
from rsloss.published import LeftOut
from rsloss.sources import season_label
from rsloss.speech import tr

_OF_FARMS = [
    "policy_id",
    "policies",
    "policies_paid",
    "coverage",
    "guaranteed_kg_ha",
    "expected_kg_ha",
    "geometry",
]


def claims_of(inputs: Inputs) -> tuple[pd.DataFrame, list[LeftOut], list[Notice]]:
    study = inputs.study
    return past_claims(
        inputs.table("claims"),
        inputs.all_history,
        coverage=study.contract.claims_coverage,
        yield_lag=study.study.yield_lag,
        products={name: own.model_dump() for name, own in study.products.items()},
    )


def fit_spread(job: Job, contract: Contract) -> SpreadFit:
    terms, inputs = job.study.contract, job.inputs
    with job.stage(tr("Farm spread")):
        claims, left_out, notices = claims_of(inputs)
        fit = calibrate_spread(
            claims,
            inputs.history if inputs.as_of else inputs.all_history,
            contract,
            coverage=terms.claims_coverage,
            basis=terms.expected_yield,
            yield_lag=job.study.study.yield_lag,
            trend=(job.study.rating or RatingSection()).trend,
        )
    told, latest = review_spread(fit), int(fit.table["season"].max())
    notices += told.notices
    if latest > inputs.last_known or job.command == "backtest":
        notices.append(
            Notice(
                "The farm spread draws on the claims of {season}, which were not known for every "
                "season rated.",
                {"season": season_label(latest)},
            )
        )
    return replace(told, notices=notices, left_out=[*left_out, *told.left_out])


def without_spread(job: Job, books: Sequence[pd.DataFrame]) -> Iterator[Notice]:
    """What to say of payments or rates that were worked out with no farm spread."""
    of_farms = any(book.filter(_OF_FARMS).notna().any(axis=None) for book in books)
    if of_farms or "farm_spread" not in job.study.contract.model_fields_set:
        yield Notice(
            "contract.farm_spread is 0, so every farm is taken to yield its municipality's mean. "
            "That suits area-yield cover, but on real farm policies it gave as little as 0.22 of "
            'the money paid. For those, set it to 0.29, or to "claims" to fit your own.',
            serious=of_farms,
        )
