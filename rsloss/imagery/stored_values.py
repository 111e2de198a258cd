"""Stored numbers as NDVI, ranks, bit fields and days, through what exports do to them."""

from dataclasses import dataclass

import numpy as np

from rsloss.errors import InputError
from rsloss.imagery.catalogue import Band
from rsloss.imagery.containers import Raster
from rsloss.imagery.sensors import SENSORS, Sensor
from rsloss.notices import phrase
from rsloss.speech import tr

_NEAR_ZERO_NDVI = 0.02
# Scaling a whole image takes its quality layers along with its NDVI: once, twice or backwards.
_FACTORS = (1.0, 1e4, 1e8, 1e3, 1e-4)
_STRAY_SHARE = 0.01
_NO_CODE = 2**16 - 1
_LAYER_NAMES = {
    "reliability": phrase("reliability"),
    "quality": phrase("VI Quality"),
    "day": phrase("day-of-year"),
}


@dataclass(frozen=True)
class Stored:
    """NDVI as a file holds it, with the sensor's fill and the file's own; NaN for none."""

    values: np.ndarray
    fill: float
    nodata: float

    @classmethod
    def of(cls, values: np.ndarray, raster: Raster, sensor: Sensor) -> "Stored":
        fills = [np.nan if fill is None else fill for fill in (sensor.fill, raster.nodata)]
        if values.dtype == np.uint16 and fills[0] < 0:
            # Signed values saved as unsigned have wrapped round.
            values = values.view(np.int16)
            fills = [fill - 2**16 if fill >= 2**15 else fill for fill in fills]
        if values.dtype.kind == "f":
            with np.errstate(over="ignore"):
                fills = [values.dtype.type(fill) for fill in fills]
        return cls(values, *map(float, fills))

    def observed(self) -> np.ndarray:
        """The values that say something of the scale: neither fill nor zero."""
        values = self.values
        given = np.isfinite(values) & (values != self.fill) & (values != self.nodata)
        return values[given & (values != 0)].astype(np.float64)

    def zero_is_fill(self, scale: float, offset: float) -> bool:
        """Whether zero is far commoner than the values beside it, which no landscape makes it.

        Earth Engine writes zeros outside a clip and under a mask, and tags no nodata.
        """
        zeros = int(np.count_nonzero(self.values == 0))
        if not zeros or offset > _NEAR_ZERO_NDVI or 0 in (self.fill, self.nodata):
            return False
        reach = np.float32(_NEAR_ZERO_NDVI / scale)
        near = int(np.count_nonzero((self.values >= -reach) & (self.values <= reach))) - zeros
        # In real tiles up to 3% of the values this near zero are zero itself.
        by_chance = min(near, 5 + near / 10)
        return bool(zeros > (by_chance if np.isnan(self.nodata) else max(by_chance, 2)))

    def without_zeros(self) -> "Stored":
        if np.isnan(self.nodata):
            return Stored(self.values, self.fill, 0.0)
        return Stored(np.where(self.values == 0, self.nodata, self.values), self.fill, self.nodata)


def codes_of(stored: np.ndarray, band: Band, sensor: Sensor) -> tuple[np.ndarray, float]:
    """Ranks, bit fields or days as unsigned numbers, and the factor that made them whole again.

    Nodata tags are often wrong, so a possible code counts whatever the tag says.
    """
    highest = _highest_code(band, sensor)
    if stored.dtype.kind != "f" and stored.dtype.itemsize <= 2:
        size = stored.dtype.itemsize
        if stored.view(f"i{size}").max() <= highest:  # Read as signed, fills are negative.
            return stored.view(f"u{size}"), 1.0
    values = stored.astype(np.float64)
    given = np.isfinite(values) & (values >= 0)
    tagged = values == band.raster.nodata
    for factor in _FACTORS:
        scaled = np.where(given, np.minimum(values, 1e12), 0) * factor
        codes = np.rint(scaled)
        whole = (np.abs(scaled - codes) < 0.02) & ((codes > 0) | (values == 0))
        possible = given & whole & (codes <= highest)
        fill = ~given | tagged | (whole & np.isin(codes, (255, 2**15 - 1, _NO_CODE)))
        stray = ~possible & ~fill
        if np.count_nonzero(stray) <= _STRAY_SHARE * np.count_nonzero(possible & (codes > 0)):
            return np.where(possible, codes, _NO_CODE).astype(np.uint16), factor
        if factor == 1:
            example = values[stray].max()
    raise InputError(
        tr(
            "{path}, band {band}: a {layer_names} layer of {name} holds whole numbers from 0 "
            "to {highest}, but this one holds {example:g}. Export it again unscaled and with "
            "nearest-neighbour resampling, or leave it out. If it is another layer or "
            "another sensor's, correct its name or imagery.sensor.",
            path=band.raster.path,
            band=band.index,
            layer_names=tr(_LAYER_NAMES[band.layer]),
            name=sensor.name,
            highest=highest,
            example=example,
        )
    )


def _highest_code(band: Band, sensor: Sensor) -> int:
    if band.layer == "reliability":
        return max(sensor.rejected) if sensor.name in SENSORS else 255
    return 366 if band.layer == "day" else _NO_CODE
