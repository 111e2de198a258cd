"""Draws of what each municipality's open and unreported claims will cost, given the evidence.

A claim pays the contract's mean for its site's score, plus errors that the book, the region and
the site share. Claims that come early may pay more than those that come late. A case reserve is
its claim's payment, plus a common error and its own.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from portfolio.contracts import Floats
from portfolio.reserving import posterior
from portfolio.reserving.evidence import HEARD, Evidence, Group, ratio, read
from portfolio.reserving.habits import Habits, earliness, notify_alike
from portfolio.reserving.posterior import SCORES, STEP, Fit, Model
from portfolio.reserving.priors import Priors

_MOST_REGIONS = 48
_BLOCK = 250_000
"""Sites × draws worked out at a time."""


class Learned(NamedTuple):
    """Sites × draws of money, by group, with each group's mean. `notices` is the mean number still
    to come at each site, and `yields_kg_ha` are sites × a few equally likely yields."""

    draws: dict[str, Floats]
    means: dict[str, Floats]
    notices: Floats
    yields_kg_ha: Floats
    share_in: float


@dataclass(frozen=True)
class _Order:
    """One order of claims. By group, a mean claim lies off the contract's by its offset, plus its
    loadings times the effects. The last effect is the order's strength, and has the `slopes`."""

    others: dict[str, Floats]
    offsets: dict[str, float]
    slopes: dict[str, float]

    def loadings(self, name: str) -> Floats:
        return np.pad(self.others[name], ((0, 0), (0, 1)), constant_values=self.slopes[name])

    def observed(self) -> Floats:
        return np.stack([self.loadings(name) for name in ("score", "closed", "case")], axis=1)


class _Case(NamedTuple):
    share_in: float
    order: _Order
    fit: Fit


