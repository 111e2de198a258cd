"""Where missing composites or clouds may have hidden soy from its map, and how much.

A stage is unseen in a pixel if 36 days and 45% of it have no clear composite; so is the peak with
24 days, if the harvest is unseen too. A pixel is also in doubt if 24 days of sowing are unseen and
it peaks and falls as soy. The likely loss is judged by those curves and by the land well seen.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from rsloss.imagery.calendar import Period, days_since
from rsloss.imagery.clouds import CLEAR, UNIT
from rsloss.imagery.compiling import kernel
from rsloss.imagery.cube import Cube
from rsloss.imagery.thresholds import SOY, UNKNOWN, Thresholds, extremes
from rsloss.imagery.zonal import Cover

# Bits that join a pixel's class: sowing or the peak went unseen; it may be soy that was missed;
# it peaks and falls as soy does, and lacks only the bare soil that a gap hides.
CLASS, GAP, DOUBT, LIKELY = 3, 4, 8, 16
CODES = 32
# A map may lose this share of its soy to gaps.
TOLERANCE = 0.1

# On labelled series, a stage that loses three 16-day composites can cost a third of the soy, and
# one that loses two at most 8%.
_LONG_GAP_DAYS, _SHORT_GAP_DAYS = 36, 24
_LONG_GAP_SHARE = 0.45
_EVERGREEN_FALL = round(0.2 * UNIT)
_LEAST_WELL_SEEN = 0.2


@dataclass(frozen=True)
class Unseen:
    """By pixel, whether a long or at least a short part of a stage had no clear composite."""

    long: np.ndarray
    short: np.ndarray

    @classmethod
    def during(cls, stage: Period, cube: Cube, period_days: int, until: date) -> "Unseen":
        """Days after `until` have yet to be imaged, and are no gap."""
        length = max((min(stage[1], until) - stage[0]).days + 1, 0)
        part = cube.between(*stage)
        days = np.minimum(np.diff(days_since(stage[0], part.dates), append=np.inf), period_days)
        unseen = np.int16(length) - clear_days(part.verdict, days.astype(np.int16))
        long = max(_LONG_GAP_DAYS, round(_LONG_GAP_SHARE * length) - 1)
        return cls(unseen >= long, unseen >= _SHORT_GAP_DAYS)


def gap_bits(
    cube: Cube,
    classes: np.ndarray,
    rule: Thresholds,
    *,
    learned: bool,
    season: int,
    period_days: int,
    until: date,
) -> np.ndarray:
    """The bits of each pixel. One in doubt is not mapped as soy, yet nothing rules it out.

    A `learned` map follows no thresholds, so they rule nothing out for it.
    """
    stages = rule.stages(season)
    sowing, peak, harvest = (Unseen.during(stage, cube, period_days, until) for stage in stages)
    no_peak = peak.long | (peak.short & harvest.long)
    gap = sowing.long | no_peak | (classes == UNKNOWN)
    bits = gap.view(np.uint8) * np.uint8(GAP)
    unsettled = (gap | sowing.short) & (classes != SOY)
    if not unsettled.any():
        return bits
    (low, _), (_, high), (after, _) = (extremes(cube, stage) for stage in stages)
    bare, strong, weak = (
        round(ndvi * UNIT) for ndvi in (rule.bare_ndvi, rule.peak_ndvi, rule.weak_peak_ndvi)
    )
    no_harvest = harvest.long if until >= stages[2][1] else np.ones_like(gap)
    peaked, fell = high >= strong, after <= np.maximum(high, 0) - _EVERGREEN_FALL
    if learned:
        possible = no_peak | fell | no_harvest
    else:
        cropped = (peaked & fell) | ((high >= weak) & ((after <= bare) | no_harvest))
        possible = (sowing.long | (low <= bare)) & (no_peak | cropped)
    like_soy = unsettled & peaked & fell & (low > bare)
    doubt = like_soy | (gap & possible & unsettled) | (classes == UNKNOWN)
    likely = like_soy & sowing.long
    return bits | doubt.view(np.uint8) * np.uint8(DOUBT) | likely.view(np.uint8) * np.uint8(LIKELY)


@dataclass(frozen=True)
class Shortfall:
    """By municipality, in pixels: soy found, land in doubt, and the soy likely to be in it."""

    soy: np.ndarray
    doubtful: np.ndarray
    likely: np.ndarray

    @classmethod
    def of(cls, areas: np.ndarray) -> "Shortfall":
        """From areas by code. Land in a gap is taken to be at least as rich in soy as the rest."""
        code = np.arange(CODES)
        is_soy, in_gap = code & CLASS == SOY, code & GAP > 0
        well_seen, hidden = areas @ (~in_gap & (code != UNKNOWN)), areas @ in_gap
        share = areas @ (is_soy & ~in_gap) / np.maximum(well_seen, 1e-9)
        expected = np.where(
            well_seen >= _LEAST_WELL_SEEN * (well_seen + hidden),
            share * hidden - areas @ (is_soy & in_gap),
            np.inf,
        )
        likely = np.clip(
            expected, areas @ (code & LIKELY > 0), areas @ (in_gap & (code & DOUBT > 0))
        )
        return cls(areas @ is_soy, areas @ (code & DOUBT > 0), likely)

    @property
    def unsure(self) -> np.ndarray:
        """Municipalities whose soy may be short by more than the tolerance, and by over a pixel."""
        return self.doubtful > np.maximum(TOLERANCE * (self.soy + self.doubtful), 1)

    @property
    def too_large(self) -> bool:
        soy, likely = self.soy.sum(), self.likely.sum()
        return bool(likely > TOLERANCE * (soy + likely) or self.doubtful.sum() > soy)


def areas_by_code(land: Cover, codes: np.ndarray) -> np.ndarray:
    """Owner × code, in pixels."""
    return _tally(land.starts, land.pixel, land.share, codes)


@kernel
def _tally(
    starts: np.ndarray, pixel: np.ndarray, share: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    # Neighbours mostly share a code, and four tallies keep them from waiting on one another.
    areas = np.zeros((len(starts) - 1, 4, CODES))
    for k in range(len(areas)):
        tallies = areas[k]
        for m in range(starts[k], starts[k + 1]):
            tallies[m & 3, codes[pixel[m]]] += share[m]
    return areas.sum(axis=1)


@kernel
def clear_days(verdict: np.ndarray, days: np.ndarray) -> np.ndarray:
    """For each pixel, the sum of `days` over the dates on which it is clear."""
    total = np.zeros(verdict.shape[1], np.int16)
    for t in range(len(verdict)):
        verdicts, length = verdict[t], days[t]
        for p in range(len(total)):
            total[p] += length if verdicts[p] & CLEAR else np.int16(0)
    return total
