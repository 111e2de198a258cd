"""A book's policies and claims, gathered into a few curves and means for each municipality.

`standing` has a row for each of the book's policies. Its columns are the shares of the row that
are `closed`, `open` and `silent`; the `count` of policies in it, NaN for a lump of money;
`closed_amount`, `open_amount` and `open_floor`; whether the open amount is `assessed`; and
`time_left`, from 1 for a policy with the usual time to notify to 0 for one with none.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from portfolio.contracts import Floats
from portfolio.margins import SCORES as FORECAST_SCORES
from portfolio.reserving.posterior import SCORES
from portfolio.reserving.priors import Priors
from portfolio.settlement import Book, booked_level
from portfolio.settlement.book import Of, Outcomes

HARVESTS = np.linspace(0, 2.4, 61)
"""The yields at which policies are settled, as shares of the expected yield."""
OTHER_CAUSES = 0.002
"""The chance of a notice however good the harvest."""
HEARD = ("closed", "assessed", "unassessed")
_PRIOR = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


@dataclass(frozen=True)
class Group:
    """Some of each site's policies: their `count`, `limit` and mean `time_left`.

    By site and score, `chance` is that of a notice, and `cost` the share of the limit paid for one.
    `seen` is the share that their claims stand at, and `worth` the equal claims that it averages.
    """

    count: Floats
    limit: Floats
    time_left: Floats
    chance: Floats
    cost: Floats
    seen: Floats
    worth: Floats


@dataclass(frozen=True)
class Evidence:
    """`yields_kg_ha` is sites × scores. `groups` are by name: see `of`."""

    yields_kg_ha: Floats
    groups: dict[str, Group]

    @classmethod
    def of(cls, book: Book, standing: pd.DataFrame, forecast: ArrayLike, priors: Priors) -> Self:
        """`forecast` is each policy's expected payment, which stays the mean of the prior."""
        own = {name: column.to_numpy(float) for name, column in standing.items()}
        limit, site = limits(book), book.policies["site"].to_numpy()
        counted, live = np.isfinite(own["count"]), own["time_left"] > 0
        takes = {
            "all": own["closed"] + own["open"] + own["silent"],
            "closed": own["closed"] * counted,
            "assessed": own["open"] * counted * own["assessed"],
            "unassessed": own["open"] * counted * (1 - own["assessed"]),
            "silent": own["silent"] * counted * live,
            "lapsed": own["silent"] * counted * ~live,
            "lump": (own["open"] + own["silent"]) * ~counted * live,
            "final_lump": ~counted * (own["closed"] + (own["open"] + own["silent"]) * ~live),
        }
        sites, count = len(book.codes), np.nan_to_num(own["count"])

        def total(values: Floats) -> Floats:
            return np.asarray(np.bincount(site, values, sites), dtype=float)

        paid = _curves(book, list(takes.values()), "paid")
        weights = [take * w for w in (count, limit) for take in takes.values()]
        claimed = _curves(book, weights, "claimed").reshape(2, len(takes), sites, -1)
        harvests = _centred(book, paid[0], total(takes["all"] * np.asarray(forecast)), priors)
        at, groups = harvests / HARVESTS[1], {}
        amounts = np.minimum(own["closed_amount"] + own["open_amount"], limit)
        by_name = {
            "closed": np.minimum(own["closed_amount"], limit * own["closed"]) * counted,
            "assessed": np.minimum(own["open_amount"], limit * takes["assessed"]),
            "lump": amounts * (takes["lump"] > 0),
            "final_lump": amounts * (takes["final_lump"] > 0),
        }
        for number, (name, take) in enumerate(takes.items()):
            n, held = total(take * count), total(take * limit)
            money, exposed = read(paid[number], at), read(claimed[1, number], at)
            # One claim on several fields of a policy is still one claim.
            squares = total(ratio(take * limit**2, count))
            chance = ratio(read(claimed[0, number], at), n[:, None])
            if name.endswith("lump"):
                chance, exposed = ratio(money, held[:, None]), money
            groups[name] = Group(
                count=n,
                limit=held,
                time_left=ratio(total(take * limit * own["time_left"]), held),
                chance=OTHER_CAUSES + (1 - 2 * OTHER_CAUSES) * chance.clip(0, 1),
                cost=_carried_on(money, exposed, held),
                seen=ratio(total(by_name.get(name, 0 * limit)), held),
                worth=ratio(held**2, squares),
            )
        return cls(harvests * book.margins.expected_kg_ha.to_numpy()[:, None], groups)

    @property
    def notified(self) -> Floats:
        """The policies of each site that have a claim."""
        return np.sum([self.groups[name].count for name in HEARD], axis=0)

    @property
    def notice_rate(self) -> Floats:
        """Their share, drawn towards the book's where the site has few policies."""
        claims, everyone = self.notified, self.groups["all"].count
        return np.asarray((claims + 3 * ratio(claims.sum(), everyone.sum())) / (everyone + 3))

    def counts(self, share_in: float, priors: Priors) -> Floats:
        """Sites × scores: the log chance of who has notified and who has not."""
        logs, everyone = np.zeros_like(self.yields_kg_ha), self.groups["all"].count
        for name, group in self.groups.items():
            if name == "all" or not group.limit.any():
                continue
            heard = group.chance * (1 - (1 - share_in) * group.time_left[:, None])
            if name == "final_lump":
                heard = group.chance
            if name.endswith("lump"):
                seen, worth = group.seen[:, None], priors.lump_worth * (group.limit > 0)[:, None]
                logs += worth * (seen * np.log(heard) + (1 - seen) * np.log1p(-heard))
            else:
                worth = (group.count / (1 + everyone / priors.policies_worth))[:, None]
                logs += worth * np.log(1 - heard if name in ("silent", "lapsed") else heard)
        return logs


