"""Dependence in which droughts are more regional than good seasons."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import kl_div

from portfolio.blas import Singles, one_blas_thread
from portfolio.contracts import Floats
from portfolio.dependence.correlogram import RANGE_LIMITS_KM, Correlogram
from portfolio.dependence.distances import positions_km
from portfolio.dependence.fields import gaussian_field
from portfolio.dependence.joint import Crops, fit_crops, several_crops
from portfolio.dependence.pairs import Pairs, pair_up, usable
from portfolio.dependence.skewed import MAX_SKEW, MIN_NOISE, SkewedField, Skewing, joint_classes
from portfolio.refusal import Refusal
from portfolio.simulation.blocks import Field
from portfolio.simulation.native import kernel

Rows = NDArray[np.intp]

CUTS = np.array([0.025, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9])
"""Where a municipality's ranked seasons are cut into classes: finest among those that pay."""

MAX_NOISE = 10.0
SHORTEST_TREND = 8
STATE_SITES = 50
"""In a wider book, a state with this many municipalities has a skew and a noise of its own."""


@dataclass(frozen=True)
class HeavyTail:
    """A regional factor with correlation `exp(−km / range_km)`, skewed, under local noise.

    With no skew this is the Gaussian model with sill `1 / (1 + noise²)`. `binned` compares the
    record with the fit: the chance that a place has one of its worst (`low`) or best (`high`) tenth
    of seasons, given that another place at that distance has.

    `shared` is the part of each score's variance that one season-wide error takes: what a record of
    limited length leaves unknown. `states` holds, by IBGE's number, the fits of states whose skew,
    noise and shared part replace these.
    """

    skew: float
    noise: float
    range_km: float
    sites: pd.DataFrame = dataclasses.field(repr=False)
    binned: pd.DataFrame | None = dataclasses.field(default=None, repr=False)
    shared: float = 0.0
    states: Mapping[int, "HeavyTail"] = dataclasses.field(default_factory=dict, repr=False)
    name: ClassVar[str] = "heavy_tail"

    def __post_init__(self) -> None:
        if not (0 <= self.skew <= MAX_SKEW and self.noise >= MIN_NOISE and self.range_km > 0):
            raise Refusal(
                "Needs a skew in [0, {max_skew}], noise of {min_noise} or more and a "
                "positive range: {value}.",
                max_skew=MAX_SKEW,
                min_noise=MIN_NOISE,
                value=self,
            )
        if not 0 <= self.shared <= 1:
            raise Refusal(
                "The shared fraction of variance is in [0, 1], not {shared}.", shared=self.shared
            )

    def regional(self, points_km: Floats) -> Field:
        return gaussian_field(points_km, Correlogram(1, self.range_km))

    def field(self, codes: pd.Index) -> Field:
        skewings = self.skewings(codes, np.arange(len(codes)))
        errors = np.ones((1, int(self.shared > 0 or bool(self.states))), np.float32)
        return SkewedField(self.regional(positions_km(self.sites, codes)), tuple(skewings), errors)

    def skewings(self, codes: pd.Index, rows: NDArray[np.intp], crop: int = 0) -> Iterator[Skewing]:
        """One for each fit that applies to these `rows` of `codes`."""
        states = _states(codes[rows]) if self.states else np.full(len(rows), -1)
        states = np.where(np.isin(states, list(self.states)), states, -1)
        for state in np.unique(states):
            fit = self.states.get(state, self)
            yield Skewing.build(
                rows[states == state], crop, skew=fit.skew, noise=fit.noise, shared=fit.shared
            )


@dataclass(frozen=True)
class JointHeavyTail(HeavyTail):
    """Several crops, each under its own model. The inherited fields are the largest crop's."""

    crops: Crops[HeavyTail] = dataclasses.field(kw_only=True)

    def field(self, codes: pd.Index) -> Field:
        members = self.crops.members(codes)
        skewings = tuple(
            skewing
            for number, (crop, rows) in enumerate(members.items())
            for skewing in self.crops.models[crop].skewings(codes, rows, number)
        )
        return SkewedField(self.crops.regional(codes), skewings, self.crops.mixing(list(members)))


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
    with one_blas_thread():
        fit = partial(_fit, restated, sites, min_seasons=min_seasons)
        whole = fit(around)
        book = pd.Index(restated.columns if around is None else around)
        states = {}
        for state, codes in book.groupby(_states(book)).items():
            if STATE_SITES <= len(codes) < len(book):
                with suppress(Refusal):  # A state without a record keeps the whole book's fit.
                    states[int(state)] = fit(codes, range_km=whole.range_km)
    return dataclasses.replace(whole, states=states)


