"""Dependence in which droughts are more regional than good seasons."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.sparse import csr_array

from portfolio.blas import one_blas_thread
from portfolio.contracts import Floats
from portfolio.dependence.correlogram import RANGE_LIMITS_KM, Correlogram
from portfolio.dependence.distances import positions_km
from portfolio.dependence.fields import gaussian_field
from portfolio.dependence.joint import Crops, fit_crops, several_crops
from portfolio.dependence.pairs import Pairs, pair_up, usable
from portfolio.dependence.skewed import MAX_SKEW, MIN_NOISE, SkewedField, Skewing, joint_classes
from portfolio.refusal import Refusal
from portfolio.simulation.blocks import Field

CUTS = np.array([0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9])
"""Where a municipality's ranked seasons are cut into classes: finest among those that pay."""


@dataclass(frozen=True)
class HeavyTail:
    """A regional factor with correlation `exp(−km / range_km)`, skewed, under local noise.

    With no skew this is the Gaussian model with sill `1 / (1 + noise²)`. `binned` compares the
    record with the fit: the chance that a place has one of its worst (`low`) or best (`high`) tenth
    of seasons, given that another place at that distance has.
    """

    skew: float
    noise: float
    range_km: float
    sites: pd.DataFrame = dataclasses.field(repr=False)
    binned: pd.DataFrame | None = dataclasses.field(default=None, repr=False)
    name: ClassVar[str] = "heavy_tail"

    def __post_init__(self) -> None:
        if not (0 <= self.skew <= MAX_SKEW and self.noise >= MIN_NOISE and self.range_km > 0):
            raise Refusal(
                f"Needs a skew in [0, {MAX_SKEW}], noise of {MIN_NOISE} or more and a positive "
                f"range: {self}."
            )

    def regional(self, points_km: Floats) -> Field:
        return gaussian_field(points_km, Correlogram(1, self.range_km))

    def field(self, codes: pd.Index) -> Field:
        skewing = Skewing.build(np.arange(len(codes)), skew=self.skew, noise=self.noise)
        return SkewedField(self.regional(positions_km(self.sites, codes)), (skewing,))


@dataclass(frozen=True)
class JointHeavyTail(HeavyTail):
    """Several crops, each under its own model. The inherited fields are the largest crop's."""

    crops: Crops[HeavyTail] = dataclasses.field(kw_only=True)

    def field(self, codes: pd.Index) -> Field:
        models = self.crops.models
        skewings = tuple(
            Skewing.build(sites, skew=models[crop].skew, noise=models[crop].noise)
            for crop, sites in self.crops.members(codes).items()
        )
        return SkewedField(self.crops.regional(codes), skewings)


def fit_heavy_tail(
    restated: pd.DataFrame,
    sites: pd.DataFrame,
    *,
    around: pd.Index | None = None,
    min_seasons: int = 10,
) -> HeavyTail:
    """Maximise the pairwise likelihood of the ranks of detrended yields (seasons × IBGE codes).

    The fit sees no margins, contract or sums insured. `around` names the book's municipalities, and
    keeps the fit to them and their surroundings. If `sites` has a `crop` column with several
    crops, the model is joint.
    """
    if several_crops(sites):
        alone = partial(HeavyTail, 0, 1, 1)
        crops = fit_crops(
            fit_heavy_tail, alone, restated, sites, around=around, min_seasons=min_seasons
        )
        return JointHeavyTail(**vars(crops.largest) | {"sites": crops.sites}, crops=crops)
    history = usable(restated, sites, min_seasons=min_seasons, around=around)
    pairs = pair_up(history, sites, min_seasons=min_seasons)
    km = pairs.mean(pairs.km)

    def expected(x: Floats) -> Floats:
        return joint_classes(CUTS, np.exp(-km / np.exp(x[2])), skew=x[0], noise=x[1])

    def deviance(x: Floats) -> float:
        return -1000 * np.sum(counts * np.log(np.maximum(expected(x), 1e-9))) / counts.sum()

    with one_blas_thread():
        counts = _class_counts(history, pairs)
        bounds = [(0, MAX_SKEW), (MIN_NOISE, 10), tuple(np.log(RANGE_LIMITS_KM))]
        best = minimize(deviance, [0.2, 0.8, np.log(400)], bounds=bounds, method="L-BFGS-B").x
        fitted = _tails(expected(best)).add_suffix("_fitted")
    binned = pd.DataFrame({"distance_km": km, "pairs": pairs.counts}).join([_tails(counts), fitted])
    skew, noise, log_range = best.tolist()
    return HeavyTail(skew, noise, float(np.exp(log_range)), sites[["lon", "lat"]], binned)


def _class_counts(history: pd.DataFrame, pairs: Pairs) -> Floats:
    """Seasons in each pair of classes: distance classes × classes × classes.

    The i-th worst of n seasons stands for the probabilities from (i − 1)/n to i/n, and is shared
    among the classes that these overlap.
    """
    rank = history.rank(method="first").to_numpy().T[..., None]
    edges = history.count().to_numpy()[:, None, None] * np.concatenate([[0], CUTS, [1]])
    shares = np.nan_to_num(np.diff(np.clip(edges - (rank - 1), 0, 1)))
    n, classes = len(shares), shares.shape[-1]
    counts = []
    for distance in range(len(pairs.counts)):
        here = pairs.bin == distance
        linked = csr_array((np.ones(here.sum()), (pairs.first[here], pairs.second[here])), (n, n))
        partners = linked @ shares.reshape(n, -1)
        counts.append(shares.reshape(-1, classes).T @ partners.reshape(-1, classes))
    return np.array(counts)


def _tails(joint: Floats) -> pd.DataFrame:
    low, high = np.searchsorted(CUTS, [0.1, 0.9]) + 1
    tenth = joint.sum(axis=(1, 2)) / 10
    both_low, both_high = joint[:, :low, :low], joint[:, high:, high:]
    return pd.DataFrame(
        {"low": both_low.sum(axis=(1, 2)) / tenth, "high": both_high.sum(axis=(1, 2)) / tenth}
    )
