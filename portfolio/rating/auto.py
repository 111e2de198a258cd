"""The default model: a municipality's own seasons pooled with those of the country round it.

Yield is a level times a ratio. The level follows the trend and recent seasons; the ratio is drawn
from a mixture of every nearby season, lightly smoothed. docs/methods/rates.md gives the formulas
and how the constants were chosen.

A short series with no trend within 300 km keeps its own level. Without sites, listed neighbours
count as 30 km apart and all others as 400 km.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import fft

from portfolio.contracts import Floats
from portfolio.interpolation import invert_rows
from portfolio.jit import compiler
from portfolio.margins import CELLS, PROBABILITIES
from portfolio.rating.evidence import Evidence
from portfolio.rating.nearness import distances_km
from portfolio.rating.trend import SEASONS_FOR_DEGREE
from portfolio.rating.yield_history import shortcomings

OWN_SHARE, NEAR_SHARE, FAR_SHARE = 0.25, 0.60, 0.15
NEAR_KM, FAR_KM = 75.0, 400.0
OWN_HALF_SEASONS = 10
"""A series of this length gets half of the own share."""

HALF_SUPPORT = 0.5
"""A ring of municipalities whose distance weights sum to this gets half of its share."""

MIN_DONOR_SEASONS = 5
BANDWIDTH = 0.03
UNSEEN_SHARE = 0.001
"""The chance of a disaster unlike any on record, uniform between no yield and the level."""

HALF_LIFE_SEASONS = 2
MAX_DEVIATION = 0.2
"""One season moves the level by no more than a deviation of this size would: weather passes."""

TREND_PRIOR_SEASONS = 1.0
NEIGHBOUR_PRIOR_SEASONS = 0.5
NEIGHBOUR_LEVEL_SHARE = 0.5

REACH_KM = 300.0
"""A municipality without a trend of its own needs one that has a trend within this distance."""

ADJACENT_KM = 30.0
"""The distance assumed between neighbours without sites; others without are `FAR_KM` apart."""

STEP = 0.01
KNOTS = STEP * (np.arange(512) - 100)
MAX_RATIO = 3.0
MAX_BANDWIDTH = 0.3
BLOCK = 512
MOST_PAIRS_KEPT = 4_000_000

kernel = compiler()


@dataclass(frozen=True)
class _Block:
    """All that some municipalities' mixtures take from anything but the restated seasons."""

    rows: np.ndarray
    level: Floats
    damping: Floats
    rings: tuple[Floats, ...]

    @classmethod
    def of(cls, evidence: Evidence, codes: pd.Index) -> Self:
        distance = _distances(evidence, codes)
        level, doubt = _levels(evidence, codes, distance)
        bandwidth = np.minimum(np.sqrt(BANDWIDTH**2 + doubt), MAX_BANDWIDTH)
        return cls(
            rows=evidence.history.columns.get_indexer(codes),
            level=np.where(level > 0, level, np.nan),
            damping=np.exp(-2 * (np.pi * bandwidth[:, None] * fft.rfftfreq(len(KNOTS), STEP)) ** 2),
            rings=tuple(np.exp(-distance / km) for km in (NEAR_KM, FAR_KM)),
        )


def auto_quantiles(evidence: Evidence, codes: pd.Index) -> Floats:
    """One row of yield quantiles a municipality; NaN where there is nothing to borrow."""
    counts = _ratio_counts(evidence)
    quantiles = np.empty((len(codes), CELLS))
    for start in range(0, len(codes), BLOCK):
        part = codes[start : start + BLOCK]
        block = evidence.prepared.get(key := tuple(part)) or _Block.of(evidence, part)
        if len(codes) * evidence.history.shape[1] <= MOST_PAIRS_KEPT:
            evidence.prepared[key] = block
        mass = _mixture(counts, block)
        level = np.where(np.isfinite(mass[:, 0]), block.level, np.nan)
        ratios = _ratio_quantiles(np.nan_to_num(mass, copy=False), block.damping)
        np.multiply(level[:, None], ratios, out=quantiles[start : start + BLOCK])
    return quantiles


def _distances(evidence: Evidence, codes: pd.Index) -> Floats:
    """Kilometres to every municipality of the history; infinite to itself."""
    columns = evidence.history.columns
    distance = distances_km(codes, columns, evidence.sites)
    for row in np.flatnonzero(np.isnan(distance).any(axis=1)):
        adjacent = columns.isin((evidence.neighbours or {}).get(codes[row], ()))
        unknown = np.isnan(distance[row])
        distance[row, unknown] = np.where(adjacent, ADJACENT_KM, FAR_KM)[unknown]
    distance[np.arange(len(codes)), columns.get_indexer(codes)] = np.inf
    return distance


