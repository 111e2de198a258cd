"""One ridge regression of yield on weather for each municipality, fitted on those around it."""

from dataclasses import dataclass

import numpy as np

from rsloss.losses.baselines import LOWEST_TREND_KG_HA, PRIOR_SEASONS, Floats

PENALTY = 0.7
"""On standardised terms, for each unit of weight."""

HALF_LIFE = 20.0
LEVEL_HALF_LIFE = 4.0
LEVEL_TRUST = 0.8
OWN_SLOPE = 0.25
MOST_DEVIATIONS = 5.0
"""A term this far from usual is a freak or a fault, and counts for no more."""


@dataclass(frozen=True)
class WeatherFit:
    """Each municipality's yield in usual weather, and by term how other weather moves it."""

    usual_kg_ha: Floats
    usual_terms: Floats
    most: Floats
    slopes_kg_ha: Floats

    def predict(self, terms: Floats) -> Floats:
        """Yields `[..., municipality]` from `terms[..., municipality, term]`."""
        departures = np.clip(terms - self.usual_terms, -self.most, self.most)
        return self.usual_kg_ha + (departures * self.slopes_kg_ha).sum(axis=-1)


def weather_regression(
    terms: Floats, yields: Floats, areas: Floats, seasons: Floats, nearness: Floats
) -> WeatherFit:
    """Fit to earlier `seasons`, counted from the one to forecast, which is zero.

    `yields` and `areas` are `[season, municipality]`. `terms[season, municipality, term]` is NaN
    where the weather is unknown. `nearness[municipality, municipality]` weighs the neighbours.
    """
    trend = yield_trend(yields, seasons, nearness)
    x, usual_terms, most = _departures(terms, seasons)
    used = np.isfinite(yields) & np.isfinite(terms).all(axis=-1)
    y = np.where(used, np.minimum(yields / trend[:-1] - 1, 1), 0)
    weights = used * np.sqrt(areas) * 0.5 ** (-seasons[:, None] / HALF_LIFE)

    shares = nearness / np.maximum(nearness @ weights.sum(axis=0), 1e-12)[:, None]
    weighted = (x * weights[..., None]).transpose(1, 2, 0)
    own = weighted @ np.concatenate([x, y[..., None]], axis=-1).transpose(1, 0, 2)
    pooled = (shares @ own.reshape(len(own), -1)).reshape(own.shape)
    gram, moments = pooled[..., :-1], pooled[..., -1:]
    variance = np.diagonal(gram, axis1=1, axis2=2)
    # Half is the region's variance, or a term that hardly varies here would go unpenalised.
    ridge = PENALTY * (variance + variance.mean(axis=0)) / 2 + 1e-9
    slopes = np.linalg.solve(gram + ridge[..., None] * np.eye(x.shape[-1]), moments)[..., 0]
    effect = np.einsum("smt,mt->sm", x, slopes)

    # A past drought that the weather explains does not lower the level.
    recent = used * 0.5 ** (-seasons[:, None] / LEVEL_HALF_LIFE)
    level = (recent * (y - effect)).sum(axis=0) / (recent.sum(axis=0) + 0.3)
    usual = np.maximum(trend[-1] * (1 + LEVEL_TRUST * level), LOWEST_TREND_KG_HA)
    return WeatherFit(usual, usual_terms, most, trend[-1, :, None] * slopes)


def yield_trend(yields: Floats, seasons: Floats, nearness: Floats) -> Floats:
    """Straight lines through `seasons` and this one. A thin record leans on its neighbours."""
    known, values = np.isfinite(yields), np.nan_to_num(yields)
    count, time = known.sum(axis=0), seasons[:, None]
    centred = known * (time - (known * time).sum(axis=0) / np.maximum(count, 1))
    squares, products = (centred**2).sum(axis=0), (centred * values).sum(axis=0)
    common = products.sum() / max(squares.sum(), 1e-9)
    gain = common + OWN_SLOPE * (products - common * squares) / (squares + 50)
    totals = (values - known * gain * time).sum(axis=0)
    around = nearness @ totals / np.maximum(nearness @ count, 1e-12)
    borrowed = PRIOR_SEASONS / np.maximum(count, 1)
    level = (totals + borrowed * around) / (count + borrowed)
    return np.maximum(level + gain * np.append(seasons, 0)[:, None], LOWEST_TREND_KG_HA)


def _departures(terms: Floats, seasons: Floats) -> tuple[Floats, Floats, Floats]:
    """Terms less their own straight lines, those lines at season zero, and the largest departure.

    The lines are taken out because the yields' trend already holds any warming.
    """
    known = np.isfinite(terms.sum(axis=-1))
    values = np.where(known[..., None], terms, 0)
    count = np.maximum(known.sum(axis=0), 1)
    time = np.append(seasons, 0)[:, None] - seasons @ known / count
    mean = values.sum(axis=0) / count[:, None]
    # The added squares keep a short record from being given a steep line.
    squares = (known * time[:-1] ** 2).sum(axis=0) + 500
    drift = np.einsum("sm,smt->mt", time[:-1], values) / squares[:, None]
    x = known[..., None] * (values - mean - time[:-1, :, None] * drift)
    variance = np.einsum("smt,smt->mt", x, x) / count[:, None]
    most = MOST_DEVIATIONS * np.sqrt(np.maximum(variance, variance.mean(axis=0)))
    return np.clip(x, -most, most), mean + time[-1, :, None] * drift, most
