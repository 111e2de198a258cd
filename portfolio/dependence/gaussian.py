"""The published model: a Gaussian copula whose correlation decays with distance."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import pandas as pd

from portfolio.contracts import Floats
from portfolio.dependence.correlogram import Correlogram, binned_correlations, fit_correlogram
from portfolio.dependence.distances import positions_km
from portfolio.dependence.fields import gaussian_field
from portfolio.dependence.joint import Crops, fit_crops, several_crops
from portfolio.dependence.pairs import pair_up, usable
from portfolio.simulation.blocks import Field


@dataclass(frozen=True)
class Gaussian:
    """`sites` holds `lon` and `lat` by IBGE code; `binned`, the correlations it was fitted to."""

    correlogram: Correlogram
    sites: pd.DataFrame = dataclasses.field(repr=False)
    binned: pd.DataFrame | None = dataclasses.field(default=None, repr=False)
    name: ClassVar[str] = "gaussian"

    def regional(self, points_km: Floats) -> Field:
        return gaussian_field(points_km, self.correlogram)

    def field(self, codes: pd.Index) -> Field:
        return self.regional(positions_km(self.sites, codes))


@dataclass(frozen=True)
class JointGaussian(Gaussian):
    """Several crops, each under its own model. The inherited fields are the largest crop's."""

    crops: Crops[Gaussian] = dataclasses.field(kw_only=True)

    def field(self, codes: pd.Index) -> Field:
        return self.crops.regional(codes)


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
    If `sites` has a `crop` column with several crops, the model is joint.
    """
    if several_crops(sites):
        fit, alone = partial(fit_gaussian, kappa=kappa), partial(Gaussian, Correlogram(1, 1))
        crops = fit_crops(fit, alone, restated, sites, around=around, min_seasons=min_seasons)
        return JointGaussian(**vars(crops.largest) | {"sites": crops.sites}, crops=crops)
    history = usable(restated, sites, min_seasons=min_seasons, around=around)
    binned = binned_correlations(history, pair_up(history, sites, min_seasons=min_seasons))
    correlogram = fit_correlogram(binned, kappa=kappa)
    binned["fitted"] = correlogram(binned["distance_km"])
    return Gaussian(correlogram, sites[["lon", "lat"]], binned)
