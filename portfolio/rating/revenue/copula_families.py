"""Families of two-dimensional copulas: a log density and a conditional quantile each.

`quantile(w, u, ...)` is the v at which P(V ≤ v | U = u) = w.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtr, ndtri, stdtr, stdtrit, wrightomega

from portfolio.contracts import Floats


@dataclass(frozen=True)
class Family:
    """`rotations` beyond zero are for families that have one tail, and only positive dependence."""

    log_density: Callable[..., Floats]
    quantile: Callable[..., Floats]
    bounds: tuple[tuple[float, float], ...]
    rotations: tuple[int, ...] = (0,)


def independent_density(u: Floats, v: Floats) -> Floats:
    return 0 * (u + v)


def independent_quantile(w: Floats, u: Floats) -> Floats:
    return w + 0 * u


def gaussian_density(u: Floats, v: Floats, rho: float) -> Floats:
    x, y = ndtri(u), ndtri(v)
    return (y**2 - (y - rho * x) ** 2 / (1 - rho**2) - np.log1p(-(rho**2))) / 2


def gaussian_quantile(w: Floats, u: Floats, rho: float) -> Floats:
    return ndtr(rho * ndtri(u) + np.sqrt(1 - rho**2) * ndtri(w))


def t_density(u: Floats, v: Floats, rho: float, df: float) -> Floats:
    x, y = stdtrit(df, u), stdtrit(df, v)
    scale = _t_scale(x, rho, df)
    return _log_t((y - rho * x) / scale, df + 1) - np.log(scale) - _log_t(y, df)


def t_quantile(w: Floats, u: Floats, rho: float, df: float) -> Floats:
    x = stdtrit(df, u)
    return stdtr(df, rho * x + _t_scale(x, rho, df) * stdtrit(df + 1, w))


def _t_scale(x: Floats, rho: float, df: float) -> Floats:
    """Given one coordinate of a bivariate t, the other is a t with this scale and df + 1."""
    return np.sqrt((df + x**2) * (1 - rho**2) / (df + 1))


def _log_t(x: Floats, df: float) -> Floats:
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(df * np.pi) / 2
    return constant - (df + 1) / 2 * np.log1p(x**2 / df)


def clayton_density(u: Floats, v: Floats, theta: float) -> Floats:
    inner = np.log(u**-theta + v**-theta - 1)
    return np.log1p(theta) - (1 + theta) * np.log(u * v) - (2 + 1 / theta) * inner


def clayton_quantile(w: Floats, u: Floats, theta: float) -> Floats:
    return (1 + u**-theta * np.expm1(-theta / (1 + theta) * np.log(w))) ** (-1 / theta)


def gumbel_density(u: Floats, v: Floats, theta: float) -> Floats:
    x, y = -np.log(u), -np.log(v)
    norm = (x**theta + y**theta) ** (1 / theta)
    powers = (theta - 1) * np.log(x * y) + (1 - 2 * theta) * np.log(norm)
    return x + y - norm + powers + np.log(norm + theta - 1)


def gumbel_quantile(w: Floats, u: Floats, theta: float) -> Floats:
    """With k = θ − 1, the norm solves `norm + k log norm = x + k log x − log w`."""
    x, k = -np.log(u), theta - 1
    norm = k * wrightomega((x - np.log(w)) / k + np.log(x / k))
    return np.exp(-(np.maximum(norm**theta - x**theta, 0) ** (1 / theta)))


def frank_density(u: Floats, v: Floats, theta: float) -> Floats:
    if abs(theta) < 1e-8:
        return independent_density(u, v)
    inner = np.expm1(-theta) + np.expm1(-theta * u) * np.expm1(-theta * v)
    return np.log(-theta * np.expm1(-theta) / inner**2) - theta * (u + v)


def frank_quantile(w: Floats, u: Floats, theta: float) -> Floats:
    if abs(theta) < 1e-8:
        return independent_quantile(w, u)
    return -np.log1p(w * np.expm1(-theta) / (w + (1 - w) * np.exp(-theta * u))) / theta


QUARTER_TURNS = (0, 90, 180, 270)

# The bounds stop at a Kendall's tau of about 0.8, which a few seasons can reach by chance.
FAMILIES = {
    "independent": Family(independent_density, independent_quantile, ()),
    "gaussian": Family(gaussian_density, gaussian_quantile, ((-0.95, 0.95),)),
    "t": Family(t_density, t_quantile, ((-0.95, 0.95), (2.5, 30.0))),
    "clayton": Family(clayton_density, clayton_quantile, ((1e-4, 8.0),), QUARTER_TURNS),
    "gumbel": Family(gumbel_density, gumbel_quantile, ((1.0001, 5.0),), QUARTER_TURNS),
    "frank": Family(frank_density, frank_quantile, ((-18.0, 18.0),)),
}
