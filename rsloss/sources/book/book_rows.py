"""The rows of any file of policies or credit, and which of them count."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book import sicor
from rsloss.sources.book.book_columns import OWN_LIST, read_own_list
from rsloss.sources.book.book_seasons import season_in
from rsloss.sources.book.column_roles import ITEMS
from rsloss.sources.book.covers import with_covers_folded
from rsloss.sources.book.ledger import Amount, Ledger
from rsloss.sources.book.policy_details import (
    KEPT,
    items_of,
    labels_of,
    read_keeping,
    refuse_missing,
)
from rsloss.sources.book.policy_lists import (
    cover_keys,
    harvest_years,
    read_policy_list,
    sum_multiples,
)
from rsloss.sources.book.policy_versions import settle_versions
from rsloss.sources.book.psr import PSR, read_psr, with_named_crops
from rsloss.sources.book.row_meanings import standing, with_plain_names
from rsloss.sources.crops import crop_named, parts_of
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer, listed
from rsloss.sources.reading import (
    Part,
    columns_of,
    crops_held,
    notices_of,
    of_crop,
    recognised,
    with_rows,
)
from rsloss.sources.tables.headers import check_layout, find_header
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.sheets import Sheet, read_sheets
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.speech import tr

_VERSIONS = ("endorsement", "endorsement_type", "endorsed_on")


@dataclass(frozen=True)
class Book:
    """The crop's rows in each table, and the files' other rows as an amount."""

    tables: list[Table]
    parts: list[Part]
    other_crops: Amount
    other_numbers: Sequence[str] = ()

    @property
    def priced(self) -> list[Part]:
        """The parts with a sum insured. The others only give their policies' outlines."""
        return [part for part in self.parts if "sum_insured" in part.table] or self.parts

    def ledger(self) -> Ledger:
        """A row for each row of the crop, with the number of its `part`."""
        frames = [part.frame.assign(part=n) for n, part in enumerate(self.priced)]
        rows = pd.concat(frames, ignore_index=True)
        notices = notices_of(part.table for part in self.parts)
        for table in filter(_is_own_list, self.tables):
            if unread := [header for header, name in table.uses if header and not name]:
                values = {"file": table.title, "columns": ", ".join(unread)}
                notices.append(Notice("{file}: these columns were not read: {columns}.", values))
        read = Amount.of(rows).plus(self.other_crops)
        deductions = {"other_crop": self.other_crops}
        gone = dict.fromkeys(self.other_numbers, "other_crop")
        named = (name for table in self.tables for name in pd.unique(table.text("product")))
        products = tuple(dict.fromkeys(filter(None, named)))
        columns = columns_of(self.tables)
        return Ledger(rows, tuple(notices), columns, read, deductions, gone, products)  # type: ignore[arg-type]

    def in_force(self, ledger: Ledger) -> Ledger:
        """The ledger less what is cancelled, superseded, given twice or of another cover."""
        first = self.tables[0]
        rows, notices = settle_versions(
            ledger.table,
            rule=first.sheet.layout.endorsements,
            setting=first.setting("endorsements"),
        )
        ledger = replace(ledger, table=rows)
        for step in ("cancelled", "superseded", "duplicate"):
            ledger = ledger.without(ledger.table["step"] == step, step)
        gone = {step: amount.sum_insured for step, amount in ledger.deductions.items()}
        if len(ledger.table) < len(rows):
            notices.append(
                Notice(
                    "Sums insured of {cancelled:,.0f} cancelled, {superseded:,.0f} superseded and "
                    "{duplicate:,.0f} given twice are left out.",
                    {str(step): amount for step, amount in gone.items()},
                )
            )
        ledger = replace(ledger, notices=(*ledger.notices, *notices))
        return with_covers_folded(ledger, first.setting("values.cover"))


def book_tables(
    paths: Paths,
    *,
    kind: str,
    crop: str | None,
    layout: Layout | None,
    keep: Sequence[str] = (),
    parsed: dict[str, Table | None] | None = None,
) -> list[Table]:
    """The files' tables, with the rows of every crop. `parsed` is as for `read_ledger`."""
    sheets = read_sheets(paths, kind=kind, layout=layout)
    check_layout(sheets[0], OWN_LIST)
    # A month without credit is an empty reply.
    sheets = [s for s in sheets if s.counted_as != "record" or len(s.head) > 1] or sheets
    known, places = {} if parsed is None else parsed, {id(s): n for n, s in enumerate(sheets)}

    def of_sheet(sheet: Sheet) -> Table | None:
        if header := find_header(sheet, sicor.SICOR):
            return sicor.with_crops(read_keeping(sheet, header, keep), crop)
        psr, key = find_header(sheet, PSR), repr((places[id(sheet)], layout, keep))
        if key not in known:
            known[key] = read_keeping(sheet, psr, keep) if psr else read_own_list(sheet, keep)
        if (table := known[key]) is None:
            return None
        own = replace(table, notices=[*table.notices], settled_marks={*table.settled_marks})
        return own if psr else with_plain_names(own, crop)

    return with_rows(list(recognised(sheets, of_sheet, OWN_LIST)))


def read_book(
    paths: Paths,
    *,
    kind: str,
    crop: str | None,
    gazetteer: Gazetteer,
    layout: Layout | None,
    keep: Sequence[str] = (),
    parsed: dict[str, Table | None] | None = None,
) -> Book:
    """The crop's rows in each file. Those without a policy number may not repeat another file's."""
    every = book_tables(paths, kind=kind, crop=crop, layout=layout, keep=keep, parsed=parsed)
    refuse_missing(every, keep)
    named = [with_named_crops(table) if "proposed" in table else table for table in every]
    tables = of_crop(named, crop)
    _note_other_crops(named, tables, crop)
    _refuse_several_sheets(tables)
    _refuse_repeats(tables)
    parts = [Part(table, _rows(table, crop, gazetteer)) for table in tables]
    others, numbers = Amount(), []
    for table in (table for table in every if "sum_insured" in table):
        chosen = [row for t in tables if t.sheet is table.sheet for row in t.rows]
        other = table.where(~np.isin(table.rows, chosen))
        others = others.plus(Amount.of(_amounts(other)))
        numbers += [number.removesuffix(".0") for number in other.text("policy_id")]
    return Book(every, parts, others, numbers)


