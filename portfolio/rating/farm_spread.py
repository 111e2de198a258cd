"""The farm spread that makes municipal yields explain the claims that were paid."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from portfolio.contracts import Contract, Floats
from portfolio.rating.suspects import screened
from portfolio.rating.trend import Basis, TrendShape, expected_yield
from portfolio.rating.yield_history import checked
from portfolio.refusal import Refusal

MAX_SPREAD = 1.0


@dataclass(frozen=True)
class SpreadCalibration:
    """`paid`, `modelled` and `area_yield` (no spread) are loss costs on the rows of `table`.

    `matched` is false when municipal yields alone explain more than was paid, which leaves the
    spread at zero. `left_out` holds the claims that have no yield or no expected yield.
    """

    farm_spread: float
    coverage: float
    paid: float
    modelled: float
    area_yield: float
    matched: bool
    table: pd.DataFrame
    left_out: pd.DataFrame


def calibrate_spread(
    claims: pd.DataFrame,
    history: pd.DataFrame,
    contract: Contract,
    *,
    coverage: float,
    basis: Basis = "five_year_mean",
    yield_lag: int = 1,
    trend: TrendShape = "linear",
) -> SpreadCalibration:
    """The least spread at which `contract` at `coverage` pays the total of `claims`.

    `claims` has ibge_code, season, sum_insured and indemnity. `history` includes those seasons;
    each guarantee uses only what was known `yield_lag` seasons before.
    """
    contract = replace(contract, coverage=(coverage,))
    rows = _with_yields(claims, checked(history), basis, yield_lag, trend)
    usable = rows[["yield_kg_ha", "expected_kg_ha", "sum_insured", "indemnity"]].notna().all(axis=1)
    table = rows[usable].reset_index(drop=True)
    if not table["sum_insured"].sum() > 0:
        seasons = ", ".join(str(season) for season in sorted(claims["season"].unique()))
        raise Refusal(
            f"No claim (seasons: {seasons}) has its season's yield and an expected yield. "
            "Give yields for those seasons and the five before."
        )
    weights = (table["sum_insured"] / table["sum_insured"].sum()).to_numpy(float)
    paid = float(table["indemnity"].sum() / table["sum_insured"].sum())
    yields, expected = table["yield_kg_ha"].to_numpy(), table["expected_kg_ha"].to_numpy()

    def costs(spread: float) -> Floats:
        return replace(contract, farm_spread=spread).loss_cost(
            yields, coverage * expected, expected
        )

    def excess(spread: float) -> float:
        return float(weights @ costs(spread)) - paid

    # Cost need not rise with the spread in a disaster, so bracket the first crossing on a grid.
    grid = np.linspace(0, MAX_SPREAD, 101)
    signs = np.sign([excess(spread) for spread in grid])
    crossings = np.flatnonzero(signs != signs[0])
    if signs[0] < 0 and not len(crossings):
        raise Refusal(
            f"Claims paid {paid:.1%} of sum insured, more than any spread to {MAX_SPREAD:g} "
            f"explains at {coverage:.0%} coverage. Check their season, coverage level and units."
        )
    spread = brentq(excess, *grid[crossings[0] - 1 :][:2]) if signs[0] < 0 else 0.0
    return SpreadCalibration(
        farm_spread=float(spread),
        coverage=coverage,
        paid=paid,
        modelled=paid + excess(spread),
        area_yield=paid + excess(0),
        matched=bool(signs[0] <= 0),
        table=table.assign(loss_cost=costs(spread)),
        left_out=claims[~usable.to_numpy()].reset_index(drop=True),
    )


def _with_yields(
    claims: pd.DataFrame, history: pd.DataFrame, basis: Basis, lag: int, trend: TrendShape
) -> pd.DataFrame:
    rows = claims.reset_index(drop=True).assign(yield_kg_ha=np.nan, expected_kg_ha=np.nan)
    observed = screened(history)
    for season, codes in rows.groupby("season")["ibge_code"]:
        known = history.loc[: season - lag]
        if season in history.index and len(known):
            expected = expected_yield(known, season=season, basis=basis, trend=trend)
            rows.loc[codes.index, "yield_kg_ha"] = codes.map(observed.loc[season]).astype(float)
            rows.loc[codes.index, "expected_kg_ha"] = codes.map(expected).astype(float)
    return rows
