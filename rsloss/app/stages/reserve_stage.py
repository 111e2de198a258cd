"""What the season will cost in the end, given the claims so far, and how much is still to come."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from portfolio.contracts import Floats
from portfolio.reserving import MUNICIPAL, closed_policies, reserve_book
from portfolio.settlement import at_level
from portfolio.simulation.measures import range_of
from rsloss.app.stages.claim_matching import Matched, match_claims, numbered
from rsloss.app.stages.job import Job
from rsloss.app.stages.stage_result import StageResult, Table
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.season import Settled
from rsloss.season.settled import expected_indemnities
from rsloss.speech import tr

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


def set_reserve(job: Job, insured: Insured, settled: Settled) -> Reserved:
    """For the book as written or, where policies state no terms, at the highest coverage."""
    money, policies = settled.money, numbered(insured.policies)
    level = settled.level
    rows = at_level(money, level).set_index("ibge_code")
    forecast = expected_indemnities(rows)
    matched = match_claims(job.inputs, insured) if job.study.inputs.claims_to_date else None
    claims = matched.claims if matched else _NO_CLAIMS
    claimed = forecast[forecast.index.isin(claims["ibge_code"])]
    with job.stage(tr("Reserve")):
        tables = _policy_payments(settled, claimed.index)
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
    total = total.assign(**range_of(reserve.ultimates))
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


def _policy_payments(settled: Settled, codes: pd.Index) -> Iterator[tuple[int, pd.DataFrame]]:
    """The policies' parts of these municipalities' forecasts, under the ledger's index."""
    if settled.book is None:
        for code, own in settled.expected.groupby(settled.insured.policies["ibge_code"]):
            if code in codes:
                yield code, own.to_frame()
    elif len(codes):
        yield from settled.book.policy_tables(settled.level, codes)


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
