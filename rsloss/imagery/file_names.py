"""Dates, layers and products as they appear in the names of files and bands."""

import re
from datetime import date, timedelta
from typing import Literal

Layer = Literal["ndvi", "reliability", "quality", "day", "red", "nir", "other"]

_YEAR = r"(19[7-9]\d|20\d\d)"
# In order of trust: granule names also hold the date on which they were processed.
_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?<![a-z])A{_YEAR}(\d{{3}})(?!\d)",
        rf"doy{_YEAR}(\d{{3}})(?:\d{{6}})?(?!\d)",
        rf"(?<!\d){_YEAR}[-_.](\d\d)[-_.](\d\d)(?!\d)",
        rf"(?<!\d){_YEAR}(\d\d)(\d\d)(?!\d)",
        rf"(?<!\d){_YEAR}[-_]?(\d{{3}})(?![\da-z])",
    )
]
# The first match wins, so "NDVI_quality" is a quality layer and "NDVI std dev" is not NDVI.
_LAYERS: dict[Layer, str] = {
    "reliability": r"reliability|rely|summaryqa",
    "quality": r"vi quality|detailedqa|vi qa|quality",
    "day": r"day of (the )?year|dayofyear|doy",
    "other": r"evi2?|blue|green|mir|swir\d?|angle|viewzenith|solarzenith|relativeazimuth|std dev"
    r"|pix|qa|sur refl b0[3-7]",
    "ndvi": r"ndvi",
    "red": r"red|sur refl b01",
    "nir": r"nir|sur refl b02",
}
_PRODUCT = re.compile(r"(?<![A-Z0-9])(?:M[OYC]D|VNP|VJ[12])\d\d[A-Z]{1,2}\d(?![0-9])")
_TILE = re.compile(r"h(\d\d)v(\d\d)")


def date_in(name: str) -> date | None:
    """The date in a name, if it has one.

    >>> str(date_in("MOD13Q1.A2021337.h13v11.061.2021355071244.hdf"))
    '2021-12-03'
    """
    for pattern in _DATES:
        for match in pattern.finditer(name):
            if found := _as_date(*map(int, match.groups())):
                return found
    return None


def layer_in(name: str) -> Layer | None:
    """The layer that a name mentions, if any."""
    undated = re.sub(r"doy[_-]?\d{7,}", " ", name.lower())
    words = re.sub(r"[^a-z0-9]+", " ", undated)
    for layer, pattern in _LAYERS.items():
        if re.search(rf"(?<![a-z])({pattern})(?![a-z])", words):
            return layer
    return None


def product_in(name: str) -> str | None:
    """The MODIS or VIIRS product that a name mentions, whether or not it holds NDVI."""
    match = _PRODUCT.search(name.upper())
    return match.group() if match else None


def tile_in(name: str) -> tuple[int, int] | None:
    """The column and row of the sinusoidal tile that a name mentions."""
    match = _TILE.search(name)
    return (int(match[1]), int(match[2])) if match else None


def _as_date(year: int, *rest: int) -> date | None:
    if len(rest) == 1:
        day = date(year, 1, 1) + timedelta(rest[0] - 1)
        return day if day.year == year else None
    try:
        return date(year, *rest)
    except ValueError:
        return None
