"""Municipal yields from IBGE's yearly crop survey (PAM), through SIDRA or IBGE's other API.

Seasons are split to fit the limit on values, and halved again if refused.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, TypeVar

from rsloss.clock import today
from rsloss.sources.crops import CROP_TABLE
from rsloss.sources.downloads.batches import ask_each
from rsloss.sources.downloads.ibge import municipality_names
from rsloss.sources.downloads.store import Store
from rsloss.sources.downloads.web import DownloadError, Web
from rsloss.sources.places.states import State
from rsloss.sources.tables.typed_values import fold
from rsloss.speech import tr

YIELDS = "yields.json"
VALUE_LIMIT = 50_000
"""SIDRA refuses a request for more values than this."""

MOST_PLACES = 853
"""Minas Gerais, the state with the most municipalities."""

_FIRST_YEARS = {5457: 1974, 839: 2003}
_DIMENSIONS = {"D1": "municipio", "D2": "variavel", "D3": "ano", "D4": "produto"}
"""The order in the saved file, and how each heading starts. Replies have their own orders."""

Row = dict[str, str]
T = TypeVar("T")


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

    places = {state: survey.places(state) for state in states}
    pairs = list(product(crops, states))
    answers = ask_each(
        web, (partial(survey.ask_all, SERIES[c], s, years[c], places[s]) for c, s in pairs)
    )
    replies: dict[str, list[Row]] = {}
    gaps, barren = [], []
    for (crop, state), answered in zip(pairs, answers, strict=True):
        wanted = years[crop]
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
    """Asks SIDRA until it fails, and IBGE's aggregates API from then on.

    IBGE's lists of seasons and places come from a host that is often down, and are not needed.
    """

    web: Web
    store: Store
    ibge_url: str
    sidra_url: str
    sidra_fault: str = ""
    has_lists: bool = True

    def _listed(self, ask: Callable[[], T], otherwise: T) -> T:
        try:
            with self.web.without_asking(not self.has_lists or self.web.is_silent(self.ibge_url)):
                return ask()
        except DownloadError:
            self.has_lists = False
            return otherwise

    def places(self, state: State) -> int:
        names = partial(municipality_names, self.web, state, ibge_url=self.ibge_url)
        return self._listed(lambda: len(names()), MOST_PLACES)

    def seasons(self, series: Series, first: int) -> list[int]:
        url = f"{self.ibge_url}/v3/agregados/{series.table}/periodos"
        # A year's survey comes out in September of the next.
        due = range(_FIRST_YEARS[series.table], today().year - (today().month < 9))
        published = self._listed(
            lambda: self.web.json(url, lambda reply, _: sorted(int(p["id"]) for p in reply)),
            list(due),
        )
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

    def ask_all(
        self, series: Series, state: State, years: Sequence[int], places: int
    ) -> dict[str, list[Row]]:
        """Replies by address, in as few requests as the limit on values allows."""
        step = max(VALUE_LIMIT // (places * len(series.variables)), 1)
        spans = (years[start : start + step] for start in range(0, len(years), step))
        replies = ask_each(self.web, (partial(self._ask, series, state, span) for span in spans))
        return {url: rows for reply in replies for url, rows in reply.items()}

    def _ask(self, series: Series, state: State, years: Sequence[int]) -> dict[str, list[Row]]:
        """A request refused as too large is halved. By hand, it is SIDRA that is asked."""
        urls = [series.url(self.sidra_url, state, years)]
        urls.append(series.aggregates_url(self.ibge_url, state, years))
        errors: list[DownloadError] = []
        for url in urls:
            ask = partial(self.web.json, url, lambda reply, _: _whole(reply, series))
            try:
                with self.web.without_asking(bool(self.sidra_fault) and not errors):
                    return {url: self.store.piece(YIELDS, url, ask)}
            except DownloadError as error:
                if error.status == 400 and "limite" in str(error).lower() and years[1:]:
                    half = len(years) // 2
                    first = self._ask(series, state, years[:half])
                    return first | self._ask(series, state, years[half:])
                if str(error) and not errors:
                    self._give_up_sidra(error)
                errors.append(error)
        fault = str(errors[1]) and tr(
            "{sidra_fault} So did the other API: {error}",
            sidra_fault=self.sidra_fault,
            error=errors[1],
        )
        raise DownloadError(fault or str(errors[0]), by_hand=errors[0].by_hand)

    def _give_up_sidra(self, error: DownloadError) -> None:
        cause = f"HTTP {error.status}" if error.status else str(error).rstrip(".")
        if error.status == 403:
            cause += tr(", a challenge that it sometimes puts to programs")
        self.sidra_fault = tr("SIDRA failed ({cause}).", cause=cause)
        self.web.say(
            tr(
                "{sidra_fault} Asking IBGE's aggregates API for the same table.",
                sidra_fault=self.sidra_fault,
            )
        )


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
