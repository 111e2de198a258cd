"""What is insured, and on what terms."""

from dataclasses import replace

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import calibrate_spread, expected_yield
from rsloss.app.stages.job import Run
from rsloss.app.study.sections import RatingSection
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources import season_label

OUTSIDE = Notice("Outside the study's scope.")
UNPLACED = Notice("The exposure file does not place it in any municipality.")
NO_YIELD = Notice("Its claims have no official yield to compare with.")


def account_for_exposure(run: Run) -> None:
    """List the sum insured that no stage will see."""
    exposure = run.inputs.all_exposure
    if exposure is None or run.inputs.exposure is None:
        return
    if not run.inputs.exposure["sum_insured"].sum() > 0:
        raise InputError(
            f"{run.study.path}: inputs.exposure has no sum insured inside study.scope. "
            "Widen the scope, or check the file with rsloss read exposure."
        )
    outside = exposure.drop(run.inputs.exposure.index)
    for code, amount in outside.groupby("ibge_code", dropna=False)["sum_insured"].sum().items():
        stage, reason = ("exposure", UNPLACED) if pd.isna(code) else ("scope", OUTSIDE)
        run.exclude_amount(code, stage, reason, amount)
    run.results.details["sum_insured"] = run.inputs.sum_insured
    run.results.facts["sum_insured"] = float(run.inputs.exposure["sum_insured"].sum())


def build_contract(run: Run) -> Contract:
    terms = run.study.contract
    contract = Contract(terms.coverage, terms.settlement, terms.deductible)
    spread = (
        _spread_from_claims(run, contract) if terms.farm_spread == "claims" else terms.farm_spread
    )
    run.results.facts["farm_spread"] = spread
    return replace(contract, farm_spread=spread)


def expected_yields(run: Run, season: int) -> pd.Series:
    """The contract's expected yield for `season`, from what was known before it.

    Ending `rating.history` early changes the rates' evidence, and never the guarantee.
    """
    rating = run.study.rating or RatingSection()
    first = rating.history[0] if rating.history else None
    known = run.inputs.all_history.loc[first : season - run.study.study.yield_lag]
    if known.empty:
        raise InputError(
            f"{run.study.path}: inputs.yields has no season before {season_label(season)} to give "
            "an expected yield. Add earlier seasons, or check study.season and rating.history."
        )
    basis = run.study.contract.expected_yield
    return expected_yield(known, season=season, basis=basis, trend=rating.trend)


def _spread_from_claims(run: Run, contract: Contract) -> float:
    terms = run.study.contract
    with run.stage("Farm spread"):
        spread = calibrate_spread(
            run.inputs.table("claims"),
            run.inputs.history if run.inputs.as_of else run.inputs.all_history,
            contract,
            coverage=terms.claims_coverage,
            basis=terms.expected_yield,
            yield_lag=run.study.study.yield_lag,
            trend=(run.study.rating or RatingSection()).trend,
        )
    run.add("farm_spread", spread.table)
    for code, amount in (
        spread.left_out.groupby("ibge_code", dropna=False)["sum_insured"].sum().items()
    ):
        run.exclude_amount(code, "farm_spread", NO_YIELD, amount)
    run.note(
        Notice(
            "A farm spread of {spread:.1%} pays {modelled:.1%} of the sum insured in the claims "
            "file, which paid {paid:.1%}. It rests on {seasons} {seasons:season|seasons}, with "
            "policies taken to "
            "have {coverage:.0%} coverage (contract.claims_coverage).",
            {
                "spread": spread.farm_spread,
                "modelled": spread.modelled,
                "paid": spread.paid,
                "seasons": spread.table["season"].nunique(),
                "coverage": spread.coverage,
            },
            serious=not spread.matched,
        )
    )
    latest = int(spread.table["season"].max())
    if latest > run.inputs.last_known or run.results.command == "backtest":
        run.note(
            Notice(
                "The farm spread draws on the claims of {season}, which were not known for every "
                "season rated.",
                {"season": season_label(latest)},
            )
        )
    return spread.farm_spread
