"""NASA's vegetation products, and the names of their granules."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

_NAME = re.compile(r"([A-Z0-9]+)\.A(\d{7})\.(h\d\dv\d\d)\.(\d{3})(?:\.(\d{13}))?")
_LAYERS = ("pixel_reliability", "composite_day_of_the_year", "NDVI")


@dataclass(frozen=True)
class Product:
    """A 16-day product. `stac_collection` is its name at the default STAC service, if any.

    `last_date` is the day on which its satellite stopped or is projected to.
    """

    name: str
    version: str
    layer_prefix: str
    first_date: dt.date
    first_day_of_year: int = 1
    stac_collection: str | None = None
    last_date: dt.date = dt.date.max

    @property
    def layers(self) -> tuple[str, ...]:
        """NDVI comes last, so that it is never saved without its quality layers."""
        return tuple(f"{self.layer_prefix}_16_days_{layer}" for layer in _LAYERS)

    @property
    def tile_pixels(self) -> int:
        """Pixels along a tile's side."""
        return 4800 if self.layer_prefix == "250m" else 2400

    @property
    def relatives(self) -> list["Product"]:
        """What may stand in for it: the same product from another satellite, and then VIIRS.

        >>> [product.name for product in PRODUCTS["MOD13Q1"].relatives]
        ['MYD13Q1', 'VJ113A1', 'VJ213A1', 'VNP13A1']
        """
        others = sorted(PRODUCTS.values(), key=lambda p: (p.name[0], dt.date.max - p.last_date))
        return [
            other
            for other in others
            if other != self and other.layer_prefix in (self.layer_prefix, "500_m")
        ]

    def dates(self, first: dt.date, last: dt.date) -> list[dt.date]:
        """First days of the composites that start in this span and do not overlap.

        >>> [str(d) for d in PRODUCTS["MOD13Q1"].dates(dt.date(2021, 12, 4), dt.date(2022, 1, 16))]
        ['2021-12-19', '2022-01-01']
        """
        starts = (
            dt.date(year, 1, 1) + dt.timedelta(day - 1)
            for year in range(first.year, last.year + 1)
            for day in range(self.first_day_of_year, 366, 16)
        )
        return [start for start in starts if max(first, self.first_date) <= start <= last]


# Only the months are projected, so each is counted on until its month begins.
_TERRA_ENDS, _AQUA_ENDS = dt.date(2027, 2, 1), dt.date(2027, 9, 1)
PRODUCTS = {
    product.name: product
    for product in (
        Product("MOD13Q1", "061", "250m", dt.date(2000, 2, 18), 1, "modis-13Q1-061", _TERRA_ENDS),
        Product("MYD13Q1", "061", "250m", dt.date(2002, 7, 4), 9, "modis-13Q1-061", _AQUA_ENDS),
        Product("MOD13A1", "061", "500m", dt.date(2000, 2, 18), 1, "modis-13A1-061", _TERRA_ENDS),
        Product("MYD13A1", "061", "500m", dt.date(2002, 7, 4), 9, "modis-13A1-061", _AQUA_ENDS),
        Product("VNP13A1", "002", "500_m", dt.date(2012, 1, 17), last_date=dt.date(2026, 11, 2)),
        Product("VJ113A1", "002", "500_m", dt.date(2018, 1, 1)),
        Product("VJ213A1", "002", "500_m", dt.date(2023, 2, 10)),
    )
}


def products_covering(first: dt.date, last: dt.date) -> list[str]:
    """The products whose satellite flies for the whole span, the finest and longest first.

    >>> products_covering(dt.date(2026, 11, 1), dt.date(2027, 2, 28))
    ['MYD13Q1', 'MYD13A1', 'VJ113A1', 'VJ213A1']
    """
    return [p.name for p in PRODUCTS.values() if p.first_date <= first and last <= p.last_date]


@dataclass(frozen=True)
class Granule:
    """One tile on one date. `links` holds an address for each layer; they may all be one file."""

    product: Product
    date: dt.date
    tile: str
    produced: str = ""
    links: Mapping[str, str] = field(default_factory=dict)

    def file_name(self, layer: str) -> str:
        product = self.product
        return f"{product.name}.A{self.date:%Y%j}.{self.tile}.{product.version}.{layer}.tif"


def newest_granules(
    product: Product, found: Iterable[tuple[str, Mapping[str, str]]]
) -> dict[tuple[dt.date, str], Granule]:
    """The product's granules by date and tile, from pairs of a name and its links.

    A catalogue may mix in another satellite's granules, and may list a reprocessed one twice.
    """
    granules = []
    for name, links in found:
        parts = _NAME.search(name)
        if parts and (parts[1], parts[4]) == (product.name, product.version):
            date = dt.datetime.strptime(parts[2], "%Y%j").date()
            granules.append(Granule(product, date, parts[3], parts[5] or "", links))
    return {(g.date, g.tile): g for g in sorted(granules, key=lambda g: g.produced)}
