"""The price ratio's distribution at each level of the yield index, on a fixed grid."""

import numpy as np
from scipy.special import ndtr

from portfolio.contracts import Floats
from portfolio.rating.revenue.price_model import PriceModel

REACH = 5.5
INDEX_SCORES = np.linspace(-REACH, REACH, 111)
RATIO_NODES = 1500


def normal_grid(count: int) -> tuple[Floats, Floats]:
    """Evenly spaced normal scores and their weights."""
    scores = np.linspace(-REACH, REACH, count)
    density = np.exp(-(scores**2) / 2)
    return scores, density / density.sum()


def ratio_distribution(model: PriceModel) -> tuple[Floats, Floats]:
    """Price ratios, and their probabilities with a row for each of `INDEX_SCORES`."""
    alone = model.exchange_rate is None
    first, first_weights = normal_grid(2001 if alone else 161)
    second, second_weights = normal_grid(1 if alone else 149)
    logs = model.log_ratios(ndtr(INDEX_SCORES)[:, None, None], ndtr(first)[:, None], ndtr(second))
    weights = np.outer(first_weights, second_weights).ravel()
    nodes = np.linspace(logs.min() - 1e-9, logs.max() + 1e-9, RATIO_NODES)
    return np.exp(nodes), np.array([_share_out(row.ravel(), weights, nodes) for row in logs])


def mean_ratio(model: PriceModel) -> float:
    ratios, probabilities = ratio_distribution(model)
    return float(normal_grid(len(INDEX_SCORES))[1] @ probabilities @ ratios)


def _share_out(values: Floats, weights: Floats, nodes: Floats) -> Floats:
    """Split each weight between the two nodes about its value, which keeps the mean."""
    above, below = np.modf((values - nodes[0]) / (nodes[-1] - nodes[0]) * (len(nodes) - 1))
    lower = below.astype(int)
    return np.bincount(lower, weights * (1 - above), len(nodes)).astype(float) + np.bincount(
        lower + 1, weights * above, len(nodes)
    )
