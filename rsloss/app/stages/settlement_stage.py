"""Net results, where losses, rates and exposure meet."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from portfolio.contracts import Contract
from portfolio.simulation import Book, Simulation
from portfolio.underwriting import net_results
from rsloss.app.stages.job import Job
from rsloss.app.stages.ledger_stage import Insured
from rsloss.app.stages.policies import deductible_factors
from rsloss.app.stages.rating_stage import Priced
from rsloss.app.stages.stage_result import (
    StageResult,
    Table,
    leaving,
)
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.speech import tr

NO_RATE = Notice("No premium rate at one or more coverage levels.")
NO_LOSS = Notice("No loss estimate at one or more coverage levels.")


@dataclass(frozen=True, kw_only=True)
class Settled(StageResult):
    """With no rates there are `indemnities` in place of `net_results`.

    `premiums`, by coverage, are the whole book's: they include what has no loss estimate.
    """

    net_results: Table | None = None
    indemnities: Table | None = None
    policy_losses: Table | None = None
    premiums: pd.Series | None = None
    book: Book | None = None
    simulation: Simulation | None = None

    @property
    def money(self) -> pd.DataFrame:
        return self.indemnities if self.net_results is None else self.net_results

    @property
    def name(self) -> str:
        return "indemnities" if self.net_results is None else "net_results"


def settle_season(
    job: Job, contract: Contract, book: Insured, losses: pd.DataFrame, priced: Priced | None
) -> Settled:
    name, insured = "net_results" if priced else "indemnities", book.sum_insured
    rates = priced.rates if priced else losses.assign(rate=0.0)
    if job.study.contract.loss_area == "municipality":
        losses = losses.assign(loss_cost=cost_on_municipal_area(contract, losses))
    payable = deductible_factors(book, contract) * book.policies["sum_insured"]
    factors = (payable.groupby(book.policies["ibge_code"]).sum() / insured).fillna(1)
    losses = losses.assign(loss_cost=losses["loss_cost"] * losses["ibge_code"].map(factors))
    if not job.study.inputs.rates:
        rates = rates.assign(rate=rates["rate"] * rates["ibge_code"].map(factors))
    premiums = (rates["rate"] * rates["ibge_code"].map(insured)).groupby(rates["coverage"]).sum()
    table = net_results(insured, rates, losses)
    if table.empty:
        remedy = tr("Check that the inputs cover the same municipalities.")
        if job.study.contract.loss_area == "municipality":
            remedy = tr(
                'loss_area = "municipality" needs a soy_share: give rasters, planted areas '
                "in inputs.yields, or that column."
            )
        raise InputError(
            tr(
                "{path}: no insured municipality has a loss estimate and a rate. {remedy}",
                path=job.study.path,
                remedy=remedy,
            )
        )
    unpriced = [] if name == "net_results" else ["premium", "net_result", "rate", "net_loss_ratio"]
    rated = rates.dropna(subset="rate").groupby("ibge_code").size() == len(contract.coverage)
    left = insured.index[insured > 0].difference(table["ibge_code"])
    return Settled(
        net_results=table if priced else None,
        premiums=premiums if priced else None,
        indemnities=None if priced else table.drop(columns=unpriced),
        left_out=leaving(
            name, {code: NO_LOSS if unpriced or rated.get(code) else NO_RATE for code in left}
        ),
    )


def compare_with_official(
    job: Job, contract: Contract, expected: pd.Series, money: pd.DataFrame
) -> Iterator[Notice]:
    """A look back at a finished season can be held against that season's own yields."""
    level = max(contract.coverage)
    if job.study.contract.loss_area != "soy":
        return
    rows = money[money["coverage"] == level].set_index("ibge_code")
    official = job.inputs.all_history.loc[job.study.study.season].reindex(rows.index).dropna()
    rows, usual = rows.loc[official.index], expected[official.index]
    if rows["sum_insured"].sum() > 0:
        weights = rows["sum_insured"] / rows["sum_insured"].sum()
        yield (
            Notice(
                "At {coverage:.0%} coverage the imagery gives a loss cost of {estimated:.1%}. The "
                "season's official yields, with the contract's farm spread, give {official:.1%}.",
                {
                    "coverage": level,
                    "estimated": weights @ rows["loss_cost"],
                    "official": weights @ contract.loss_cost(official, level * usual, usual),
                },
                serious=True,
            )
        )


def cost_on_municipal_area(contract: Contract, losses: pd.DataFrame) -> pd.Series:
    if contract.settlement == "total":
        return losses["loss_share_municipal"] * contract.payout(0, 1)
    return losses["loss_cost"] * losses["soy_share"]
