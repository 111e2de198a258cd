"""What a reader returns, and the steps that every reader shares."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.crops import crop_named, parts_of
from rsloss.sources.places.gazetteer import UNPLACED, listed
from rsloss.sources.stated_crops import may_be_of, stated_crops
from rsloss.sources.tables.body import read_table
from rsloss.sources.tables.headers import Format, check_layout, find_header, no_header
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.sheets import Sheet, read_sheets
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import fold
from rsloss.speech import tr

T = TypeVar("T")


class ColumnUse(NamedTuple):
    """A column of a file. `used_as` is empty if it was not read."""

    file: str
    header: str
    used_as: str


@dataclass(frozen=True)
class Reading:
    """A tidy table, and what the reader has to say about the files behind it."""

    table: pd.DataFrame
    notices: tuple[Notice, ...] = ()
    columns: tuple[ColumnUse, ...] = ()

    def _repr_html_(self) -> str:
        from html import escape

        notices = "".join(f"<li>{escape(str(notice))}</li>" for notice in self.notices)
        return f"{self.table.to_html(max_rows=20)}<ul>{notices}</ul>"


@dataclass(frozen=True)
class Part:
    """The tidy rows of one table. The frame's index is the row's position in `table`."""

    table: Table
    frame: pd.DataFrame


def recognised(
    sheets: Sequence[Sheet], read: Callable[[Sheet], T | None], form: Format
) -> Iterator[T]:
    """`read` of each sheet that it recognises. A file with none is told what `form` needs."""
    for _, group in groupby(sheets, key=lambda sheet: sheet.file):
        of_file = list(group)
        found = [result for sheet in of_file if (result := read(sheet)) is not None]
        if not found:
            raise no_header(of_file, form)
        yield from found


def first_fit(sheet: Sheet, *forms: Format) -> Table | None:
    """The sheet as a table of the first format that its header fits."""
    for form in forms:
        if header := find_header(sheet, form):
            return read_table(sheet, header)
    return None


def read_tables(paths: Paths, *forms: Format, kind: str, layout: Layout | None) -> list[Table]:
    """The tables of these formats in the files. The last format is the one to suggest."""
    sheets = read_sheets(paths, kind=kind, layout=layout)
    check_layout(sheets[0], *forms)
    return with_rows(list(recognised(sheets, lambda sheet: first_fit(sheet, *forms), forms[-1])))


def with_rows(tables: list[Table]) -> list[Table]:
    """The tables that have rows, of which there must be one."""
    if not any(map(len, tables)):
        raise InputError(
            tr("{name} has a header but no rows. Download or save it again.", name=tables[0].name)
        )
    return [table for table in tables if len(table)]


def rows_of_crop(table: Table, crop: str | None) -> Table:
    """The rows of one crop. A table that names no crop is taken to be of the one asked for."""
    names = table.text("crop")
    if "crop" not in table or not names.any():
        return table.where(np.full(len(table), crop is None or may_be_of(table, crop)))
    table.refuse(names == "", "crop", tr("names no crop. Fill it in or remove the row."))
    if crop is None:
        if len({crop_named(name) or fold(name) for name in pd.unique(names)}) > 1:
            raise InputError(
                tr(
                    "{name} holds {names}. Choose one with --crop.",
                    name=table.name,
                    names=listed(names),
                )
            )
        return table
    return table.where(each_distinct(names, lambda name: crop_named(name) in parts_of(crop), bool))


def of_crop(tables: Sequence[Table], crop: str | None) -> list[Table]:
    """Each table's rows of the crop, of which there must be some."""
    chosen = [rows_of_crop(table, crop) for table in tables]
    if not any(map(len, chosen)):
        held = (name for table in tables for name in crops_held(table))
        files, crops = listed(t.sheet.file for t in tables), listed(held, most=10)
        if not any("crop" in table or crop_named(table.sheet.tab) for table in tables):
            raise InputError(
                tr(
                    "{files} says that it is of {crops}, not {crop}. Check study.crop, or "
                    "correct its title, header or sheet name.",
                    files=files,
                    crops=crops,
                    crop=crop,
                )
            )
        raise InputError(
            tr(
                "{files} has no rows of {crop}; it holds {crops}. Check study.crop, or give "
                "another file.",
                files=files,
                crop=crop,
                crops=crops,
            )
        )
    return [table for table in chosen if len(table)]


def crops_held(table: Table) -> list[str]:
    """The names in the crop column, or else what the titles and the sheet's name say."""
    if (names := table.text("crop")).any():
        return list(pd.unique(names))
    tab = table.sheet.tab or ""
    return [tab] if crop_named(tab) else sorted(stated_crops(table)) or [tab]


