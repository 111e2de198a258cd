"""What a register shows of its desk: how it sets case reserves, and what it closes first."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from portfolio.contracts import Floats
from portfolio.reserving.evidence import Evidence, limits, ratio
from portfolio.reserving.priors import Priors
from portfolio.settlement import Book

_FEW = 5
_LEAST_SPREAD = 0.2
"""Of sites' shares of notices, on the probit scale."""


class Habits(NamedTuple):
    """What the register shows of the desk. `standard` is the share of case reserves that are one
    standard figure. `signs` are measures, each with its standard error, of what a claim pays more
    for closing one standard deviation earlier."""

    standard: float = 0.0
    signs: tuple[tuple[float, float], ...] = ()


def earliness(first: float, last: float) -> float:
    """The mean normal score, earliest highest, of the claims between two shares of them all.

    >>> round(earliness(0.0, 0.5), 3), round(earliness(0.0, 1.0), 3)
    (0.798, 0.0)
    """
    first, last = min(first, 0.995), max(last, first + 1e-4, 0.005)
    heights = np.exp(-(ndtri([first, min(last, 1.0)]) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(np.diff(heights)[0] / (last - first))


def habits_of(book: Book, standing: pd.DataFrame, evidence: Evidence, priors: Priors) -> Habits:
    own = standing.reindex(columns=standing.columns.union(["closed_on"]))
    own = own.assign(**book.policies[["site", "sum_insured"]], limit=limits(book))
    single = own[(own["count"] <= 1) & (own["limit"] > 0)]
    signs = (*_by_date(single, evidence), *_by_place(evidence, priors))
    return Habits(_standard(single[(single["assessed"] > 0) & (single["open"] > 0)]), signs)


def notify_alike(claims: Floats, policies: Floats) -> bool:
    """Whether many sites' shares of notices surely differ far less than their harvests would.

    The model can explain that only by a loss on every farm, which other causes would mimic.
    """
    share, sites = float(ratio(claims.sum(), policies.sum())), np.count_nonzero(policies)
    if not 0.05 < share < 1 or sites < _FEW:  # Rare notices are too few to tell by.
        return False
    scatter = ratio((claims - share * policies) ** 2, policies).sum() / (share * (1 - share))
    most = (scatter - sites + 1 + 2 * np.sqrt(2 * sites)) / policies.sum() * share * (1 - share)
    return bool(most * 2 * np.pi * np.exp(ndtri(share) ** 2) < _LEAST_SPREAD**2)


def _standard(cases: pd.DataFrame) -> float:
    if len(cases) < _FEW:
        return 0.0
    share = cases["open_amount"] / (cases["sum_insured"] * cases["open"])
    figures = share.round(3)[share < 0.999], cases["open_amount"].round()
    commonest = max(own.value_counts().max() for own in figures if len(own)) / len(cases)
    # Claims differ by far more than this, so reserves that hardly differ were not assessed.
    return float(max(commonest, np.clip(2 - share.std() / 0.05, 0, 1)))


def _by_date(single: pd.DataFrame, evidence: Evidence) -> Iterator[tuple[float, float]]:
    """The trend of closed claims' payments, among places that notified alike."""
    closed = single[single["closed_on"].notna() & (single["closed"] > 0)]
    if len(closed) < 2 * _FEW or closed["closed_on"].nunique() == 1:
        return
    done = evidence.groups["closed"].count.sum() / evidence.notified.sum()
    early = -ndtri((closed["closed_on"].rank().to_numpy() - 0.5) / len(closed) * done)
    paid = (closed["closed_amount"] / (closed["closed"] * closed["limit"])).clip(0, 1).to_numpy()
    known = np.column_stack([np.ones(len(closed)), evidence.notice_rate[closed["site"]]])
    early, paid = (v - known @ np.linalg.lstsq(known, v)[0] for v in (early, paid))
    slope = float(ratio(early @ paid, early @ early))
    yield slope, np.sqrt(max(np.var(paid - slope * early), 0.1**2) / max(early @ early, 1e-9))


def _by_place(evidence: Evidence, priors: Priors) -> Iterator[tuple[float, float]]:
    """If the worst close first, more of the claims are closed where more of the farms notified.

    Places may also differ in their adjusters, so the error is measured between places.
    """
    claims, closed, everyone = evidence.notified, evidence.groups["closed"], evidence.groups["all"]
    done = float(ratio(closed.count.sum(), claims.sum()))
    if not 0 < done < 1 or np.count_nonzero(claims) < 2 * _FEW:
        return
    score = np.abs(everyone.chance - evidence.notice_rate[:, None]).argmin(axis=1)
    cost = everyone.cost[np.arange(len(score)), score]
    cost -= cost @ claims / claims.sum()
    spread, ahead = cost**2 @ claims, closed.count - done * claims
    if spread < 1e-4 * claims.sum():
        return
    slope = cost @ ahead / spread
    scatter = max(cost**2 @ (ahead - slope * cost * claims) ** 2, done * (1 - done) * spread)
    scale = (priors.payment**2 + spread / claims.sum()) / (done * earliness(0, done))
    yield scale * slope, scale * np.sqrt(scatter) / spread
