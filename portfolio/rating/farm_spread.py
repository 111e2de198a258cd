"""The farm spread that makes municipal yields explain the claims that were paid."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize_scalar

from portfolio.contracts import Contract, Floats
from portfolio.rating.suspects import screened
from portfolio.rating.trend import Basis, TrendShape, expected_yield
from portfolio.rating.yield_history import checked
from portfolio.refusal import Refusal
from portfolio.settlement.terms import policy_terms, settle_rows

MAX_SPREAD = 1.0
OUTCOMES = ["indemnity", "policies_counted", "policies_paid"]
_GRID = np.linspace(0, MAX_SPREAD, 101)
_LEAST_CHANCE = 1e-9


@dataclass(frozen=True)
class SpreadCalibration:
    """`paid`, `modelled` and `area_yield` (no spread) are loss costs on the rows with money.

    `claimed` and `modelled_claims` are shares of the policies counted. Each is NaN with no such
    rows. `matched` is false when municipal yields alone explain more than was paid, which leaves
    the spread at zero. `left_out` holds the claims with no outcome, yield or expected yield.
    """

    farm_spread: float
    coverage: float
    paid: float
    modelled: float
    area_yield: float
    matched: bool
    table: pd.DataFrame
    left_out: pd.DataFrame
    claimed: float = np.nan
    modelled_claims: float = np.nan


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
    """The spread that best explains `claims`, over all their seasons.

    `claims` has ibge_code, season and sum_insured, with indemnity, or policies_paid out of
    policies_counted. Rows with money give the least spread that pays their total. Rows with counts
    alone give the spread of greatest binomial likelihood. If there are both, the two are averaged
    by sum insured. Rows take `coverage` unless they state their own terms, as in `Book.build`.
    `history` includes their seasons; a guarantee uses what was known `yield_lag` seasons before.
    """
    rows = _with_yields(claims, checked(history), basis, yield_lag, trend)
    outcomes = rows.reindex(columns=OUTCOMES).astype(float)
    has_money = outcomes["indemnity"].notna()
    has_count = outcomes["policies_paid"].notna() & (outcomes["policies_counted"] > 0)
    usable = (has_money | has_count) & (rows[["sum_insured", "expected_kg_ha"]] > 0).all(axis=1)
    usable &= rows["yield_kg_ha"].notna()
    if not usable.any():
        seasons = ", ".join(str(season) for season in sorted(claims["season"].unique()))
        raise Refusal(
            "No claim (seasons: {seasons}) has its season's yield and an expected yield. "
            "Give yields for those seasons and the five before.",
            seasons=seasons,
        )
    table = rows.assign(**outcomes)[usable].reset_index(drop=True)
    money, counted = table.dropna(subset="indemnity"), table[has_count[usable].to_numpy()]
    settle = partial(_settlement, contract=contract, coverage=coverage)
    fits = [
        (fit(part, settle(part)), part["sum_insured"].sum())
        for fit, part in ((_by_money, money), (_by_counts, table.drop(money.index)))
        if len(part)
    ]
    spreads, weights = np.transpose(fits)
    if np.isnan(spreads).any():
        paid = f"{_paid(money):.1%} of sum insured"
        paid = (
            paid if len(money) and np.isnan(spreads[0]) else f"{_claimed(counted):.1%} of policies"
        )
        raise Refusal(
            "Claims paid {paid}, more than any spread to {max_spread:g} explains at "
            "{coverage:.0%} coverage. Check their season, coverage level and units.",
            paid=paid,
            max_spread=MAX_SPREAD,
            coverage=coverage,
        )
    spread, rules = float(np.average(spreads, weights=weights)), settle(table)
    table = table.assign(loss_cost=rules.costs(spread), loss_share=rules.shares(spread))
    area_yield = _mean(rules.costs(0)[money.index], money["sum_insured"])
    return SpreadCalibration(
        farm_spread=spread,
        coverage=coverage,
        paid=_paid(money),
        modelled=_mean(table["loss_cost"][money.index], money["sum_insured"]),
        area_yield=area_yield,
        matched=spread > 0 or bool(area_yield <= _paid(money)),
        table=table,
        left_out=claims[~usable.to_numpy()].reset_index(drop=True),
        claimed=_claimed(counted),
        modelled_claims=_mean(table["loss_share"][counted.index], counted["policies_counted"]),
    )


@dataclass(frozen=True)
class _Settlement:
    """Rows of claims, ready to be settled at any spread."""

    terms: pd.DataFrame
    harvest: Floats

    def costs(self, spread: float) -> Floats:
        return settle_rows(self.terms, self.harvest, spread)[1]

    def shares(self, spread: float) -> Floats:
        return settle_rows(self.terms, self.harvest, spread)[0]


def _settlement(rows: pd.DataFrame, *, contract: Contract, coverage: float) -> _Settlement:
    yields, expected, usual = rows[["yield_kg_ha", "expected_kg_ha", "usual_kg_ha"]].to_numpy().T
    stated = rows.assign(expected_kg_ha=rows.get("own_expected_kg_ha"))
    contract = replace(contract, coverage=(coverage,))
    terms = policy_terms(stated, contract, expected, np.where(usual > 0, usual, expected))
    return _Settlement(terms, yields / (terms["scale"].to_numpy() * expected))


def _by_money(rows: pd.DataFrame, rules: _Settlement) -> float:
    """NaN if no spread pays enough."""

    def excess(spread: float) -> float:
        return _mean(rules.costs(spread), rows["sum_insured"]) - _paid(rows)

    # Cost need not rise with the spread in a disaster, so bracket the first crossing on a grid.
    step = next((step for step, spread in enumerate(_GRID) if excess(spread) >= 0), None)
    return np.nan if step is None else step and float(brentq(excess, *_GRID[step - 1 : step + 1]))


def _by_counts(rows: pd.DataFrame, rules: _Settlement) -> float:
    """A total would not do: a wider spread adds claims in calm places and takes them from dry."""
    paid, counted = rows[["policies_paid", "policies_counted"]].to_numpy().T

    def misfit(spread: float) -> float:
        chances = rules.shares(spread).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        return float(-paid @ np.log(chances) - (counted - paid) @ np.log1p(-chances))

    step = int(np.argmin([misfit(spread) for spread in _GRID]))
    if step in (0, len(_GRID) - 1):
        return step and np.nan
    return float(minimize_scalar(misfit, bounds=_GRID[[step - 1, step + 1]]).x)


def _mean(rates: ArrayLike, weights: pd.Series) -> float:
    return float(np.average(np.asarray(rates), weights=weights)) if len(weights) else np.nan


def _paid(rows: pd.DataFrame) -> float:
    return _mean(rows["indemnity"] / rows["sum_insured"], rows["sum_insured"])


def _claimed(rows: pd.DataFrame) -> float:
    return _mean(rows["policies_paid"] / rows["policies_counted"], rows["policies_counted"])


def _with_yields(
    claims: pd.DataFrame, history: pd.DataFrame, basis: Basis, lag: int, trend: TrendShape
) -> pd.DataFrame:
    """The claims with their municipalities' yield, expected yield and five-season mean."""
    rows = claims.reset_index(drop=True).rename(columns={"expected_kg_ha": "own_expected_kg_ha"})
    rows = rows.assign(yield_kg_ha=np.nan, expected_kg_ha=np.nan, usual_kg_ha=np.nan)
    history = history.loc[:, history.columns.isin(rows["ibge_code"].dropna())]
    observed = screened(history) if history.size else history
    for season, codes in rows.groupby("season")["ibge_code"]:
        known = history.loc[: season - lag]
        if season in history.index and known.size:
            usual = expected = expected_yield(known, season=season, basis="five_year_mean")
            if basis != "five_year_mean":
                expected = expected_yield(known, season=season, basis=basis, trend=trend)
            yields = {"yield": observed.loc[season], "expected": expected, "usual": usual}
            for name, by_code in yields.items():
                rows.loc[codes.index, f"{name}_kg_ha"] = codes.map(by_code).astype(float)
    return rows