def _states(codes: pd.Index) -> NDArray[np.int64]:
    """The first two of an IBGE code's seven digits. A crop's number may stand before them."""
    return codes.to_numpy(np.int64) // 10**5 % 100


def _fit(
    restated: pd.DataFrame,
    sites: pd.DataFrame,
    around: pd.Index | None,
    *,
    min_seasons: int,
    range_km: float | None = None,
) -> HeavyTail:
    history = usable(restated, sites, min_seasons=min_seasons, around=around)
    pairs = pair_up(history, sites, min_seasons=min_seasons)
    km, counts = pairs.mean(pairs.km), _class_counts(history, pairs)

    def model(x: Floats) -> tuple[float, float, float]:
        noise = np.clip(np.exp(x[1]), MIN_NOISE, MAX_NOISE)
        return float(x[0]), float(noise), range_km or float(np.exp(x[2]))

    def expected(x: Floats) -> Floats:
        skew, noise, reach = model(x)
        return joint_classes(CUTS, np.exp(-km / reach), skew=skew, noise=noise)

    def residuals(x: Floats) -> Floats:
        """Their squares add up to the deviance, so least squares maximises the likelihood."""
        fitted = np.maximum(expected(x), 1e-9) * shares.sum(axis=(1, 2), keepdims=True)
        return (np.sign(shares - fitted) * np.sqrt(2 * np.abs(kl_div(shares, fitted)))).ravel()

    free, shares = 2 if range_km else 3, counts / counts.sum()
    bounds = np.array([(0, MAX_SKEW), np.log([MIN_NOISE, MAX_NOISE]), np.log(RANGE_LIMITS_KM)])
    start = np.array([0.2, 0, np.log(400)][:free])
    best = least_squares(residuals, start, bounds=bounds[:free].T, ftol=1e-5, xtol=1e-4).x
    fitted = _tails(expected(best)).add_suffix("_fitted")
    binned = pd.DataFrame({"distance_km": km, "pairs": pairs.counts}).join([_tails(counts), fitted])
    shared = _trend_error_share(history.count().median())
    return HeavyTail(*model(best), sites[["lon", "lat"]], binned, shared)


def _trend_error_share(seasons: float) -> float:
    """The part of a forecast's variance that is the error of a line fitted to so many seasons.

    Residuals about that line cannot show it, and it is the same error for every municipality.
    """
    seasons = max(seasons, SHORTEST_TREND)
    leverage = (4 * seasons + 2) / (seasons * (seasons - 1))
    return float(leverage / (1 + leverage))


def _class_counts(history: pd.DataFrame, pairs: Pairs) -> Floats:
    """Seasons in each pair of classes: distance classes × classes × classes.

    The i-th worst of n seasons stands for the probabilities from (i − 1)/n to i/n, and is shared
    among the classes that these overlap.
    """
    rank = history.rank(method="first").to_numpy().T[..., None]
    edges = np.isfinite(rank).sum(axis=1, keepdims=True) * np.concatenate([[0], CUTS, [1]])
    shares = np.nan_to_num(np.diff(np.clip(edges - (rank - 1), 0, 1)))
    order = np.argsort(pairs.first, kind="stable")
    singles = np.ascontiguousarray(shares, np.float32)
    return _count(singles, pairs.first[order], pairs.second[order], pairs.bin[order])


@kernel
def _count(shares: Singles, first: Rows, second: Rows, bins: Rows) -> Floats:
    """Add up each site's partners by distance, then cross them with its own classes."""
    sites, seasons, classes = shares.shape
    flat, counts = shares.reshape(sites, -1), np.zeros((bins.max() + 1, classes, classes))
    partners = np.zeros((len(counts), seasons * classes), np.float32)
    for pair in range(len(first)):
        total, theirs = partners[bins[pair]], flat[second[pair]]
        for cell in range(len(total)):
            total[cell] += theirs[cell]
        if pair + 1 == len(first) or first[pair + 1] != first[pair]:
            for filled in np.flatnonzero(flat[first[pair]]):
                season, own = divmod(filled, classes)
                share = flat[first[pair], filled]
                for distance in range(len(counts)):
                    for other in range(classes):
                        counts[distance, own, other] += (
                            share * partners[distance, season * classes + other]
                        )
            partners[:] = 0
    return counts


def _tails(joint: Floats) -> pd.DataFrame:
    low, high = np.searchsorted(CUTS, [0.1, 0.9]) + 1
    tenth = joint.sum(axis=(1, 2)) / 10
    both_low, both_high = joint[:, :low, :low], joint[:, high:, high:]
    return pd.DataFrame(
        {"low": both_low.sum(axis=(1, 2)) / tenth, "high": both_high.sum(axis=(1, 2)) / tenth}
    )
