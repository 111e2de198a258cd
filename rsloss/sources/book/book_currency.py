"""The check that a book's amounts are in the study's currency. Nothing is converted."""

import re
from collections.abc import Sequence

import numpy as np

from rsloss.errors import InputError
from rsloss.sources.book.book_words import currency_named
from rsloss.sources.book.row_meanings import BOOK_CHOICES, Choices, meanings
from rsloss.sources.reading import Part
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.speech import tr

# The official files' amounts, whose headers start with VL, are in reais.
_MARKS = {"BRL": r"R\$|BRL|reais|^VL_?(custeio|limite)", "USD": r"US\$|USD|d[oó]lar"}


def refuse_other_currency(
    part: Part,
    currency: str | None,
    amounts: Sequence[str] = ("sum_insured", "premium"),
    allowed: Choices = BOOK_CHOICES,
) -> None:
    """Stop at another currency. With none given, only a column of currencies is held to reais."""
    table = part.table.where(np.isin(np.arange(len(part.table)), part.frame.index))
    ours = currency_named(currency or "BRL") or str(currency).upper()
    found = meanings(
        table, "currency", lambda text: currency_named(text) or _iso_code(text), allowed
    )
    in_units = each_distinct(table.text("unit"), lambda text: currency_named(text) or "")
    for column, codes in {"currency": found, "unit": in_units}.items():
        table.refuse(
            (codes != "") & (codes != ours),
            column,
            tr(
                "is another currency than {ours}. Nothing is converted: change the amounts, or "
                "study.currency (--currency of rsloss read).",
                ours=ours,
            ),
        )
    for name in amounts:
        if currency and name in table and (others := _marked(table, name, ours) - {ours}):
            raise InputError(
                tr(
                    '{name}, column "{headers}" has amounts in {others}, but study.currency '
                    "is {currency}. Nothing is converted: change the setting, or the amounts.",
                    name=table.name,
                    headers=table.headers[name],
                    others=min(others),
                    currency=currency,
                )
            )


def _iso_code(text: str) -> str | None:
    return text if re.fullmatch("[A-Z]{3}", text) else None


def _marked(table: Table, name: str, ours: str) -> set[str]:
    """The currencies that a column names, or else the table's titles and notes."""

    def named(*texts: object) -> set[str]:
        written = " ".join(map(str, texts))
        return {code for code, mark in _MARKS.items() if re.search(mark, written, re.IGNORECASE)}

    words = re.sub(r" [\d.,\- ]+", " ", " " + " ".join(map(str, table.cells[name])))
    own = named(table.headers[name], table.units.get(name, ""), words)
    return own or (set() if ours in (said := named(*table.remarks)) else said)
