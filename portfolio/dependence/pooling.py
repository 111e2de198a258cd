"""Does pooling municipalities remove the risk? After Rodrigues and Assunção, and Wang and Zhang."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from portfolio.blas import one_blas_thread
from portfolio.contracts import Floats
from portfolio.dependence.anomalies import PARAMETERS, log_quadratic_trend
from portfolio.dependence.correlogram import Correlogram, binned_correlations, fit_correlogram
from portfolio.dependence.distances import positions_km
from portfolio.dependence.diversification import outward
from portfolio.dependence.fields import gaussian_field
from portfolio.dependence.pairs import Pairs, pair_up, usable
from portfolio.dependence.shortfall import MEAN, SD, loss_correlation, shortfall
from portfolio.margins import SCORES
from portfolio.refusal import Refusal
from portfolio.simulation.blocks import Sampler
from portfolio.simulation.measures import Z, risk_measures
from portfolio.tasks import MapTasks


@dataclass(frozen=True)
class Pooling:
    """A pool of one hectare in each municipality; premiums and loadings are in kg."""

    table: pd.DataFrame
    correlogram: Correlogram
    binned: pd.DataFrame
    variograms: pd.DataFrame
    spread: pd.DataFrame
    left_out: pd.DataFrame

    def plot(self, ax: Any = None) -> Any:
        """Draw the binned correlations and the fitted correlogram."""
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        km = np.linspace(0, self.binned["distance_km"].max(), 200)
        ax.plot(self.binned["distance_km"], self.binned["correlation"], "o", label="Observed")
        ax.plot(km, self.correlogram(km), label="Fitted")
        ax.set(xlabel="Distance (km)", ylabel="Correlation across seasons")
        ax.legend()
        return ax

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)


def pool(
    history: pd.DataFrame,
    sites: pd.DataFrame,
    *,
    min_seasons: int = 10,
    seasons: int = 100_000,
    seed: int = 1,
    kappa: float | None = 1.0,
    regions: pd.Series | None = None,
    map_tasks: MapTasks | None = None,
) -> Pooling:
    """Premium, loading and efficacy: if independent, by formula, simulated, and as history ran.

    `history` is seasons × IBGE codes in kg/ha, with its trend. A row's `ruin_probability` is how
    often the simulated seasons (for `history`, the past ones) exceed its premium plus loading.
    """
    min_seasons = max(min_seasons, PARAMETERS + 2)
    standardised, sigma = _standardise(usable(history, sites, min_seasons=min_seasons))
    codes, n = standardised.columns, len(sigma)
    pairs = pair_up(standardised, sites, min_seasons=min_seasons)
    binned = binned_correlations(standardised, pairs)
    correlogram = fit_correlogram(binned, kappa=kappa)
    points = positions_km(sites, codes)

    # Column 0 is the loss in kg; column 1 gives every municipality the same weight, as θ does.
    weights = np.column_stack([sigma, np.ones(n)])
    with one_blas_thread():
        sampler = Sampler(gaussian_field(points, correlogram), seasons, seed)
        groups, steps = outward(points, codes, weights[:, 1], regions)
        variances = _nested_variances(points, correlogram, weights, groups)
    tables = (weights[:, :, None] * shortfall(SCORES)).astype(np.float32)
    simulated = sampler.totals(tables, map_tasks=map_tasks)[0]
    past, past_sds = _past_losses(standardised, weights)

    premium, summed_sds = MEAN * sigma.sum(), SD * weights.sum(axis=0)
    rows = [
        _by_formula("independent", premium, SD**2 * (weights**2).sum(axis=0), summed_sds),
        _by_formula("correlogram", premium, variances[-1], summed_sds),
        _by_sample("simulated", simulated, summed_sds),
        _by_sample("history", past, past_sds),
    ]
    for row in rows:
        funds = row["pure_premium"] + row["loading"]
        row["ruin_probability"] = np.mean((past if row is rows[-1] else simulated)[0] > funds)
        row["past_ruins"], row["past_seasons"] = int(np.sum(past[0] > funds)), past.shape[1]
    table = pd.DataFrame(rows).assign(n=n, range_km=[np.nan, *[correlogram.range_km] * 2, np.nan])
    first = ["basis", "n", "range_km", "pure_premium", "loading", "efficacy", "ruin_probability"]
    return Pooling(
        table=table[[*first, *table.columns.drop(first)]],
        correlogram=correlogram,
        binned=binned.assign(fitted=correlogram(binned["distance_km"])),
        variograms=_variograms(standardised, pairs),
        spread=steps.assign(
            efficacy=variances[:, 1] / (SD * steps["n"]) ** 2, efficacy_independent=1 / steps["n"]
        ),
        left_out=_left_out(history, sites, codes, min_seasons),
    )


def _standardise(history: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
    """Residuals over their standard deviation, and that deviation, where the trend leaves any."""
    if history.shape[1] < 2:
        raise Refusal("Pooling needs two placed municipalities with enough seasons of yields.")
    residuals = history - log_quadratic_trend(history)
    sigma = np.sqrt((residuals**2).sum() / (residuals.count() - PARAMETERS))
    varied = sigma > 1e-5 * history.mean()
    return (residuals / sigma).loc[:, varied], sigma[varied].to_numpy()


def _nested_variances(
    points: Floats, correlogram: Correlogram, weights: Floats, groups: np.ndarray
) -> Floats:
    """Var Σ weight × shortfall over the groups up to each one: groups × columns of `weights`."""
    order = np.argsort(groups, kind="stable")
    points, weights = points[order], weights[order]
    added = weights**2
    for site in range(1, len(points)):
        g = loss_correlation(correlogram(cdist(points[site : site + 1], points[:site])[0]))
        added[site] += 2 * weights[site] * (g @ weights[:site])
    return SD**2 * added.cumsum(axis=0)[np.bincount(groups).cumsum() - 1]


def _past_losses(standardised: pd.DataFrame, weights: Floats) -> tuple[Floats, Floats]:
    """Season totals, scaled up for missing places, in seasons at least half as full as any."""
    seen = standardised.notna().mean(axis=1)
    losses = pd.DataFrame(shortfall(standardised[seen >= seen.max() / 2]))
    totals = losses.fillna(0).to_numpy() @ weights / (losses.notna().to_numpy() @ weights)
    return (totals * weights.sum(axis=0)).T, losses.std().fillna(0).to_numpy() @ weights


def _by_formula(
    basis: str, premium: float, variances: Floats, summed_sds: Floats
) -> dict[str, Any]:
    weighted, equal = variances / summed_sds**2
    row = {"basis": basis, "pure_premium": premium, "loading": Z * np.sqrt(variances[0])}
    return row | {"efficacy": equal, "efficacy_weighted": weighted}


def _by_sample(basis: str, totals: Floats, summed_sds: Floats) -> dict[str, Any]:
    in_kg, equal = (risk_measures(totals[k], summed_sd=summed_sds[k]) for k in (0, 1))
    return {
        "basis": basis,
        "pure_premium": in_kg["expected_loss"],
        "loading": in_kg["loading_196"],
        "efficacy": equal["efficacy"],
        "efficacy_weighted": in_kg["efficacy"],
        "loading_exact": in_kg["loading_exact"],
        "pure_premium_se": in_kg["expected_loss_se"],
        "loading_se": in_kg["loading_196_se"],
        "efficacy_se": equal["efficacy_se"],
        "ruin_probability_se": in_kg["ruin_probability_196_se"],
    }


def _variograms(standardised: pd.DataFrame, pairs: Pairs) -> pd.DataFrame:
    """Half the mean squared difference in each distance class, season by season."""
    km, tables = pairs.mean(pairs.km), []
    for season, values in zip(standardised.index, standardised.to_numpy(), strict=True):
        halves = pd.Series((values[pairs.first] - values[pairs.second]) ** 2 / 2)
        classes = halves.groupby(pairs.bin).agg(semivariance="mean", pairs="count")
        tables.append(classes.assign(season=season, distance_km=km).dropna())
    return pd.concat(tables, ignore_index=True)[["season", "distance_km", "semivariance", "pairs"]]


def _left_out(
    history: pd.DataFrame, sites: pd.DataFrame, pooled: pd.Index, min_seasons: int
) -> pd.DataFrame:
    counts = history.count().drop(pooled)
    placed = counts.index.isin(sites.dropna(subset=["lon", "lat"]).index)
    reason = np.select(
        [counts < min_seasons, ~placed], ["short_history", "no_site"], "no_variation"
    )
    return pd.DataFrame({"ibge_code": counts.index, "seasons": counts.to_numpy(), "reason": reason})
