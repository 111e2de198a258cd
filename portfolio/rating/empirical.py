"""Yield distributions read straight from the restated seasons: burn and kernel."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from portfolio.contracts import Floats
from portfolio.margins import EDGES, PROBABILITIES, WEIGHTS
from portfolio.rating.nearness import Neighbours

NEIGHBOUR_SHARE = 0.5
"""The weight that a pooled kernel gives to all the neighbours' seasons together."""


def burn_quantiles(sample: Floats) -> Floats:
    """The seasons as equally likely outcomes. A cell shared by two takes their weighted mean."""
    ordered = np.sort(sample[np.isfinite(sample)])
    count = len(ordered)
    integral = np.interp(EDGES * count, np.arange(count + 1), np.append(0, ordered.cumsum()))
    at_edges = ordered[np.minimum((EDGES * count).astype(int), count - 1)]
    return np.clip(np.diff(integral) / count / WEIGHTS, at_edges[:-1], at_edges[1:])


def bandwidth(sample: Floats) -> float:
    """Silverman's rule, 0.9 min(sd, IQR / 1.34) n^(−1/5); the sd alone where the IQR is zero."""
    lower, upper = np.percentile(sample, [25, 75])
    sd = sample.std(ddof=1)
    spread = min(sd, (upper - lower) / 1.34) if upper - lower > 1e-9 * sd else sd
    return 0.9 * spread * len(sample) ** -0.2


def kernel_quantiles(sample: Floats, borrowed: Floats | None = None) -> Floats:
    """A Gaussian kernel on the seasons, and on any `borrowed` from neighbours.

    The bandwidth is the municipality's own either way: neighbours share their weather, so they add
    far fewer independent seasons than they add numbers.
    """
    points = sample[np.isfinite(sample)]
    width = bandwidth(points)
    weights = np.full(len(points), 1 / len(points))
    if borrowed is not None and len(borrowed):
        shares = np.full(len(borrowed), NEIGHBOUR_SHARE / len(borrowed))
        weights = np.append((1 - NEIGHBOUR_SHARE) * weights, shares)
        points = np.append(points, borrowed)
    # Knots a sixteenth of a bandwidth apart, only where some season puts mass.
    reach = np.arange(-16 * 6, 16 * 6 + 1)
    knots = np.unique(np.round(16 * points / width)[:, None] + reach) * width / 16
    cdf = ndtr((knots[:, None] - points) / width) @ weights
    return np.interp(PROBABILITIES, cdf, knots)


def neighbours_seasons(restated: pd.DataFrame, code: int, neighbours: Neighbours) -> Floats:
    """The neighbours' restated seasons, scaled to this municipality's mean."""
    theirs = restated[[n for n in neighbours.get(code, ()) if n != code and n in restated]]
    scaled = (theirs / theirs.mean() * restated[code].mean()).to_numpy().ravel()
    return scaled[np.isfinite(scaled)]
