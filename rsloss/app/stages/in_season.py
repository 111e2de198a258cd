"""The book's loss this season, given what the forecast does not know."""

from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from portfolio.dependence import SeasonWide
from portfolio.margins import PROBABILITIES, Margins
from portfolio.rating import Rating
from portfolio.simulation import Book, simulate
from rsloss.app.stages.job import Job
from rsloss.app.stages.ledger_stage import Insured
from rsloss.app.stages.losses_stage import SeasonLosses
from rsloss.app.stages.policies import own_premiums
from rsloss.app.stages.settlement_stage import Settled
from rsloss.app.study.sections import SimulationSection
from rsloss.losses import Forecast, pixel_offsets


def simulate_season(
    job: Job,
    contract: Contract,
    losses: SeasonLosses,
    expected: pd.Series,
    rating: Rating | None,
    insured: Insured,
    settled: Settled,
) -> Settled:
    """Simulate the forecast's errors. The book is that of the net results."""
    forecast, exposure, money = losses.forecast, insured.policies, settled.money
    if forecast is None or not forecast.has_interval:
        return settled
    exposure = exposure[exposure["ibge_code"].isin(money["ibge_code"])]
    if not exposure["sum_insured"].sum() > 0:
        return settled
    settings = job.study.simulation or SimulationSection()
    with job.stage("This season's range"):
        book = _book(job, exposure, forecast, losses, contract, expected)
        simulation = simulate(
            book,
            SeasonWide(forecast.season_share),
            seasons=settings.seasons,
            seed=settings.seed,
            map_tasks=job.map,
        )
    if book.written is not None:
        written = _as_written(job, book, forecast, exposure, rating, own_premiums(insured))
        money = pd.concat([money, written.filter(money.columns)], ignore_index=True)
    table = {settled.name: _with_expectations(money, book)}
    return replace(settled, simulation=simulation, **table)


def _book(
    job: Job,
    exposure: pd.DataFrame,
    forecast: Forecast,
    losses: SeasonLosses,
    contract: Contract,
    expected: pd.Series,
) -> Book:
    codes = pd.Index(forecast.table["ibge_code"])
    insured = codes.isin(exposure["ibge_code"])
    margins = Margins(forecast.quantiles(PROBABILITIES)[insured], expected[codes[insured]])
    offsets = None
    if losses.pixels is not None:
        offsets = pixel_offsets(forecast, losses.pixels).reindex(margins.codes)
    if job.study.contract.loss_area == "municipality":
        soy_share = losses.table.groupby("ibge_code")["soy_share"].first()
        on_soy = exposure["sum_insured"] * exposure["ibge_code"].map(soy_share).fillna(0)
        exposure = exposure.assign(sum_insured=on_soy)
    return Book.build(exposure, margins, contract, offsets_kg_ha=offsets)


def _as_written(
    job: Job,
    book: Book,
    forecast: Forecast,
    exposure: pd.DataFrame,
    rating: Rating | None,
    premium: pd.Series | None,
) -> pd.DataFrame:
    """Net results under each policy's own terms: the rows with no coverage level."""
    median = forecast.table.set_index("ibge_code").loc[book.codes, ["yield_kg_ha"]].to_numpy()
    if premium is None and rating and not job.study.inputs.rates:
        premium = Book.build(exposure, rating.margins, book.contract).pure_premiums.iloc[:, -1]
    table = pd.DataFrame(
        {
            "coverage": np.nan,
            "sum_insured": exposure.groupby("ibge_code")["sum_insured"].sum()[book.codes],
            "premium": np.nan if premium is None else premium.reindex(book.codes),
            "indemnity": book.payments(median)[:, -1, 0],
        }
    )
    return table.reset_index(names="ibge_code").eval("""
        net_result = premium - indemnity
        rate = premium / sum_insured
        loss_cost = indemnity / sum_insured
    """)


def _with_expectations(money: pd.DataFrame, book: Book) -> pd.DataFrame:
    """A payout is convex in yield, so its mean is not the payout at the forecast."""
    means = book.pure_premiums.melt(ignore_index=False, value_name="expected_indemnity")
    table = money.merge(
        means.reset_index(names="ibge_code").astype({"coverage": float}), how="left"
    )
    table = table.fillna({"expected_indemnity": 0})
    if "premium" in table:
        table["expected_net_result"] = table["premium"] - table["expected_indemnity"]
    return table
