"""How well a fitted farm spread explains the claims of each state and season."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.rating import SpreadCalibration
from rsloss.backtests.past_claims import NO_OUTCOME, has_outcome, set_aside
from rsloss.notices import Notice
from rsloss.published import StageResult, Table
from rsloss.sources import season_label

NO_YIELD = Notice("Its claims have no official yield to compare with.")
MISFIT_RATIO = 2.0
MISFIT_LEAST_POLICIES = 100
_WORKING = ["source", "usual_kg_ha", "wording", "deductible_basis", "expected_loss_ratio"]


@dataclass(frozen=True, kw_only=True)
class SpreadFit(StageResult):
    """The rows that were fitted, and how well the spread does in each season and state."""

    spread: float
    farm_spread: Table
    farm_spread_by_season: Table


def review_spread(fit: SpreadCalibration) -> SpreadFit:
    by_season, told = _by_season(fit.table), has_outcome(fit.left_out)
    return SpreadFit(
        spread=fit.farm_spread,
        farm_spread=fit.table.drop(columns=_WORKING, errors="ignore").astype({"ibge_code": int}),
        farm_spread_by_season=by_season,
        notices=[*_evidence(fit), *_misfits(by_season)],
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
