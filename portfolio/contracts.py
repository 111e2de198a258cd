"""Plain yield cover, which rates are quoted for and every wording is made up of."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from portfolio.farms import Farms
from portfolio.refusal import Refusal

Floats = NDArray[np.float64]
Settlement = Literal["proportional", "total"]


def share_below(farms: Farms, yields: Floats, centre: Floats, guaranteed: Floats) -> Floats:
    """The share of `farms`, about `centre`, that yield less than the guarantee."""
    return np.maximum(farms.below(guaranteed - centre), yields <= 0)


def mean_shortfall(farms: Farms, yields: Floats, centre: Floats, guaranteed: Floats) -> Floats:
    """Their mean of `max(G − y, 0) / G`."""
    lost = farms.shortfall(guaranteed - centre) - farms.lift(yields, centre)
    share = np.clip(lost / guaranteed, 0.0, 1.0)
    failed = yields <= 0
    return np.maximum(share, failed) if np.any(failed) else share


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
            raise Refusal(
                "Coverage levels must be fractions in (0, 1], not {coverage}.",
                coverage=self.coverage,
            )
        if self.settlement not in ("proportional", "total"):
            raise Refusal(
                "Settlement is 'proportional' or 'total', not {settlement!r}.",
                settlement=self.settlement,
            )
        if not 0 <= self.deductible < 1:
            raise Refusal(
                "The deductible must be in [0, 1), not {deductible}.", deductible=self.deductible
            )
        if not self.farm_spread >= 0:
            raise Refusal(
                "The farm spread must be zero or more, not {farm_spread}.",
                farm_spread=self.farm_spread,
            )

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
        return self.claims(*self._harvest(yield_kg_ha, guaranteed_kg_ha, expected_kg_ha))

    def loss_cost(
        self, yield_kg_ha: ArrayLike, guaranteed_kg_ha: ArrayLike, expected_kg_ha: ArrayLike
    ) -> Floats:
        """Mean payout over a municipality's farms, which average its yield."""
        harvest = self._harvest(yield_kg_ha, guaranteed_kg_ha, expected_kg_ha)
        return (1 - self.deductible) * self.damage(*harvest)

    def claims(
        self, farms: Farms, yield_kg_ha: Floats, centre: Floats, guaranteed_kg_ha: Floats
    ) -> Floats:
        """The chance that one of `farms`, about `centre`, has a claim."""
        return share_below(farms, yield_kg_ha, centre, guaranteed_kg_ha)

    def damage(
        self, farms: Farms, yield_kg_ha: Floats, centre: Floats, guaranteed_kg_ha: Floats
    ) -> Floats:
        """Its mean payment per unit of sum insured, before any deductible."""
        rule = share_below if self.settlement == "total" else mean_shortfall
        return rule(farms, yield_kg_ha, centre, guaranteed_kg_ha)

    def _harvest(
        self, yield_kg_ha: ArrayLike, guaranteed_kg_ha: ArrayLike, expected_kg_ha: ArrayLike
    ) -> tuple[Farms, Floats, Floats, Floats]:
        farms = Farms(self.farm_spread and self.farm_spread * np.asarray(expected_kg_ha, float))
        yields = np.asarray(yield_kg_ha, dtype=float)
        return farms, yields, farms.centre(yields), np.asarray(guaranteed_kg_ha, dtype=float)
