"""Municipal yields from IBGE's yearly crop survey (PAM), through the SIDRA API."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rsloss.sources.crops import CROP_TABLE
from rsloss.sources.downloads.ibge import municipality_names
from rsloss.sources.downloads.store import Store
from rsloss.sources.downloads.web import DownloadError, Web
from rsloss.sources.places.states import State

YIELDS = "yields.json"
VALUE_LIMIT = 50_000
"""SIDRA refuses a request for more values than this."""

Row = dict[str, str]


@dataclass(frozen=True)
class Series:
    """Where SIDRA keeps a crop's planted area, harvested area, production and yield."""

    table: int
    variables: tuple[int, ...]
    product: str

    def url(self, sidra_url: str, state: State, years: Sequence[int]) -> str:
        variables = ",".join(map(str, self.variables))
        return (
            f"{sidra_url}/values/t/{self.table}/n6/in%20n3%20{state.code}/v/{variables}"
            f"/p/{years[0]}-{years[-1]}/{self.product}?formato=json"
        )


SERIES = {crop: Series(*row.sidra) for crop, row in CROP_TABLE.items()}


def fetch_yields(
    web: Web,
    store: Store,
    *,
    states: Sequence[State],
    crop: str,
    first_season: int,
    ibge_url: str,
    sidra_url: str,
) -> None:
    """Save every published season from `first_season` on, as one SIDRA reply."""
    series = SERIES[crop]
    periods_url = f"{ibge_url}/v3/agregados/{series.table}/periodos"
    published = web.json(periods_url, lambda reply, _: sorted(int(p["id"]) for p in reply))
    years = [year for year in published if year >= first_season]
    if not years:
        raise DownloadError(
            f"{periods_url}: IBGE lists no season from {first_season} on. "
            "Set an earlier fetch.first_yield_season."
        )
    where = ",".join(state.abbreviation for state in states)
    request = f"{crop} yields of {where}, {years[0]}-{years[-1]}"
    if store.has(YIELDS, request):
        web.say(f"{YIELDS} is up to date.")
        return

    replies: dict[str, list[Row]] = {}
    gaps = []
    for state in states:
        places = len(municipality_names(web, state, ibge_url=ibge_url))
        step = max(VALUE_LIMIT // (places * len(series.variables)), 1)
        answered: dict[str, list[Row]] = {}
        for start in range(0, len(years), step):
            answered |= _ask(web, store, series, state, years[start : start + step], sidra_url)
        found = {int(row["D3C"]) for reply in answered.values() for row in reply[1:]}
        if not found:
            store.drop_pieces(YIELDS)
            raise DownloadError(
                f"SIDRA has no {crop} yields for {state.name}. Check study.crop and study.scope, "
                "or name your own file in inputs.yields."
            )
        gaps += [f"{year} ({state.abbreviation})" for year in years if year not in found]
        replies |= answered
    rows = [row for reply in replies.values() for row in reply[1:]]
    header = next(reply[0] for reply in replies.values() if reply[1:])
    store.save_json(
        YIELDS,
        [header, *rows],
        publisher="IBGE, Produção Agrícola Municipal",
        sources=list(replies),
        request=request,
        settled=not gaps,
    )
    web.say(f"{YIELDS}: {len(rows):,} values from SIDRA, {years[0]} to {years[-1]}.")
    if gaps:
        web.say(f"SIDRA gave nothing for {', '.join(gaps)}. A fetch on another day asks again.")


def _ask(
    web: Web, store: Store, series: Series, state: State, years: Sequence[int], sidra_url: str
) -> dict[str, list[Row]]:
    """Replies by address. A request refused as too large is halved."""
    url = series.url(sidra_url, state, years)
    try:
        return {
            url: store.piece(YIELDS, url, lambda: web.json(url, lambda r, _: _whole(r, series)))
        }
    except DownloadError as error:
        if error.status != 400 or "limite" not in str(error).lower() or len(years) == 1:
            raise
    half = len(years) // 2
    first = _ask(web, store, series, state, years[:half], sidra_url)
    return first | _ask(web, store, series, state, years[half:], sidra_url)


def _whole(reply: Any, series: Series) -> list[Row]:
    """The header, then every variable for each place and year that appears at all."""
    header, *rows = reply
    cells = {(row["D1C"], int(row["D3C"])) for row in rows}
    if header["V"] != "Valor" or len(rows) != len(cells) * len(series.variables):
        raise ValueError("Some values are missing.")
    return reply
