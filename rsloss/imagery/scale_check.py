"""Each band's scale, settled from a sample of its pixels before anything is measured."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

import numpy as np
from rasterio.windows import Window

from rsloss.errors import InputError
from rsloss.imagery.calendar import last_day
from rsloss.imagery.catalogue import Band
from rsloss.imagery.clouds import GOOD, REJECTED, grades_of
from rsloss.imagery.containers import Raster, read_stored
from rsloss.imagery.grid import overlap
from rsloss.imagery.sensors import Sensor
from rsloss.imagery.stored_values import Stored, codes_of
from rsloss.notices import Notice
from rsloss.speech import tr

Scaling = tuple[float, float]

_SAMPLE_SIDE = 256
_BANDS_AT_ONCE = 32
_GRANULES = ("HDF4", "HDF5")  # As NASA wrote them.
# Bare soil is greener than this, and NDVI × 1,000 read as NDVI × 10,000 never is.
_SOIL_NDVI = 0.1001
_SCALED_TWICE = 2e-4
_LONGEST_CLOUDY_SPELL = 3
_UNREADABLE: Scaling = (np.nan, 0.0)


@dataclass(frozen=True)
class _Sample:
    """What a band's pixels showed. `highest` is a stored value, and NaN if all were fill."""

    scaling: Scaling
    highest: float = np.nan
    green: bool = False
    dim: bool = False
    zero_filled: bool = False


def settle_scales(
    bands: Sequence[Band], sensor: Sensor, stated: Scaling | None, as_of: date | None = None
) -> tuple[list[Band], list[Notice]]:
    """One sensor's bands with their scales. Values that their layer cannot hold are refused.

    A band that ends after `as_of` and shows nothing green is only set aside, with a notice.
    """
    samples: dict[Band, _Sample] = {}
    rescaled = []
    for group in _read_together(bands):
        if group[0].layer == "ndvi":
            samples |= _sample_ndvi(group, sensor, stated)
        elif group[0].layer not in ("red", "nir"):
            stored = read_stored(group[0].raster, _indexes(group), _middle(group[0].raster))
            pairs = zip(group, stored, strict=True)
            rescaled += [band for band, values in pairs if codes_of(values, band, sensor)[1] != 1]
    later = [b for b in samples if as_of and last_day(b.date, sensor.period_days) > as_of]
    dim = _dim_bands({b: sample for b, sample in samples.items() if b not in later}, bands, sensor)
    dim += [b for b in later if not (samples[b].green or np.isnan(samples[b].highest))]
    scalings = {band: _UNREADABLE if band in dim else s.scaling for band, s in samples.items()}
    usual = stated or (sensor.scale, sensor.offset)
    zero_filled = [band for band, sample in samples.items() if sample.zero_filled]
    settled = [replace(band, scaling=scalings.get(band, usual)) for band in bands]
    return settled, list(_notices(zero_filled, rescaled, dim))


def _read_together(bands: Sequence[Band]) -> Iterator[list[Band]]:
    groups = defaultdict(list)
    for band in bands:
        if band.raster.driver not in _GRANULES:
            groups[band.raster, band.layer].append(band)
    for group in groups.values():
        yield from (group[k : k + _BANDS_AT_ONCE] for k in range(0, len(group), _BANDS_AT_ONCE))


def _indexes(bands: Sequence[Band]) -> list[int]:
    return [band.index for band in bands]


