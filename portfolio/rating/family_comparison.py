"""The parametric families side by side: how well each fits, and what each would charge."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from portfolio.margins import CELLS, PROBABILITIES, WEIGHTS, Margins
from portfolio.rating.families import Gumbel
from portfolio.rating.fitting import Fit, best_families, fit_family
from portfolio.rating.models import CRITERIA
from portfolio.rating.rates import Rating

LEADING = ["ibge_code", "family"]


def candidates(rating: Rating) -> pd.DataFrame:
    """One row a municipality and family, for those that stand on their own history.

    Columns: ibge_code, family, `Fit.quality`'s, best_aic and best_bic (whether chosen), the rate at
    the highest coverage level, location, scale, and the shapes that the family has.
    """
    fits = rating.fits.values()
    chosen = {model: best_families(fits, criterion) for model, criterion in CRITERIA.items()}
    tables = [
        fit.quality.assign(
            **{
                model: best.reindex(fit.quality.index) == fit.family.name
                for model, best in chosen.items()
            },
            family=fit.family.name,
            coverage=max(rating.contract.coverage),
            rate=_highest_rate(fit, rating),
        ).join(fit.parameters)
        for fit in fits
    ]
    table = pd.concat(tables).rename_axis("ibge_code").sort_index(kind="stable").reset_index()
    return table[[*LEADING, *table.columns.drop(LEADING)]]


def gumbel_test(rating: Rating) -> pd.DataFrame:
    """The likelihood-ratio test of GEV shape ξ = 0, with Hosking's factor 1 − 2.8/n.

    Columns: ibge_code, xi, statistic, p_value, gumbel_rejected (at 5%, a statistic above 3.84).
    """
    gev = rating.fits["gev"]
    gumbel = fit_family(Gumbel(), rating.evidence.restated[gev.quality.index])
    gain = (gev.quality["log_likelihood"] - gumbel.quality["log_likelihood"]).clip(lower=0)
    statistic = 2 * gain * (1 - 2.8 / gev.quality["seasons"])
    p_value = stats.chi2.sf(statistic, 1)
    table = gev.parameters[["xi"]].assign(
        statistic=statistic, p_value=p_value, gumbel_rejected=p_value < 0.05
    )
    converged = gev.quality["converged"] & gumbel.quality["converged"]
    return table[converged].rename_axis("ibge_code").reset_index()


def densities(
    rating: Rating, *, codes: Sequence[int] | None = None, points: int = 60
) -> pd.DataFrame:
    """Curves for a chart, per kg/ha: ibge_code, model, yield_kg_ha, density.

    Each municipality has the rating's own model and every family that converged, on one grid.
    """
    margins = rating.margins if codes is None else rating.margins.select(codes)
    best_season = rating.evidence.restated.max()
    curves = []
    for code, quantiles in zip(margins.codes, margins.quantiles_kg_ha, strict=True):
        top = 1.1 * np.fmax(best_season[code], np.interp(0.99, PROBABILITIES, quantiles))
        edges = np.linspace(0, top, points + 1)
        grid = (edges[1:] + edges[:-1]) / 2
        below = np.append(0, np.interp(edges[1:], quantiles, PROBABILITIES))
        by_model = {rating.model: np.diff(below) / np.diff(edges)}
        for name, fit in rating.fits.items():
            if fit.quality["converged"].get(code, False):
                by_model[name] = fit.density(code, grid)
        curves += [(code, name, grid, density) for name, density in by_model.items()]
    table = pd.DataFrame(curves, columns=["ibge_code", "model", "yield_kg_ha", "density"])
    table = table.explode(["yield_kg_ha", "density"], ignore_index=True)
    return table.astype({"yield_kg_ha": float, "density": float})


def _highest_rate(fit: Fit, rating: Rating) -> pd.Series:
    codes = fit.quality.index[fit.quality["converged"]]
    quantiles = np.reshape([fit.quantiles(code) for code in codes], (-1, CELLS))
    margins = Margins(np.maximum(quantiles, 0), rating.margins.expected_kg_ha[codes])
    costs = margins.loss_costs(rating.contract, max(rating.contract.coverage))
    return pd.Series(costs @ WEIGHTS, index=codes)
