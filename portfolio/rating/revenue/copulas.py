"""A pair copula, its rotations and its fit by maximum likelihood.

A rotation of 90 mirrors the first variable, 270 the second and 180 both, as in `clayton_90`. The
vine's pairs are index with price, index with exchange rate, and price with exchange rate given the
index. Gaussian pairs make the trivariate Gaussian copula.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from portfolio.contracts import Floats
from portfolio.rating.revenue.copula_families import FAMILIES
from portfolio.refusal import Refusal

EDGE = 1e-12
"""Uniforms are kept this far from 0 and 1, where densities have no finite value."""

VARIANTS = {
    f"{name}_{rotation}" if rotation else name: (name, rotation)
    for name, family in FAMILIES.items()
    for rotation in family.rotations
}
COPULAS = ("best_aic", *VARIANTS)
"""What a user may ask for. A family's bare name takes its best rotation."""


@dataclass(frozen=True)
class Copula:
    """The joint law of two uniforms U and V. Rotation 90 mirrors U, 270 mirrors V, 180 both.

    >>> round(float(Copula("gaussian", (-0.5,)).quantile(0.5, given=0.1)), 3)
    0.739
    """

    family: str
    parameters: tuple[float, ...] = ()
    rotation: int = 0

    def __post_init__(self) -> None:
        if (self.family, self.rotation) not in VARIANTS.values():
            raise Refusal(
                "A copula is one of {names}, not {name!r}.",
                names=", ".join(VARIANTS),
                name=self.name,
            )
        bounds = FAMILIES[self.family].bounds
        if len(self.parameters) != len(bounds) or not all(
            low <= value <= high for value, (low, high) in zip(self.parameters, bounds, strict=True)
        ):
            raise Refusal(
                "{family} takes parameters in {bounds}, not {parameters}.",
                family=self.family,
                bounds=bounds,
                parameters=self.parameters,
            )

    @property
    def name(self) -> str:
        return f"{self.family}_{self.rotation}" if self.rotation else self.family

    def log_density(self, u: ArrayLike, v: ArrayLike) -> Floats:
        return FAMILIES[self.family].log_density(self._first(u), self._second(v), *self.parameters)

    def quantile(self, probability: ArrayLike, *, given: ArrayLike) -> Floats:
        """The quantile of V when U is `given`."""
        upright = FAMILIES[self.family].quantile
        return self._second(
            upright(self._second(probability), self._first(given), *self.parameters)
        )

    def probability(self, v: ArrayLike, *, given: ArrayLike) -> Floats:
        """P(V ≤ v) when U is `given`, by bisection of `quantile`."""
        found = np.full(np.broadcast(np.asarray(v), np.asarray(given)).shape, 0.5)
        for halvings in range(2, 42):
            found += (
                np.where(self.quantile(found, given=given) < np.asarray(v), 1, -1) / 2**halvings
            )
        return found

    def _first(self, u: ArrayLike) -> Floats:
        return _mirrored(u, self.rotation in (90, 180))

    def _second(self, v: ArrayLike) -> Floats:
        return _mirrored(v, self.rotation in (180, 270))


@dataclass(frozen=True)
class CopulaFit:
    copula: Copula
    log_likelihood: float

    @property
    def aic(self) -> float:
        return 2 * len(self.copula.parameters) - 2 * self.log_likelihood


def fit_copulas(u: Floats, v: Floats) -> list[CopulaFit]:
    """Every family in every rotation, lowest AIC first."""
    fits = [_fit(family, rotation, u, v) for family, rotation in VARIANTS.values()]
    return sorted(fits, key=lambda fit: fit.aic)


def choose(fits: list[CopulaFit], wanted: str) -> Copula:
    """The first of `fits` that answers to one of `COPULAS`."""
    if wanted not in COPULAS:
        raise Refusal(
            "The copula is one of {names}, not {wanted!r}.", names=", ".join(COPULAS), wanted=wanted
        )
    copulas = (fit.copula for fit in fits)
    return next(one for one in copulas if wanted in ("best_aic", one.family, one.name))


def _fit(family: str, rotation: int, u: Floats, v: Floats) -> CopulaFit:
    def misfit(parameters: Floats) -> float:
        return -float(Copula(family, tuple(parameters), rotation).log_density(u, v).sum())

    bounds = FAMILIES[family].bounds
    if not bounds:
        return CopulaFit(Copula(family), 0.0)
    low, high = np.transpose(bounds)
    starts = np.linspace(low, high, 9)
    found = minimize(misfit, min(starts, key=misfit), method="L-BFGS-B", bounds=bounds)
    return CopulaFit(Copula(family, tuple(found.x.tolist()), rotation), -float(found.fun))


def _mirrored(uniform: ArrayLike, mirror: bool) -> Floats:
    inside = np.clip(np.asarray(uniform, dtype=float), EDGE, 1 - EDGE)
    return 1 - inside if mirror else inside
