"""Policies with terms of their own, folded into a few coverage levels for each municipality."""

import numpy as np
import pandas as pd

from portfolio.refusal import Refusal

LEVEL_STEP = 0.0025


def own_levels(policies: pd.DataFrame, municipal_kg_ha: pd.Series) -> pd.Series:
    """Each policy's guarantee as a fraction of its farm's expected yield; NaN if it states none.

    A farm that states an expected yield is taken to move in proportion to its municipality about
    that level. Any other farm expects what its municipality expects. A guaranteed yield, being the
    contract's trigger, outranks a coverage level.
    """
    terms = policies.reindex(columns=["coverage", "guaranteed_kg_ha", "expected_kg_ha"])
    terms = terms.astype(float)
    if (terms <= 0).any(axis=None) or np.isinf(terms).any(axis=None):
        raise Refusal("A policy's coverage, guaranteed and expected yield must be positive.")
    if (terms["coverage"] > 1).any():
        raise Refusal("A policy's coverage is a fraction: write 70% as 0.7.")
    expected = terms["expected_kg_ha"].fillna(policies["ibge_code"].map(municipal_kg_ha))
    return (terms["guaranteed_kg_ha"] / expected).fillna(terms["coverage"])


def fold(policies: pd.DataFrame, *, smooth: bool) -> pd.DataFrame:
    """Sum `sum_insured` and `farms` by `site` and `level`.

    Where farms are spread about their municipality the payment is `smooth` in the level, so a
    policy can be shared between the two nearest multiples of `LEVEL_STEP`. That bounds the work
    for any number of policies, and is done only when it saves some.
    """
    exact = policies.groupby(["site", "level"], as_index=False).sum()
    if not smooth or exact["level"].min() < LEVEL_STEP:
        return exact
    steps, above = np.divmod(exact["level"] / LEVEL_STEP, 1)
    shared = pd.concat(
        exact[["sum_insured", "farms"]]
        .mul(weight, axis=0)
        .assign(site=exact["site"], level=step * LEVEL_STEP)
        for step, weight in ((steps, 1 - above), (steps + 1, above))
    )
    shared = shared.groupby(["site", "level"], as_index=False).sum()
    return shared if len(shared) < len(exact) else exact
