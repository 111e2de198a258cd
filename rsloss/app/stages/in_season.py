"""The book's loss this season: each policy settled once, and every table read from that."""

from dataclasses import replace

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import Rating
from portfolio.simulation import Book, simulate
from portfolio.underwriting import net_results
from rsloss.app.stages.job import Job
from rsloss.app.stages.ledger_stage import Insured
from rsloss.app.stages.losses_stage import SeasonLosses
from rsloss.app.stages.policies import own_premiums, usual_yields
from rsloss.app.stages.season_outlook import Outlook
from rsloss.app.stages.settlement_stage import Settled
from rsloss.app.study.sections import SimulationSection
from rsloss.speech import tr


def settle_policies(
    job: Job,
    contract: Contract,
    losses: SeasonLosses,
    rating: Rating | None,
    insured: Insured,
    settled: Settled,
) -> Settled:
    """Settle the municipalities of `settled` policy by policy, and simulate the yields' errors."""
    outlook, money = losses.outlook, settled.money
    policies = on_soy = insured.policies[insured.policies["ibge_code"].isin(money["ibge_code"])]
    if job.study.contract.loss_area == "municipality":
        soy_share = policies["ibge_code"].map(losses.table.groupby("ibge_code")["soy_share"].max())
        on_soy = policies.assign(sum_insured=policies["sum_insured"] * soy_share.fillna(0))
    if outlook is None or not on_soy["sum_insured"].sum() > 0:
        return settled
    usual, premiums = usual_yields(job), settled.premiums
    with job.stage(tr("This season's range")):
        book, simulation = outlook.book(on_soy, contract, usual), None
        by_policy = _by_policy(outlook, book, policies)
        paid = by_policy.groupby(["ibge_code", "coverage"], dropna=False)["indemnity"].sum()
        table = _at_levels(money, paid)
        if book.written is not None:
            charged = own_premiums(insured)
            if charged is None and rating and not job.study.inputs.rates:
                rated = Book.build(insured.policies, rating.margins, contract, usual_kg_ha=usual)
                charged = rated.pure_premiums.iloc[:, -1]
            table = pd.concat([table, _as_written(insured, paid, charged)], ignore_index=True)
            if premiums is not None and charged is not None:
                premiums = premiums.reindex(book.coverage).fillna(charged.sum())
        table = table[money.columns]
        if dependence := outlook.dependence:
            settings = job.study.simulation or SimulationSection()
            drawn = simulate(
                book, dependence, seasons=settings.seasons, seed=settings.seed, map_tasks=job.map
            )
            simulation = replace(drawn, model="in_season")
            table = _with_expectations(table, book)
        listed = outlook.fields is not None or policies.filter(["policy_id"]).notna().any(axis=None)
        if listed and simulation:
            means = book.by_policy()
            by_policy["claim_probability"] = means["loss_share"].to_numpy()
            by_policy["expected_indemnity"] = means["indemnity"].to_numpy()
    return replace(
        settled,
        book=book,
        simulation=simulation,
        premiums=premiums,
        policy_losses=by_policy.reset_index(drop=True) if listed else None,
        **{settled.name: table},
    )


def _by_policy(outlook: Outlook, book: Book, policies: pd.DataFrame) -> pd.DataFrame:
    """Every policy at the central yields. Only one measured on its own field has a biomass."""
    own = policies.filter(["ibge_code", "policy_id", "sum_insured"])
    yields = own["ibge_code"].map(outlook.median_kg_ha)
    if outlook.fields is not None:
        own = own.assign(biomass=outlook.fields["biomass"])
        yields += outlook.fields["offset_kg_ha"].reindex(own.index, fill_value=0)
    paid = outlook.at_median(book)
    paid.insert(1, "yield_kg_ha", yields.clip(lower=0).loc[paid.index].to_numpy())
    return pd.concat([own.loc[paid.index], paid], axis=1)


def _at_levels(money: pd.DataFrame, paid: pd.Series) -> pd.DataFrame:
    """The net results again, with what the policies are paid in place of the crop's loss cost."""
    rows = money.drop(columns="indemnity").merge(paid.reset_index(), how="left")
    rows["loss_cost"] = (rows["indemnity"] / rows["sum_insured"]).fillna(rows["loss_cost"])
    insured = rows.groupby("ibge_code")["sum_insured"].first()
    return net_results(insured, rows.assign(rate=rows.get("rate", 0.0)), rows)


def _as_written(insured: Insured, paid: pd.Series, premium: pd.Series | None) -> pd.DataFrame:
    """Net results under each policy's own terms: the rows with no coverage level."""
    table = paid.reset_index().query("coverage != coverage")
    return table.assign(
        sum_insured=table["ibge_code"].map(insured.sum_insured),
        premium=float("nan") if premium is None else table["ibge_code"].map(premium),
    ).eval("""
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
