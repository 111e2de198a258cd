"""Production credit (custeio) by municipality, from the central bank's Sicor totals."""

import datetime as dt
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from rsloss import clock
from rsloss.sources.crops import CROP_TABLE
from rsloss.sources.downloads.store import Store
from rsloss.sources.downloads.web import DownloadError, Web
from rsloss.sources.places.states import State

CREDIT = "credit.json"
FIRST_YEAR = 2013
ROW_LIMIT = 5000
"""A reply of this many rows has been cut, and the service cannot skip to the rest."""

LATE_ENTRY_DAYS = 90
"""How long after a month's start its totals are still asked for again."""

_SPLIT_COLUMNS = ("cdFonteRecurso", "cdTipoSeguro", "cdPrograma", "cdSubPrograma", "codCadMu")
_BANK_STATE_CODES = {
    **{"AC": 1, "AL": 2, "AM": 3, "BA": 5, "CE": 6, "ES": 8, "GO": 10, "MA": 11, "MG": 12},
    **{"MS": 13, "MT": 14, "PA": 15, "PB": 16, "PE": 17, "PI": 18, "PR": 19, "RJ": 20},
    **{"RN": 21, "RO": 22, "RR": 23, "RS": 24, "SC": 25, "SE": 26, "SP": 27, "TO": 28},
}

Row = dict[str, Any]


def fetch_credit(
    web: Web,
    store: Store,
    *,
    states: Sequence[State],
    crop: str,
    months: Sequence[dt.date],
    sicor_url: str,
) -> None:
    """Save the credit signed in these months (their first days) as one Sicor reply.

    The file appears only once every month is in, so a part of the book is never taken for all.
    """
    if months[0].year < FIRST_YEAR:
        raise DownloadError(
            f"Sicor starts in {FIRST_YEAR}, and this season's credit was signed from "
            f"{months[0].year}. Name your own book in inputs.exposure."
        )
    product = CROP_TABLE[crop].sicor_name
    span = f"{months[0]:%Y-%m} to {months[-1]:%Y-%m}"
    request = f"{product} credit of {','.join(s.abbreviation for s in states)}, {span}"
    if store.has(CREDIT, request):
        web.say(f"{CREDIT} is up to date.")
        return

    today = clock.today()
    replies: dict[str, list[Row]] = {}
    empty = []
    for state in states:
        for month in (month for month in months if month <= today):
            web.say(f"Sicor: {state.abbreviation}, {month:%Y-%m}.")
            terms = (
                f"{_in_state(state)} and AnoEmissao eq '{month:%Y}' and MesEmissao eq '{month:%m}' "
                f"and nomeProduto eq '\"{product}\"'"
            )
            answered = _ask(web, store, sicor_url, terms)
            _check_state(answered, state)
            replies |= answered
            if not any(answered.values()):
                empty.append(f"{month:%Y-%m} ({state.abbreviation})")
    rows = [row for reply in replies.values() for row in reply]
    if not rows:
        store.drop_pieces(CREDIT)
        raise DownloadError(
            f"Sicor has no {request}. Check study.season, fetch again later, or name your own "
            "book in inputs.exposure."
        )
    settled = (today - months[-1]).days > LATE_ENTRY_DAYS
    store.save_json(
        CREDIT,
        {"value": rows},
        publisher="Banco Central do Brasil, Sicor",
        sources=list(replies),
        request=request,
        settled=settled,
    )
    growing = "" if settled else " It may still grow; a fetch on another day renews it."
    web.say(f"{CREDIT}: {len(rows):,} rows from Sicor, {span}.{growing}")
    if empty:
        web.say(
            f"Sicor gave no loans for {', '.join(empty)}. If there should be some, delete "
            f"{CREDIT} and fetch again."
        )


def _in_state(state: State) -> str:
    """The bank's own code also finds the rows that lack an IBGE code."""
    if state.abbreviation in _BANK_STATE_CODES:
        return f"cdEstado eq '{_BANK_STATE_CODES[state.abbreviation]}'"
    return f"codIbge ge '{state.code}00000' and codIbge le '{state.code}99999'"


def _ask(web: Web, store: Store, sicor_url: str, terms: str) -> dict[str, list[Row]]:
    """Replies by address. A cut reply is asked for again in two halves."""
    query = f"$format=json&$top={ROW_LIMIT}&$filter={quote(terms)}"
    url = f"{sicor_url}/CusteioMunicipioProduto?{query}"
    rows = store.piece(CREDIT, url, lambda: web.json(url, lambda reply, _: _rows(reply)))
    if len(rows) < ROW_LIMIT:
        return {url: rows}
    for column in _SPLIT_COLUMNS:
        codes = {row.get(column) for row in rows}
        if len(codes) > 1 and all(isinstance(code, str) and code.isdecimal() for code in codes):
            middle = sorted(codes)[(len(codes) - 1) // 2]
            lower, upper = (f"{terms} and {column} {side} '{middle}'" for side in ("le", "gt"))
            if f"{column} le '{middle}'" in terms or f"{column} gt '{middle}'" in terms:
                break  # The service ignored this very split.
            halves = _ask(web, store, sicor_url, lower) | _ask(web, store, sicor_url, upper)
            if sum(map(len, halves.values())) >= len(rows):
                return halves
            break
    store.drop_pieces(CREDIT)
    raise DownloadError(
        f"Sicor cuts its reply to {terms} at {ROW_LIMIT:,} rows, and asking in parts did not give "
        "the rest. Download the credit by hand and name it in inputs.exposure."
    )


def _rows(reply: Any) -> list[Row]:
    rows = reply["value"]
    if not isinstance(rows, list) or not all("VlCusteio" in row for row in rows):
        raise ValueError("These are not credit rows.")
    return rows


def _check_state(replies: dict[str, list[Row]], state: State) -> None:
    codes = [str(row["codIbge"]) for rows in replies.values() for row in rows if row.get("codIbge")]
    if codes and not any(code.startswith(str(state.code)) for code in codes):
        raise DownloadError(
            f"Asked for {state.name}, Sicor answered with other municipalities, such as "
            f"{codes[0]}. Download the credit by hand and name it in inputs.exposure."
        )