def _levels(evidence: Evidence, codes: pd.Index, distance: Floats) -> tuple[Floats, Floats]:
    """Each municipality's level, and the relative variance that borrowing it adds."""
    history, trend = evidence.history, evidence.trend
    rows = history.columns.get_indexer(codes)
    known, yields = history.notna().to_numpy().T, history.fillna(0).to_numpy().T
    recency = known * 0.5 ** ((trend.season - 1 - history.index.to_numpy()) / HALF_LIFE_SEASONS)
    deviation = np.nan_to_num((history / trend.fitted_kg_ha).to_numpy().T - 1)
    drift = (recency * deviation.clip(-MAX_DEVIATION, MAX_DEVIATION)).sum(axis=1)
    drift /= recency.sum(axis=1) + TREND_PRIOR_SEASONS
    own = np.nan_to_num(trend.level_kg_ha.to_numpy()) * (1 + drift)
    faults = shortcomings(history, season=trend.season, min_seasons=SEASONS_FOR_DEGREE[1])
    sound = (faults == "").to_numpy()

    weights = np.exp(-distance / NEAR_KM) * sound
    support = weights.sum(axis=1)
    regional = _ratio(weights @ own, support)
    # Against the neighbours in the same seasons, so that shared weather cancels.
    theirs = _ratio(weights @ yields, weights @ known)
    compared = recency[rows] * (theirs > 0)
    prior = NEIGHBOUR_PRIOR_SEASONS * regional
    relative = _ratio(
        (compared * yields[rows]).sum(axis=1) + prior, (compared * theirs).sum(axis=1) + prior
    )
    share = np.where(sound[rows], NEIGHBOUR_LEVEL_SHARE * support / (support + HALF_SUPPORT), 1)
    level = (1 - share) * own[rows] + share * regional * relative
    scatter = np.maximum(_ratio(weights @ own**2, support * regional**2) - 1, 0)
    doubt = scatter * NEIGHBOUR_PRIOR_SEASONS / (NEIGHBOUR_PRIOR_SEASONS + compared.sum(axis=1))

    in_reach = ((distance <= REACH_KM) & sound).any(axis=1)
    alone = np.where((faults.to_numpy()[rows] == "short_history") & (support > 0), own[rows], 0)
    return np.where(sound[rows] | in_reach, level, alone), np.where(sound[rows], 0, doubt)


def _ratio_counts(evidence: Evidence) -> Floats:
    """Municipalities × `KNOTS`: each season's ratio to trend, split between its two knots."""
    ratios = (evidence.restated.to_numpy() / evidence.trend.level_kg_ha.to_numpy()).T
    donors = np.isfinite(evidence.history.to_numpy()).sum(axis=0) >= MIN_DONOR_SEASONS
    rows, seasons = np.nonzero(np.isfinite(ratios) & donors[:, None])
    above, knot = np.modf((np.minimum(ratios[rows, seasons], MAX_RATIO) - KNOTS[0]) / STEP)
    cells, size = rows * len(KNOTS) + knot.astype(int), len(ratios) * len(KNOTS)
    counts = np.bincount(np.r_[cells, cells + 1], np.r_[1 - above, above], size)
    return counts.astype(float, copy=False).reshape(len(ratios), len(KNOTS))


def _mixture(counts: Floats, block: _Block) -> Floats:
    """The probability at each knot: own, near and far seasons, each trusted as far as it goes."""
    seasons, rows = counts.sum(axis=1), block.rows
    weights = np.zeros_like(block.rings[0])
    weights[np.arange(len(rows)), rows] = OWN_SHARE / (seasons[rows] + OWN_HALF_SEASONS)
    for share, ring in zip((NEAR_SHARE, FAR_SHARE), block.rings, strict=True):
        support = ring @ (seasons > 0).astype(float)
        trust = _ratio(share * support / (support + HALF_SUPPORT), ring @ seasons)
        weights += ring * trust[:, None]
    mass, used = np.zeros((len(rows), len(KNOTS))), np.flatnonzero(counts.any(axis=0))
    with np.errstate(invalid="ignore", divide="ignore"):
        weights /= (weights @ seasons)[:, None]
    mass[:, used] = weights @ counts[:, used]
    mass[~np.isfinite(weights[:, 0])] = np.nan
    return mass


def _ratio_quantiles(mass: Floats, damping: Floats) -> Floats:
    """Smooth each row with its own Gaussian, add the unseen disaster, and invert."""
    spectrum, edges = fft.rfft(mass), KNOTS + STEP / 2
    spectrum *= damping
    cdf = fft.irfft(spectrum)
    _accumulate(cdf, 1 - UNSEEN_SHARE, UNSEEN_SHARE * edges.clip(0, 1))
    return invert_rows(cdf, edges, PROBABILITIES)


@kernel
def _accumulate(mass: Floats, weight: float, added: Floats) -> None:
    """Replace each row by `weight` times the running sum of its positive part, plus `added`."""
    for row in mass:
        total = 0.0
        for knot in range(len(row)):
            total += max(row[knot], 0.0)
            row[knot] = weight * total + added[knot]


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and zero where there is no evidence to divide by."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
