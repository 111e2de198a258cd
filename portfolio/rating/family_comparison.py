"""The parametric families side by side: how well each fits, and what each would charge."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from portfolio.margins import CELLS, PROBABILITIES, WEIGHTS, Margins
from portfolio.rating.families import Gumbel
from portfolio.rating.fitting import Fit, best_families, fit_family
from portfolio.rating.models import CRITERIA
from portfolio.rating.rates import Rating

LEADING = ["ibge_code", "family"]
SPARE_CELLS = 8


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
    p_value = chdtrc(1, statistic.to_numpy())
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
    best_season = rating.evidence.restated.max()[margins.codes].to_numpy()
    high = [np.interp(0.99, PROBABILITIES, row) for row in margins.quantiles_kg_ha]
    edges = np.linspace(0, 1.1 * np.fmax(best_season, high), points + 1, axis=1)
    grid, below = (edges[:, 1:] + edges[:, :-1]) / 2, np.zeros_like(edges)
    for row, quantiles in enumerate(margins.quantiles_kg_ha):
        below[row, 1:] = np.interp(edges[row, 1:], quantiles, PROBABILITIES)
    models = list(dict.fromkeys([rating.model, *rating.fits]))
    curves = np.empty((len(grid), len(models), points))
    drawn = np.zeros(curves.shape[:2], bool)
    curves[:, 0], drawn[:, 0] = np.diff(below) / np.diff(edges), True
    for name, fit in rating.fits.items():
        rows = margins.codes.isin(fit.quality.index[fit.quality["converged"]])
        curves[rows, models.index(name)] = fit.density(margins.codes[rows], grid[rows])
        drawn[rows, models.index(name)] = True
    place, model = np.nonzero(drawn)
    return pd.DataFrame(
        {
            "ibge_code": margins.codes.to_numpy()[place].repeat(points),
            "model": pd.Index(models)[model].repeat(points),
            "yield_kg_ha": grid[place].ravel(),
            "density": curves[drawn].ravel(),
        }
    )


def _highest_rate(fit: Fit, rating: Rating) -> pd.Series:
    codes = fit.quality.index[fit.quality["converged"]]
    coverage, contract = max(rating.contract.coverage), rating.contract
    cells = np.full(len(codes), CELLS)
    if not contract.farm_spread:  # Nothing is paid above the guarantee, so stop just past it.
        guaranteed = coverage * rating.margins.expected_kg_ha[codes].to_numpy()
        chance = fit.cdf(codes, guaranteed[:, None])[:, 0]
        cells = np.minimum(np.searchsorted(PROBABILITIES, chance) + SPARE_CELLS, CELLS)
    quantiles = np.empty((len(codes), CELLS))
    for row, code, count in zip(quantiles, codes, cells, strict=True):
        row[:count] = fit.quantiles(code, PROBABILITIES[:count])
        row[count:] = row[count - 1]
    margins = Margins(np.maximum(quantiles, 0), rating.margins.expected_kg_ha[codes])
    costs = margins.loss_costs(contract, coverage)
    return pd.Series(costs @ WEIGHTS, index=codes)
