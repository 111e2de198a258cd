"""Each policy settled on what is known of it, with draws that every total shares."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from portfolio.blas import one_blas_thread
from portfolio.contracts import Floats
from portfolio.reserving.evidence import Evidence, limits, ratio
from portfolio.reserving.habits import habits_of
from portfolio.reserving.learning import Learned, Learner, regions_of
from portfolio.reserving.notices import NoticePeriod
from portfolio.reserving.priors import Priors
from portfolio.settlement import Book, booked_level
from portfolio.settlement.book import Outcomes

DRAWS = 4000
_MOST_CELLS = 2_000_000
"""A book of many municipalities takes fewer draws, down to a quarter."""


@dataclass(frozen=True)
class RunOff:
    """By policy: what its `open` claims will cost, what is `unreported`, and its `notice_chance`.

    `share_in` is the share of all notices that is in by now. `parts` pair sites × draws of money
    with each policy's mean part in it.
    """

    policies: pd.DataFrame
    share_in: float
    site: np.ndarray = field(repr=False)
    parts: list[tuple[Floats, Floats]] = field(repr=False)
    draws: int = DRAWS

    def means(self, group: np.ndarray, groups: int) -> Floats:
        """The mean of each column of `by_group`."""
        uncertain = sum((means for _, means in self.parts), np.zeros(len(group)))
        return np.asarray(np.bincount(group[group >= 0], uncertain[group >= 0], groups), float)

    def by_group(self, group: np.ndarray, groups: int) -> Floats:
        """Draws × groups of what is still uncertain, given each policy's group, or -1 for none.

        A group has its share of each site's draw. Where it holds only part of a site, its claims
        have luck of their own, which the other groups' luck offsets.
        """
        group = np.where(group < 0, groups, group)
        money, luck = np.zeros((groups + 1, self.draws)), np.zeros(groups + 1)
        for drawn, means in self.parts:
            shares = ratio(means, np.bincount(self.site, means, len(drawn))[self.site])
            weights = csr_array((shares, (group, self.site)), (groups + 1, len(drawn)))
            money += weights.astype(np.float32) @ drawn
            own = ratio(means**2, self.policies["claims"].clip(lower=1e-3)) * 0.5
            luck += np.bincount(group, own * (1 - weights[group, self.site]).clip(0), groups + 1)
        shape = ratio(money.mean(axis=1) ** 2, luck)
        if (lucky := (shape > 0) & (shape < 1e6)).sum() > 1:
            shape = shape[lucky, None].clip(0.05)
            moved = money[lucky] * np.random.default_rng(0).gamma(
                shape, 1 / shape, money[lucky].shape
            )
            money[lucky] = moved * ratio(money[lucky].sum(axis=0), moved.sum(axis=0))
        return money[:groups].T


def run_off(
    book: Book,
    standing: pd.DataFrame,
    forecast: ArrayLike,
    period: NoticePeriod,
    *,
    points_km: Floats | None = None,
    priors: Priors | None = None,
    seed: int = 1,
) -> RunOff:
    """Revise the `forecast` of each of the book's policies by its `standing` and all the others'.

    `standing` is described in `evidence`, and may add the day on which a claim was `closed_on`.
    `points_km` place the book's sites. Without them, a state's municipalities are neighbours.
    """
    priors = priors or Priors()
    evidence = Evidence.of(
        book, standing.drop(columns="closed_on", errors="ignore"), forecast, priors
    )
    if points_km is None:
        regions = pd.get_dummies(book.codes // 100_000).to_numpy(float)
    else:
        regions = regions_of(points_km, priors.reach_km)
    draws = 2 * int(np.clip(_MOST_CELLS // len(regions), DRAWS // 4, DRAWS) // 2)
    with one_blas_thread():
        learner = Learner(evidence, regions, habits_of(book, standing, evidence, priors), priors)
        learned = learner.learn(*period.shares_in(), draws=draws, seed=seed)
    return _by_policy(book, standing, learned, learner, draws)


def _by_policy(
    book: Book, standing: pd.DataFrame, learned: Learned, learner: Learner, draws: int
) -> RunOff:
    """Share each site's means among its policies, as their own terms and case reserves suggest."""
    site, limit, sites = book.policies["site"].to_numpy(), limits(book), len(book.codes)
    own = {name: column.to_numpy(float) for name, column in standing.items()}
    outcomes, level = Outcomes(learned.yields_kg_ha), book.column(booked_level(book.coverage))
    even = 1 / learned.yields_kg_ha.shape[1]
    chance = book.means("claimed", outcomes, even).iloc[:, level].to_numpy().clip(1e-9, 1 - 1e-6)
    cost = book.means("paid", outcomes, even).iloc[:, level] * book.policies["sum_insured"]
    claim = np.clip(cost.to_numpy() / chance, 0.02 * limit, limit)
    counted, late = np.isfinite(own["count"]), (1 - learned.share_in) * own["time_left"]
    to_come = chance * late / (1 - chance * (1 - late)) * own["silent"] * counted

    def shared(totals: Floats, weights: Floats, most: Floats) -> Floats:
        """In proportion to the weights. What a limit cuts off goes to the others."""
        amounts = np.zeros(len(site))
        for _ in range(4):
            free = weights * (amounts < most)
            left = (totals - np.bincount(site, amounts, sites)).clip(0)
            amounts = np.minimum(
                amounts + free * ratio(left, np.bincount(site, free, sites))[site], most
            )
        return amounts

    priors, is_open = learner.priors, own["open"] * counted
    trust = (1 - learner.habits.standard) / (1 + (priors.case / priors.payment) ** 2)
    cases = (1 - trust) * claim * is_open + trust * np.minimum(own["open_amount"], limit * is_open)
    room = (limit - own["closed_amount"] - own["open_amount"]).clip(0) * (1 - own["closed"])
    weights = {
        "assessed": (cases * own["assessed"], limit * is_open),
        "unassessed": (claim * is_open * (1 - own["assessed"]), limit * is_open),
        "silent": (claim * to_come, limit * own["silent"]),
        "lump": (claim * chance * late * ~counted * (own["open"] + own["silent"]), room),
    }
    means, parts = {name: np.zeros(len(site)) for name in weights}, []
    for name, drawn in learned.draws.items():
        means[name] = shared(learned.means[name], *weights[name])
        floor = np.zeros(len(site))
        if name.endswith("assessed"):  # What has been paid stays paid.
            floor = own["open_floor"] * counted * np.abs(own["assessed"] - (name != "assessed"))
            means[name] = np.maximum(means[name], floor)
        above = (drawn - np.bincount(site, floor, sites)[:, None].astype(np.float32)).clip(0)
        wanted = np.bincount(site, means[name] - floor, sites)
        usual = above.mean(axis=1, dtype=float)
        # The draws keep the means, but for the rarest claims, whose mean they cannot measure.
        above *= ratio(wanted, usual).clip(max=2)[:, None]
        above += (wanted - 2 * usual).clip(0)[:, None]
        most = np.bincount(site, (weights[name][1] - floor).clip(0) * (weights[name][0] > 0), sites)
        np.minimum(above, np.maximum(most, wanted)[:, None], out=above, casting="same_kind")
        parts.append((above, means[name] - floor))
    count = np.nan_to_num(own["count"])
    notices = shared(learned.notices, to_come * count, own["silent"] * count)
    table = {
        "open": np.where(counted, means["assessed"] + means["unassessed"], own["open_amount"]),
        "unreported": means["silent"] + means["lump"],
        "notice_chance": np.where(
            counted, ratio(notices, count), ratio(means["lump"], claim).clip(0, 1)
        ),
        "claims": np.where(counted, notices + is_open * count, priors.lump_worth),
    }
    return RunOff(pd.DataFrame(table, standing.index), learned.share_in, site, parts, draws)
