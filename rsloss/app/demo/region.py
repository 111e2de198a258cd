"""The demo's truth: thirty seasons of yields, and the NDVI that they would have shown."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from rsloss.app.demo.landscape import (
    FOREST,
    OTHER_CROP,
    PASTURE,
    PIXEL_M,
    SHAPE,
    SOY,
    Landscape,
    simulate_landscape,
    smooth_noise,
)

SEASON = 2022
"""The season under way, with a drought in the west."""

PAST_SEASONS = range(SEASON - 30, SEASON)
IMAGED_SEASONS = range(SEASON - 8, SEASON + 1)
AS_OF = dt.date(SEASON, 2, 18)
PIXEL_HA = PIXEL_M**2 / 1e4
_PAST_DROUGHTS = {1996: 0.25, 2000: 0.15, 2005: 0.35, 2009: 0.3, 2012: 0.5, 2016: 0.2, 2019: 0.4}


@dataclass(frozen=True)
class Composite:
    """One date's layers, coded as MOD13Q1 codes them."""

    date: dt.date
    ndvi: NDArray[np.int16]
    reliability: NDArray[np.int8]


@dataclass(frozen=True)
class Region:
    """`vigour` is each pixel's yield over the trend, by season; `yields` are the official ones."""

    land: Landscape
    vigour: dict[int, NDArray[np.float32]]
    yields: pd.DataFrame
    seed: int

    def pixel_yields(self, season: int) -> NDArray[np.float32]:
        """True soy yield in kg/ha, NaN off soy."""
        return np.where(self.land.cover == SOY, _trend(season) * self.vigour[season], np.nan)

    def composites(self) -> Iterator[Composite]:
        """September to April of each imaged season, as far as `AS_OF`."""
        for season in IMAGED_SEASONS:
            rng = np.random.default_rng([self.seed, season])
            late_days = rng.normal(0, 4, self.land.field.max() + 1)[self.land.field]
            for date in _composite_dates(season, AS_OF):
                day = (date - dt.date(season - 1, 10, 1)).days - late_days
                yield _observe(date, _ndvi(self.land.cover, self.vigour[season], day), rng)

    def municipal_ndvi(self) -> pd.DataFrame:
        """The mean NDVI of each municipality's soy, to the end of every imaged season."""
        soy, rng = (
            (self.land.cover == SOY) & (self.land.zone >= 0),
            np.random.default_rng(self.seed),
        )
        zones, places = self.land.zone[soy], self.land.municipalities[["ibge_code"]]
        tables = []
        for season in IMAGED_SEASONS:
            vigour = np.bincount(zones, self.vigour[season][soy]) / np.bincount(zones)
            # Some years are greener than others at the same yield, and so are some places.
            seen = vigour + rng.normal(0, 0.03) + rng.normal(0, 0.05, len(vigour))
            for date in _composite_dates(season, dt.date.max):
                day = np.full(len(seen), (date - dt.date(season - 1, 10, 1)).days)
                ndvi = _ndvi(np.full(len(seen), SOY), seen.astype(np.float32), day)
                ndvi += rng.normal(0, 0.012, len(seen))
                tables.append(places.assign(date=date, ndvi=ndvi.round(4)))
        return pd.concat(tables, ignore_index=True)


def simulate_region(seed: int = 7) -> Region:
    rng = np.random.default_rng(seed)
    land = simulate_landscape(rng)
    soil = 1 + 0.04 * smooth_noise(rng, 40)
    westward = 1 - np.arange(SHAPE[1]) / SHAPE[1]
    vigour = {}
    for season in (*PAST_SEASONS, SEASON):
        if season == SEASON:
            drought = 0.62 * expit((westward - 0.5) * 7 + 0.5 * smooth_noise(rng, 30))
        else:
            drought = _PAST_DROUGHTS.get(season, 0) * expit(0.8 + 1.2 * smooth_noise(rng, 70))
        weather = 1 + 0.04 * rng.standard_normal() + 0.05 * smooth_noise(rng, 45) - drought
        farms = 0.1 * rng.standard_normal(land.field.max() + 1)[land.field]
        vigour[season] = np.clip(soil * weather + farms, 0, 1.35).astype(np.float32)
    yields = pd.concat(_official_yields(land, vigour[s], s, rng) for s in PAST_SEASONS)
    return Region(land, vigour, yields.reset_index(drop=True), seed)


def _trend(season: int) -> float:
    return 3500 - 35 * (SEASON - season)


def _official_yields(
    land: Landscape, vigour: NDArray[np.float32], season: int, rng: np.random.Generator
) -> pd.DataFrame:
    """The true mean, blurred by a survey's season-wide and local errors."""
    soy = (land.cover == SOY) & (land.zone >= 0)
    pixels = np.bincount(land.zone[soy])
    mean = _trend(season) * np.bincount(land.zone[soy], vigour[soy]) / pixels
    survey = 1 + rng.normal(0, 0.015) + rng.normal(0, 0.03, len(mean))
    return pd.DataFrame(land.municipalities[["ibge_code", "municipality"]]).assign(
        season=season,
        planted_ha=np.round(pixels * PIXEL_HA).astype(int),
        yield_kg_ha=np.round(mean * survey).astype(int),
    )


def _composite_dates(season: int, as_of: dt.date) -> list[dt.date]:
    starts = (
        dt.date(year, 1, 1) + dt.timedelta(day)
        for year in (season - 1, season)
        for day in range(0, 365, 16)
    )
    last = min(dt.date(season, 4, 30), as_of - dt.timedelta(15))
    return [start for start in starts if dt.date(season - 1, 9, 1) <= start <= last]


def _ndvi(
    cover: NDArray[np.uint8], vigour: NDArray[np.float32], day: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Each cover's curve, `day` days after 1 October. Maize follows the soy."""

    def crop(green_up: float, ripening: float) -> NDArray[np.float64]:
        return expit((day - green_up) / 7) * expit((ripening - day) / 8)

    soy = 0.24 + (0.26 + 0.37 * vigour) * crop(48, 135) + 0.55 * crop(178, 260)
    winter_crop = 0.25 + 0.55 * (crop(-90, 10) + crop(165, 250))
    pasture = 0.48 + 0.14 * vigour * crop(20, 210)
    covers = [cover == kind for kind in (SOY, OTHER_CROP, PASTURE, FOREST)]
    return np.select(covers, [soy, winter_crop, pasture, 0.8 + 0.04 * vigour])


def _observe(date: dt.date, ndvi: NDArray[np.float64], rng: np.random.Generator) -> Composite:
    cloudiness = smooth_noise(rng, 9) + rng.normal(0, 0.3)
    cloud, haze = cloudiness > 1.3, cloudiness > 1.1
    seen = ndvi + rng.normal(0, 0.012, SHAPE) - 0.01 * haze
    seen = np.where(cloud, seen * rng.uniform(0.1, 0.6, SHAPE), seen)
    lost = cloudiness > 2.6
    return Composite(
        date,
        np.where(lost, -3000, np.round(seen * 1e4)).astype(np.int16),
        np.select([lost, cloud, haze], [-1, 3, 1], 0).astype(np.int8),
    )
