"""The posterior predictive yield: a mixture of one normal for each draw."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from portfolio.contracts import Floats
from portfolio.margins import SCORES, WEIGHTS
from portfolio.rating.hierarchical.chains import Chain
from portfolio.rating.hierarchical.design import ERRORS, Design, time_covariates
from portfolio.rating.hierarchical.panel import Panel

MEMORY = 5
"""A lagged forecast starts from a municipality's last yield if it is among this many seasons."""

KNOTS = 72


def predict(
    panel: Panel,
    design: Design,
    chains: Sequence[Chain],
    codes: Sequence[int],
    season: int,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, Floats]:
    """A summary of each municipality's yield in `season`, and its quantiles."""
    coefficients = np.concatenate([chain.coefficients for chain in chains])
    scales = np.concatenate([chain.sds for chain in chains])
    means, sds = predictive_normals(panel, design, coefficients, scales, season, rng)
    places = panel.yields_kg_ha.columns.get_indexer(codes)
    quantiles = np.array([mixture_quantiles(means[:, i], sds[:, i]) for i in places])
    p10, p90 = np.transpose([np.interp(ndtri([0.1, 0.9]), SCORES, row) for row in quantiles])
    summary = {
        "yield_kg_ha": quantiles @ WEIGHTS,
        "p10_kg_ha": p10,
        "p90_kg_ha": p90,
        "seasons": panel.known.sum(axis=0)[places],
    }
    return pd.DataFrame(summary, index=pd.Index(codes, name="ibge_code")), quantiles


def predictive_normals(
    panel: Panel,
    design: Design,
    coefficients: Floats,
    sds: Floats,
    season: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The yield's mean and sd in `season`, draw × place, with errors and season effects anew."""
    terms = dict(zip(design.candidate.terms, coefficients.transpose(1, 0, 2), strict=True))
    by_place = design.model.spectra[-len(ERRORS) :] @ panel.modes.basis.T**2
    error_variance = sds[:, -len(ERRORS) :] ** 2 @ by_place
    since, mean, variance = _starting_point(panel)
    lag = terms.pop("lag", None)
    for step in range(season if lag is None else since.min() + 1, season + 1):
        covariates = time_covariates(step, design.seasons)
        if "rain" in terms:
            covariates["rain"] = _rain(panel, step, len(sds), rng)
        level = sum(terms[term] * covariates[term] for term in terms)
        if lag is None:
            return np.asarray(level), np.sqrt(error_variance)
        mean = np.where(step > since, level + lag * mean, mean)
        variance = np.where(step > since, error_variance + lag**2 * variance, variance)
    return mean, np.sqrt(variance)


def mixture_quantiles(means: Floats, sds: Floats) -> Floats:
    """Quantiles at the margins' probabilities of equally likely normals, floored at zero."""
    centre, width = np.median(means), np.median(sds)
    reach = SCORES[-1] + 0.1
    ends = np.array([np.min(means - reach * sds), np.max(means + reach * sds)])
    knots = centre + width * np.sinh(np.linspace(*np.arcsinh((ends - centre) / width), KNOTS))
    probabilities = ndtr((knots[:, None] - means) / sds).mean(axis=1)
    # Against the normal score a quantile function is nearly straight, so few knots suffice.
    scores = ndtri(probabilities.clip(1e-15, 1 - 1e-15))
    return np.maximum(np.interp(SCORES, scores, knots), 0)


def _starting_point(panel: Panel) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Each place's season, mean and variance to carry forward; the region's if it has no yield."""
    recent = panel.yields_kg_ha.dropna(how="all").iloc[-MEMORY:]
    own = recent.notna().any().to_numpy()
    since = np.where(own, recent.notna()[::-1].idxmax(), recent.index[0])
    mean = np.where(own, recent.ffill().iloc[-1], np.nanmean(recent))
    return since, mean, np.where(own, 0, np.nanvar(recent))


def _rain(panel: Panel, season: int, count: int, rng: np.random.Generator) -> Floats:
    """The season's rain if it is past; else past seasons' maps, each equally often."""
    if season in panel.past_rain_mm.index:
        return panel.past_rain_mm.loc[season].to_numpy()
    return panel.past_rain_mm.to_numpy()[rng.permutation(count) % len(panel.past_rain_mm)]
