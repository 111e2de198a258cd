"""Municipal boundaries. IBGE serves outlines and names separately."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any

from rsloss.sources.downloads.batches import ask_each
from rsloss.sources.downloads.store import Store
from rsloss.sources.downloads.web import Web
from rsloss.sources.places.states import State
from rsloss.speech import tr

BOUNDARIES = "municipalities.geojson"


def fetch_boundaries(web: Web, store: Store, *, states: Sequence[State], ibge_url: str) -> None:
    """Save the states' municipalities, with codes and names, as one GeoJSON file."""
    request = "municipalities of " + ",".join(state.abbreviation for state in states)
    if store.has(BOUNDARIES, request):
        web.say(tr("{boundaries} is up to date.", boundaries=BOUNDARIES))
        return
    urls = [url(ibge_url, state) for state in states for url in (_outlines_url, _names_url)]
    parsers = cycle((_outlines, _names))
    replies = ask_each(web, (partial(web.json, url, next(parsers)) for url in urls))
    features = []
    for state, outlines, names in zip(states, replies[::2], replies[1::2], strict=True):
        if missing := [names[code] for code in names if code not in outlines]:
            web.say(
                tr(
                    "IBGE has no outline yet for {names} ({abbreviation}).",
                    names=", ".join(missing),
                    abbreviation=state.abbreviation,
                )
            )
        if unnamed := [str(code) for code in outlines if code not in names]:
            web.say(
                tr(
                    "Outlines that IBGE lists as no municipality are left out: {names}.",
                    names=", ".join(unnamed),
                )
            )
        features += [
            {
                "type": "Feature",
                "properties": {
                    "ibge_code": code,
                    "municipality": name,
                    "state": state.abbreviation,
                },
                "geometry": outlines[code],
            }
            for code, name in sorted(names.items())
            if code in outlines
        ]
    collection = {"type": "FeatureCollection", "features": features}
    store.save_json(BOUNDARIES, collection, publisher="IBGE", sources=urls, request=request)
    web.say(
        tr(
            "{boundaries}: {count} municipalities from IBGE.",
            boundaries=BOUNDARIES,
            count=len(features),
        )
    )


def municipality_names(web: Web, state: State, *, ibge_url: str) -> dict[int, str]:
    return web.json(_names_url(ibge_url, state), _names)


def _outlines_url(ibge_url: str, state: State) -> str:
    return (
        f"{ibge_url}/v3/malhas/estados/{state.code}?intrarregiao=municipio"
        "&qualidade=maxima&formato=application/vnd.geo%2Bjson"
    )


def _names_url(ibge_url: str, state: State) -> str:
    return f"{ibge_url}/v1/localidades/estados/{state.code}/municipios"


def _names(reply: Any, _: object) -> dict[int, Any]:
    return _filled({int(place["id"]): place["nome"] for place in reply})


def _outlines(reply: Any, _: object) -> dict[int, Any]:
    return _filled({int(f["properties"]["codarea"]): f["geometry"] for f in reply["features"]})


def _filled(places: dict[int, Any]) -> dict[int, Any]:
    if not places:
        raise ValueError("Every state has municipalities.")
    return places
