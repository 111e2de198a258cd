"""Which crops, seasons and states a book holds."""

import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.book.book_rows import book_tables
from rsloss.sources.book.book_words import insured_crop
from rsloss.sources.book.exposure import read_ledger
from rsloss.sources.crops import CROPS, parts_of
from rsloss.sources.places.states import state_of
from rsloss.sources.reading import crops_held
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths


def survey_book(
    paths: Paths, *, places: pd.DataFrame | None = None, layout: Layout | None = None
) -> pd.DataFrame:
    """The `rows` and `sum_insured` in force by `crop`, `season` and `state`, largest first.

    Only crops that rsloss models are listed. What the book does not say is left empty.
    """
    tables = book_tables(paths, kind="exposure", crop="maize", layout=layout)
    names = {n for t in tables for n in crops_held(t)}
    held = [crop for crop in CROPS if crop in set(map(insured_crop, names))]
    if not held and any("crop" in table for table in tables):
        raise InputError(f"{tables[0].name} has no rows of {', '.join(CROPS)}. Give another file.")
    # Maize of no stated harvest is read with both of its harvests.
    crops = [c for c in held if not any(c != whole and c in parts_of(whole) for whole in held)]
    books = [
        read_ledger(paths, crop=crop, places=places, layout=layout).table.assign(crop=crop)
        for crop in crops or [None]  # type: ignore[list-item]
    ]
    rows = pd.concat(books).reindex(columns=["crop", "season", "ibge_code", "rows", "sum_insured"])
    states = (state_of(code) for code in rows["ibge_code"].fillna(0))
    rows["state"] = [state and state.abbreviation for state in states]
    totals = rows.groupby(["crop", "season", "state"], dropna=False)[["rows", "sum_insured"]].sum()
    return totals.sort_values("sum_insured", ascending=False).reset_index()
