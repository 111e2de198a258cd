"""Each model's name, and the yield quantiles it gives."""

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.margins import CELLS
from portfolio.rating.auto import auto_quantiles
from portfolio.rating.empirical import burn_quantiles, kernel_quantiles, neighbours_seasons
from portfolio.rating.evidence import Evidence
from portfolio.rating.families import FAMILIES
from portfolio.rating.fitting import Fit, best_families, fit_family
from portfolio.rating.yield_history import varies

CRITERIA = {"best_aic": "aic", "best_bic": "bic"}
MODELS = ("auto", "burn", "kernel", *FAMILIES, *CRITERIA)


def estimate(model: str, evidence: Evidence, codes: pd.Index) -> tuple[Floats, pd.Series]:
    """Quantiles floored at zero, and the family behind each row. A failed row is NaN."""
    quantiles = np.full((len(codes), CELLS), np.nan)
    families = pd.Series(model, index=codes)
    restated = evidence.restated[codes]
    if model == "auto":
        quantiles = auto_quantiles(evidence, codes)
    elif model == "burn":
        for row in np.flatnonzero(restated.count()):
            quantiles[row] = burn_quantiles(restated.iloc[:, row].to_numpy())
    elif model == "kernel":
        for row in np.flatnonzero(varies(restated)):
            quantiles[row] = _kernel(evidence, codes[row])
    else:
        fits = fit_families(restated, tuple(FAMILIES) if model in CRITERIA else (model,))
        chosen = best_families(fits.values(), CRITERIA.get(model, "aic"))
        for code, family in chosen.items():
            quantiles[codes.get_loc(code)] = fits[family].quantiles(code)
        families = chosen.reindex(codes)
    return np.maximum(quantiles, 0), families


def fit_families(restated: pd.DataFrame, names: tuple[str, ...]) -> dict[str, Fit]:
    return {name: fit_family(FAMILIES[name], restated) for name in names}


def _kernel(evidence: Evidence, code: int) -> Floats:
    sample = evidence.restated[code].to_numpy()
    if evidence.pool_neighbours and evidence.neighbours:
        borrowed = neighbours_seasons(evidence.restated, code, evidence.neighbours)
        return kernel_quantiles(sample, borrowed)
    return kernel_quantiles(sample)