def limits(book: Book) -> Floats:
    """The most that each policy can be paid, after its deductible."""
    return np.asarray(book.policies["sum_insured"] * book.policies["height"], dtype=float)


def ratio(above: ArrayLike, below: ArrayLike) -> Floats:
    """Zero where there is nothing to divide by."""
    above, below = np.broadcast_arrays(np.asarray(above, float), np.asarray(below, float))
    return np.divide(above, below, out=np.zeros(above.shape), where=below > 0)


def read(curves: Floats, at: Floats) -> Floats:
    """Each row of `curves` at the fractional positions in its row of `at`."""
    at = at.clip(0, curves.shape[1] - 1 - 1e-4)
    left = at.astype(np.intp)
    part = at - left
    left += np.arange(len(curves))[:, None] * curves.shape[1]
    low = curves.take(left)
    return np.asarray(low + part * (curves.take(left + 1) - low))


def _curves(book: Book, weights: list[Floats], of: Of) -> Floats:
    """Weights × sites × harvests, from the settlement."""
    sites, site = len(book.codes), book.policies["site"].to_numpy()
    number, policy = np.nonzero(stacked := np.array(weights))
    shape = len(weights) * sites, len(site)
    rows = csr_array((stacked[number, policy], (number * sites + site[policy], policy)), shape)
    outcomes = Outcomes(np.outer(book.margins.expected_kg_ha, HARVESTS))
    curves = book.curves(rows, booked_level(book.coverage), of, outcomes)
    return np.asarray(curves.reshape(len(weights), sites, -1))


def _centred(book: Book, paid: Floats, forecast: Floats, priors: Priors) -> Floats:
    """Sites × scores of harvest: the forecast's, widened by the misfit, and then moved just enough
    to cost what the forecast does."""
    cells = book.margins.quantiles_kg_ha / book.margins.expected_kg_ha.to_numpy()[:, None]
    at = np.interp(SCORES, FORECAST_SCORES, np.arange(len(FORECAST_SCORES)))
    own = read(cells, np.broadcast_to(at, (len(cells), len(at))))
    away = np.sign(SCORES) * np.hypot(own - own[:, [len(SCORES) // 2]], priors.misfit * SCORES)
    low, high = np.full(len(cells), -0.3), np.full(len(cells), 1.5)
    for _ in range(14):
        middle = (low + high) / 2
        is_dear = read(paid, (middle[:, None] + away) / HARVESTS[1]) @ _PRIOR > forecast
        low, high = np.where(is_dear, middle, low), np.where(is_dear, high, middle)
    return np.asarray((high[:, None] + away).clip(0, HARVESTS[-1]))


def _carried_on(money: Floats, exposed: Floats, limit: Floats) -> Floats:
    """The mean claim. In harvests so good that none is expected, it stays as it last was."""
    cost = np.where(exposed > 1e-7 * limit[:, None], ratio(money, exposed), np.inf)
    return np.asarray(np.minimum.accumulate(np.minimum(cost, 1), axis=1))
