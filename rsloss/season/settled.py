"""A book settled on one season: each policy once, and every table added up from that."""

from dataclasses import dataclass, field, replace

import pandas as pd

from portfolio.contracts import Contract
from portfolio.settlement import AS_WRITTEN, Book, at_level, booked_level, on_given_costs
from portfolio.simulation import Simulation, simulate
from portfolio.tasks import MapTasks
from portfolio.underwriting import net_results
from rsloss.errors import InputError
from rsloss.ledger import Insured
from rsloss.losses.outlook import Outlook
from rsloss.notices import Notice
from rsloss.pricing import Premiums
from rsloss.published import StageResult, Table, leaving
from rsloss.season.breakdown import Figures, breakdown, figures_of
from rsloss.season.reserve import reserve
from rsloss.speech import tr

NO_RATE = Notice("No premium rate at one or more coverage levels.")
NO_LOSS = Notice("No loss estimate at one or more coverage levels.")
MOST_DRAWS = 1_000_000
"""A study draws no more of this season, whose P10 and P90 are long settled by then."""
_KEYS = ["ibge_code", "coverage"]
_PRICED = ["premium", "net_result", "rate", "net_loss_ratio", "expected_net_result"]


@dataclass(frozen=True, kw_only=True)
class Settled(StageResult):
    """With no rates there are `indemnities` in place of `net_results`.

    `expected` is each settled policy's expected indemnity at the book's `level`. Given loss costs
    have no `outlook` and no `book`, and yields with no range have no `simulation`.
    """

    net_results: Table | None = None
    indemnities: Table | None = None
    policy_losses: Table | None = None
    insured: Insured = field(repr=False, metadata={"apart": True})
    contract: Contract
    costs: pd.DataFrame
    charged: Premiums
    expected: pd.Series
    outlook: Outlook | None = None
    book: Book | None = None
    simulation: Simulation | None = None

    @property
    def money(self) -> pd.DataFrame:
        return self.indemnities if self.net_results is None else self.net_results

    @property
    def name(self) -> str:
        return "indemnities" if self.net_results is None else "net_results"

    @property
    def level(self) -> float:
        """The book as written or, where it states no guarantees, the contract's highest level."""
        return booked_level(self.money["coverage"])

    @property
    def premiums(self) -> pd.Series | None:
        """The whole book's by level, or None with no rates."""
        return None if self.net_results is None else self.charged.total

    def figures(self, crop: str = "", *, map_tasks: MapTasks | None = None) -> Figures:
        """Each policy's money, and the means to draw any group's."""
        amounts = {"premium": self.charged.at(self.level), "expected_indemnity": self.expected}
        policies = self.insured.policies.loc[self.expected.index]
        return figures_of(policies, crop, amounts, self.simulation, map_tasks)

    def by(self, *columns: str) -> pd.DataFrame:
        """The book's figures by `state`, a column of the ledger, or a header that it kept."""
        return breakdown([self.figures()], columns)

    reserve = reserve

    def _repr_html_(self) -> str:
        return book_totals(self.money).to_html(index=False)


def settle(
    insured: Insured,
    contract: Contract,
    costs: pd.DataFrame,
    outlook: Outlook | None = None,
    *,
    premiums: Premiums | None = None,
    seasons: int = 100_000,
    seed: int = 1,
    map_tasks: MapTasks | None = None,
) -> Settled:
    """Settle the policies of the municipalities that have `costs`, and any rates, at every level.

    `costs` are the crop's own loss costs, by IBGE code and with a column for each level. Where
    there is an `outlook`, its yields settle the policies, and `seasons` draws of them give a range.
    """
    charged = premiums or Premiums.of(insured.policies, contract)
    priced = premiums is not None
    costs = costs[costs.index.isin(charged.rates.index)] if priced else costs
    codes = insured.sum_insured.index.intersection(costs.index)
    if codes.empty:
        raise InputError(
            tr(
                "No insured municipality has a loss estimate and a rate. Check that the inputs "
                "cover the same municipalities."
            )
        )
    policies = insured.policies[insured.policies["ibge_code"].isin(codes)]
    book, paid = pay(policies, contract, costs, outlook)
    simulation = None
    if book and outlook and outlook.dependence:
        drawn = simulate(book, outlook.dependence, seasons=seasons, seed=seed, map_tasks=map_tasks)
        simulation = replace(drawn, model="in_season")
    money = _by_municipality(policies, paid, costs.loc[codes], charged)
    expected = at_level(paid, booked_level(money["coverage"]))
    is_listed = "biomass" in paid or paid.filter(["policy_id"]).notna().any(axis=None)
    unsettled = insured.sum_insured.index[insured.sum_insured > 0].difference(codes)
    reasons = {
        c: NO_RATE if priced and c not in charged.rates.index else NO_LOSS for c in unsettled
    }
    return Settled(
        net_results=money if priced else None,
        indemnities=None if priced else money.drop(columns=_PRICED, errors="ignore"),
        policy_losses=paid.reset_index(drop=True) if is_listed else None,
        insured=insured,
        contract=contract,
        costs=costs,
        charged=charged,
        expected=expected_indemnities(expected).reindex(policies.index, fill_value=0.0),
        outlook=outlook,
        book=book,
        simulation=simulation,
        left_out=leaving("net_results" if priced else "indemnities", reasons),
    )