def regions_of(points_km: Floats, reach_km: float) -> Floats:
    """Sites × regions: smooth weights of unit length, so that near sites share most of them."""
    for step in reach_km * 1.2 ** np.arange(40):
        cells = pd.DataFrame(points_km).groupby(list((points_km // (1.5 * step)).T))
        if cells.ngroups <= _MOST_REGIONS:
            break
    squares = cdist(points_km, cells.mean().to_numpy(), "sqeuclidean") / step**2
    return np.asarray(np.sqrt(softmax(-squares, axis=1)))


@dataclass(frozen=True)
class Learner:
    """`regions` are sites × regions, as `regions_of` gives them."""

    evidence: Evidence
    regions: Floats
    habits: Habits
    priors: Priors

    def learn(self, shares_in: Floats, chances: Floats, *, draws: int, seed: int) -> Learned:
        """`shares_in` are the shares of notices that may be in, with their prior `chances`."""
        cases, weights = self._cases(shares_in, chances)
        rng, sites = np.random.default_rng(seed), len(self.regions)
        which = np.searchsorted(np.cumsum(weights), (np.arange(draws // 2) + 0.5) / (draws // 2))
        names = [n for n in ("assessed", "unassessed", "silent", "lump") if self._has(n)]
        drawn: dict[str, np.ndarray] = {n: np.zeros((sites, draws), np.float32) for n in names}
        means = {name: np.zeros(sites) for name in [*names, "notices"]}
        scores, step = np.zeros((sites, draws), np.float32), max(_BLOCK // sites // 2, 1)
        for number in np.unique(which):
            pairs = np.flatnonzero(which == number)
            for first in range(0, len(pairs), step):
                some = pairs[first : first + step]
                columns = slice(2 * some[0], 2 * some[-1] + 2)
                scores[:, columns], money = self._draw(cases[number], len(some), rng)
                for name, (mean, outcome) in money.items():
                    means[name] += mean.sum(axis=1) / draws
                    if name in drawn:
                        drawn[name][:, columns] = outcome
        order = rng.permutation(draws)
        typical = np.quantile(scores[:, order[:500]], [0.1, 0.3, 0.5, 0.7, 0.9], axis=1).T
        return Learned(
            draws={name: money.take(order, axis=1) for name, money in drawn.items()},
            notices=means.pop("notices"),
            means=means,
            yields_kg_ha=read(self.evidence.yields_kg_ha, (typical - SCORES[0]) / STEP),
            share_in=float(weights @ [case.share_in for case in cases]),
        )

    def _has(self, name: str) -> bool:
        return bool(self.evidence.groups[name].limit.any())

    def _cases(self, shares_in: Floats, chances: Floats) -> tuple[list[_Case], Floats]:
        groups, priors = self.evidence.groups, self.priors
        closed, assessed = groups["closed"], groups["assessed"]
        settled = float(ratio(closed.count.sum(), self.evidence.notified.sum()))
        gaps = np.stack([own.seen[:, None] - own.cost for own in (closed, assessed)], axis=1)
        precision, (scores, payments) = self._precision(), self._loadings()
        cases, logs, starts = [], [], dict[int, Floats]()
        for share_in in shares_in:
            counts = self.evidence.counts(share_in, priors)
            heard = priors.notice_order * earliness(0, share_in)
            early = dict.fromkeys(payments, heard + earliness(settled, 1))
            early["closed"] = heard + earliness(0, settled)
            early["silent"] = priors.notice_order * earliness(share_in, 1)
            for number, (weight, mean, sd) in enumerate(self._orders()):
                offsets = {name: mean * early[name] for name in payments}
                slopes = {name: sd * early[name] for name in payments} | {"score": 0.0}
                order = _Order(payments | {"score": scores}, offsets, slopes)
                model = Model(
                    counts,
                    gaps - np.array([[offsets["closed"]], [offsets["case"]]]),
                    precision,
                    order.observed(),
                    local=1 - priors.book_share - priors.region_share,
                )
                found = posterior.fit(model, starts.get(number))
                starts[number] = found.mode
                logs.append(weight + found.evidence)
                cases.append(_Case(share_in, order, found))
        # How sites differ tells of the share only through the model's shape, so it is discounted.
        table, others = np.reshape(logs, (len(shares_in), -1)), len(self.regions) - 1
        is_alike = notify_alike(self.evidence.notified, groups["all"].count)
        trust = 1 / (1 + others / (1 if is_alike else priors.sites_worth))
        of_shares = softmax(np.log(chances) + trust * logsumexp(table, axis=1))
        return cases, (of_shares[:, None] * softmax(table, axis=1)).ravel()

    def _orders(self) -> list[tuple[float, float, float]]:
        """Each order of claims, as the register's signs leave it, with its log chance."""
        orders = []
        for chance, mean, sd in self.priors.orders:
            # A sign shows that there is an order better than it measures one.
            weight, slack = np.log(chance), self.priors.sign_slack * np.hypot(mean, sd)
            for seen, error in self.habits.signs:
                both = sd**2 + error**2 + slack**2
                weight -= ((seen - mean) ** 2 / both + np.log(both)) / 2
                mean, sd = mean + sd**2 / both * (seen - mean), sd * np.sqrt(1 - sd**2 / both)
            orders.append((weight, mean, sd))
        return orders

    def _loadings(self) -> tuple[Floats, dict[str, Floats]]:
        """Sites × effects: of the score, and of each group's mean payment and the case reserves."""
        groups, priors, ones = self.evidence.groups, self.priors, np.ones((len(self.regions), 1))
        shared = np.hstack(
            [np.sqrt(priors.book_share) * ones, np.sqrt(priors.region_share) * self.regions]
        )
        claims, rate = self.evidence.notified, self.evidence.notice_rate
        held = np.sum([groups[name].limit for name in HEARD], axis=0)
        rate -= ratio(rate @ claims, claims.sum())
        size = ratio(held @ np.log(ratio(held, claims).clip(1)), held.sum())

        def payment(own: Group, adequacy: float = 0.0) -> Floats:
            larger = np.log(ratio(own.limit, own.count).clip(1)) - size
            parts = (
                0 * shared,
                priors.book_payment * ones,
                priors.region_payment * self.regions,
                priors.by_frequency * rate,
                priors.by_size * larger.clip(-2, 2) * (own.count > 0) * (size > 0),
                adequacy * ones,
            )
            return np.column_stack(parts)

        cases, standard = groups["assessed"], self.habits.standard
        level = np.clip(ratio(cases.seen @ cases.limit, cases.limit.sum()), 0.2, 0.5)
        adequacy = (1 - standard) * priors.adequacy * level + standard * priors.standard_adequacy
        payments = {n: payment(groups[n]) for n in ("closed", "assessed", "unassessed", "silent")}
        payments["case"] = payment(cases, float(adequacy))
        extra = payments["case"].shape[1] - shared.shape[1]
        return np.pad(shared, ((0, 0), (0, extra))), payments

    def _own_variance(self, name: str) -> Floats:
        """Of the mean of a site's claims in one group, about the mean of all that it might have."""
        return ratio(self.priors.payment**2, self.evidence.groups[name].worth)

    def _precision(self) -> Floats:
        groups, priors, standard = self.evidence.groups, self.priors, self.habits.standard
        local = (1 - standard) * priors.local_case + standard * priors.standard_case
        others = 1 - ratio(groups["assessed"].limit, groups["assessed"].limit.sum())
        single = (1 - standard) * priors.case + standard * priors.payment
        cases = others * local**2 + ratio(single**2, groups["assessed"].worth)
        own = np.column_stack(
            [self._own_variance("closed"), self._own_variance("assessed") + cases]
        )
        seen = np.column_stack([groups[name].worth > 0 for name in ("closed", "assessed")])
        weights = ratio(seen, own)
        common = 1 / (1 / priors.local_payment**2 + weights.sum(axis=1))
        outer = weights[:, :, None] * weights[:, None] * common[:, None, None]
        return np.asarray(weights[:, :, None] * np.eye(2) - outer)

    def _draw(
        self, case: _Case, pairs: int, rng: np.random.Generator
    ) -> tuple[Floats, dict[str, tuple[Floats, Floats]]]:
        """Scores and, by group, the mean cost and one outcome. Draws come in opposite pairs."""
        groups, priors, sites = self.evidence.groups, self.priors, len(self.regions)

        def normals(rows: int) -> Floats:
            return np.hstack([half := rng.standard_normal((rows, pairs)), -half])

        uniforms = np.hstack([half := rng.random((sites, pairs)), 1 - half])
        effects, scores = posterior.draw(
            case.fit, case.order.observed(), normals(len(case.fit.mode)), uniforms
        )
        at = (scores - SCORES[0]) / STEP

        def mean_claim(name: str, loading: str = "") -> Floats:
            key = loading or name
            off = case.order.offsets[key] + case.order.loadings(key) @ effects
            return np.asarray(read(groups[name].cost, at) + off)

        # The site's own error, and its assessed claims' luck, given the two means that were seen.
        gaps = np.stack(
            [
                groups["closed"].seen[:, None] - mean_claim("closed"),
                groups["assessed"].seen[:, None] - mean_claim("assessed", "case"),
            ],
            axis=1,
        )
        precision, local = self._precision(), np.full(sites, priors.local_payment**2)
        luck = self._own_variance("assessed")
        noise, money = normals(sites), {}

        def revised(with_cases: Floats, variance: Floats) -> Floats:
            links = np.column_stack([local, with_cases])[:, None]
            gain = links @ precision
            left = variance - (gain * links).sum(axis=(1, 2))
            return np.asarray((gain @ gaps)[:, 0] + np.sqrt(left.clip(0))[:, None] * noise)

        site_error = revised(local, local)
        if self._has("assessed"):
            share = mean_claim("assessed") + revised(local + luck, local + luck)
            money["assessed"] = (share.clip(0, 1) * groups["assessed"].limit[:, None],) * 2
        if self._has("unassessed"):
            own = groups["unassessed"]
            share = (mean_claim("unassessed") + site_error).clip(0, 1)
            outcome = _averaged(share, own.worth[:, None], priors.payment, rng)
            money["unassessed"] = share * own.limit[:, None], outcome * own.limit[:, None]
        for name in filter(self._has, ("silent", "lump")):
            own, is_lump = groups[name], name == "lump"
            chance, late = read(own.chance, at), (1 - case.share_in) * own.time_left[:, None]
            chance = chance * late / (1 - chance * (1 - late))
            worth = np.full(sites, priors.lump_worth) if is_lump else own.worth
            count = worth.round().clip(1).astype(np.int64)[:, None]
            share = 1.0 - own.seen[:, None]
            if not is_lump:
                share = (mean_claim(name) + site_error).clip(0, 1)
                money["notices"] = (chance * own.count[:, None],) * 2
            notices = rng.binomial(count, chance).astype(float)
            outcome = notices / count * _averaged(share, notices, priors.payment, rng)
            money[name] = chance * share * own.limit[:, None], outcome * own.limit[:, None]
        return scores, money


def _averaged(share: Floats, claims: Floats, sd: float, rng: np.random.Generator) -> Floats:
    """The mean of so many claims: a beta variable about `share`, of spread `sd` at one half."""
    share, claims = np.broadcast_arrays(share, claims)
    outcome, some = share.copy(), (claims > 0) & (share > 0) & (share < 1)
    weight = claims[some].clip(1) * 0.25 / sd**2 - 1
    outcome[some] = rng.beta(weight * share[some], weight * (1 - share[some]))
    return outcome
