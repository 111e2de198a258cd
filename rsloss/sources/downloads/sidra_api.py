"""Municipal yields from IBGE's yearly crop survey (PAM), through SIDRA or IBGE's other API.

Seasons are split to fit the limit on values, and halved again if refused.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from rsloss.sources.crops import CROP_TABLE
from rsloss.sources.downloads.ibge import municipality_names
from rsloss.sources.downloads.store import Store
from rsloss.sources.downloads.web import DownloadError, Web
from rsloss.sources.places.states import State
from rsloss.sources.tables.typed_values import fold
from rsloss.speech import tr

YIELDS = "yields.json"
VALUE_LIMIT = 50_000
"""SIDRA refuses a request for more values than this."""

_DIMENSIONS = {"D1": "municipio", "D2": "variavel", "D3": "ano", "D4": "produto"}
"""The order in the saved file, and how each heading starts. Replies have their own orders."""

Row = dict[str, str]


@dataclass(frozen=True)
class Series:
    """Where IBGE keeps a crop's planted area, harvested area, production and yield."""

    table: int
    variables: tuple[int, ...]
    product: str

    def url(self, sidra_url: str, state: State, years: Sequence[int]) -> str:
        variables = ",".join(map(str, self.variables))
        return (
            f"{sidra_url}/values/t/{self.table}/n6/in%20n3%20{state.code}/v/{variables}"
            f"/p/{years[0]}-{years[-1]}/{self.product}?formato=json"
        )

    def aggregates_url(self, ibge_url: str, state: State, years: Sequence[int]) -> str:
        classification, category = self.product.removeprefix("c").split("/")
        return (
            f"{ibge_url}/v3/agregados/{self.table}/periodos/{years[0]}-{years[-1]}/variaveis/"
            f"{'|'.join(map(str, self.variables))}?localidades=N6[N3[{state.code}]]"
            f"&classificacao={classification}[{category}]&view=flat"
        )


SERIES = {crop: Series(*row.sidra) for crop, row in CROP_TABLE.items()}


def fetch_yields(
    web: Web,
    store: Store,
    *,
    states: Sequence[State],
    crop: str | Sequence[str],
    first_season: int,
    ibge_url: str,
    sidra_url: str,
) -> None:
    """Save every published season of the crops from `first_season` on, as one SIDRA reply."""
    survey = _Survey(web, store, ibge_url, sidra_url)
    crops = [crop] if isinstance(crop, str) else sorted(crop)
    years = {crop: survey.seasons(SERIES[crop], first_season) for crop in crops}
    where = ",".join(state.abbreviation for state in states)
    request = "; ".join(f"{c} yields of {where}, {years[c][0]}-{years[c][-1]}" for c in crops)
    if store.has(YIELDS, request):
        web.say(tr("{yields} is up to date.", yields=YIELDS))
        return

    places = {state: len(municipality_names(web, state, ibge_url=ibge_url)) for state in states}
    replies: dict[str, list[Row]] = {}
    gaps, barren = [], []
    for crop, state in product(crops, states):
        series, wanted = SERIES[crop], years[crop]
        step = max(VALUE_LIMIT // (places[state] * len(series.variables)), 1)
        answered: dict[str, list[Row]] = {}
        for start in range(0, len(wanted), step):
            answered |= survey.ask(series, state, wanted[start : start + step])
        found = {int(row["D3C"]) for reply in answered.values() for row in reply[1:]}
        of = f"{crop}, {state.abbreviation}" if crops[1:] else state.abbreviation
        if found:
            gaps += [f"{year} ({of})" for year in wanted if year not in found]
        else:
            gaps.append(tr("any season ({of})", of=of))
            barren.append(crop)
        replies |= answered
    for crop in crops:
        if barren.count(crop) == len(states):
            store.drop_pieces(YIELDS)
            raise DownloadError(
                tr(
                    "SIDRA has no {crop} yields for {names}. Check study.crop and "
                    "study.scope, or name your own file in inputs.yields.",
                    crop=crop,
                    names=", ".join(state.name for state in states),
                )
            )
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
    seasons = sorted({row["D3C"] for row in rows})
    web.say(
        tr(
            "{yields}: {count:,} values from IBGE, {seasons} to {seasons2}.",
            yields=YIELDS,
            count=len(rows),
            seasons=seasons[0],
            seasons2=seasons[-1],
        )
    )
    if gaps:
        web.say(
            tr(
                "IBGE gave nothing for {names}. A fetch on another day asks again.",
                names=", ".join(gaps),
            )
        )


@dataclass
class _Survey:
    """Asks SIDRA until it fails, and IBGE's aggregates API from then on."""

    web: Web
    store: Store
    ibge_url: str
    sidra_url: str
    sidra_fault: str = ""

    def seasons(self, series: Series, first: int) -> list[int]:
        url = f"{self.ibge_url}/v3/agregados/{series.table}/periodos"
        published = self.web.json(url, lambda reply, _: sorted(int(p["id"]) for p in reply))
        if years := [year for year in published if year >= first]:
            return years
        raise DownloadError(
            tr(
                "{url}: IBGE lists no season from {first} on. Set an earlier "
                "fetch.first_yield_season.",
                url=url,
                first=first,
            )
        )

    def ask(self, series: Series, state: State, years: Sequence[int]) -> dict[str, list[Row]]:
        """Replies by address. A request refused as too large is halved."""
        if self.sidra_fault:
            url = series.aggregates_url(self.ibge_url, state, years)
        else:
            url = series.url(self.sidra_url, state, years)
        try:
            reply = self.store.piece(
                YIELDS, url, lambda: self.web.json(url, lambda r, _: _whole(r, series))
            )
            return {url: reply}
        except DownloadError as error:
            if error.status == 400 and "limite" in str(error).lower() and years[1:]:
                half = len(years) // 2
                return self.ask(series, state, years[:half]) | self.ask(series, state, years[half:])
            if self.sidra_fault:
                raise DownloadError(
                    tr(
                        "{sidra_fault} So did the other API: {error}",
                        sidra_fault=self.sidra_fault,
                        error=error,
                    )
                ) from None
            cause = f"HTTP {error.status}" if error.status else tr("no usable reply")
            if error.status == 403:
                cause += tr(", a challenge that it sometimes puts to programs")
            self.sidra_fault = tr("SIDRA failed ({cause}).", cause=cause)
            self.web.say(
                tr(
                    "{sidra_fault} Asking IBGE's aggregates API for the same table.",
                    sidra_fault=self.sidra_fault,
                )
            )
            return self.ask(series, state, years)


def _whole(reply: Any, series: Series) -> list[Row]:
    """The header, then every variable for each place and year that appears at all."""
    header, *rows = reply
    keys = {key: key for key in header if not key.startswith("D")}
    for ours, word in _DIMENSIONS.items():
        (theirs,) = (
            key[:-1]
            for key, heading in header.items()
            if key[0] + key[-1] == "DN" and fold(heading).startswith(word)
        )
        keys |= {ours + end: theirs + end for end in "CN"}
    header, *rows = ({ours: row[theirs] for ours, theirs in keys.items()} for row in reply)
    cells = {(row["D1C"], int(row["D3C"])) for row in rows}
    if header["V"] != "Valor" or len(rows) != len(cells) * len(series.variables):
        raise ValueError("Some values are missing.")
    return [header, *rows]
