"""Production credit (custeio) by municipality, from the central bank's Sicor totals.

A one-digit state code is asked for with and without a leading zero.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote

from rsloss.clock import today
from rsloss.sources.crops import CROP_TABLE
from rsloss.sources.downloads.batches import ask_each, download_each
from rsloss.sources.downloads.store import Store
from rsloss.sources.downloads.web import DownloadError, Web
from rsloss.sources.places.states import State
from rsloss.speech import tr

CREDIT = "credit.json"
FIRST_YEAR = 2013
ROWS_ASKED = 50_000
"""Far more than a state's month holds. A reply this long may have been cut."""

LATE_ENTRY_DAYS = 90
"""How long after a month's start its totals are still asked for again."""

WAIT_FACTOR = 4
"""Sicor's bad spells last minutes, so the default waits add up to 248 s and not 62."""

# The codes of AP and DF are inferred from the alphabetical order; `_check_state` guards them.
_BANK_STATE_CODES = {
    **{"AC": 1, "AL": 2, "AM": 3, "AP": 4, "BA": 5, "CE": 6, "DF": 7, "ES": 8, "GO": 10},
    **{"MA": 11, "MG": 12, "MS": 13, "MT": 14, "PA": 15, "PB": 16, "PE": 17, "PI": 18, "PR": 19},
    **{"RJ": 20, "RN": 21, "RO": 22, "RR": 23, "RS": 24, "SC": 25, "SE": 26, "SP": 27, "TO": 28},
}

Row = dict[str, Any]


class _Query(NamedTuple):
    product: str
    state: State
    month: dt.date

    def __str__(self) -> str:
        return f"{self.month:%Y-%m} ({self.product}, {self.state.abbreviation})"

    def urls(self, sicor_url: str) -> list[str]:
        """One for each way to write the state's code. Only `eq` and `and` are known to be safe."""
        code = _BANK_STATE_CODES[self.state.abbreviation]
        filters = (
            f"cdEstado eq '{written}' and AnoEmissao eq '{self.month:%Y}' "
            f"and MesEmissao eq '{self.month:%m}' and nomeProduto eq '\"{self.product}\"'"
            for written in dict.fromkeys((f"{code}", f"{code:02d}"))
        )
        root = f"{sicor_url}/CusteioMunicipioProduto?$format=json&$top={ROWS_ASKED}"
        return [f"{root}&$filter={quote(terms)}" for terms in filters]


def fetch_credit(
    web: Web,
    store: Store,
    *,
    states: Sequence[State],
    crop: str,
    months: Sequence[dt.date],
    sicor_url: str,
) -> None:
    """Save one crop's credit signed in these months (their first days) as one Sicor reply."""
    fetch_credit_by_crop(web, store, states=states, months={crop: months}, sicor_url=sicor_url)


def fetch_credit_by_crop(
    web: Web,
    store: Store,
    *,
    states: Sequence[State],
    months: Mapping[str, Sequence[dt.date]],
    sicor_url: str,
) -> None:
    """The file appears only once every month is in, so part of a book is never taken for all."""
    signed: dict[str, list[dt.date]] = {}
    for crop in sorted(months):
        product = CROP_TABLE[crop].sicor_name
        signed[product] = sorted({*signed.get(product, ()), *months[crop]})
    first, last = min(m[0] for m in signed.values()), max(m[-1] for m in signed.values())
    if first.year < FIRST_YEAR:
        raise DownloadError(
            tr(
                "Sicor starts in {first_year}, and this season's credit was signed from "
                "{year}. Name your own book in inputs.exposure.",
                first_year=FIRST_YEAR,
                year=first.year,
            )
        )
    where = ",".join(state.abbreviation for state in states)
    requests = {
        p: f"{p} credit of {where}, {m[0]:%Y-%m} to {m[-1]:%Y-%m}" for p, m in signed.items()
    }
    request = "; ".join(requests.values())
    if store.has(CREDIT, request):
        web.say(tr("{credit} is up to date.", credit=CREDIT))
        return

    queries = [
        _Query(product, state, month)
        for product in signed
        for state in states
        for month in signed[product]
        if month <= today()
    ]
    replies: dict[_Query, list[Row]] = {}

    def ask(query: _Query) -> None:
        web.say(f"Sicor: {query}.")
        try:
            replies[query] = _month(web, store, query, sicor_url)
        except DownloadError as error:
            fault = f"{query}: {error}" if str(error) else ""
            raise DownloadError(fault, status=error.status, by_hand=error.by_hand) from None

    download_each(web, ask, queries, connections=1)
    for product, asked in requests.items():
        if not any(rows for query, rows in replies.items() if query.product == product):
            store.drop_pieces(CREDIT)
            raise DownloadError(
                tr(
                    "Sicor has no {asked}. Check study.season, fetch again later, or name "
                    "your own book in inputs.exposure.",
                    asked=asked,
                )
            )
    rows = [row for query in queries for row in replies[query]]
    settled = (today() - last).days > LATE_ENTRY_DAYS
    store.save_json(
        CREDIT,
        {"value": rows},
        publisher="Banco Central do Brasil, Sicor",
        sources=[url for query in queries for url in query.urls(sicor_url)],
        request=request,
        settled=settled,
    )
    growing = "" if settled else tr(" It may still grow; a fetch on another day renews it.")
    web.say(
        tr(
            "{credit}: {count:,} rows from Sicor, {first:%Y-%m} to {last:%Y-%m}.{growing}",
            credit=CREDIT,
            count=len(rows),
            first=first,
            last=last,
            growing=growing,
        )
    )
    if empty := [str(query) for query in queries if not replies[query]]:
        web.say(
            tr(
                "Sicor gave no loans for {names}. If there should be some, delete {credit} "
                "and fetch again.",
                names=", ".join(empty),
                credit=CREDIT,
            )
        )


def _month(web: Web, store: Store, query: _Query, sicor_url: str) -> list[Row]:
    """A row that both forms of the state's code find is kept once."""

    def download(url: str) -> list[Row]:
        rows = web.json(url, lambda reply, _: _rows(reply), wait_factor=WAIT_FACTOR)
        if len(rows) >= ROWS_ASKED:
            raise DownloadError(
                tr(
                    "Sicor filled all {rows_asked:,} rows asked for, so some may be missing. "
                    "Download the credit by hand and name it in inputs.exposure.",
                    rows_asked=ROWS_ASKED,
                )
            )
        _check_state(rows, query.state)
        return rows

    rows: list[Row] = []
    urls = query.urls(sicor_url)
    for reply in ask_each(
        web, (partial(store.piece, CREDIT, u, partial(download, u)) for u in urls)
    ):
        seen = set(map(_identity, rows))
        rows += [row for row in reply if _identity(row) not in seen]
    return rows


def _identity(row: Row) -> str:
    return repr(sorted(row.items()))


def _rows(reply: Any) -> list[Row]:
    rows = reply["value"]
    if not isinstance(rows, list) or not all("VlCusteio" in row for row in rows):
        raise ValueError("These are not credit rows.")
    return rows


def _check_state(rows: Sequence[Row], state: State) -> None:
    codes = [str(row["codIbge"]) for row in rows if row.get("codIbge")]
    if codes and not any(code.startswith(str(state.code)) for code in codes):
        raise DownloadError(
            tr(
                "Asked for {name}, Sicor answered with other municipalities, such as "
                "{codes}. Download the credit by hand and name it in inputs.exposure.",
                name=state.name,
                codes=codes[0],
            )
        )
