"""How farms lie about their municipality's yield.

A farm yields `max(centre + offset + sd × Z, 0)`. The floor would lift the farms' mean, so the
centre lies below the municipal yield by just enough to undo that.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from portfolio.caching import cached_property

Floats = NDArray[np.float64]
_REACH = 9.0
"""Standard deviations beyond which a normal has nothing left, to double precision."""


def _mean_excess(z: Floats) -> Floats:
    """E max(z + Z, 0) for a standard normal Z."""
    return z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


_CENTRES = np.linspace(-_REACH, _REACH, 2**14 + 1)
_MEANS, _LIFTS = _mean_excess(_CENTRES), _mean_excess(-_CENTRES)


@dataclass(frozen=True)
class Farms:
    """Farms that are normal about the centre, or all at it if `sd_kg_ha` is zero."""

    sd_kg_ha: Floats | float

    @cached_property
    def _alike(self) -> bool:
        return not np.any(self.sd_kg_ha)

    def centre(self, yield_kg_ha: Floats) -> Floats:
        """The centre about which the farms average this yield."""
        if self._alike:
            return yield_kg_ha
        lift = np.interp(yield_kg_ha / self.sd_kg_ha, _MEANS, _LIFTS, right=0)
        return yield_kg_ha - self.sd_kg_ha * lift

    def below(self, gap: Floats) -> Floats:
        """The share of farms under `centre + gap`, before the floor."""
        return np.heaviside(gap, 0.0) if self._alike else ndtr(gap / self.sd_kg_ha)

    def shortfall(self, gap: Floats) -> Floats:
        """Their mean distance under `centre + gap`, counting zero for the others."""
        if self._alike:
            return np.maximum(gap, 0)
        return self.sd_kg_ha * _mean_excess(gap / self.sd_kg_ha)

    def lift(self, yield_kg_ha: Floats, centre: Floats) -> Floats:
        """What the floor adds to their mean: `shortfall(-centre)`, known without working it out."""
        return yield_kg_ha - centre


@dataclass(frozen=True)
class Fields(Farms):
    """Farms whose own offsets are known, to within `sd_kg_ha`. They need not average anything."""

    def lift(self, yield_kg_ha: Floats, centre: Floats) -> Floats:
        return self.shortfall(-centre)


@dataclass(frozen=True)
class MappedFarms(Fields):
    """One municipality's farms, in equal classes at `offsets_kg_ha`, each spread by `sd_kg_ha`."""

    offsets_kg_ha: Floats

    @cached_property
    def _knots(self) -> tuple[Floats, Floats, Floats]:
        """Gaps, with `below` and `shortfall` at each, so that no later step visits every class."""
        offsets, reach = self.offsets_kg_ha, _REACH * self.sd_kg_ha
        if self._alike:
            gaps = np.unique([offsets, offsets + 1e-9])
            below = np.sort(offsets).searchsorted(gaps) / len(offsets)
            return gaps, below, np.cumsum(below * np.diff(gaps, prepend=gaps[0]))
        gaps = np.linspace(offsets.min() - reach, offsets.max() + reach, 1025)
        one, each = Farms(self.sd_kg_ha), gaps[:, None] - offsets
        return gaps, one.below(each).mean(axis=1), one.shortfall(each).mean(axis=1)

    def centre(self, yield_kg_ha: Floats) -> Floats:
        gaps, _, shortfalls = self._knots
        mean = self.offsets_kg_ha.mean()
        means = np.maximum.accumulate((mean - gaps + shortfalls)[::-1])
        return yield_kg_ha - np.interp(yield_kg_ha + mean, means, shortfalls[::-1])

    def below(self, gap: Floats) -> Floats:
        return np.interp(gap, *self._knots[:2])

    def shortfall(self, gap: Floats) -> Floats:
        gaps, _, shortfalls = self._knots
        return np.interp(gap, gaps, shortfalls) + np.maximum(gap - gaps[-1], 0)


def farms_of(sd_kg_ha: float, offsets_kg_ha: Floats | None) -> Farms:
    """Farms with this spread in all. What the offsets do not explain of it stays as chance."""
    if offsets_kg_ha is None or np.isnan(offsets_kg_ha).any():
        return Farms(sd_kg_ha)
    return MappedFarms(float(np.sqrt(max(sd_kg_ha**2 - offsets_kg_ha.var(), 0))), offsets_kg_ha)
