"""What every section draws on."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from rsloss.app.language import Language
from rsloss.app.report.charts import Spec, axis
from rsloss.app.report.page_blocks import Map, Table, table_block
from rsloss.app.report.svg_maps import Atlas, choropleth, class_edges
from rsloss.app.results import Results

OWN_TERMS = 0.0
"""The selector's key for the book as written. The page's script cannot look a NaN up."""


class Context:
    def __init__(self, results: Results, language: str | None = None) -> None:
        self.results, self.study, self.facts = results, results.study, results.facts
        self.t = Language(language or self.study.study.language, self.study.study.currency)
        assert results.findings is not None
        self.found = results.findings
        self.atlas = None if results.places is None else Atlas.around(results.places)
        self.levels = [*self.study.contract.coverage, OWN_TERMS]
        usual = min(self.study.contract.coverage, key=lambda level: abs(level - 0.7))
        planned = self.facts.get("adjusters", {}).get("coverage")
        self.usual_level = planned if planned in self.study.contract.coverage else usual

    def by_level(self, table: str | pd.DataFrame | None) -> Iterator[tuple[float, pd.DataFrame]]:
        """A table's rows at each coverage level; nothing if its stage did not run."""
        rows = self.results.tables.get(table) if isinstance(table, str) else table
        if rows is not None:
            yield from rows.groupby(rows["coverage"].fillna(OWN_TERMS))

    def at(self, table: str | pd.DataFrame, level: float) -> pd.DataFrame:
        rows = self.results[table] if isinstance(table, str) else table
        return rows[rows["coverage"].fillna(OWN_TERMS) == level]

    def tables(
        self,
        name: str,
        columns: Sequence[str],
        *,
        rows: pd.DataFrame | None = None,
        largest_first: str | None = None,
        **text: Any,
    ) -> Iterator[Table]:
        """A table block for each coverage level, of the output `name` or of `rows` made from it."""
        for level, part in self.by_level(name if rows is None else rows):
            if largest_first:
                part = part.sort_values(largest_first, ascending=False, kind="stable")
            yield table_block(self.t, name, part, columns, coverage=level, **text)

    def maps(
        self, rows: pd.DataFrame, columns: Sequence[str], *, diverging: bool = False, **options: Any
    ) -> Iterator[Map]:
        """A map for each coverage level, all on one colour scale."""
        if self.atlas:
            options.setdefault("edges", class_edges(rows[columns[0]], diverging=diverging))
            for level, part in self.by_level(rows):
                yield choropleth(self.t, self.atlas, part, columns, coverage=level, **options)

    def money_axis(self, title: str, largest: float) -> tuple[float, Spec]:
        """The unit to divide amounts by, and an axis that names it."""
        unit, word = self.t.money_unit(largest)
        return unit, axis(f"{title} ({self.t.symbol} {word})", ",~g", rangemode="tozero")
