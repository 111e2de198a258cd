"""The book's policies joined to the run-off, and the draws of what they will cost."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.reserving import NoticePeriod, RunOff, run_off
from portfolio.reserving.priors import Priors
from portfolio.settlement import Book, booked_level
from portfolio.settlement.terms import without_guarantees
from portfolio.simulation.by_policy import group_losses
from portfolio.simulation.joint_book import in_step_with
from portfolio.sphere import points_km
from portfolio.tasks import MapTasks
from rsloss.losses.outlook import Outlook

if TYPE_CHECKING:
    from rsloss.season.settled import Settled

STANDING = [
    *["count", "closed", "open", "silent", "closed_amount", "open_amount", "open_floor"],
    *["assessed", "time_left", "closed_on"],
]
_USUAL_KG_HA = 3000.0
"""Given loss costs have no yields, and any will do to hang them on."""
_FEW_DRAWS = 1000


def learning_book(settled: "Settled") -> Book:
    """The settled policies, on yields that spread farms enough to explain any claim."""
    contract, outlook, least = settled.contract, settled.outlook, Priors.least_farm_spread
    if settled.book and outlook and outlook.crop_share is None and contract.farm_spread >= least:
        return settled.book
    policies = settled.insured.policies.loc[settled.expected.index]
    contract = replace(contract, farm_spread=max(contract.farm_spread, least))
    if outlook:
        return replace(outlook, crop_share=None).book(policies, contract)
    usual = pd.Series(_USUAL_KG_HA, policies["ibge_code"].unique())
    return Outlook.certain(usual, usual).book(without_guarantees(policies), contract)


@dataclass(frozen=True)
class Learnt:
    """The run-off of the policies under `index`."""

    index: pd.Index
    found: RunOff


def learn_from(
    settled: "Settled",
    rows: pd.DataFrame,
    period: NoticePeriod,
    sites: pd.DataFrame | None,
    seed: int,
) -> Learnt:
    """`rows` are the standing of the policies that a farm's yield settles."""
    book = learning_book(settled)
    index = book.policies.index
    standing = rows[STANDING].reindex(index, fill_value=0.0)
    points = None if sites is None else points_km(sites.reindex(book.codes))
    if points is not None and np.isnan(points).all():
        points = None
    elif points is not None:  # A municipality with no position lies amid its state's others.
        placed = pd.DataFrame(points)
        in_state = placed.groupby(book.codes // 100_000).transform("mean")
        points = placed.fillna(in_state).fillna(placed.mean()).to_numpy()
    forecast = settled.expected.loc[index]
    return Learnt(index, run_off(book, standing, forecast, period, points_km=points, seed=seed))


@dataclass(frozen=True)
class Doubt:
    """The draws of a book's ultimate. `amounts` are by policy.

    Of each `expected_ultimate`, one part is `held` at the forecast and moves as the forecast does,
    one is `loose` case reserves that no yield explains, and one is what was `learnt`.
    """

    amounts: pd.DataFrame
    settled: "Settled"
    learnt: Learnt | None
    map_tasks: MapTasks | None
    seed: int

    def totals(self) -> Floats | None:
        """None if the forecast has no range and the claims give none."""
        if self.learnt is None and self.settled.simulation is None and self.amounts["held"].any():
            return None
        return self.draw(pd.Series("all", self.amounts.index))["all"].to_numpy()

    def draw(self, by: pd.Series) -> pd.DataFrame:
        """Draws × groups. A policy with no group is left out."""
        by = by.reindex(self.amounts.index)
        numbers, names = pd.factorize(by)
        sums = self.amounts.groupby(numbers).sum().reindex(range(len(names)))
        moves = [self._held(by, names)]
        if self.learnt:
            at = self.amounts.index.get_indexer(self.learnt.index)
            drawn = self.learnt.found.by_group(numbers[at], len(names))
            moves.append(drawn - self.learnt.found.means(numbers[at], len(names)))
            moves[0] = None if moves[0] is None else moves[0][self._order]
        size = next((len(move) for move in moves if move is not None), _FEW_DRAWS)
        sd, rng = Priors.adequacy, np.random.default_rng(self.seed)
        adequacy = rng.lognormal(0, sd, size)
        moves.append(np.outer(adequacy / adequacy.mean() - 1, sums["loose"]))
        total = sums["expected_ultimate"].to_numpy() + sum(m for m in moves if m is not None)
        return pd.DataFrame(total.clip(0), columns=names)

    def _held(self, by: pd.Series, names: pd.Index) -> Floats | None:
        """How far the forecast's draws move each group."""
        simulation, held, forecast = (
            self.settled.simulation,
            self.amounts["held"],
            self.amounts["forecast"],
        )
        if simulation is None or not held.any():
            return None
        if len(names) == 1 and by.notna().all() and held.equals(forecast):
            return simulation.at(booked_level(simulation.book.coverage))[:, None] - held.sum()
        moves, is_whole = np.zeros((len(simulation.losses), len(names))), held >= forecast
        for some in (is_whole & (held > 0), ~is_whole & (held > 0)):
            if (labels := by.where(some)).notna().any():
                losses = group_losses(simulation, [labels], map_tasks=self.map_tasks)
                losses -= forecast.groupby(labels).sum()
                share = held[some].sum() / forecast[some].sum()
                moves += share * losses.reindex(columns=names, fill_value=0.0).to_numpy()
        return moves

    @property
    def _order(self) -> np.ndarray:
        """The forecast's draws, in step with the learnt ones."""
        simulation = self.settled.simulation
        assert self.learnt and simulation
        own = pd.DataFrame(simulation.at(booked_level(simulation.book.coverage)))
        leader = self.learnt.found.by_group(np.zeros(len(self.learnt.index), int), 1)
        return in_step_with(own, pd.DataFrame(leader), seed=self.seed).index.to_numpy()
