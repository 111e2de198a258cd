"""Parametric yield distributions, each in the standard form z = (y − location) / scale.

A family states its density, its CDF and where to search. Fitting, goodness of fit, margins and
rates follow from those. To add one, subclass `Family` and list it in `FAMILIES`.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from portfolio.contracts import Floats
from portfolio.interpolation import rising_cubic

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
LOCATION = (-6.0, 6.0)
LOG_SCALE = (np.log(0.05), np.log(10))
SLANT = (-np.arcsinh(20), np.arcsinh(20))


class Family(ABC):
    """`bounds` and `starts` are search coordinates, for a sample with mean 0 and sd 1."""

    name: str
    shapes: tuple[str, ...] = ()
    bounds: tuple[tuple[float, float], ...] = (LOCATION, LOG_SCALE)
    starts: tuple[tuple[float, ...], ...] = ((0, 0),)

    @abstractmethod
    def log_density(self, z: Floats, *shape: Floats) -> Floats: ...

    @abstractmethod
    def cdf(self, z: Floats, *shape: Floats) -> Floats: ...

    def quantile(self, p: Floats, *shape: Floats) -> Floats:
        """The inverse of the CDF for one set of shapes, interpolated in the normal score."""
        z = 0.1 * np.sinh(np.linspace(-11, 11, 661))
        cdf = self.cdf(z, *shape)
        inside = (cdf > 1e-10) & (cdf < 1 - 1e-10)
        scores, first = np.unique(special.ndtri(cdf[inside]), return_index=True)
        wanted = special.ndtri(np.ravel(p))
        return rising_cubic(scores, z[inside][first], wanted).reshape(np.shape(p))

    def parameters(self, point: Floats, sample: Floats) -> tuple[Floats, ...]:
        """Location, scale and shapes at a search point (coordinates on the first axis)."""
        return point[0], np.exp(point[1]), *self.shapes_at(point[2:])

    def shapes_at(self, point: Floats) -> tuple[Floats, ...]:
        return tuple(point)

    def penalty(self, *shape: Floats) -> Floats | float:
        """Subtracted from the log-likelihood while fitting."""
        return 0.0


class Normal(Family):
    """φ(z)."""

    name = "normal"

    def log_density(self, z: Floats, *shape: Floats) -> Floats:
        return -z * z / 2 - LOG_ROOT_2PI

    def cdf(self, z: Floats, *shape: Floats) -> Floats:
        return special.ndtr(z)

    def quantile(self, p: Floats, *shape: Floats) -> Floats:
        return special.ndtri(p)


class SkewNormal(Family):
    """2 φ(z) Φ(αz). A penalty keeps α finite, which the likelihood of a short series may not."""

    name = "skew_normal"
    shapes: tuple[str, ...] = ("alpha",)
    bounds: tuple[tuple[float, float], ...] = (LOCATION, LOG_SCALE, SLANT)
    starts: tuple[tuple[float, ...], ...] = ((1.15, 0.4, -1.8), (-1.15, 0.4, 1.8), (0, 0, 0))

    def log_density(self, z: Floats, *shape: Floats) -> Floats:
        return np.log(2) - z * z / 2 - LOG_ROOT_2PI + special.log_ndtr(shape[0] * z)

    def cdf(self, z: Floats, *shape: Floats) -> Floats:
        return np.clip(special.ndtr(z) - 2 * special.owens_t(z, shape[0]), 0, 1)

    def shapes_at(self, point: Floats) -> tuple[Floats, ...]:
        return (np.sinh(point[0]),)

    def penalty(self, *shape: Floats) -> Floats:
        """Azzalini and Arellano-Valle's."""
        return 0.87591 * np.log1p(0.85625 * shape[0] ** 2)


class SkewT(SkewNormal):
    """Azzalini and Capitanio's 2 t_ν(z) T_{ν+1}(αz √((ν+1)/(ν+z²))), with ν in [2.5, 100]."""

    name = "skew_t"
    shapes = ("alpha", "nu")
    bounds = (LOCATION, LOG_SCALE, SLANT, (1 / 100, 1 / 2.5))
    starts = ((0.9, 0.1, -1.5, 0.15), (-0.9, 0.1, 1.5, 0.15))
    _nodes, _weights = special.roots_sh_legendre(48)

    def log_density(self, z: Floats, *shape: Floats) -> Floats:
        alpha, nu = shape
        log_t = -(nu + 1) / 2 * np.log1p(z * z / nu) - special.betaln(nu / 2, 0.5) - np.log(nu) / 2
        slanted = special.stdtr(nu + 1, alpha * z * np.sqrt((nu + 1) / (nu + z * z)))
        return log_t + np.log(2 * slanted)

    def cdf(self, z: Floats, *shape: Floats) -> Floats:
        """T_ν(z) − ∫₀^atan(α) (1 + z² sec²θ / ν)^(−ν/2) dθ / π: Owen's T, mixed over scale."""
        angle, nu = np.arctan(shape[0]), shape[1]
        by_node = (-1,) + (1,) * np.broadcast(z, angle, nu).ndim
        nodes, weights = self._nodes.reshape(by_node), self._weights.reshape(by_node)
        owen = (weights * (1 + (z / np.cos(nodes * angle)) ** 2 / nu) ** (-nu / 2)).sum(axis=0)
        return np.clip(special.stdtr(nu, z) - angle / np.pi * owen, 0, 1)

    def shapes_at(self, point: Floats) -> tuple[Floats, ...]:
        return np.sinh(point[0]), 1 / point[1]


