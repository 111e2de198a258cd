"""The published model: a Gaussian copula whose correlation decays with distance."""

import dataclasses
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from portfolio.dependence.correlogram import Correlogram, binned_correlations, fit_correlogram
from portfolio.dependence.distances import positions_km
from portfolio.dependence.fields import gaussian_field
from portfolio.dependence.pairs import pair_up, usable
from portfolio.simulation.blocks import Field


@dataclass(frozen=True)
class Gaussian:
    """`sites` holds `lon` and `lat` by IBGE code; `binned`, the correlations it was fitted to."""

    correlogram: Correlogram
    sites: pd.DataFrame = dataclasses.field(repr=False)
    binned: pd.DataFrame | None = dataclasses.field(default=None, repr=False)
    name: ClassVar[str] = "gaussian"

    def field(self, codes: pd.Index) -> Field:
        return gaussian_field(positions_km(self.sites, codes), self.correlogram)


def fit_gaussian(
    restated: pd.DataFrame,
    sites: pd.DataFrame,
    *,
    around: pd.Index | None = None,
    kappa: float | None = 1.0,
    min_seasons: int = 10,
) -> Gaussian:
    """Fit the correlogram to detrended yields (seasons × IBGE codes).

    `around` names the book's municipalities, and keeps the fit to them and their surroundings.
    """
    history = usable(restated, sites, min_seasons=min_seasons, around=around)
    binned = binned_correlations(history, pair_up(history, sites, min_seasons=min_seasons))
    correlogram = fit_correlogram(binned, kappa=kappa)
    binned["fitted"] = correlogram(binned["distance_km"])
    return Gaussian(correlogram, sites[["lon", "lat"]], binned)