def _note_other_crops(every: Sequence[Table], chosen: Sequence[Table], crop: str | None) -> None:
    """A misspelt crop would otherwise leave the book without a word."""
    if count := sum(map(len, every)) - sum(map(len, chosen)):
        labels = (name for table in every for name in crops_held(table) if name)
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


def _is_own_list(table: Table) -> bool:
    return not sicor.is_sicor(table) and "proposed" not in table


def _rows(table: Table, crop: str | None, gazetteer: Gazetteer) -> pd.DataFrame:
    """Every row of the table, with what is needed to tell whether it stands."""
    marks = standing(table)
    is_live = (marks["status"] == "active").to_numpy()
    if sicor.is_sicor(table):
        frame = sicor.read_sicor(table, gazetteer)
    elif "proposed" in table:
        frame = read_psr(table, gazetteer)
    elif is_live.any():
        frame = read_policy_list(table.where(is_live), crop, gazetteer)
        frame = frame.set_axis(np.flatnonzero(is_live))
    else:
        frame = pd.DataFrame()
    if (is_void := ~marks.index.isin(frame.index)).any():
        # A PSR policy without a sum insured gives no cover.
        marks.loc[is_void & is_live, "status"] = "cancelled"
        void = _void_rows(table.where(is_void), crop).set_axis(np.flatnonzero(is_void))
        frame = pd.concat([frame, void]).sort_index() if len(frame) else void
    tab = f" ({table.sheet.tab})" if table.sheet.tab else ""
    start = f"{table.title}{tab}, {table.sheet.counted_in_words} "
    if "cover" in table:
        frame = frame.assign(cover=table.text("cover"), cover_key=cover_keys(table))
    if items := [table.text(name) + "|" for name in ITEMS if name in table]:
        frame = frame.assign(item=items_of(table), item_key=np.sum(items, axis=0))
    return frame.assign(
        **marks,
        **labels_of(table),
        **{name: table.text(name) for name in ("insurer", "cover_name") if name in table},
        crop=each_distinct(table.text("crop"), crop_named),
        is_marked=np.any([table.text(n) != "" for n in _VERSIONS], 0) | (not _is_own_list(table)),
        rows=1,
        source=[f"{start}{row}" for row in table.rows],
    )


def _amounts(table: Table) -> pd.DataFrame:
    """The sums insured of rows that do not count, where a cell with no number is no error."""
    if "sum_insured" not in table or not len(table):
        return pd.DataFrame({"sum_insured": np.zeros(len(table))})
    written = np.nan_to_num(table.figures("sum_insured"), posinf=0)
    return pd.DataFrame({"sum_insured": written * np.nan_to_num(sum_multiples(table))})


def _void_rows(table: Table, crop: str | None) -> pd.DataFrame:
    """Rows that give no cover. Their places and terms need not be right."""
    rows = _amounts(table).assign(ibge_code=UNPLACED, municipality="")
    if "policy_id" in table:
        rows["policy_id"] = pd.Series(table.text("policy_id")).str.removesuffix(".0")
    if (has_season := each_distinct(table.text("season"), season_in, bool)).any():
        rows.loc[has_season, "season"] = harvest_years(table.where(has_season), crop)
    return rows


def _refuse_several_sheets(tables: Sequence[Table]) -> None:
    """One sheet may be the summary of another, and adding them would double the book."""
    for file in dict.fromkeys(table.sheet.file for table in tables):
        tabs = [table.sheet.tab for table in tables if table.sheet.file == file]
        if len(tabs) > 1 and not all(map(crop_named, tabs)):
            raise InputError(
                tr(
                    "{file} has sums insured in several sheets: {names}. Choose one with "
                    "{setting}.",
                    file=file,
                    names=listed(tabs),
                    setting=tables[0].setting("sheet"),
                )
            )


def _refuse_repeats(tables: Sequence[Table]) -> None:
    """Stop at a row that two files share, and tell of rows that one file repeats."""
    seen = pd.DataFrame(columns=["table", "row"])
    for number, table in enumerate(tables):
        if "sum_insured" not in table:
            continue
        if _is_own_list(table) and len(tables) == 1:
            table = table.where(table.text("policy_id") == "")
        marks = pd.Index(_fingerprints(table))
        shared, repeated = marks.isin(seen.index), marks.duplicated()
        numbers = table.where(shared).text("policy_id")
        shared[shared] = ~each_distinct(numbers, re.compile("[1-9]").search, bool)
        if shared.any():
            other, row = seen.loc[[marks[shared.argmax()]]].iloc[0]
            raise InputError(
                tr(
                    "{table} repeats {tables}, so it would count twice. Give files that do "
                    "not overlap.",
                    table=table.place(shared.argmax()),
                    tables=tables[other].place(row),
                )
            )
        if _is_own_list(table):  # Its numbered rows are judged as versions of a policy.
            repeated[repeated] = table.where(repeated).text("policy_id") == ""
        if repeated.any():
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
    columns = [table.cells[name] for name in sorted(table.cells) if not name.startswith(KEPT)]
    return np.fromiter(map(hash, zip(*columns, strict=True)), np.int64, len(table))
