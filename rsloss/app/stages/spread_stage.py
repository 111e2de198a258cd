"""The farm spread: fitted to past claims, or questioned where there is none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import SpreadCalibration, calibrate_spread
from rsloss.app.stages.job import Job
from rsloss.app.stages.past_claims import has_outcome, past_claims, set_aside
from rsloss.app.stages.stage_result import StageResult, Table
from rsloss.app.study.sections import RatingSection
from rsloss.notices import Notice
from rsloss.sources import season_label
from rsloss.speech import tr

NO_YIELD = Notice("Its claims have no official yield to compare with.")
NO_OUTCOME = Notice("The claims file gives neither money nor a count of claims.")
MISFIT_RATIO = 2.0
MISFIT_LEAST_POLICIES = 100
_OF_FARMS = [
    "policy_id",
    "policies",
    "policies_paid",
    "coverage",
    "guaranteed_kg_ha",
    "expected_kg_ha",
    "geometry",
]


@dataclass(frozen=True, kw_only=True)
class SpreadFit(StageResult):
    """The rows that were fitted, and how well the spread does in each season and state."""

    spread: float
    farm_spread: Table
    farm_spread_by_season: Table


def fit_spread(job: Job, contract: Contract) -> SpreadFit:
    terms, inputs = job.study.contract, job.inputs
    with job.stage(tr("Farm spread")):
        claims, notices = past_claims(inputs)
        fit = calibrate_spread(
            claims,
            inputs.history if inputs.as_of else inputs.all_history,
            contract,
            coverage=terms.claims_coverage,
            basis=terms.expected_yield,
            yield_lag=job.study.study.yield_lag,
            trend=(job.study.rating or RatingSection()).trend,
        )
    by_season = _by_season(fit.table)
    notices += [*_evidence(fit), *_misfits(by_season)]
    latest = int(fit.table["season"].max())
    if latest > inputs.last_known or job.command == "backtest":
        notices.append(
            Notice(
                "The farm spread draws on the claims of {season}, which were not known for every "
                "season rated.",
                {"season": season_label(latest)},
            )
        )
    told = has_outcome(fit.left_out)
    return SpreadFit(
        spread=fit.farm_spread,
        farm_spread=fit.table.drop(columns=["source", "usual_kg_ha"]).astype({"ibge_code": int}),
        farm_spread_by_season=by_season,
        notices=notices,
        left_out=[
            *set_aside(fit.left_out[told], "farm_spread", NO_YIELD),
            *set_aside(fit.left_out[~told], "farm_spread", NO_OUTCOME),
        ],
    )


def _by_season(rows: pd.DataFrame) -> pd.DataFrame:
    insured = rows["sum_insured"].where(rows["indemnity"].notna())
    parts = {
        "sum_insured": insured,
        "paid": rows["indemnity"],
        "on_official_yields": insured * rows["loss_cost"],
        "policies_counted": rows["policies_counted"],
        "claims_counted": rows["policies_paid"],
        "claims_on_official_yields": rows["policies_counted"] * rows["loss_share"],
    }
    return (
        pd.DataFrame(parts).groupby([rows["season"], rows["state"]]).sum(min_count=1).reset_index()
    )


def _evidence(fit: SpreadCalibration) -> Iterator[Notice]:
    spread = {"spread": fit.farm_spread}
    if not np.isnan(fit.paid):
        seasons = fit.table.dropna(subset="indemnity")["season"].nunique()
        yield Notice(
            "A farm spread of {spread:.1%} pays {modelled:.1%} of the sum insured in the claims "
            "file, which paid {paid:.1%}. It rests on {seasons} {seasons:season|seasons}, with "
            "{coverage:.0%} coverage (contract.claims_coverage) wherever the file states none.",
            spread
            | {"modelled": fit.modelled, "paid": fit.paid}
            | {"seasons": seasons, "coverage": fit.coverage},
            serious=not fit.matched,
        )
    if not np.isnan(fit.claimed):
        seasons = fit.table.dropna(subset="policies_paid")["season"].nunique()
        yield Notice(
            "With a farm spread of {spread:.1%}, {modelled:.1%} of the policies counted in "
            "{seasons} {seasons:season|seasons} have a claim; {claimed:.1%} were paid.",
            spread | {"modelled": fit.modelled_claims, "claimed": fit.claimed, "seasons": seasons},
            serious=not fit.matched and np.isnan(fit.paid),
        )


def _misfits(table: pd.DataFrame) -> Iterator[Notice]:
    """Name the largest books that the one spread gets far wrong: in money, or else in claims."""
    modelled = table["on_official_yields"].fillna(table["claims_on_official_yields"])
    ratio = modelled / table["paid"].fillna(table["claims_counted"])
    is_far = (ratio > MISFIT_RATIO) | (ratio < 1 / MISFIT_RATIO)
    far = table[is_far & ~(table["policies_counted"] < MISFIT_LEAST_POLICIES)]
    if len(far):
        far = far.sort_values(["policies_counted", "sum_insured"], ascending=False)
        names = [f"{row.state} {season_label(row.season)}" for row in far.head().itertuples()]
        yield Notice(
            "One farm spread does not fit everywhere: it gives over twice or under half of what "
            "was paid in {count} of {cases} states and seasons, such as {names}. See "
            "farm_spread_by_season.csv.",
            {"count": len(far), "cases": len(table), "names": ", ".join(names)},
            serious=True,
        )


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
