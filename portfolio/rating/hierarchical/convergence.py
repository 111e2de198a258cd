"""Rank-normalised split R-hat and bulk effective sample size (Vehtari and others, 2021).

Draws are parameter × chain × draw.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

from portfolio.contracts import Floats


def convergence(draws: Floats) -> tuple[Floats, Floats]:
    """R-hat, the worse of that for location and for scale, and the bulk effective sample size."""
    half = draws.shape[-1] // 2
    halves = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    return np.maximum(_r_hat(scores), _r_hat(folded)), effective_size(scores)


def effective_size(draws: Floats) -> Floats:
    """Draws over their autocorrelation time, summed by Geyer's initial monotone sequence."""
    _, chains, length = draws.shape
    padded = fft.next_fast_len(2 * length)
    spectrum = fft.rfft(draws - draws.mean(axis=-1, keepdims=True), padded)
    covariance = fft.irfft(np.mean(np.abs(spectrum) ** 2, axis=1), padded)[:, :length] / length
    within, pooled = _variances(draws)
    correlation = 1 - (within[:, None] - covariance) / pooled[:, None]
    correlation[:, 0] = 1
    pairs = correlation[:, : length - 1 : 2] + correlation[:, 1::2]
    time = 2 * np.minimum.accumulate(pairs, axis=1).clip(min=0).sum(axis=1) - 1
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def _normal_scores(draws: Floats) -> Floats:
    flat = draws.reshape(len(draws), -1)
    count, scores = flat.shape[1], np.empty_like(flat)
    ordered = ndtri((np.arange(1, count + 1) - 3 / 8) / (count + 1 / 4))
    np.put_along_axis(scores, flat.argsort(axis=1), ordered[None], axis=1)
    return scores.reshape(draws.shape)


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """The variance within chains, and that of all chains together."""
    _, chains, length = draws.shape
    within = draws.var(axis=-1, ddof=1).mean(axis=1)
    between = draws.mean(axis=-1).var(axis=1, ddof=1) if chains > 1 else 0
    return within, within * (length - 1) / length + between


def _r_hat(draws: Floats) -> Floats:
    within, pooled = _variances(draws)
    return np.sqrt(pooled / within)
