"""The regional yield index, through which a price that all share meets each municipality."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from portfolio.refusal import Refusal

LEAST_SEASONS = 8
LEAST_SHARE = 0.25
"""A season has an index only if this share of the book's weight has a yield in it."""


@dataclass(frozen=True)
class YieldIndex:
    """The book's mean normal score by season, and each municipality's correlation with it.

    A municipality with too few seasons takes the book's mean correlation.
    """

    scores: pd.Series
    correlations: pd.Series


def yield_index(restated: pd.DataFrame, *, weights: pd.Series | None = None) -> YieldIndex:
    """From detrended yields, a row a season; `weights` are the sums insured by IBGE code."""
    weights = pd.Series(1.0, restated.columns) if weights is None else weights.astype(float)
    if weights.index.has_duplicates or not (weights >= 0).all():
        raise Refusal("Weights must be zero or more, and one for each municipality.")
    usable = restated.loc[:, (restated.count() >= LEAST_SEASONS) & (restated.std() > 0)]
    scores = ndtri(usable.rank() / (usable.count() + 1))
    weight = weights.reindex(scores.columns, fill_value=0.0)
    if not weight.sum() > 0:
        raise Refusal(
            "Revenue cover needs an insured municipality with {least_seasons} seasons of yield.",
            least_seasons=LEAST_SEASONS,
        )
    present = scores.notna() @ weight
    index = (scores.fillna(0) @ weight / present)[present >= LEAST_SHARE * weight.sum()]
    with np.errstate(invalid="ignore", divide="ignore"):
        own = scores.corrwith(index).where(scores.loc[index.index].count() >= LEAST_SEASONS)
    codes = restated.columns.union(weights.index)
    typical = (own * weight).sum() / (own.notna() @ weight)
    return YieldIndex(index.astype(float), own.reindex(codes).fillna(typical).clip(-1, 1))
