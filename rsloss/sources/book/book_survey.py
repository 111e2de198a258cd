"""Which crops, seasons and states a book holds."""

import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.book.book_rows import book_tables
from rsloss.sources.book.book_words import insured_crop
from rsloss.sources.book.exposure import read_ledger
from rsloss.sources.book.ledger import Ledger
from rsloss.sources.book.products import recognise, with_products
from rsloss.sources.crops import CROPS, parts_of
from rsloss.sources.places.place_names import spelling_key, split_state
from rsloss.sources.places.states import find_state, state_of
from rsloss.sources.reading import crops_held
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.table import Table
from rsloss.sources.tables.typed_values import header_key
from rsloss.speech import tr

_REPORTED_BY = re.compile(
    "(nome|nm)?(d[ao])?(corretora?|cooperativa|broker|canal(devendas?)?|filial|sucursal|regional"
    "|revenda|cedente|cedant|seguradora|insurer)+"
)


def survey_book(
    paths: Paths, *, places: pd.DataFrame | None = None, layout: Layout | None = None
) -> pd.DataFrame:
    """The `rows` and `sum_insured` in force by `crop`, `season` and `state`, largest first.

    Only crops that rsloss models are listed. What the book does not say is left empty. With no
    `places`, a municipality given by name is of the state written beside it.
    """
    return holdings(survey_ledgers(paths, places=places, layout=layout))


def survey_ledgers(
    paths: Paths, *, places: pd.DataFrame | None = None, layout: Layout | None = None
) -> dict[str | None, Ledger]:
    """The ledger of each crop that rsloss models, or of None if the book names no crop."""
    tables = book_tables(paths, kind="exposure", crop="maize", layout=layout)
    names = {n for t in tables for n in crops_held(t)}
    held = [crop for crop in CROPS if crop in set(map(insured_crop, names))]
    if not held and any("crop" in table for table in tables):
        raise InputError(
            tr(
                "{name} has no rows of {names}. Give another file.",
                name=tables[0].name,
                names=", ".join(CROPS),
            )
        )
    # Maize of no stated harvest is read with both of its harvests.
    crops = [c for c in held if not any(c != whole and c in parts_of(whole) for whole in held)]
    places = _stand_ins(tables) if places is None else places
    named: Sequence[str | None] = crops or [None]  # type: ignore[list-item]
    return {crop: read_ledger(paths, crop=crop, places=places, layout=layout) for crop in named}


def holdings(ledgers: Mapping[str | None, Ledger]) -> pd.DataFrame:
    """The table of `survey_book`, from each crop's ledger."""
    books = [ledger.table.assign(crop=crop) for crop, ledger in ledgers.items()]
    rows = pd.concat(books).reindex(columns=["crop", "season", "ibge_code", "rows", "sum_insured"])
    states = (state_of(code) for code in rows["ibge_code"].fillna(0))
    rows["state"] = [state and state.abbreviation for state in states]
    totals = rows.groupby(["crop", "season", "state"], dropna=False)[["rows", "sum_insured"]].sum()
    return totals.sort_values("sum_insured", ascending=False).reset_index()


def products_held(ledgers: Iterable[Ledger]) -> pd.DataFrame:
    """Each `product`, largest first, with its `sum_insured` and the `wording` that it would get.

    `is_known` is false where the name does not tell the wording, and `has_share` is true where
    a policy states its deductible as a share.
    """
    columns = ["product", "sum_insured", "floor_kg_ha", "deductible"]
    books = [
        ledger.table.reindex(columns=columns) for ledger in ledgers if "product" in ledger.table
    ]
    rows = with_products(pd.concat(books) if books else pd.DataFrame(columns=columns), {})[0]
    rows = rows[rows["product"] != ""].assign(has_share=lambda rows: rows["deductible"] > 0)
    held = rows.groupby("product", as_index=False).agg(
        sum_insured=("sum_insured", "sum"),
        wordings=("wording", "nunique"),
        wording=("wording", "first"),
        has_share=("has_share", "any"),
    )
    # A product of which only some policies have a floor is left to be settled by each one's terms.
    held["wording"] = held["wording"].where(held.pop("wordings") == 1, "")
    held["is_known"] = held["product"].map(recognise) == held["wording"]
    return held.sort_values("sum_insured", ascending=False, ignore_index=True)


def breakdowns(ledgers: Iterable[Ledger]) -> list[str]:
    """The headers that a desk is likely to report by."""
    uses = (use for ledger in ledgers for use in ledger.columns)
    apt = (
        u for u in uses if u.used_as == "product" or _REPORTED_BY.fullmatch(header_key(u.header))
    )
    return list({header_key(use.header): use.header for use in apt}.values())


def _stand_ins(tables: Sequence[Table]) -> pd.DataFrame | None:
    """The names that have no code, under invented codes of their states, or of no state."""
    found: dict[str, dict[int, str]] = {}
    for table in tables:
        cells = zip(*map(table.text, ("ibge_code", "municipality", "state")), strict=True)
        for text, uf in {(text, uf) for code, text, uf in cells if text and not code.strip("0- ")}:
            name, state = split_state(text)
            if not state and not (state := find_state(uf)):
                bare, _, suffix = name.rpartition(" ")
                if len(suffix) == 2 and suffix.isupper() and (state := find_state(suffix)):
                    name = bare
            found.setdefault(spelling_key(name), {})[state.code if state else 99] = name
    rows = [
        (100_000 * state + 100_000 - number, name)
        for number, states in enumerate(found.values(), 1)
        for state, name in states.items()
        if state != 99 or len(states) == 1
    ]
    return pd.DataFrame(rows, columns=["ibge_code", "municipality"]) if rows else None
