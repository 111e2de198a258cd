"""The worked examples of the book and the register give what their pages say."""

import datetime as dt
import re

from rsloss.sources import read_claims_to_date, read_ledger
from rsloss.sources.book.products import with_products
from tests.conftest import PROJECT


def example(page):
    return re.search(r"(?s)```csv\n(.*?)```", (PROJECT / "docs" / page).read_text("utf-8"))[1]


def test_the_book(write):
    ledger = read_ledger(write(example("book.md")), crop="soy")
    table = with_products(ledger.table, {})[0].fillna(0)
    assert ledger.read.sum_insured == 255_000
    assert table[["sum_insured", "replanting_limit", "premium", "wording"]].to_numpy().tolist() == [
        [100_000, 25_000, 6000, "yield"],
        [80_000, 0, 2000, "named_perils"],
    ]


def test_the_register(write):
    register = read_claims_to_date(write(example("register.md")), crop="soy")
    assert register.table[["paid", "outstanding"]].sum().tolist() == [48_000, 25_000]
    then = register.on(dt.date(2022, 1, 31))
    assert then["set_aside"].tolist() == ["", "", "after_as_of"]
    assert then[["paid", "closed", "reserve_known"]][:2].to_numpy().tolist() == [
        [8000, True, True],
        [0, False, False],
    ]
