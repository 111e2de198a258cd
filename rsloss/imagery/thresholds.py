"""Soy, other crop or not farmed, from a few thresholds on the NDVI year.

A pixel that is not soy is another crop if it is bare at some time, reaches midway between the two
peak thresholds and spans 1.5 times the rise.
"""

from dataclasses import dataclass

import numpy as np

from rsloss.errors import InputError
from rsloss.imagery.calendar import Period, season_window
from rsloss.imagery.clouds import CLEAR, MISSING, UNIT
from rsloss.imagery.compiling import kernel
from rsloss.imagery.cube import Cube
from rsloss.speech import tr

UNKNOWN, SOY, OTHER_CROP, NOT_FARMED = 0, 1, 2, 3
_NO_MINIMUM = 32767


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    """A soy field is bare at sowing, then closes its canopy, then is bare again at harvest.

    It is soy if its lowest NDVI during `sowing` is at most `bare_ndvi`, NDVI rises by `rise_ndvi`
    to its highest during `peak`, and that reaches `peak_ndvi`. A stressed field that reaches
    only `weak_peak_ndvi` must also fall back to `bare_ndvi` during `harvest`, as pasture does not.
    """

    sowing: tuple[str, str] = ("09-01", "11-20")
    peak: tuple[str, str] = ("11-15", "02-10")
    harvest: tuple[str, str] = ("01-15", "04-30")
    bare_ndvi: float = 0.42
    rise_ndvi: float = 0.3
    peak_ndvi: float = 0.85
    weak_peak_ndvi: float = 0.6

    def __post_init__(self) -> None:
        if not -1 <= self.bare_ndvi < self.weak_peak_ndvi <= self.peak_ndvi <= 1:
            raise InputError(
                tr(
                    "The soy thresholds must rise from bare_ndvi to weak_peak_ndvi to "
                    "peak_ndvi, within -1 and 1, not {bare_ndvi}, {weak_peak_ndvi}, "
                    "{peak_ndvi}.",
                    bare_ndvi=self.bare_ndvi,
                    weak_peak_ndvi=self.weak_peak_ndvi,
                    peak_ndvi=self.peak_ndvi,
                )
            )
        first, middle, last = (start for start, _ in self.stages(2001))
        if not first < middle < last:
            raise InputError(
                tr(
                    "The soy calendar must run from sowing {sowing} to peak {peak} to "
                    "harvest {harvest}. Put them in that order.",
                    sowing=list(self.sowing),
                    peak=list(self.peak),
                    harvest=list(self.harvest),
                )
            )

    def span(self, season: int) -> Period:
        """The days of a season that the map looks at."""
        stages = self.stages(season)
        return stages[0][0], max(last for _, last in stages)

    def needs(self, season: int) -> list[Period]:
        """Periods that must each hold a composite."""
        return self.stages(season)[:2]

    def classify(self, cube: Cube, season: int) -> np.ndarray:
        """The class of each pixel; UNKNOWN where sowing or the peak was never seen."""
        sowing, peak, harvest = (extremes(cube, stage) for stage in self.stages(season))
        low = np.minimum(np.minimum(sowing[0], peak[0]), harvest[0])
        high = np.maximum(np.maximum(sowing[1], peak[1]), harvest[1])
        bare, rise = round(self.bare_ndvi * UNIT), round(self.rise_ndvi * UNIT)
        strong, weak = round(self.peak_ndvi * UNIT), round(self.weak_peak_ndvi * UNIT)
        grew = (sowing[0] <= bare) & (peak[1] - sowing[0] >= rise)
        soy = grew & ((peak[1] >= strong) | ((peak[1] >= weak) & (harvest[0] <= bare)))
        cropped = (low <= bare) & (high >= (strong + weak) // 2) & (high - low >= 3 * rise // 2)
        seen = (sowing[0] != _NO_MINIMUM) & (peak[1] != MISSING)
        classes = NOT_FARMED - (soy | cropped).view(np.uint8) - soy.view(np.uint8)
        return classes * seen

    def stages(self, season: int) -> list[Period]:
        """Sowing, the peak and the harvest."""
        return [season_window(season, days) for days in (self.sowing, self.peak, self.harvest)]


def extremes(cube: Cube, period: Period) -> tuple[np.ndarray, np.ndarray]:
    if period not in cube.extremes:
        part = cube.between(*period)
        cube.extremes[period] = clear_extremes(part.ndvi, part.verdict)
    return cube.extremes[period]


@kernel
def clear_extremes(ndvi: np.ndarray, verdict: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's lowest and highest clear value."""
    low = np.full(ndvi.shape[1], _NO_MINIMUM, np.int16)
    high = np.full(ndvi.shape[1], MISSING, np.int16)
    for t in range(len(ndvi)):
        values, verdicts = ndvi[t], verdict[t]
        for p in range(len(values)):
            clear, value = verdicts[p] & CLEAR, values[p]
            low[p] = min(low[p], value if clear else np.int16(_NO_MINIMUM))
            high[p] = max(high[p], value if clear else np.int16(MISSING))
    return low, high
