"""Maximum-likelihood fits of a family to every municipality at once, and the choice among them.

Series are standardised, and fitted by projected Newton steps from up to three starts. AIC and BIC
leave out a family's penalty.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.caching import cached_property
from portfolio.contracts import Floats
from portfolio.margins import PROBABILITIES
from portfolio.rating.families import Family
from portfolio.rating.newton import Rows, minimise
from portfolio.rating.yield_history import varies

MIN_SEASONS_PER_PARAMETER = 2


@dataclass(frozen=True)
class Fit:
    """One family's fits. Both tables are indexed by IBGE code.

    `parameters` holds location and scale in kg/ha, then the family's shapes. `quality` holds
    seasons, log_likelihood, aic, bic, anderson_darling, cramer_von_mises, converged and at_bound.
    """

    family: Family
    parameters: pd.DataFrame
    quality: pd.DataFrame

    def quantiles(self, code: int, probabilities: Floats = PROBABILITIES) -> Floats:
        location, scale, *shape = self._values[self.parameters.index.get_loc(code)].tolist()
        return location + scale * self.family.quantile(probabilities, *shape)

    def density(self, code: int | pd.Index, yield_kg_ha: Floats) -> Floats:
        """With several codes, `yield_kg_ha` has a row for each; likewise in `cdf`."""
        location, scale, *shape = self._of(code)
        return np.exp(self.family.log_density((yield_kg_ha - location) / scale, *shape)) / scale

    def cdf(self, code: int | pd.Index, yield_kg_ha: Floats) -> Floats:
        location, scale, *shape = self._of(code)
        return self.family.cdf((yield_kg_ha - location) / scale, *shape)

    @cached_property
    def _values(self) -> Floats:
        return self.parameters.to_numpy(float)

    def _of(self, code: int | pd.Index) -> Floats:
        values = self.parameters.loc[code].to_numpy(float)
        return values.T[..., None] if values.ndim == 2 else values


def fit_family(family: Family, restated: pd.DataFrame) -> Fit:
    """Fit each column. One that is constant or too short for the family counts as not converged.

    >>> from portfolio.rating import FAMILIES
    >>> fit = fit_family(FAMILIES["normal"], pd.DataFrame({1: [2000.0, 3000, 2000, 3000]}))
    >>> fit.parameters.loc[1].round().to_dict()
    {'location': 2500.0, 'scale': 500.0}
    """
    size = len(family.bounds)
    enough = restated.count() >= MIN_SEASONS_PER_PARAMETER * size
    usable = restated.loc[:, enough & varies(restated)]
    mean, sd = usable.mean().to_numpy()[:, None], usable.std(ddof=0).to_numpy()[:, None]
    sample = (np.sort(usable.to_numpy(float).T, axis=1) - mean) / sd
    point, converged = _search(family, sample)
    location, scale, *shape = family.parameters(point.T[..., None], sample)
    count = usable.count().to_numpy()
    likelihood = _log_likelihood(family, sample, location, scale, *shape) - count * np.log(sd[:, 0])
    cdf = family.cdf((sample - location) / scale, *shape)
    parameters = pd.DataFrame(
        np.hstack([mean + sd * location, sd * scale, *shape]),
        index=usable.columns,
        columns=["location", "scale", *family.shapes],
    )
    quality = pd.DataFrame(
        {
            "log_likelihood": likelihood,
            "aic": 2 * size - 2 * likelihood,
            "bic": np.log(count) * size - 2 * likelihood,
            "anderson_darling": anderson_darling(cdf),
            "cramer_von_mises": cramer_von_mises(cdf),
        },
        index=usable.columns,
    ).reindex(restated.columns)
    at_bound = np.isclose(point[..., None], family.bounds).any(axis=(1, 2))
    quality.insert(0, "seasons", restated.count())
    quality["converged"] = quality.index.isin(usable.columns[converged])
    quality["at_bound"] = quality.index.isin(usable.columns[at_bound])
    return Fit(family, parameters.reindex(restated.columns), quality)


def best_families(fits: Iterable[Fit], criterion: str) -> pd.Series:
    """The converged family with the least `aic` or `bic`; a municipality with none is absent."""
    scores = pd.DataFrame(
        {fit.family.name: fit.quality[criterion].where(fit.quality["converged"]) for fit in fits}
    )
    return scores.dropna(how="all").idxmin(axis=1)


def anderson_darling(cdf: Floats) -> Floats:
    """A² from the fitted CDF at each row's sorted sample, NaN-padded on the right."""
    count = np.isfinite(cdf).sum(axis=1, keepdims=True)
    odd = 2 * np.arange(cdf.shape[1]) + 1
    cdf = np.clip(cdf, 1e-300, 1 - 1e-16)
    terms = odd * np.log(cdf) + (2 * count - odd) * np.log1p(-cdf)
    return -count[:, 0] - np.nansum(terms / count, axis=1)


def cramer_von_mises(cdf: Floats) -> Floats:
    """W², from the same input as `anderson_darling`."""
    count = np.isfinite(cdf).sum(axis=1, keepdims=True)
    middle = (np.arange(cdf.shape[1]) + 0.5) / count
    return 1 / (12 * count[:, 0]) + np.nansum((cdf - middle) ** 2, axis=1)


def _search(family: Family, sample: Floats) -> tuple[Floats, np.ndarray]:
    """Each row's best converged point over the family's starts, and whether it has one."""
    count = len(sample)

    def objective(points: Floats, rows: Rows) -> Floats:
        z = sample[rows % count]
        location, scale, *shape = family.parameters(points.T[..., None], z)
        likelihood = _log_likelihood(family, z, location, scale, *shape)
        return np.ravel(family.penalty(*shape)) - likelihood

    starts = np.repeat(np.array(family.starts, dtype=float), count, axis=0)
    points, values, converged = minimise(objective, starts, *np.transpose(family.bounds))
    by_start = np.where(converged, values, np.inf).reshape(len(family.starts), count)
    best = by_start.argmin(axis=0) * count + np.arange(count)
    return points[best], converged[best]


def _log_likelihood(
    family: Family, sample: Floats, location: Floats, scale: Floats, *shape: Floats
) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = family.log_density((sample - location) / scale, *shape) - np.log(scale)
    return terms.sum(axis=1, where=np.isfinite(sample))
