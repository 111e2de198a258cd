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
from scipy.special import ndtri, softmax

from portfolio.contracts import Floats
from portfolio.reserving import posterior
from portfolio.reserving.evidence import Evidence, Group, ratio, read
from portfolio.reserving.posterior import SCORES, STEP, Fit, Model
from portfolio.reserving.priors import Priors

_MOST_REGIONS = 48
_BLOCK = 250_000
"""Sites × draws worked out at a time."""


class Habits(NamedTuple):
    """What the register shows of the desk. `standard` is the share of case reserves that are one
    standard figure. `trend` is what closed claims paid more for each standard deviation earlier,
    with its standard error."""

    standard: float = 0.0
    trend: tuple[float, float] = (0.0, np.inf)


class Learned(NamedTuple):
    """Sites × draws of money, by group, with each group's mean. `notices` is the mean number still
    to come at each site, and `yields_kg_ha` are sites × a few equally likely yields."""

    draws: dict[str, Floats]
    means: dict[str, Floats]
    notices: Floats
    yields_kg_ha: Floats
    share_in: float


@dataclass(frozen=True)
class _Case:
    """One share of notices in and one order of claims. By group, a mean claim lies off the
    contract's by `offsets + loadings @ effects`."""

    share_in: float
    offsets: dict[str, float]
    loadings: dict[str, Floats]
    fit: Fit


