"""A forecast's range, from the errors that the same forecast made in earlier seasons."""

import numpy as np
import pandas as pd
from scipy.special import betaln

from rsloss.losses.baselines import Floats
from rsloss.losses.calibration import Estimate, HeldOut
from rsloss.losses.forecast_errors import fit_errors, shortfall

TAILS = (4.0, 6.0, 10.0, 30.0)
"""Degrees of freedom to choose from."""

PRIOR_CASES = 50.0
"""A district's own errors count for half once this many were seen in and around it."""


def estimate_from(
    held_out: HeldOut,
    table: pd.DataFrame,
    nearness: Floats | None = None,
    areas: Floats | None = None,
) -> Estimate:
    """Give `table` its `scale_kg_ha`. It has the municipalities of `held_out`, in the same order.

    Beside `location_kg_ha` and `usual_kg_ha` it has `doubt_kg_ha`, an error that earlier seasons
    did not have. With `nearness`, districts that have been harder to forecast get a wider range.
    With `areas`, the shared part of the error is that of the crop, and so of a book like it.
    """
    errors = held_out.errors.to_numpy()
    shortfalls = shortfall(held_out.forecast.to_numpy(), held_out.usual.to_numpy())
    model = fit_errors(errors, shortfalls)
    scores = errors / np.sqrt(model.variance(shortfalls) + 1e-9)
    local = np.ones(len(table))
    if nearness is not None:
        cases = nearness @ np.isfinite(scores).sum(axis=0)
        local = (nearness @ np.nansum(scores**2, axis=0) + PRIOR_CASES) / (cases + PRIOR_CASES)
    scores = scores / np.sqrt(local)
    freedom, scale = _student(scores[np.isfinite(scores)])
    now = shortfall(table["location_kg_ha"].to_numpy(), table["usual_kg_ha"].to_numpy())
    past = scale**2 * local * model.variance(now)
    variance = past + table["doubt_kg_ha"].to_numpy() ** 2 + 1e-9
    together = _correlation(scores, np.ones(len(table)) if areas is None else areas)
    share = 1 - (1 - together) * np.median(past / variance)
    return Estimate(
        table.assign(scale_kg_ha=np.sqrt(variance)),
        held_out.calibration(),
        min(freedom, model.degrees_of_freedom),
        float(share),
        held_out=held_out,
    )


def _correlation(scores: Floats, weights: Floats) -> float:
    """The weighted mean product of two municipalities' scores in a season, over the mean square."""
    known = np.isfinite(scores) * weights
    # One municipality's freak must not dilute what all of them share.
    scores = np.clip(np.nan_to_num(scores), -3, 3)
    weighted = known * scores
    pairs = (known.sum(axis=1) ** 2).sum() - (known**2).sum()
    if pairs <= 0:
        return 1.0
    product = ((weighted.sum(axis=1) ** 2).sum() - (weighted**2).sum()) / pairs
    return float(np.clip(product / ((weighted * scores).sum() / known.sum() + 1e-12), 0, 1))


def _student(scores: Floats) -> tuple[float, float]:
    """The degrees of freedom and scale of the likeliest Student's t about zero."""
    freedom, scale = np.array(TAILS)[:, None], np.ones((len(TAILS), 1))
    for _ in range(12):
        weights = (freedom + 1) / (freedom + (scores / scale) ** 2)
        scale = np.sqrt((weights * scores**2).mean(axis=1, keepdims=True) + 1e-12)
    kernel = -(freedom + 1) / 2 * np.log1p((scores / scale) ** 2 / freedom)
    best = (kernel - betaln(freedom / 2, 0.5) - np.log(scale * freedom**0.5)).sum(axis=1).argmax()
    return TAILS[best], float(scale[best, 0])
