"""Which observations can be believed: quality layers, and cloud dips in the series itself.

VI Quality rejects on its cloudy, not-produced, mixed-cloud and snow bits and on usefulness of 12 or
worse, and trusts a good pixel without shadow. The depth of a dip grows in proportion for composites
longer than 16 days.
"""

from functools import lru_cache

import numpy as np

from rsloss.imagery.compiling import kernel
from rsloss.imagery.sensors import Sensor

# NDVI is held as int16 in steps of 1 / UNIT.
UNIT = 10_000
MISSING = -32768

# What a quality layer says of an observation.
GOOD, DOUBTFUL, REJECTED = 0, 1, 2
# Bits of the verdict: with the next composite in hand, and while this one was the newest.
CLEAR, CLEAR_WHEN_NEW = 1, 2

_DIP_DEPTH = 0.2 * UNIT
_DIP_SIDE = 500
# Bare soil is greener than this, so a lower value is in doubt whatever its flag says.
_BELOW_SOIL = 1000


def grades_of(layer: str, sensor: Sensor) -> np.ndarray:
    """The grade of each code of a reliability or VI Quality layer."""
    return reliability_grades(sensor) if layer == "reliability" else quality_grades()


@lru_cache(maxsize=8)
def reliability_grades(sensor: Sensor) -> np.ndarray:
    """The grade of each 16-bit reliability rank."""
    grades = np.full(2**16, DOUBTFUL, np.uint8)
    grades[list(sensor.good)] = GOOD
    grades[list(sensor.rejected)] = REJECTED
    return grades


@lru_cache(maxsize=1)
def quality_grades() -> np.ndarray:
    """The grade of each VI Quality bit field."""
    bits = np.arange(2**16)
    summary, usefulness = bits & 3, bits >> 2 & 15
    mixed_cloud, snow, shadow = (bits >> bit & 1 == 1 for bit in (10, 14, 15))
    grades = np.where((summary == 0) & ~shadow, GOOD, DOUBTFUL).astype(np.uint8)
    grades[(summary >= 2) | (usefulness >= 12) | mixed_cloud | snow] = REJECTED
    grades[-1] = DOUBTFUL  # The layer's own fill says nothing of the NDVI.
    return grades


def dip_depth(period_days: int) -> int:
    """How far NDVI must dip to be a cloud. Crops change more between longer composites."""
    return round(_DIP_DEPTH * max(1, period_days / 16))


@kernel
def screen(ndvi: np.ndarray, grades: np.ndarray, depth: int) -> np.ndarray:
    """The verdict on each observation (date × pixel), in bits CLEAR and CLEAR_WHEN_NEW.

    A doubtful value is a cloud if it lies below both its neighbours, and `depth` below their
    mean. With no later neighbour, a fall of `depth` is a cloud until the next composite confirms
    it. A drought falls slowly or stays down, and so is kept.
    """
    dates, pixels = ndvi.shape
    verdict = np.empty((dates, pixels), np.uint8)
    before = np.full(pixels, MISSING, np.int16)
    for t in range(dates):
        later = min(t + 1, dates - 1)
        now, grade, out = ndvi[t], grades[t], verdict[t]
        after, grade_after = ndvi[later], grades[later]
        for p in range(pixels):
            fall = np.int32(np.int32(before[p]) - np.int32(now[p]))
            rise = np.int32(np.int32(after[p]) - np.int32(now[p]))
            usable = (now[p] != MISSING) & (grade[p] != REJECTED)
            doubtful = (grade[p] == DOUBTFUL) | (now[p] < _BELOW_SOIL)
            followed = (later > t) & (after[p] != MISSING) & (grade_after[p] != REJECTED)
            fell = fall >= depth
            dipped = (fall >= _DIP_SIDE) & (rise >= _DIP_SIDE) & (fall + rise >= 2 * depth)
            clear = usable & ~(doubtful & ((followed & dipped) | (~followed & fell)))
            out[p] = CLEAR * clear + CLEAR_WHEN_NEW * (usable & ~(doubtful & fell))
            before[p] = now[p] if clear else before[p]
    return verdict
