"""One candidate on one panel, as the standardised arrays that the sampler reads."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from portfolio.contracts import Floats
from portfolio.rating.hierarchical.model_family import TIME_TERMS, Candidate
from portfolio.rating.hierarchical.yield_grid import Panel

OBSERVED, GAP, OUTSIDE = 0, 1, 2
"""A gap is an unknown yield that is the lag of a later one; outside cells explain nothing."""

ERRORS = ("noise", "season", "season_spatial")
VAGUE_SD = 100.0
"""Prior sd of each common level, in sds of yield for a covariate whose root mean square is 1."""

EFFECT_PRIOR = (0.5, 0.0005)
ERROR_PRIOR = (0.01, 0.0001)
"""Inverse-gamma shape and scale. Noise and the common shock set the rate: theirs is flatter."""


class Model(NamedTuple):
    """P terms, T seasons and N municipalities (or spatial modes). Time terms come first."""

    yields: Floats  # T × N, with a starting value in the unknown cells
    cells: NDArray[np.int8]  # T × N
    covariates: Floats  # P × T × N
    time_terms: int
    lag: int  # its place among the terms, or -1
    lag_factor: float  # turns a yield into the lag covariate
    basis: Floats  # N × N
    spectra: Floats  # (P + 3) × N: each term's and error's variance by mode, at unit scale
    level_variances: Floats  # P: prior variance of each term's constant mode
    priors: Floats  # (P + 3) × 2


@dataclass(frozen=True)
class Design:
    """The sampler's model, with what turns its draws back into kg/ha."""

    model: Model
    candidate: Candidate
    seasons: NDArray[np.int64]
    scale_kg_ha: float
    units: Floats


def time_covariates(seasons: ArrayLike, fitted: ArrayLike) -> dict[str, Floats]:
    """1, centred time and its centred square, which are orthogonal over the `fitted` seasons."""
    time = np.asarray(seasons) - np.mean(np.asarray(fitted))
    square = time**2 - np.var(np.asarray(fitted))
    return {"intercept": np.ones_like(time), "trend": time, "quadratic": square}


def build_design(panel: Panel, candidate: Candidate, intercept_sd_kg_ha: float | None) -> Design:
    terms, scale = list(candidate.terms), panel.scale_kg_ha
    rows = slice(1 if candidate.lag else 0, None)
    seasons = panel.yields_kg_ha.index.to_numpy()[rows]
    yields = panel.yields_kg_ha.interpolate(limit_direction="both")
    filled = yields.T.fillna(yields.mean(axis=1)).T.to_numpy()
    columns = {term: x[:, None] for term, x in time_covariates(seasons, seasons).items()}
    columns |= {"lag": filled[:-1], "rain": panel.rain_mm.to_numpy()[rows]}
    covariates = np.array([np.broadcast_to(columns[term], filled[rows].shape) for term in terms])
    sizes = np.sqrt(np.mean(covariates**2, axis=(1, 2)))
    level_sd = np.full(len(terms), VAGUE_SD)
    if intercept_sd_kg_ha is not None:
        level_sd[0] = intercept_sd_kg_ha / scale
    lag = terms.index("lag") if candidate.lag else -1
    model = Model(
        yields=np.ascontiguousarray(filled[rows] / scale),
        cells=np.ascontiguousarray(_cells(panel, candidate)[rows], dtype=np.int8),
        covariates=np.ascontiguousarray(covariates / sizes[:, None, None]),
        time_terms=sum(term in TIME_TERMS for term in terms),
        lag=lag,
        lag_factor=float(scale / sizes[lag]),
        basis=panel.modes.basis,
        spectra=_spectra(panel.modes.variances, candidate),
        level_variances=filled.shape[1] * level_sd**2,
        priors=np.array([EFFECT_PRIOR] * len(terms) + [ERROR_PRIOR, ERROR_PRIOR, EFFECT_PRIOR]),
    )
    return Design(model, candidate, seasons, scale, scale / sizes)


def _cells(panel: Panel, candidate: Candidate) -> NDArray[np.int64]:
    known = panel.known
    if not candidate.lag:
        return np.where(known, OBSERVED, OUTSIDE)
    between = (known.cumsum(axis=0) > 0) & (known[::-1].cumsum(axis=0)[::-1] > 0)
    return np.select([panel.follows_a_yield, between & ~known], [OBSERVED, GAP], OUTSIDE)


def _spectra(spatial: Floats, candidate: Candidate) -> Floats:
    constant = (np.arange(len(spatial)) == 0).astype(float)
    effects = {"common": 0 * spatial, "exchangeable": 1 - constant, "spatial": spatial}
    noise = np.ones_like(spatial)
    season = len(spatial) * constant * (candidate.seasons is not None)
    terms = [effects[how] for how in candidate.terms.values()]
    return np.array([*terms, noise, season, effects[candidate.seasons or "common"]])
