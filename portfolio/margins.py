"""Each municipality's yield distribution, in the one form that rating and simulation share."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from portfolio.contracts import Contract, Floats
from portfolio.refusal import Refusal

CELLS = 1024
"""The normal score is cut into this many equal cells; the outer two run on to infinity."""

SCORE_LIMIT = 5.12
SCORE_STEP = 2 * SCORE_LIMIT / CELLS
SCORES = -SCORE_LIMIT + SCORE_STEP * (np.arange(CELLS) + 0.5)
"""The middle of each cell."""

EDGES = np.concatenate([[0.0], ndtr(SCORES[:-1] + SCORE_STEP / 2), [1.0]])
"""Cumulative probability at the cells' edges."""

WEIGHTS = np.diff(EDGES)
"""The probability of each cell."""

PROBABILITIES = ndtr(SCORES)
"""Where a quantile function is read to fill the cells."""


@dataclass(frozen=True)
class Margins:
    """Yield quantiles at `PROBABILITIES`, one row a municipality.

    `expected_kg_ha` is the contract's expected yield, indexed by IBGE code in the rows' order. It
    sets the guarantee and need not be the distribution's mean.
    """

    quantiles_kg_ha: Floats
    expected_kg_ha: pd.Series

    def __post_init__(self) -> None:
        if self.quantiles_kg_ha.shape != (len(self.expected_kg_ha), CELLS):
            raise Refusal(
                "Margins need one row of {cells} quantiles for each expected yield.", cells=CELLS
            )
        if not (np.isfinite(self.quantiles_kg_ha).all() and (self.expected_kg_ha > 0).all()):
            raise Refusal("Margins need finite quantiles and positive expected yields.")

    @classmethod
    def normal(cls, mean_kg_ha: pd.Series, sd_kg_ha: ArrayLike) -> Self:
        """Normal yields, floored at zero, whose mean is also the expected yield."""
        quantiles = mean_kg_ha.to_numpy(float)[:, None] + np.reshape(sd_kg_ha, (-1, 1)) * SCORES
        return cls(np.maximum(quantiles, 0), mean_kg_ha.astype(float))

    @property
    def codes(self) -> pd.Index:
        return self.expected_kg_ha.index

    def select(self, codes: ArrayLike) -> Self:
        """The margins of these municipalities, in this order."""
        expected = self.expected_kg_ha.loc[np.asarray(codes)]
        return type(self)(self.quantiles_kg_ha[self.codes.get_indexer(expected.index)], expected)

    def loss_shares(self, contract: Contract, coverage: float) -> Floats:
        """Share of farms in loss in each cell, one row a municipality."""
        expected = self.expected_kg_ha.to_numpy()[:, None]
        return contract.loss_share(self.quantiles_kg_ha, coverage * expected, expected)

    def loss_costs(self, contract: Contract, coverage: float) -> Floats:
        """Payment per unit of sum insured in each cell; `@ WEIGHTS` gives the pure rate."""
        expected = self.expected_kg_ha.to_numpy()[:, None]
        return contract.loss_cost(self.quantiles_kg_ha, coverage * expected, expected)
