"""Public inputs, downloaded into a folder in the forms that the readers take."""

from rsloss.sources.downloads.by_hand import ByHand
from rsloss.sources.downloads.clipping import Layer
from rsloss.sources.downloads.earthdata import EarthdataArchive
from rsloss.sources.downloads.granules import PRODUCTS, products_covering
from rsloss.sources.downloads.ibge import BOUNDARIES, fetch_boundaries
from rsloss.sources.downloads.nasa_power import WEATHER_FOLDER, fetch_weather
from rsloss.sources.downloads.ndvi_download import NDVI_FOLDER, Archive, fetch_ndvi
from rsloss.sources.downloads.sicor_api import CREDIT, fetch_credit, fetch_credit_by_crop
from rsloss.sources.downloads.sidra_api import YIELDS, fetch_yields
from rsloss.sources.downloads.stac import StacArchive
from rsloss.sources.downloads.store import Store, open_store
from rsloss.sources.downloads.web import DownloadError, Patience, Web

__all__ = [
    "BOUNDARIES",
    "CREDIT",
    "NDVI_FOLDER",
    "PRODUCTS",
    "WEATHER_FOLDER",
    "YIELDS",
    "Archive",
    "ByHand",
    "DownloadError",
    "EarthdataArchive",
    "Layer",
    "Patience",
    "StacArchive",
    "Store",
    "Web",
    "fetch_boundaries",
    "fetch_credit",
    "fetch_credit_by_crop",
    "fetch_ndvi",
    "fetch_weather",
    "fetch_yields",
    "open_store",
    "products_covering",
]
