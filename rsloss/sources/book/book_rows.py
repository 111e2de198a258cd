"""The rows of any file of policies or credit, before they are chosen and summed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book import sicor
from rsloss.sources.book.policy_lists import OUTLINES, POLICY_LIST, read_policy_list
from rsloss.sources.book.psr import PSR, read_psr, with_named_crops
from rsloss.sources.crops import crop_named, parts_of
from rsloss.sources.places.gazetteer import Gazetteer, listed
from rsloss.sources.reading import Part, first_fit, of_crop, recognised, with_rows
from rsloss.sources.tables.body import read_table
from rsloss.sources.tables.headers import check_layout, find_header
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.sheets import Sheet, read_sheets
from rsloss.sources.tables.table import Table


def read_book(
    paths: Paths, *, kind: str, crop: str | None, gazetteer: Gazetteer, layout: Layout | None
) -> list[Part]:
    """The crop's rows in each file, of which none may repeat another file's."""
    sheets = read_sheets(paths, kind=kind, layout=layout)
    check_layout(sheets[0], POLICY_LIST)
    # A month without credit is an empty reply.
    sheets = [s for s in sheets if s.counted_as != "record" or len(s.head) > 1] or sheets
    tables = with_rows(list(recognised(sheets, lambda sheet: _table(sheet, crop), POLICY_LIST)))
    every_crop, tables = tables, of_crop(tables, crop)
    _note_other_crops(every_crop, tables, crop)
    _refuse_several_sheets(tables)
    _refuse_repeats(tables)
    return [Part(table, _rows(table, crop, gazetteer)) for table in tables]


def _note_other_crops(every: Sequence[Table], chosen: Sequence[Table], crop: str | None) -> None:
    """A misspelt crop would otherwise leave the book without a word."""
    if count := sum(map(len, every)) - sum(map(len, chosen)):
        named = (pd.unique(t.text("crop")) if "crop" in t else [t.sheet.tab] for t in every)
        labels = (name for names in named for name in names if name)
        others = {name for name in labels if crop and crop_named(name) not in parts_of(crop)}
        values = {
            "file": listed(t.title for t in every),
            "count": count,
            "crops": listed(sorted(others)),
        }
        chosen[0].notices.append(
            Notice(
                "{file}: {count:,} {count:row is|rows are} of other crops, and not used ({crops}).",
                values,
            )
        )


def _table(sheet: Sheet, crop: str | None) -> Table | None:
    if header := find_header(sheet, sicor.SICOR):
        return sicor.with_crops(read_table(sheet, header), crop)
    if header := find_header(sheet, PSR):
        return with_named_crops(read_table(sheet, header))
    return first_fit(sheet, POLICY_LIST, OUTLINES)


def _rows(table: Table, crop: str | None, gazetteer: Gazetteer) -> pd.DataFrame:
    if sicor.is_sicor(table):
        return sicor.read_sicor(table, gazetteer)
    if "proposed" in table:
        return read_psr(table, gazetteer)
    return read_policy_list(table, crop, gazetteer)


def _refuse_several_sheets(tables: Sequence[Table]) -> None:
    """One sheet may be the summary of another, and adding them would double the book."""
    for file in dict.fromkeys(table.sheet.file for table in tables):
        tabs = [table.sheet.tab for table in tables if table.sheet.file == file]
        if len(tabs) > 1 and not all(map(crop_named, tabs)):
            raise InputError(
                f"{file} has sums insured in several sheets: {listed(tabs)}. "
                f"Choose one with {tables[0].setting('sheet')}."
            )


def _refuse_repeats(tables: Sequence[Table]) -> None:
    """Stop at a row that two files share, and tell of rows that one file repeats."""
    seen = pd.DataFrame(columns=["table", "row"])
    for number, table in enumerate(tables):
        if "sum_insured" not in table:
            continue
        marks = pd.Index(_fingerprints(table))
        if (shared := marks.isin(seen.index)).any():
            other, row = seen.loc[[marks[shared.argmax()]]].iloc[0]
            raise InputError(
                f"{table.place(shared.argmax())} repeats {tables[other].place(row)}, so it would "
                "count twice. Give files that do not overlap."
            )
        if (repeated := marks.duplicated()).any():
            table.notices.append(
                Notice(
                    "{file}: {count:,} {count:row is|rows are} the same as an earlier one, "
                    "starting at row {row}. All were counted.",
                    {
                        "file": table.title,
                        "count": int(repeated.sum()),
                        "row": int(table.rows[repeated.argmax()]),
                    },
                    serious=True,
                )
            )
        rows = pd.DataFrame({"table": number, "row": np.arange(len(table))}, index=marks)
        seen = pd.concat([seen, rows]) if len(seen) else rows


def _fingerprints(table: Table) -> np.ndarray:
    columns = [table.cells[name] for name in sorted(table.cells)]
    return np.fromiter(map(hash, zip(*columns, strict=True)), np.int64, len(table))