class OddLogLogisticNormal(Family):
    """CDF Φ^α / (Φ^α + (1 − Φ)^α), with α in [0.1, 5]; bimodal for small α."""

    name = "olln"
    shapes = ("alpha",)
    bounds = (LOCATION, LOG_SCALE, (np.log(0.1), np.log(5)))
    starts = ((0, 0, 0), (0, -1.1, -1.6))

    def log_density(self, z: Floats, *shape: Floats) -> Floats:
        alpha, below, above = shape[0], special.log_ndtr(z), special.log_ndtr(-z)
        odds = (alpha - 1) * (below + above) - 2 * np.logaddexp(alpha * below, alpha * above)
        return np.log(alpha) - z * z / 2 - LOG_ROOT_2PI + odds

    def cdf(self, z: Floats, *shape: Floats) -> Floats:
        return special.expit(shape[0] * (special.log_ndtr(z) - special.log_ndtr(-z)))

    def quantile(self, p: Floats, *shape: Floats) -> Floats:
        log_odds = special.logit(p) / shape[0]
        return -np.sign(log_odds) * special.ndtri_exp(special.log_expit(-np.abs(log_odds)))

    def shapes_at(self, point: Floats) -> tuple[Floats, ...]:
        return (np.exp(point[0]),)


class Beta(Family):
    """The four-parameter beta on (location, location + scale), with shapes in [1, 100].

    A shape below 1 makes the likelihood unbounded at an end point. The search runs over the gaps
    between the sample's extremes and the end points, 0.1 to 20 sd, so every season stays inside.
    """

    name = "beta"
    shapes = ("a", "b")
    bounds = ((np.log(0.1), np.log(20)),) * 2 + ((0, np.log(100)),) * 2
    starts = ((0, 0, 1.4, 1.4), (2, -0.5, 3, 1.3))

    def log_density(self, z: Floats, *shape: Floats) -> Floats:
        a, b = shape
        inside = special.xlogy(a - 1, z) + special.xlog1py(b - 1, -z) - special.betaln(a, b)
        return np.where((z < 0) | (z > 1), -np.inf, inside)

    def cdf(self, z: Floats, *shape: Floats) -> Floats:
        return special.betainc(*shape, np.clip(z, 0, 1))

    def quantile(self, p: Floats, *shape: Floats) -> Floats:
        return special.betaincinv(*shape, p)

    def parameters(self, point: Floats, sample: Floats) -> tuple[Floats, ...]:
        below, above, a, b = np.exp(point)
        lower = np.nanmin(sample, axis=-1, keepdims=True) - below
        return lower, np.nanmax(sample, axis=-1, keepdims=True) + above - lower, a, b


class GeneralisedExtremeValue(Family):
    """CDF exp(−(1 + ξz)^(−1/ξ)), with ξ in [−0.9, 0.5]; below −1 the likelihood is unbounded."""

    name = "gev"
    shapes = ("xi",)
    bounds = (LOCATION, LOG_SCALE, (-0.9, 0.5))
    starts = ((-0.3, 0.1, -0.35), (-0.5, 0.4, 0))

    def log_density(self, z: Floats, *shape: Floats) -> Floats:
        reduced = self._reduced(z, shape[0])
        with np.errstate(invalid="ignore", over="ignore"):
            inside = -(1 + shape[0]) * reduced - np.exp(-reduced)
        return np.where(np.isinf(reduced), -np.inf, inside)

    def cdf(self, z: Floats, *shape: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(-self._reduced(z, shape[0])))

    def quantile(self, p: Floats, *shape: Floats) -> Floats:
        return -special.boxcox(-np.log(p), -shape[0])

    @staticmethod
    def _reduced(z: Floats, xi: Floats) -> Floats:
        """log(1 + ξz) / ξ, which is standard Gumbel; infinite past an end point."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(xi == 0, z, np.log1p(np.maximum(xi * z, -1)) / xi)


class Gumbel(Family):
    """The GEV at ξ = 0, fitted only to test that shape."""

    name = "gumbel"

    def log_density(self, z: Floats, *shape: Floats) -> Floats:
        return -z - np.exp(-z)

    def cdf(self, z: Floats, *shape: Floats) -> Floats:
        return np.exp(-np.exp(np.minimum(-z, 700)))


FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Normal(),
        SkewNormal(),
        SkewT(),
        OddLogLogisticNormal(),
        Beta(),
        GeneralisedExtremeValue(),
    )
}