def _middle(raster: Raster) -> Window:
    """A small raster whole, or else a block or a few strips from its middle."""
    grid = raster.grid
    width = grid.width if raster.striped else _SAMPLE_SIDE
    height = max(_SAMPLE_SIDE**2 // width, 1)
    left, top = grid.width // 2 // width * width, grid.height // 2 // height * height
    return overlap(grid.whole, Window(left, top, width, height))


def _sample_ndvi(bands: list[Band], sensor: Sensor, stated: Scaling | None) -> dict[Band, _Sample]:
    """Read on until each band has shown something green, so that a refusal is of a whole band."""
    raster = bands[0].raster
    samples = dict.fromkeys(bands, _Sample(stated or (sensor.scale, sensor.offset)))
    middle = _middle(raster)
    rest = [] if middle == raster.grid.whole else raster.grid.windows(striped=raster.striped)
    for window in (middle, *rest):
        if not (waiting := [band for band in bands if not samples[band].green]):
            break
        pieces = read_stored(raster, _indexes(waiting), window)
        for band, values in zip(waiting, pieces, strict=True):
            stored = Stored.of(values, raster, sensor)
            samples[band] = _updated(samples[band], stored, band, sensor, stated)
    if raster.nodata is None and middle != raster.grid.whole:
        corner = read_stored(raster, _indexes(bands), Window(0, 0, middle.width, 1))
        for band, values in zip(bands, corner, strict=True):
            if not values[0, :2].any():
                samples[band] = replace(samples[band], zero_filled=True)
    return samples


def _updated(
    sample: _Sample, stored: Stored, band: Band, sensor: Sensor, stated: Scaling | None
) -> _Sample:
    values = stored.observed()
    if len(values):
        scale, offset = scaling = stated or _likeliest(values, band.raster, sensor)
        ndvi = values * scale + offset
        lowest, highest = sensor.valid_ndvi
        valid = (ndvi >= lowest) & (ndvi <= highest + 1e-4)
        _refuse_too_high(values[ndvi > highest + 1e-4], int(valid.sum()), band, scaling)
        green = bool(np.count_nonzero(valid & (ndvi > _SOIL_NDVI)) > np.count_nonzero(valid) / 100)
        # Water is negative; land that was scaled wrongly is not.
        dim = not green and (sample.dim or bool(np.any(valid & (ndvi > 0)) and _land(ndvi[valid])))
        top = np.fmax(sample.highest, values[valid].max() if valid.any() else values.max())
        sample = _Sample(scaling, float(top), green, dim, sample.zero_filled)
    return replace(sample, zero_filled=sample.zero_filled or stored.zero_is_fill(*sample.scaling))


def _land(ndvi: np.ndarray) -> bool:
    """Without the commonest negative value, which may be a fill that was scaled with the rest."""
    _, counts = np.unique(ndvi[ndvi < 0], return_counts=True)
    return bool(np.count_nonzero(ndvi > 0) > counts.sum() - counts.max(initial=0))


def _likeliest(values: np.ndarray, raster: Raster, sensor: Sensor) -> Scaling:
    if np.dtype(raster.dtype).kind == "f":
        # Scaled floats often keep the scale tag of the whole numbers they came from.
        large = values[values > 1.5]
        if len(large) <= np.count_nonzero(np.abs(values) <= 1.5):
            return 1.0, 0.0
    if raster.scale and (sensor.scale == 1 or values.max() * sensor.scale <= _SOIL_NDVI):
        return raster.scale, raster.offset
    return sensor.scale, sensor.offset


def _refuse_too_high(high: np.ndarray, valid: int, band: Band, scaling: Scaling) -> None:
    """One value, however common, may be an untagged fill; many different ones cannot."""
    _, counts = np.unique(high, return_counts=True)
    if counts.sum() - counts.max(initial=0) > max(valid / 4, 16):
        raise too_high(band, scaling)


def too_high(band: Band, scaling: Scaling) -> InputError:
    return InputError(
        tr(
            "{path}: with scale {scaling:g} and offset {scaling2:g}, many of its values are "
            "too high to be NDVI. Check imagery.sensor, or set imagery.scale, offset and "
            "fill so that NDVI is scale × stored value + offset.",
            path=band.raster.path,
            scaling=scaling[0],
            scaling2=scaling[1],
        )
    )


def _dim_bands(samples: dict[Band, _Sample], bands: Sequence[Band], sensor: Sensor) -> list[Band]:
    """Bands with nothing green that may lie under cloud. Any that cannot is refused."""
    held = {band: sample for band, sample in samples.items() if not np.isnan(sample.highest)}
    flags = {
        (band.date, band.raster.grid): band
        for band in bands
        if band.layer in ("reliability", "quality")
    }
    none_green, dim = not any(sample.green for sample in held.values()), []
    for band, sample in held.items():
        if sample.green:
            continue
        scale, offset = sample.scaling
        ndvi = sample.highest * scale + offset
        if none_green and ndvi > sensor.valid_ndvi[1]:
            raise too_high(band, sample.scaling)
        flagged = flags.get((band.date, band.raster.grid))
        grade = flagged and _commonest_grade(flagged, sensor)
        byte = np.dtype(band.raster.dtype).itemsize == 1 and scale < 1e-3
        if byte or (sample.dim and ndvi < _SCALED_TWICE):
            raise _too_low(band, sample, alone=not none_green)
        if grade != REJECTED and (sample.dim or (none_green and not _is_fill(ndvi, sensor))):
            if none_green or grade == GOOD:
                raise _too_low(band, sample, alone=not none_green)
            dim.append(band)
    spells = groupby(sorted({band.date for band in held}), {band.date for band in dim}.__contains__)
    for is_dim, days in spells:
        if is_dim and len(spell := list(days)) > _LONGEST_CLOUDY_SPELL:
            first = next(band for band in dim if band.date == spell[0])
            raise _too_low(first, held[first], alone=True)
    return dim


def _is_fill(ndvi: float, sensor: Sensor) -> bool:
    return sensor.fill is not None and bool(np.isclose(ndvi, sensor.fill * sensor.scale))


def _commonest_grade(band: Band, sensor: Sensor) -> int:
    stored = read_stored(band.raster, [band.index], _middle(band.raster))[0]
    grades = grades_of(band.layer, sensor)[codes_of(stored, band, sensor)[0]]
    return int(np.bincount(grades.ravel()).argmax())


def _too_low(band: Band, sample: _Sample, *, alone: bool) -> InputError:
    (scale, offset), highest = sample.scaling, sample.highest
    problem = tr(
        "{path}, band {band}: its highest value, {highest:g}, is an NDVI of {highest2:.2g} "
        "with scale {scale:g}, so no green soy can be found in it.",
        path=band.raster.path,
        band=band.index,
        highest=highest,
        highest2=highest * scale + offset,
        scale=scale,
    )
    if alone:
        return InputError(
            tr(
                "{problem} Other composites are on another scale, and imagery.scale holds "
                "for them all. Export this one again as they were, or leave it out.",
                problem=problem,
            )
        )
    if 0 < highest < _SCALED_TWICE:
        remedy = tr("If it was scaled twice, set imagery.scale = 10000.")
    elif 0 < highest <= 1:
        remedy = tr("If it holds NDVI itself, set imagery.scale = 1.")
    elif 0 < highest <= 255:
        remedy = tr(
            "If NDVI from -1 to 1 was stretched to a byte, set imagery.scale = "
            "0.007843 and imagery.offset = -1; if from 0 to 1, imagery.scale = "
            "0.003921; if it is NDVI × 100, imagery.scale = 0.01."
        )
    elif 0 < highest <= 1000:
        remedy = tr("If it is NDVI × 1,000, set imagery.scale = 0.001.")
    else:
        remedy = tr("Set imagery.scale and offset so that NDVI is scale × stored value + offset.")
    return InputError(f"{problem} {remedy}")


def _notices(zero_filled: list[Band], rescaled: list[Band], dim: list[Band]) -> Iterator[Notice]:
    if zero_filled:
        yield Notice(
            "Zeros in the NDVI of {name} and files like it were read as no data: Earth Engine "
            "writes them outside a clip and under a mask.",
            {"name": zero_filled[0].raster.path.name},
        )
    if rescaled:
        yield Notice(
            "The quality or day layers of {name} and files like it were scaled along with the "
            "NDVI. They were turned back into whole numbers.",
            {"name": rescaled[0].raster.path.name},
        )
    if dim:
        yield Notice(
            "{count} {count:composite has|composites have} no NDVI above 0.1 and {count:was|were} "
            "not used, starting with {date} in {name}. The cause is cloud, or a scale unlike that "
            "of the other files.",
            {"count": len(dim), "date": dim[0].date, "name": dim[0].raster.path.name},
            serious=True,
        )