def notices_of(tables: Iterable[Table]) -> list[Notice]:
    return list({str(notice): notice for table in tables for notice in table.notices}.values())


def columns_of(tables: Iterable[Table]) -> tuple[ColumnUse, ...]:
    """Every column of the tables, once."""
    uses = (
        ColumnUse(table.title, header, name)
        for table in tables
        for header, name in table.uses or [(text, name) for name, text in table.headers.items()]
        if header or name
    )
    return tuple(dict.fromkeys(uses))


def placed(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a municipality. `locate` has told of the others."""
    return frame[frame["ibge_code"] != UNPLACED]


def combine(parts: Sequence[Part], keys: list[str], *, tolerance: float = 0) -> Reading:
    """One row for each key, in order.

    Rows that agree within `tolerance` fill each other's gaps. Rows that disagree stop the read
    if they are of one file; otherwise the file listed last is used, with a notice.
    """
    rows = pd.concat([part.frame for part in parts], keys=range(len(parts)))
    notices = notices_of(part.table for part in parts)
    is_repeated = rows.duplicated(keys, keep=False)
    if is_repeated.any():
        repeated = rows[is_repeated]
        files = np.array([part.table.sheet.file for part in parts])[repeated.index.codes[0]]
        _refuse_conflicts(parts, repeated.assign(file=files), [*keys, "file"], tolerance)
        overruled = _disagreeing(repeated, keys, tolerance)
        if overruled.any():
            notices.append(_conflict_notice(parts, repeated, overruled, keys))
        merged = repeated[~overruled].groupby(keys, as_index=False, dropna=False).last()
        rows = pd.concat([rows[~is_repeated], merged])
    return Reading(
        rows.sort_values(keys, ignore_index=True),
        tuple(notices),
        columns_of(part.table for part in parts),
    )


def _disagreeing(rows: pd.DataFrame, keys: list[str], tolerance: float) -> np.ndarray:
    """Whether each row gives a value other than the last one given for its key."""
    values = [name for name in rows if name not in (*keys, "municipality")]
    differs = np.zeros(len(rows), bool)
    for name in values:
        ours, last = rows[name], rows.groupby(keys, dropna=False)[name].transform("last")
        if pd.api.types.is_float_dtype(ours):
            differs |= ((ours - last).abs() > tolerance + 1e-9 * last.abs()).to_numpy()
        else:
            differs |= (ours.notna() & (ours != last)).to_numpy(bool, na_value=False)
    return differs


def _first_conflict(
    parts: Sequence[Part], rows: pd.DataFrame, differs: np.ndarray, keys: list[str]
) -> tuple[list[tuple[Table, int]], str]:
    """The table and row of each side of the first conflict, and what it is about."""
    group = rows.groupby(keys, dropna=False).ngroup().to_numpy()
    first = int(differs.argmax())
    last = int(np.flatnonzero(group == group[first])[-1])
    sides = [(parts[part].table, row) for part, row in rows.index[[first, last]]]
    about = rows.iloc[first].filter(["municipality", *keys]).drop(["file", "crop"], errors="ignore")
    return sides, " ".join(str(value).removesuffix(" 00:00:00") for value in about if value)


def _refuse_conflicts(
    parts: Sequence[Part], rows: pd.DataFrame, keys: list[str], tolerance: float
) -> None:
    if (differs := _disagreeing(rows, keys, tolerance)).any():
        ((one, row), (other, other_row)), about = _first_conflict(parts, rows, differs, keys)
        remedy = (
            tr(", or set {setting}", setting=one.setting("sheet")) if one.name != other.name else ""
        )
        if one is other and one.across is not None and one.across[row] != one.across[other_row]:
            raise InputError(
                tr(
                    '{name}: columns "{across}" and "{across2}" give different values for '
                    "{about}. Remove one, or list it in {setting}.",
                    name=one.name,
                    across=one.across[row],
                    across2=one.across[other_row],
                    about=about,
                    setting=one.setting("ignore"),
                )
            )
        raise InputError(
            tr(
                "{one} and {other} give different values for {about}. Keep one{remedy}.",
                one=one.place(row),
                other=other.place(other_row),
                about=about,
                remedy=remedy,
            )
        )


def _conflict_notice(
    parts: Sequence[Part], rows: pd.DataFrame, differs: np.ndarray, keys: list[str]
) -> Notice:
    sides, about = _first_conflict(parts, rows, differs, keys)
    first, last = (table.title for table, _ in sides)
    return Notice(
        "Files disagree on {count:,} {count:row|rows}, such as {example} in {first} and {last}. "
        "The file listed last was used.",
        {"count": int(differs.sum()), "example": about, "first": first, "last": last},
        serious=True,
    )