def pay(
    policies: pd.DataFrame, contract: Contract, costs: pd.DataFrame, outlook: Outlook | None
) -> tuple[Book | None, pd.DataFrame]:
    """Each policy at each level, under the ledger's index: the rows of `policy_losses.csv`."""
    own = policies.filter(["ibge_code", "policy_id", "item", "product", "sum_insured"])
    at_risk = own["sum_insured"]
    if outlook and outlook.crop_share is not None:
        at_risk = at_risk * own["ibge_code"].map(outlook.crop_share)
    if outlook is None or not at_risk.sum() > 0:
        paid = on_given_costs(policies, costs, contract)
        return None, pd.concat([own.loc[paid.index], paid], axis=1)
    book, yields = outlook.book(policies, contract), own["ibge_code"].map(outlook.median_kg_ha)
    if outlook.fields is not None:
        own = own.assign(biomass=outlook.fields["biomass"])
        yields += outlook.fields["offset_kg_ha"].reindex(own.index, fill_value=0)
    paid = outlook.at_median(book)
    paid.insert(1, "yield_kg_ha", yields.clip(lower=0).loc[paid.index].to_numpy())
    if outlook.dependence:  # A payment is convex in yield, so its mean is not that at the forecast.
        means = book.by_policy()
        paid["claim_probability"] = means["loss_share"].to_numpy()
        paid["expected_indemnity"] = means["indemnity"].to_numpy()
    return book, pd.concat([own.loc[paid.index], paid], axis=1)


def expected_indemnities(money: pd.DataFrame) -> pd.Series:
    """The headline column: where the losses have no range, the indemnity is all there is."""
    return money.get("expected_indemnity", money["indemnity"])


def by_coverage(money: pd.DataFrame) -> pd.Series:
    return expected_indemnities(money).groupby(money["coverage"], dropna=False).sum()


def book_totals(money: pd.DataFrame) -> pd.DataFrame:
    """The whole book's net results at each level."""
    amounts = ["sum_insured", "premium", "indemnity", "net_result"]
    rows = money.filter(["coverage", *amounts, "expected_indemnity", "expected_net_result"])
    return rows.groupby("coverage", dropna=False).sum(min_count=1).reset_index()


def _by_municipality(
    policies: pd.DataFrame, paid: pd.DataFrame, costs: pd.DataFrame, charged: Premiums
) -> pd.DataFrame:
    """The net results. A municipality that insures nothing keeps the crop's rate and loss cost."""
    insured = policies.groupby("ibge_code")["sum_insured"].sum()
    sums = paid.groupby(_KEYS, dropna=False)[list(paid.filter(like="indemnity"))].sum()
    premiums = charged.by_policy.loc[policies.index].groupby(policies["ibge_code"]).sum(min_count=1)
    rates = premiums.div(insured, axis=0)
    rows = sums["indemnity"].unstack().reindex(insured.index).div(insured, axis=0)
    at_levels = [
        _long(own.reindex(columns=costs.columns).fillna(crop).fillna(0.0), name)
        for own, crop, name in ((rates, charged.rates, "rate"), (rows, costs, "loss_cost"))
    ]
    table = net_results(insured, *at_levels)
    if len(written := at_level(sums.reset_index(), AS_WRITTEN)):
        codes = written["ibge_code"]
        written = written[[*_KEYS, "indemnity"]].assign(
            sum_insured=codes.map(insured), premium=codes.map(premiums.iloc[:, -1])
        )
        written["net_result"] = written["premium"] - written["indemnity"]
        written["rate"] = written["premium"] / written["sum_insured"]
        written["loss_cost"] = written["indemnity"] / written["sum_insured"]
        table = pd.concat([table, written], ignore_index=True)
    if "expected_indemnity" in sums:
        table = table.merge(sums["expected_indemnity"].reset_index(), how="left")
        table["expected_indemnity"] = table["expected_indemnity"].fillna(0)
        table["expected_net_result"] = table["premium"] - table["expected_indemnity"]
    return table


def _long(wide: pd.DataFrame, name: str) -> pd.DataFrame:
    rows = wide.melt(var_name="coverage", value_name=name, ignore_index=False)
    return rows.reset_index(names="ibge_code").astype({"coverage": float})
