"""The imagery that `rsloss fetch` downloads: which dates, from where, and what may stand in."""

import datetime as dt
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import geopandas as gpd
import pandas as pd

from rsloss.app.inputs import Inputs
from rsloss.app.study import Study
from rsloss.app.study.fetch import FetchSection
from rsloss.app.study.sections import LossesSection
from rsloss.errors import InputError, import_extra
from rsloss.imagery.calendar import REACH_DAYS, season_window
from rsloss.imagery.containers import inspect_file, read_stored
from rsloss.imagery.file_names import layer_in
from rsloss.imagery.sensors import SENSORS
from rsloss.imagery.thresholds import Thresholds
from rsloss.sources import downloads
from rsloss.sources.downloads import Archive, Layer, Store, Web
from rsloss.sources.downloads.earthdata import has_login
from rsloss.sources.downloads.granules import Product
from rsloss.speech import tr


def fetch_imagery(crops: Sequence[Study], web: Web, store: Store) -> None:
    """Download what any of these one-crop studies reads."""
    settings = crops[0].fetch
    product = downloads.PRODUCTS[settings.product]
    earthdata = downloads.EarthdataArchive(
        web,
        cmr_url=settings.addresses.url("cmr"),
        login_url=settings.addresses.url("earthdata_login"),
        files_url=settings.addresses.url("earthdata_files"),
        read_layers=read_granule_layers,
    )
    stac = _stac(settings, product, web)
    if settings.service == "stac" and not stac:
        raise InputError(
            tr(
                'the default STAC service has no {product}. Set fetch.service = "earthdata", '
                "or name another catalogue in fetch.addresses.stac and fetch.stac_collection.",
                product=settings.product,
            )
        )
    archive = stac if stac and settings.service != "earthdata" else earthdata
    if archive is earthdata and _is_hdf4(product):
        import_extra("pyhdf.SD", extra="hdf4", purpose=tr("Clipping MODIS granules from Earthdata"))

    logged_in, reads_hdf4 = has_login(settings.addresses.url("earthdata_login")), find_spec("pyhdf")
    stand_ins: list[tuple[Archive, Product]] = []
    for other in (product, *product.relatives) if settings.fill_gaps else ():
        if stac and other.stac_collection == product.stac_collection:
            stand_ins.append((stac, other))
        if logged_in and (reads_hdf4 or not _is_hdf4(other)):
            stand_ins.append((earthdata, other))
    advice = tr("The next fetch asks again.")
    if not settings.fill_gaps:
        advice = tr("To try other sources, set fetch.fill_gaps = true.")
    elif not logged_in or (_is_hdf4(product) and not reads_hdf4):
        advice = tr(
            "NASA's own archive may have it: set EARTHDATA_TOKEN (an account is free), "
            "install the hdf4 extra for MODIS, and fetch again."
        )
    dates = sorted({date for study in crops for date in composite_dates(study)})
    if dates and product.last_date < dates[-1]:
        sources = (other.name for _, other in stand_ins if other.last_date >= dates[-1])
        heir = next(sources, None)
        remedy = (
            tr("Later composites come from {heir}.", heir=heir)
            if heir
            else tr("For later composites, set EARTHDATA_TOKEN and leave fetch.fill_gaps on.")
        )
        web.say(
            tr(
                "{name} cannot cover the season: its satellite stops, or is projected to, in "
                "{last_date:%Y-%m}. {remedy}",
                name=product.name,
                last_date=product.last_date,
                remedy=remedy,
            )
        )
    downloads.fetch_ndvi(
        web,
        store,
        archive,
        product=product,
        outlines=gpd.GeoSeries(pd.concat(map(_outlines, crops))),
        dates=dates,
        connections=settings.connections,
        stand_ins=[pair for pair in stand_ins if pair != (archive, product)],
        advice=advice,
    )


def _stac(settings: FetchSection, product: Product, web: Web) -> Archive | None:
    url = settings.addresses.url
    if collection := settings.stac_collection or product.stac_collection:
        return downloads.StacArchive(
            web, url=url("stac"), collection=collection, tokens_url=url("stac_tokens")
        )
    return None


def _is_hdf4(product: Product) -> bool:
    return SENSORS[product.name].family.startswith("MODIS")


def read_granule_layers(path: Path, names: Sequence[str]) -> list[Layer]:
    """The stored values of an HDF granule's layers."""
    rasters = {layer_in(found.names[0]): found.raster for found in inspect_file(path)}
    layers = []
    for name in names:
        raster = rasters.get(layer_in(name))
        if raster is None:
            raise InputError(tr("{path}: it has no layer {name}.", path=path, name=name))
        fill = SENSORS[raster.product].fill if raster.product and name.endswith("NDVI") else None
        values = read_stored(raster, [1], raster.grid.whole)[0]
        layers.append(Layer(values, raster.grid.transform, fill))
    return layers


def composite_dates(study: Study) -> list[dt.date]:
    """What the window and the soy map read, in this season and the earlier ones."""
    product = downloads.PRODUCTS[study.fetch.product]
    window = (study.losses or LossesSection()).window
    reach = dt.timedelta(REACH_DAYS)
    seasons = range(study.study.season - study.fetch.earlier_seasons, study.study.season + 1)
    spans = [(a - reach, b + reach) for a, b in (season_window(s, window) for s in seasons)]
    if study.imagery.soy_map != "none" and not study.inputs.soy_mask:
        back = study.imagery.soy_map == "previous_season"
        spans += [_map_span(study, season - back) for season in seasons]
    return sorted({date for span in spans for date in product.dates(*span)})


def _map_span(study: Study, season: int) -> tuple[dt.date, dt.date]:
    if study.inputs.soy_samples:
        return season_window(season, ("09-01", "08-31"))
    return Thresholds(**study.imagery.thresholds.model_dump(exclude_none=True)).span(season)


def _outlines(study: Study) -> gpd.GeoSeries:
    """The outlines of the municipalities in scope."""
    if not study.inputs.municipalities:
        raise InputError(tr("clipping needs boundaries. Name them in inputs.municipalities."))
    inputs = Inputs(study)
    outlines = gpd.GeoSeries(inputs.within_scope(inputs.places)["geometry"])
    if outlines.empty or not outlines.geom_type.str.endswith("Polygon").all():
        raise InputError(
            tr("clipping needs outlines of the scope. Check study.scope and inputs.municipalities.")
        )
    return outlines
