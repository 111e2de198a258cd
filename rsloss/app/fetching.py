"""`rsloss fetch`: work out what a study needs, and download it."""

import datetime as dt
from collections.abc import Callable, Sequence
from fnmatch import fnmatch
from pathlib import Path

import geopandas as gpd
import pandas as pd

from rsloss.app.inputs import Inputs
from rsloss.app.study import Study, load_study
from rsloss.app.study.sections import LossesSection
from rsloss.errors import InputError, import_extra
from rsloss.imagery.calendar import REACH_DAYS, season_window
from rsloss.imagery.containers import inspect_file, read_stored
from rsloss.imagery.file_names import layer_in
from rsloss.imagery.sensors import SENSORS
from rsloss.imagery.thresholds import Thresholds
from rsloss.sources import State, downloads, find_state, state_of
from rsloss.sources.crops import CROP_TABLE
from rsloss.sources.downloads import Archive, Layer, Patience, Store, Web

TARGETS = {
    "municipalities": downloads.BOUNDARIES,
    "yields": downloads.YIELDS,
    "exposure": downloads.CREDIT,
    "weather": f"{downloads.WEATHER_FOLDER}/*.csv.gz",
    "ndvi": f"{downloads.NDVI_FOLDER}/*.tif",
}
"""What `[inputs]` must name, inside `fetch.folder`, for each input to be downloaded."""

_BY_PLACE = ("weather", "ndvi")
"""Folders of files, chosen by where the municipalities lie."""


def fetch_inputs(study_path: Path, *, say: Callable[[str], None]) -> None:
    """Download each public input that the study names. One failure does not stop the others."""
    study = load_study(study_path)
    settings = study.fetch
    folder = study.path.parent / settings.folder
    wanted = [key for key in TARGETS if _names_target(study, key, folder)]
    lines = {key: f'{key} = "{settings.folder}/{name}"' for key, name in TARGETS.items()}
    if not wanted:
        raise InputError(
            f"{study.path}: it names nothing that can be downloaded. Start a study with rsloss "
            f"init, or put any of these under [inputs]: {'; '.join(lines.values())}."
        )
    for key in TARGETS:
        if key not in wanted and getattr(study.inputs, key):
            say(f"inputs.{key} names your own files. To download it instead, set {lines[key]}.")
    if wanted != ["ndvi"]:
        _states(study)

    steps = {
        "municipalities": _boundaries,
        "yields": _yields,
        "exposure": _credit,
        "weather": _weather,
        "ndvi": _ndvi,
    }
    patience = Patience(
        attempts=settings.attempts, first_wait_s=settings.first_wait_s, timeout_s=settings.timeout_s
    )
    failures = {}
    with downloads.open_store(folder) as store, Web(patience, say=say) as web:
        for key in wanted:
            if key not in _BY_PLACE and store.belongs_to_user(TARGETS[key]):
                say(f"{folder / TARGETS[key]} is your own or was edited, so it stays as it is.")
            elif key in _BY_PLACE and "municipalities" in failures:
                failures[key] = "it waits for the boundaries."
            else:
                try:
                    steps[key](study, web, store)
                except InputError as error:
                    failures[key] = str(error)
        if failures:
            faults = "\n".join(f"inputs.{key}: {fault}" for key, fault in failures.items())
            raise InputError(f"{study.path}: the download is not complete.\n{faults}")
    say(f"The inputs are in {folder}. Next: rsloss run {study_path}")


def _names_target(study: Study, key: str, folder: Path) -> bool:
    target = (folder / TARGETS[key]).resolve()
    for pattern in getattr(study.inputs, key):
        named = (study.path.parent / pattern.replace("\\", "/")).resolve()
        if key in _BY_PLACE:
            takes_all = named.parent == target.parent and fnmatch(target.name, named.name)
            if takes_all or named == target.parent:
                return True
        elif named == target:
            return True
    return False


def _states(study: Study) -> list[State]:
    """The states whose tables are downloaded: `fetch.states`, or else those of the scope."""
    scope = study.study.scope
    named = study.fetch.states or (scope if isinstance(scope, tuple) else (scope or "",))
    states = [find_state(value) or _state_of_code(str(value)) for value in named]
    if None in states or not states:
        fault = (
            f"fetch.states has {named[states.index(None)]!r}, which is not a state"
            if study.fetch.states
            else "study.scope does not say which state to download"
        )
        raise InputError(f'{study.path}: {fault}. Write states = ["PR"] or the like under [fetch].')
    return sorted(set(filter(None, states)), key=lambda state: state.code)