def regions_of(points_km: Floats, reach_km: float) -> Floats:
    """Sites × regions: smooth weights of unit length, so that near sites share most of them."""
    for step in reach_km * 1.2 ** np.arange(40):
        cells = pd.DataFrame(points_km).groupby(list((points_km // (1.5 * step)).T))
        if cells.ngroups <= _MOST_REGIONS:
            break
    squares = cdist(points_km, cells.mean().to_numpy(), "sqeuclidean") / step**2
    return np.asarray(np.sqrt(softmax(-squares, axis=1)))


def earliness(first: float, last: float) -> float:
    """The mean normal score, earliest highest, of the claims between two shares of them all.

    >>> round(earliness(0.0, 0.5), 3), round(earliness(0.0, 1.0), 3)
    (0.798, 0.0)
    """
    first, last = min(first, 0.995), max(last, first + 1e-4, 0.005)
    heights = np.exp(-(ndtri([first, min(last, 1.0)]) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(np.diff(heights)[0] / (last - first))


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
        drawn = {name: np.zeros((sites, draws), np.float32) for name in names}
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
        for name in names:  # The luck of single claims moves no mean.
            scale = ratio(means[name], drawn[name].mean(axis=1))[:, None].astype(np.float32)
            drawn[name] = np.where(scale > 0, drawn[name] * scale, 0)[:, order]
        typical = np.quantile(scores[:, order[:500]], [0.1, 0.3, 0.5, 0.7, 0.9], axis=1).T
        return Learned(
            draws=drawn,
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
        notified = sum(groups[name].count.sum() for name in ("closed", "assessed", "unassessed"))
        settled = float(ratio(closed.count.sum(), notified))
        gaps = np.stack([own.seen[:, None] - own.cost for own in (closed, assessed)], axis=1)
        precision, (scores, payments) = self._precision(), self._loadings()
        cases, logs, starts = [], [], {}
        for share_in, chance in zip(shares_in, chances, strict=True):
            counts = self.evidence.counts(share_in, priors)
            done = share_in * settled
            early = dict.fromkeys(payments, earliness(done, share_in))
            early |= {"closed": earliness(0, done), "silent": earliness(share_in, 1)}
            for number, (weight, mean, sd) in enumerate(self._orders()):
                loadings = {
                    name: np.column_stack([own, np.full(len(own), sd * early[name])])
                    for name, own in payments.items()
                }
                offsets = {name: mean * early[name] for name in payments}
                loadings["score"] = np.pad(scores, ((0, 0), (0, 1)))
                model = Model(
                    counts,
                    gaps - np.array([[offsets["closed"]], [offsets["case"]]]),
                    precision,
                    _observed(loadings),
                    local=1 - priors.book_share - priors.region_share,
                )
                found = posterior.fit(model, starts.get(number))
                starts[number] = found.mode
                logs.append(np.log(chance) + weight + found.evidence)
                cases.append(_Case(share_in, offsets, loadings, found))
                # Only cases that may yet be drawn keep their arrays.
                kept = [i for i, log in enumerate(logs) if log > max(logs) - 10]
                cases, logs = [cases[i] for i in kept], [logs[i] for i in kept]
        return cases, softmax(logs)

    def _orders(self) -> list[tuple[float, float, float]]:
        """Each order of claims, as the trend of closed payments leaves it, with its log chance."""
        (seen, error), orders = self.habits.trend, []
        for chance, mean, sd in self.priors.orders:
            both = sd**2 + min(error, 1e3) ** 2
            weight = np.log(chance) - ((seen - mean) ** 2 / both + np.log(both)) / 2
            trust = sd**2 / both
            orders.append((weight, mean + trust * (seen - mean), sd * np.sqrt(1 - trust)))
        return orders

    def _loadings(self) -> tuple[Floats, dict[str, Floats]]:
        """Sites × effects: of the score, and of each group's mean payment and the case reserves."""
        groups, priors, ones = self.evidence.groups, self.priors, np.ones((len(self.regions), 1))
        shared = np.hstack(
            [np.sqrt(priors.book_share) * ones, np.sqrt(priors.region_share) * self.regions]
        )
        claims = sum(groups[name].count for name in ("closed", "assessed", "unassessed"))
        held = sum(groups[name].limit for name in ("closed", "assessed", "unassessed"))
        everyone = groups["all"].count
        rate = (claims + 3 * ratio(claims.sum(), everyone.sum())) / (everyone + 3)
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
        level = max(float(ratio(cases.seen @ cases.limit, cases.limit.sum())), 0.2)
        adequacy = (1 - standard) * priors.adequacy * level + standard * priors.standard_case
        payments = {n: payment(groups[n]) for n in ("closed", "assessed", "unassessed", "silent")}
        payments["case"] = payment(cases, adequacy)
        extra = payments["case"].shape[1] - shared.shape[1]
        return np.pad(shared, ((0, 0), (0, extra))), payments

    def _own_variance(self, name: str) -> Floats:
        """Of the mean of a site's claims in one group, about the mean of all that it might have."""
        return ratio(self.priors.payment**2, self.evidence.groups[name].worth)

    def _precision(self) -> Floats:
        groups, priors, standard = self.evidence.groups, self.priors, self.habits.standard
        local = (1 - standard) * priors.local_case + standard * priors.standard_case
        cases = local**2 + ratio(priors.case**2 + standard * local**2, groups["assessed"].worth)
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
            case.fit, _observed(case.loadings), normals(len(case.fit.mode)), uniforms
        )
        at = (scores - SCORES[0]) / STEP

        def mean_claim(name: str, loading: str = "") -> Floats:
            off = case.offsets[loading or name] + case.loadings[loading or name] @ effects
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
            count = np.full(sites, priors.lump_worth) if is_lump else own.worth
            count = count.round().clip(1).astype(int)[:, None]
            share = 1.0 - own.seen[:, None]
            if not is_lump:
                share = (mean_claim(name) + site_error).clip(0, 1)
                money["notices"] = (chance * own.count[:, None],) * 2
            notices = rng.binomial(count, chance)
            outcome = notices / count * _averaged(share, notices, priors.payment, rng)
            money[name] = chance * share * own.limit[:, None], outcome * own.limit[:, None]
        return scores, money


def _observed(loadings: dict[str, Floats]) -> Floats:
    return np.stack([loadings[name] for name in ("score", "closed", "case")], axis=1)


def _averaged(share: Floats, claims: Floats, sd: float, rng: np.random.Generator) -> Floats:
    """The mean of so many claims: a beta variable about `share`, of spread `sd` at one half."""
    share, claims = np.broadcast_arrays(share, claims)
    outcome, some = share.copy(), (claims > 0) & (share > 0) & (share < 1)
    weight = claims[some] * 0.25 / sd**2 - 1
    outcome[some] = rng.beta(weight * share[some], weight * (1 - share[some]))
    return outcome
