"""Bayes's rule for a book's municipalities, given their notices and what their claims cost.

Each site has a standard normal score of yield, `x`, part of which its neighbours share. What sites
share is a short vector of standard normal `effects`. Given those, sites are independent, so each
one's score is integrated out on a grid. The effects get a normal posterior about their mode
(Laplace's method). Whole draws are never reweighted, since on a large book one would take all.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from portfolio.contracts import Floats

SCORES = np.linspace(-6, 6, 81)
STEP = SCORES[1] - SCORES[0]


@dataclass(frozen=True)
class Model:
    """The likelihood of every site. Its last two `loadings` belong to two means of payments.

    `counts` is sites × scores: the log chance of the site's notices and silence. `gaps` is sites ×
    2 × scores: the mean closed payment and the mean case reserve, less what that score would give.
    They are normal, with the inverse covariance `precision`, which is zero where nothing is seen.
    `loadings` is sites × 3 × effects: the mean of the score, and of each gap. `local` is the
    variance of the score about its mean.
    """

    counts: Floats
    gaps: Floats
    precision: Floats
    loadings: Floats
    local: float


class Fit(NamedTuple):
    """`chances` are sites × scores at the `mode`. `pull` is how a site's score follows its means.

    `root` is the upper Cholesky factor of the effects' precision. `evidence` is the log chance of
    the data, up to a constant.
    """

    mode: Floats
    root: Floats
    chances: Floats
    pull: Floats
    evidence: float


def fit(model: Model, start: Floats | None = None) -> Fit:
    """Newton's method, with the step halved until it climbs."""
    flat = model.loadings.reshape(-1, model.loadings.shape[2])
    mode = np.zeros(flat.shape[1]) if start is None else start
    height, chances, slopes = _at(model, mode)
    for _ in range(40):
        mean = (slopes @ chances[..., None])[..., 0]
        centred = slopes - mean[..., None]
        spread = (centred * chances[:, None]) @ centred.swapaxes(1, 2)
        bend = -spread
        bend[:, 0, 0] += 1 / model.local
        bend[:, 1:, 1:] += model.precision
        values, vectors = np.linalg.eigh(bend)  # A site with two modes can bend the wrong way.
        bent = (vectors * np.sqrt(values.clip(0))[:, None]).swapaxes(1, 2) @ model.loadings
        bent = bent.reshape(flat.shape)
        factor = cho_factor(bent.T @ bent + np.eye(len(mode)))
        gradient = mean.ravel() @ flat - mode
        step = cho_solve(factor, gradient)
        if step @ gradient < 1e-3:
            break
        for _ in range(12):
            if (tried := _at(model, mode + step))[0] > height:
                break
            step /= 2
        else:
            break
        mode, (height, chances, slopes) = mode + step, tried
    evidence = height - np.log(np.diag(factor[0])).sum()
    return Fit(mode, np.triu(factor[0]), chances, spread[:, 0] * model.local, float(evidence))


def draw(found: Fit, loadings: Floats, normals: Floats, uniforms: Floats) -> tuple[Floats, Floats]:
    """Effects × draws and sites × draws of scores, from standard draws of the same shapes."""
    away = solve_triangular(found.root, normals)
    rows = np.arange(len(uniforms))[:, None]
    cumulative = np.cumsum(found.chances, axis=1) + rows
    cells = np.searchsorted(cumulative.ravel(), uniforms + rows) - rows * len(SCORES)
    follows = (found.pull[:, None] @ loadings)[:, 0] @ away
    scores = SCORES[cells.clip(0, len(SCORES) - 1)] + follows
    return found.mode[:, None] + away, scores.clip(SCORES[0], SCORES[-1])


def _at(model: Model, effects: Floats) -> tuple[float, Floats, Floats]:
    """The log posterior; each site's chances; and its log likelihood's slope in its three means."""
    means = model.loadings @ effects
    apart, gaps = SCORES - means[:, :1], model.gaps - means[:, 1:, None]
    slopes = np.concatenate([apart[:, None] / model.local, model.precision @ gaps], axis=1)
    logs = model.counts - (apart * slopes[:, 0] + (gaps * slopes[:, 1:]).sum(axis=1)) / 2
    top = logs.max(axis=1, keepdims=True)
    chances = np.exp((logs - top).clip(-200))
    sums = chances.sum(axis=1, keepdims=True)
    return float((top + np.log(sums)).sum() - effects @ effects / 2), chances / sums, slopes