def _state_of_code(text: str) -> State | None:
    return state_of(int(text.ljust(7, "0"))) if text.isdecimal() and len(text) in (6, 7) else None


def _boundaries(study: Study, web: Web, store: Store) -> None:
    url = study.fetch.addresses.url
    downloads.fetch_boundaries(web, store, states=_states(study), ibge_url=url("ibge"))


def _yields(study: Study, web: Web, store: Store) -> None:
    url = study.fetch.addresses.url
    downloads.fetch_yields(
        web,
        store,
        states=_states(study),
        crop=study.crops,
        first_season=study.fetch.first_yield_season,
        ibge_url=url("ibge"),
        sidra_url=url("sidra"),
    )


def _credit(study: Study, web: Web, store: Store) -> None:
    downloads.fetch_credit(
        web,
        store,
        states=_states(study),
        crop=study.crop,
        months=signing_months(study.crop, study.study.season),
        sicor_url=study.fetch.addresses.url("sicor"),
    )


def signing_months(crop: str, season: int) -> list[dt.date]:
    """First days of the months whose loans the Sicor reader assigns to this crop and season."""
    first, count = CROP_TABLE[crop].signing
    return list(pd.date_range(dt.date(season - 1, first, 1), periods=count, freq="MS").date)


def _weather(study: Study, web: Web, store: Store) -> None:
    """All of the states, like the yields that it is fitted to."""
    if not study.inputs.municipalities:
        raise InputError("weather is fetched by place. Name boundaries in inputs.municipalities.")
    places = Inputs(study).places
    places = places[(places["ibge_code"] // 100_000).isin([s.code for s in _states(study)])]
    if places.empty:
        raise InputError("inputs.municipalities has no place in the study's states. Check both.")
    downloads.fetch_weather(
        web,
        store,
        points=zip(places["lon"], places["lat"], strict=True),
        power_url=study.fetch.addresses.url("power"),
        connections=study.fetch.connections,
    )


def _ndvi(study: Study, web: Web, store: Store) -> None:
    downloads.fetch_ndvi(
        web,
        store,
        _archive(study, web),
        product=downloads.PRODUCTS[study.fetch.product],
        outlines=_outlines(study),
        dates=composite_dates(study),
        connections=study.fetch.connections,
    )


def _archive(study: Study, web: Web) -> Archive:
    settings, url = study.fetch, study.fetch.addresses.url
    collection = settings.stac_collection or downloads.PRODUCTS[settings.product].stac_collection
    if collection and settings.service != "earthdata":
        tokens_url = url("stac_tokens")
        return downloads.StacArchive(
            web, url=url("stac"), collection=collection, tokens_url=tokens_url
        )
    if settings.service == "stac":
        raise InputError(
            f'the default STAC service has no {settings.product}. Set fetch.service = "earthdata", '
            "or name another catalogue in fetch.addresses.stac and fetch.stac_collection."
        )
    if SENSORS[settings.product].family.startswith("MODIS"):
        import_extra("pyhdf.SD", extra="hdf4", purpose="Clipping MODIS granules from Earthdata")
    return downloads.EarthdataArchive(
        web,
        cmr_url=url("cmr"),
        login_url=url("earthdata_login"),
        files_url=url("earthdata_files"),
        read_layers=read_granule_layers,
    )


def read_granule_layers(path: Path, names: Sequence[str]) -> list[Layer]:
    """The stored values of an HDF granule's layers."""
    rasters = {layer_in(found.names[0]): found.raster for found in inspect_file(path)}
    layers = []
    for name in names:
        raster = rasters.get(layer_in(name))
        if raster is None:
            raise InputError(f"{path}: it has no layer {name}.")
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
        raise InputError("clipping needs boundaries. Name them in inputs.municipalities.")
    inputs = Inputs(study)
    outlines = gpd.GeoSeries(inputs.within_scope(inputs.places)["geometry"])
    if outlines.empty or not outlines.geom_type.str.endswith("Polygon").all():
        raise InputError(
            "clipping needs outlines of the scope. Check study.scope and inputs.municipalities."
        )
    return outlines
