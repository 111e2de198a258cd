"""`rsloss fetch`: work out what a study needs, and download it."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatch
from pathlib import Path

import pandas as pd

from rsloss.app.fetch_failures import Failure, FetchIncomplete, failure_of
from rsloss.app.imagery_fetching import composite_dates, fetch_imagery, read_granule_layers
from rsloss.app.inputs import Inputs
from rsloss.app.study import Study, load_study
from rsloss.errors import InputError
from rsloss.sources import State, downloads, find_state, state_of
from rsloss.sources.crops import CROP_TABLE
from rsloss.sources.downloads import Patience, Store, Web
from rsloss.sources.downloads.by_hand import BY_HAND_FOLDER, SavedReplies
from rsloss.sources.downloads.nasa_power import Cell
from rsloss.sources.downloads.state_boxes import points_over
from rsloss.speech import tr

__all__ = [
    "TARGETS",
    "Failure",
    "FetchIncomplete",
    "composite_dates",
    "fetch_inputs",
    "read_granule_layers",
    "signing_months",
]

TARGETS = {
    "municipalities": downloads.BOUNDARIES,
    "yields": downloads.YIELDS,
    "weather": f"{downloads.WEATHER_FOLDER}/*.csv.gz",
    "exposure": downloads.CREDIT,
    "ndvi": f"{downloads.NDVI_FOLDER}/*.tif",
}
"""What `[inputs]` must name, inside `fetch.folder`, for each input to be downloaded."""

_BY_PLACE = ("weather", "ndvi")
"""Folders of files, chosen by where the municipalities lie."""
_UNCHOSEN = ".rsloss-unchosen-weather"
"""Lists the weather files that were fetched before the boundaries could say if they are needed."""


def fetch_inputs(study_path: Path, *, say: Callable[[str], None]) -> None:
    """Download each public input that the study names.

    One failure does not stop the others. They are raised together, as `FetchIncomplete`.
    """
    study = load_study(study_path)
    settings = study.fetch
    folder = study.path.parent / settings.folder
    crops = [study.for_crop(crop) for crop in study.crops]
    askers = {key: [crop for crop in crops if _names_target(crop, key, folder)] for key in TARGETS}
    wanted = [key for key in TARGETS if askers[key]]
    lines = {key: f'{key} = "{settings.folder}/{name}"' for key, name in TARGETS.items()}
    if not wanted:
        raise InputError(
            tr(
                "{path}: it names nothing that can be downloaded. Start a study with rsloss "
                "init, or put any of these under [inputs]: {names}.",
                path=study.path,
                names="; ".join(lines.values()),
            )
        )
    for key in TARGETS:
        if key not in wanted and any(getattr(crop.inputs, key) for crop in crops):
            swap = (
                ""
                if key == "exposure"
                else tr(" To download it instead, set {lines}.", lines=lines[key])
            )
            say(tr("inputs.{key} names your own files.{swap}", key=key, swap=swap))
    if wanted != ["ndvi"]:
        _states(crops)

    patience = Patience(
        attempts=settings.attempts, first_wait_s=settings.first_wait_s, timeout_s=settings.timeout_s
    )
    failures: dict[str, Failure] = {}
    with downloads.open_store(folder) as store, Web(patience, say=say) as web:
        for key in wanted:
            unplaced = "municipalities" in failures and not (folder / downloads.BOUNDARIES).exists()
            if key not in _BY_PLACE and store.belongs_to_user(TARGETS[key]):
                say(
                    tr(
                        "{folder} is your own or was edited, so it stays as it is.",
                        folder=folder / TARGETS[key],
                    )
                )
            elif key == "ndvi" and unplaced:
                failures[key] = Failure(key, tr("it waits for the boundaries."))
            else:
                try:
                    _fetch(key, askers[key], web, store, unplaced=unplaced)
                except InputError as error:
                    failures[key] = failure_of(key, error, folder)
        if failures:
            raise FetchIncomplete(study.path, list(failures.values()))
    say(
        tr(
            "The inputs are in {folder}. Next: rsloss run {study_path}",
            folder=folder,
            study_path=study_path,
        )
    )


def _fetch(key: str, crops: Sequence[Study], web: Web, store: Store, *, unplaced: bool) -> None:
    steps = {
        "municipalities": _boundaries,
        "yields": _yields,
        "weather": _weather_of_states if unplaced else _weather,
        "exposure": _credit,
        "ndvi": fetch_imagery,
    }
    web.saved = None if key == "ndvi" else SavedReplies(store.folder / BY_HAND_FOLDER, key)
    steps[key](crops, web, store)
    if web.saved and web.saved.used:
        web.saved.put_away()
        web.say(
            tr(
                "inputs.{key}: {count} {count:file|files} saved by hand went into it.",
                key=key,
                count=len(web.saved.used),
            )
        )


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


def _states(crops: Sequence[Study]) -> list[State]:
    """The states whose tables are downloaded: `fetch.states`, or else those of the scopes."""
    found: set[State] = set()
    for study in crops:
        scope = study.study.scope
        named = study.fetch.states or (scope if isinstance(scope, tuple) else (scope or "",))
        states = [find_state(value) or _state_of_code(str(value)) for value in named]
        if None in states or not states:
            fault = (
                tr(
                    "fetch.states has {named!r}, which is not a state",
                    named=named[states.index(None)],
                )
                if study.fetch.states
                else tr("study.scope does not say which state to download")
            )
            raise InputError(
                tr(
                    '{path}: {fault}. Write states = ["PR"] or the like under [fetch].',
                    path=study.path,
                    fault=fault,
                )
            )
        found.update(filter(None, states))
    return sorted(found, key=lambda state: state.code)


def _state_of_code(text: str) -> State | None:
    return state_of(int(text.ljust(7, "0"))) if text.isdecimal() and len(text) in (6, 7) else None


def _boundaries(crops: Sequence[Study], web: Web, store: Store) -> None:
    url = crops[0].fetch.addresses.url
    downloads.fetch_boundaries(web, store, states=_states(crops), ibge_url=url("ibge"))


def _yields(crops: Sequence[Study], web: Web, store: Store) -> None:
    settings = crops[0].fetch
    downloads.fetch_yields(
        web,
        store,
        states=_states(crops),
        crop=[study.crop for study in crops],
        first_season=settings.first_yield_season,
        ibge_url=settings.addresses.url("ibge"),
        sidra_url=settings.addresses.url("sidra"),
    )


def _weather(crops: Sequence[Study], web: Web, store: Store) -> None:
    """For whole states, like the yields that it is fitted to."""
    study = crops[0]
    if not study.inputs.municipalities:
        raise InputError(
            tr("weather is fetched by place. Name boundaries in inputs.municipalities.")
        )
    places = Inputs(study).places
    places = places[(places["ibge_code"] // 100_000).isin([s.code for s in _states(crops)])]
    if places.empty:
        raise InputError(
            tr("inputs.municipalities has no place in the study's states. Check both.")
        )
    points = list(zip(places["lon"], places["lat"], strict=True))
    if (unchosen := store.folder / _UNCHOSEN).is_file():
        needed = {Cell.around(*point).file for point in points}
        for name in set(unchosen.read_text("utf-8").split()) - needed:
            if store.entry(name):
                (store.folder / name).unlink()
        unchosen.unlink()
    _weather_at(points, study, web, store)


def _weather_of_states(crops: Sequence[Study], web: Web, store: Store) -> None:
    web.say(
        tr(
            "With no boundaries yet, weather is fetched for the box round each state. A fetch "
            "that has the boundaries removes the cells that are not needed."
        )
    )
    cells = {Cell.around(*point) for point in points_over(_states(crops))}
    with (store.folder / _UNCHOSEN).open("a", encoding="utf-8") as unchosen:
        unchosen.writelines(f"{c.file}\n" for c in cells if not (store.folder / c.file).exists())
    _weather_at(cells, crops[0], web, store)


def _weather_at(
    points: Iterable[tuple[float, float]], study: Study, web: Web, store: Store
) -> None:
    downloads.fetch_weather(
        web,
        store,
        points=points,
        power_url=study.fetch.addresses.url("power"),
        connections=study.fetch.connections,
    )


def _credit(crops: Sequence[Study], web: Web, store: Store) -> None:
    downloads.fetch_credit_by_crop(
        web,
        store,
        states=_states(crops),
        months={study.crop: signing_months(study.crop, study.study.season) for study in crops},
        sicor_url=crops[0].fetch.addresses.url("sicor"),
    )


def signing_months(crop: str, season: int) -> list[dt.date]:
    """First days of the months whose loans the Sicor reader assigns to this crop and season."""
    first, count = CROP_TABLE[crop].signing
    return list(pd.date_range(dt.date(season - 1, first, 1), periods=count, freq="MS").date)
