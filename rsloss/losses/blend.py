"""Weigh the candidates by how well each forecast seasons that it was not fitted on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rsloss.losses.baselines import Floats, SharedTrend, fit_shared_trend
from rsloss.losses.ridge_family import Family, Regressions

CAUTION_BETWEEN = (0.05, 0.07)
"""The prior comes into force as the season-wide error, a share of the yield, crosses this span."""


@dataclass(frozen=True)
class Training:
    """What is known before the season. Seasons count from the forecast one, which is zero.

    `regressors` and `yields` cover the seasons with imagery; `history` is the longer record of
    yields alone. `groups` numbers each municipality's region.
    """

    seasons: Floats
    regressors: Floats
    yields: Floats
    history_seasons: Floats
    history: Floats
    groups: NDArray[np.intp]


@dataclass(frozen=True)
class Fit:
    """Every candidate, fitted on one set of seasons."""

    trend: SharedTrend
    regressions: Regressions

    def predict(self, regressors: Floats, seasons: Floats) -> Floats:
        """Yields `[season, municipality, candidate]`."""
        return self.regressions.predict(regressors, self.trend.at(seasons))


@dataclass(frozen=True)
class Blend:
    """The weighted candidates, and what leaving out one season at a time showed of them."""

    fit: Fit
    folds: tuple[Fit, ...]
    weights: Floats
    held_out_kg_ha: Floats
    held_out_trend_kg_ha: Floats
    rmse_kg_ha: Floats

    def predict(self, regressors: Floats, seasons: Floats) -> Floats:
        """Yields `[season, municipality]`, not yet floored at zero."""
        return self.fit.predict(regressors, seasons) @ self.weights

    def estimation_variance(self, regressors: Floats, seasons: Floats) -> Floats:
        """Jackknife variance over seasons plus the candidates' disagreement.

        Both grow as the regressors leave the range of the training seasons.
        """
        refits = [fold.predict(regressors, seasons) @ self.weights for fold in self.folds]
        each = self.fit.predict(regressors, seasons)
        disagreement = (each - (each @ self.weights)[..., None]) ** 2 @ self.weights
        return (len(refits) - 1) * np.var(refits, axis=0) + disagreement


def fit_blend(training: Training, family: Family) -> Blend:
    """Fit the family, and validate it by season."""
    seasons = training.seasons
    folds = tuple(_fit(training, family, without=season) for season in seasons)
    held_out = np.concatenate(
        [fold.predict(training.regressors[[i]], seasons[[i]]) for i, fold in enumerate(folds)]
    )
    scores = np.nanmean((np.maximum(held_out, 0) - training.yields[..., None]) ** 2, axis=1)
    misses = np.nanmean(held_out - training.yields[..., None], axis=1) / np.nanmean(training.yields)
    prior = needed_prior(family.prior, misses @ candidate_weights(scores))
    # A season's scores take no part in the weights that it is scored under.
    blended = [
        held_out[i] @ candidate_weights(np.delete(scores, i, axis=0), prior)
        for i in range(len(seasons))
    ]
    return Blend(
        fit=_fit(training, family),
        folds=folds,
        weights=candidate_weights(scores, prior),
        held_out_kg_ha=np.maximum(blended, 0),
        held_out_trend_kg_ha=np.array([f.trend.at(seasons)[i] for i, f in enumerate(folds)]),
        rmse_kg_ha=np.sqrt(scores.mean(axis=0)),
    )


def candidate_weights(scores: Floats, prior: Floats | float = 1.0) -> Floats:
    """Normal likelihood of mean squared errors `[season, candidate]`, one observation a season."""
    error = scores.mean(axis=0) + 1e-9
    likelihood = prior * (error / error.min()) ** (-len(scores) / 2)
    return likelihood / likelihood.sum()


def needed_prior(prior: Floats, misses: Floats) -> Floats:
    """The prior where whole seasons are missed by much, and even odds where they are not.

    `misses` is each held-out season's mean error, as a share of the yield. Large ones throw off the
    options that the prior guards against. Where they are small, the seasons pin those options down.
    """
    return prior ** np.interp(np.sqrt(np.mean(misses**2)), CAUTION_BETWEEN, (0, 1))


def _fit(training: Training, family: Family, *, without: float = np.inf) -> Fit:
    past = training.history_seasons != without
    trend = fit_shared_trend(
        training.history_seasons[past], training.history[past], training.groups
    )
    kept = training.seasons != without
    expected = trend.at(training.seasons[kept])
    return Fit(trend, family.fit(training.regressors[kept], training.yields[kept], expected))
