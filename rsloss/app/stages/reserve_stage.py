"""What the season will cost in the end, given the claims so far, and how much is still to come."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.contracts import Contract, Floats
from portfolio.reserving import MUNICIPAL, closed_policies, reserve_book
from portfolio.simulation import Ranked
from rsloss.app.stages.claim_matching import Matched, match_claims, numbered
from rsloss.app.stages.job import Job
from rsloss.app.stages.ledger_stage import Insured
from rsloss.app.stages.policies import deductible_factors
from rsloss.app.stages.settlement_stage import Settled
from rsloss.app.stages.stage_result import StageResult, Table
from rsloss.notices import Notice
from rsloss.speech import tr

PERCENTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_NO_CLAIMS = pd.DataFrame(
    {"ibge_code": 0, "policy_id": "", "paid": 0.0, "outstanding": 0.0, "closed": False}, [0]
).iloc[:0]


@dataclass(frozen=True, kw_only=True)
class Reserved(StageResult):
    """`matched` is None with no register. `closed` are the ledger's rows that are settled.

    `ultimates` are the book's in each season of the settlement's simulation.
    """

    reserve_total: Table
    reserve: Table
    matched: Matched | None
    closed: pd.Index
    ultimates: Floats | None


def expected_indemnities(money: pd.DataFrame) -> pd.Series:
    """The headline column: where the losses have no range, the indemnity is all there is."""
    return money.get("expected_indemnity", money["indemnity"])


def set_reserve(job: Job, contract: Contract, insured: Insured, settled: Settled) -> Reserved:
    """For the book as written or, where policies state no terms, at the highest coverage."""
    money, policies = settled.money, numbered(insured.policies)
    level = np.nan if money["coverage"].hasnans else max(contract.coverage)
    rows = money[np.isclose(money["coverage"], level, equal_nan=True)].set_index("ibge_code")
    forecast = expected_indemnities(rows)
    matched = match_claims(job.inputs, insured) if job.study.inputs.claims_to_date else None
    claims = matched.claims if matched else _NO_CLAIMS
    claimed = forecast[forecast.index.isin(claims["ibge_code"])]
    with job.stage(tr("Reserve")):
        tables = _policy_payments(contract, insured, settled, claimed, level)
        reserve = reserve_book(
            claims,
            forecast,
            ((code, own.set_axis(policies["policy_id"][own.index])) for code, own in tables),
            simulation=settled.simulation,
            coverage=level,
            map_tasks=job.map,
        )
    table = reserve.table.rename(columns={"forecast": "expected_indemnity"})
    total = table.sum().to_frame().T.eval("reserve = outstanding + ibnr")
    total = total.assign(**ultimate_range(reserve.ultimates))
    for each in (table, total):
        each.insert(0, "coverage", level)
    return Reserved(
        reserve_total=total,
        reserve=table.reset_index(),
        matched=matched,
        closed=policies.index[closed_policies(policies, claims)],
        ultimates=reserve.ultimates,
        notices=list(_caveats(job, table, claims)) if matched else [],
    )


def ultimate_range(ultimates: Floats | None) -> dict[str, float]:
    """P10, P50 and P90, ranked as in `risk.csv`."""
    if ultimates is None:
        return dict.fromkeys(PERCENTILES, np.nan)
    ranked = Ranked.of(ultimates)
    return {name: float(ranked.loss_at(1 / (1 - p))) for name, p in PERCENTILES.items()}


def _policy_payments(
    contract: Contract, insured: Insured, settled: Settled, forecast: pd.Series, level: float
) -> Iterator[tuple[int, pd.DataFrame]]:
    """The policies' parts of these municipalities' forecasts, under the ledger's index."""
    if settled.book is None:
        payable = insured.policies["sum_insured"] * deductible_factors(insured, contract)
        for code, own in payable.groupby(insured.policies["ibge_code"]):
            if forecast.get(code, 0) > 0:
                yield code, (forecast[code] * own / own.sum()).to_frame()
    elif len(forecast):
        yield from settled.book.policy_tables(level, forecast.index)


def _caveats(job: Job, table: pd.DataFrame, claims: pd.DataFrame) -> Iterator[Notice]:
    if table["coverage"].notna().all() and len(job.study.contract.coverage) > 1:
        yield Notice(
            "The reserve takes every policy at {coverage:.0%} coverage, the contract's highest. "
            "For another, give the book a coverage column, or contract.coverage that level alone.",
            {"coverage": table["coverage"].iloc[0]},
            serious=True,
        )
    incurred = table["paid"] + table["outstanding"]
    if len(unmodelled := incurred[table["expected_indemnity"].isna()]):
        yield Notice(
            "Claims of {amount:,.0f} lie where there is no forecast ({names}). The reserve holds "
            "them as reported, with no IBNR.",
            {"amount": unmodelled.sum(), "names": job.inputs.list_names(unmodelled.index)},
            serious=True,
        )
    municipal = claims[claims["policy_id"] == MUNICIPAL]
    finished = municipal.groupby("ibge_code")["closed"].all()
    if len(codes := finished.index[finished]):
        yield Notice(
            "The register closes {count:,} {count:municipality|municipalities} as a whole "
            "({names}): claims of {amount:,.0f} replace a forecast of {forecast:,.0f}. If more "
            "may come there, give policy numbers or leave a row open.",
            {
                "count": len(codes),
                "names": job.inputs.list_names(codes),
                "amount": incurred[codes].sum(),
                "forecast": table.loc[codes, "expected_indemnity"].sum(),
            },
            serious=bool((municipal["claim_id"] != "").any()),
        )
