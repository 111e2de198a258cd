"""The payout rule. Rates, season losses and simulation all settle through it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from portfolio.refusal import Refusal

Floats = NDArray[np.float64]
Settlement = Literal["proportional", "total"]


@dataclass(frozen=True)
class Contract:
    """Yield cover that pays when a farm harvests less than `coverage × expected yield`.

    `farm_spread` is the standard deviation of farm yields about their municipality's yield, as a
    fraction of expected yield. Zero describes area-yield cover.

    >>> float(Contract(coverage=(0.7,)).payout(1500, guaranteed_kg_ha=2000))
    0.25
    """

    coverage: tuple[float, ...]
    settlement: Settlement = "proportional"
    deductible: float = 0.0
    farm_spread: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "coverage", tuple(float(level) for level in self.coverage))
        if not self.coverage or not all(0 < level <= 1 for level in self.coverage):
            raise Refusal(f"Coverage levels must be fractions in (0, 1], not {self.coverage}.")
        if self.settlement not in ("proportional", "total"):
            raise Refusal(f"Settlement is 'proportional' or 'total', not {self.settlement!r}.")
        if not 0 <= self.deductible < 1:
            raise Refusal(f"The deductible must be in [0, 1), not {self.deductible}.")
        if not self.farm_spread >= 0:
            raise Refusal(f"The farm spread must be zero or more, not {self.farm_spread}.")

    def payout(self, yield_kg_ha: ArrayLike, guaranteed_kg_ha: ArrayLike) -> Floats:
        """Payment to one farm per unit of sum insured. A missing yield gives a missing payment."""
        guaranteed = np.asarray(guaranteed_kg_ha, dtype=float)
        shortfall = np.clip(1 - np.asarray(yield_kg_ha, dtype=float) / guaranteed, 0, 1)
        paid = shortfall if self.settlement == "proportional" else np.sign(shortfall)
        return (1 - self.deductible) * paid

    def loss_share(
        self, yield_kg_ha: ArrayLike, guaranteed_kg_ha: ArrayLike, expected_kg_ha: ArrayLike
    ) -> Floats:
        """Share of farms below the guarantee when their municipality yields `yield_kg_ha`."""
        gap = np.subtract(guaranteed_kg_ha, yield_kg_ha, dtype=float)
        if self.farm_spread == 0:
            return np.heaviside(gap, 0.0)
        return ndtr(gap / (self.farm_spread * np.asarray(expected_kg_ha)))

    def loss_cost(
        self, yield_kg_ha: ArrayLike, guaranteed_kg_ha: ArrayLike, expected_kg_ha: ArrayLike
    ) -> Floats:
        """Mean payout over a municipality's farms: normal about its yield, floored at zero."""
        if self.farm_spread == 0:
            return self.payout(yield_kg_ha, guaranteed_kg_ha)
        if self.settlement == "total":
            share = self.loss_share(yield_kg_ha, guaranteed_kg_ha, expected_kg_ha)
            return (1 - self.deductible) * share
        mean = np.asarray(yield_kg_ha, dtype=float)
        guaranteed = np.asarray(guaranteed_kg_ha, dtype=float)
        sd = self.farm_spread * np.asarray(expected_kg_ha, dtype=float)
        shortfall = _mean_excess(guaranteed - mean, sd) - _mean_excess(-mean, sd)
        return (1 - self.deductible) * np.clip(shortfall / guaranteed, 0, 1)


def _mean_excess(gap: Floats, sd: Floats) -> Floats:
    """E max(gap + sd × Z, 0) for a standard normal Z."""
    z = gap / sd
    return gap * ndtr(z) + sd * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
