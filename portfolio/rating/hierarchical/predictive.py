"""The posterior predictive yield: a mixture of one normal for each draw.

Lagged models condition on a municipality's first yield. With no recent one, a lagged forecast
starts from the region's mean and variance in the last seasons.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from portfolio.contracts import Floats
from portfolio.margins import SCORES, WEIGHTS
from portfolio.rating.hierarchical.chains import Chain
from portfolio.rating.hierarchical.design import ERRORS, Design, time_covariates
from portfolio.rating.hierarchical.yield_grid import Panel

MEMORY = 5
"""A lagged forecast starts from a municipality's last yield if it is among this many seasons."""

KNOTS = 72
NORMALS_KEPT = 20_000
"""At most this many pairs of draw and rain scenario are kept for intervals on the rate."""


@dataclass(frozen=True)
class Normals:
    """The yield given each draw and each rain scenario: scenario × draw × place, in kg/ha."""

    means: Floats
    sds: Floats


def predict(
    panel: Panel,
    design: Design,
    chains: Sequence[Chain],
    codes: Sequence[int],
    season: int,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, Floats, Normals]:
    """A summary of each municipality's yield, its quantiles, and its law given some draws."""
    coefficients = np.concatenate([chain.coefficients for chain in chains])
    sds = np.concatenate([chain.sds for chain in chains])
    places = panel.yields_kg_ha.columns.get_indexer(codes)
    mixture = predictive_normals(panel, design, coefficients, sds, season, rng)
    quantiles = np.array(
        [mixture_quantiles(mixture.means[0, :, i], mixture.sds[0, :, i]) for i in places]
    )
    p10, p90 = np.transpose([np.interp(ndtri([0.1, 0.9]), SCORES, row) for row in quantiles])
    columns = {"yield_kg_ha": quantiles @ WEIGHTS, "p10_kg_ha": p10, "p90_kg_ha": p90}
    summary = pd.DataFrame(columns, index=pd.Index(codes, name="ibge_code"))
    scenarios = len(panel.past_rain_mm) if design.candidate.rain else 1
    kept = slice(None, None, 1 + scenarios * len(sds) // NORMALS_KEPT)
    given = predictive_normals(panel, design, coefficients[kept], sds[kept], season, rng, scenarios)
    return (
        summary.assign(seasons=panel.known.sum(axis=0)[places]),
        quantiles,
        Normals(given.means[..., places], given.sds[..., places]),
    )


def predictive_normals(
    panel: Panel,
    design: Design,
    coefficients: Floats,
    sds: Floats,
    season: int,
    rng: np.random.Generator,
    scenarios: int = 1,
) -> Normals:
    """The yield in `season`, with new errors and new season effects."""
    terms = dict(zip(design.candidate.terms, coefficients.transpose(1, 0, 2), strict=True))
    by_place = design.model.spectra[-len(ERRORS) :] @ panel.modes.basis.T**2
    error_variance = sds[None, :, -len(ERRORS) :] ** 2 @ by_place
    since, mean, variance = _starting_point(panel)
    lag = terms.pop("lag", 0.0)
    for step in range(since.min() + 1 if design.candidate.lag else season, season + 1):
        covariates = time_covariates(step, design.seasons)
        if "rain" in terms:
            covariates["rain"] = _rain(panel, step, scenarios, len(sds), rng)
        level = sum(terms[term][None] * covariates[term] for term in terms)
        mean = np.where(step > since, level + lag * mean, mean)
        variance = np.where(step > since, error_variance + lag**2 * variance, variance)
    return Normals(mean, np.sqrt(variance))


def mixture_quantiles(means: Floats, sds: Floats) -> Floats:
    """Quantiles at the margins' probabilities of equally likely normals, floored at zero."""
    centre, width = np.median(means), np.median(sds)
    reach = SCORES[-1] + 0.1
    ends = np.array([np.min(means - reach * sds), np.max(means + reach * sds)])
    low, high = np.arcsinh((ends - centre) / width)
    knots = centre + width * np.sinh(np.linspace(low, high, KNOTS))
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


def _rain(
    panel: Panel, season: int, scenarios: int, draws: int, rng: np.random.Generator
) -> Floats:
    """The season's rain if it is past; else past seasons' maps, each equally often."""
    if season in panel.past_rain_mm.index:
        return panel.past_rain_mm.loc[season].to_numpy()
    turns = np.arange(scenarios)[:, None] + rng.permutation(draws)
    return panel.past_rain_mm.to_numpy()[turns % len(panel.past_rain_mm)]
