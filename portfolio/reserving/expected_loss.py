"""Joining a season's forecast to the claims reported so far.

This is the expected-loss method, applied to each policy in each outcome of the season:

    ultimate = incurred                  if all its claims are closed
             = max(incurred, forecast)   otherwise

where incurred is paid plus outstanding. Over a book it is Bornhuetter–Ferguson's sum of what is
reported and the prior's share of what is not, with that share read from the policies themselves,
since a season has no triangle to give a development pattern.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.margins import WEIGHTS
from portfolio.refusal import Refusal
from portfolio.simulation import Simulation
from portfolio.tasks import MapTasks

MUNICIPAL = ""
"""The `policy_id` of a claim on all of a municipality's policies that have none of their own."""


@dataclass(frozen=True)
class Reserve:
    """`table` has `paid`, `outstanding`, `expected_ultimate`, `ibnr` and `forecast` by IBGE code.

    `ultimates` are the book's in each simulated season; None if the forecast has no range.
    """

    table: pd.DataFrame
    ultimates: Floats | None


def reserve_book(
    claims: pd.DataFrame,
    forecast: pd.Series,
    payments: Iterable[tuple[int, pd.DataFrame]],
    *,
    simulation: Simulation | None = None,
    coverage: float = np.nan,
    map_tasks: MapTasks | None = None,
) -> Reserve:
    """`claims` has `ibge_code`, `policy_id`, `paid`, `outstanding` and `closed`.

    `forecast` is the expected indemnity by code. `payments` gives, for each code that has claims
    and a forecast, its policies' payments by policy number: one column, or one for each cell of
    the margins. The range comes from the seasons of `simulation`, at `coverage`.

    >>> claims = pd.DataFrame({"ibge_code": 1, "policy_id": ["A", "B"], "paid": [5.0, 0.0]})
    >>> claims = claims.assign(outstanding=[0.0, 50.0], closed=[True, False])
    >>> payments = pd.DataFrame([20.0, 30.0, 40.0], index=["A", "B", "C"])
    >>> reserve_book(claims, pd.Series({1: 90.0}), [(1, payments)]).table.loc[1].tolist()
    [5.0, 50.0, 95.0, 40.0, 90.0]
    """
    amounts = claims[["paid", "outstanding"]].astype(float)
    if not (np.isfinite(amounts) & (amounts >= 0)).all(axis=None):
        raise Refusal("Every amount paid or outstanding must be a number, zero or more.")
    table = amounts.groupby(claims["ibge_code"]).sum()
    table = table.reindex(table.index.union(forecast.index), fill_value=0.0)
    by_place, ibnr = claims.groupby("ibge_code"), forecast.reindex(table.index, fill_value=0.0)
    curves = {code: unreported(own, by_place.get_group(code)) for code, own in payments}
    for code, curve in curves.items():
        ibnr[code] = curve[0] if np.ptp(curve) == 0 else curve @ WEIGHTS
    incurred = table["paid"] + table["outstanding"]
    table = table.assign(expected_ultimate=incurred + ibnr, ibnr=ibnr, forecast=forecast)
    to_come = _drawn(simulation, coverage, curves, map_tasks) if simulation else None
    return Reserve(
        table.rename_axis("ibge_code"), None if to_come is None else incurred.sum() + to_come
    )


def unreported(payments: pd.DataFrame, claims: pd.DataFrame) -> Floats:
    """One municipality's IBNR in each outcome, from its policies × outcomes and its claims."""
    known = claims.assign(incurred=claims["paid"] + claims["outstanding"])
    known = known.groupby("policy_id").agg({"incurred": "sum", "closed": "all"})
    claimed = payments.index.where(payments.index.isin(known.index), MUNICIPAL)
    forecast = payments.groupby(claimed).sum()
    incurred = known["incurred"].reindex(forecast.index, fill_value=0.0).to_numpy()
    is_open = ~known["closed"].reindex(forecast.index, fill_value=False).to_numpy(bool)
    return np.asarray(np.maximum(forecast.to_numpy() - incurred[:, None], 0)[is_open].sum(axis=0))


def closed_policies(policies: pd.DataFrame, claims: pd.DataFrame) -> pd.Series:
    """Whether nothing more is to come on each row, given its `ibge_code` and `policy_id`."""
    closed = claims.groupby(["ibge_code", "policy_id"])["closed"].all()
    own = pd.MultiIndex.from_frame(policies[["ibge_code", "policy_id"]])
    numbers = policies["policy_id"].where(own.isin(closed.index), MUNICIPAL)
    under = pd.MultiIndex.from_arrays([policies["ibge_code"], numbers])
    return pd.Series(under.isin(closed.index[closed.to_numpy(bool)]), policies.index)


def _drawn(
    simulation: Simulation, coverage: float, curves: dict[int, Floats], map_tasks: MapTasks | None
) -> Floats:
    """The book's IBNR in the simulation's own seasons."""
    if not curves:
        return simulation.at(coverage)
    book = simulation.book
    tables = book.tables[:, [book.column(coverage)]].copy()
    for code, curve in curves.items():
        tables[book.codes.get_loc(code), 0] = curve
    return np.asarray(simulation.sampler.totals(tables, map_tasks=map_tasks)[0, 0])
