"""Columns of raw cells, parsed on demand with errors that name the cell."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.tables.dates import ORDERS, iso_dates, parse_date
from rsloss.sources.tables.numerals import (
    MISSING,
    OTHER_MARK,
    is_ambiguous,
    parse_number,
    plain_numbers,
    proven_mark,
)
from rsloss.sources.tables.periods import (
    is_aside,
    notes_on_marks,
    quoted,
    season_or_none,
    seasons_from_dates,
    split_season,
)
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.spoilt_cells import SPOILT, UNCALCULATED, problem_with
from rsloss.sources.tables.typed_values import cell_text, header_key, season_label
from rsloss.speech import tr

Range = tuple[float, float]

# Coordinates are often pasted from elsewhere, and codes and dates are not quantities.
_NO_EVIDENCE_OF_MARK = {
    "lon",
    "lat",
    "ibge_code",
    "policy_id",
    "season",
    "date",
    "geometry",
    "ndvi",
}
_CLAIMED = ("paid", "outstanding", "incurred")
# An error here is left out with a notice, and no amount rests on its being empty.
_MAY_BE_LEFT_EMPTY = ("area_ha", "lon", "lat")
# Past this, a float has lost its units, and money its centavos.
_LARGEST = 1e16
_BLOCK_ROWS = 20_000


def each_distinct(cells: np.ndarray, parse: Callable[[Any], Any], dtype: Any = object) -> Any:
    """`parse` of every cell, called once for each distinct one. An empty cell is "", not None."""
    codes, distinct = pd.factorize(cells)
    return np.fromiter(map(parse, distinct), dtype, len(distinct))[codes]


def are_digits(cells: np.ndarray) -> bool:
    """Whether every cell is a text of digits or empty, as a large book's distinct numbers are."""
    try:
        return all(
            (text := "".join(some)).isascii() and text.isdigit() for some in (cells[:9], cells)
        )
    except TypeError:
        return False


@dataclass(frozen=True)
class Table:
    """Cells under our column names, with the file's own headers and row numbers.

    `notices` and `settled_marks` are shared by every selection of rows, and `whole` is the table
    that a selection came from. A wide table made long has `across`, the header over each value.
    `units` are the cells of a units row, and `remarks` the titles and notes that state a unit.
    `uses` pairs each of the file's headers with our name for it, which is empty if it is unread.
    `titles` are the lines above the header, and `interjected` the remarks below it, by row.
    """

    sheet: Sheet
    headers: Mapping[str, str]
    cells: Mapping[str, np.ndarray]
    rows: np.ndarray
    across: np.ndarray | None = None
    notices: list[Notice] = field(default_factory=list)
    whole: "Table | None" = None
    settled_marks: set[str] = field(default_factory=set)
    units: Mapping[str, str] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    uses: tuple[tuple[str, str], ...] = ()
    titles: tuple[str, ...] = ()
    interjected: Mapping[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    @property
    def name(self) -> str:
        return self.sheet.name

    @property
    def title(self) -> str:
        return self.sheet.title

    def key(self, name: str) -> str:
        """A column's header and the unit under it, in the form that patterns are written for."""
        return header_key(f"{self.headers.get(name, '')} {self.units.get(name, '')}")

    def setting(self, key: str) -> str:
        """The study key that states something about this file."""
        return f"layout.{self.sheet.kind}.{key}"

    def where(self, keep: np.ndarray) -> "Table":
        """The rows under a mask. The others still help to settle marks and date order."""
        if keep.all():
            return self
        return replace(
            self,
            cells={name: cells[keep] for name, cells in self.cells.items()},
            rows=self.rows[keep],
            across=None if self.across is None else self.across[keep],
            whole=self.whole or self,
        )

    def place(self, index: int) -> str:
        return f"{self.name}, {self.sheet.counted_in_words} {self.rows[index]}"

    def error(self, index: int, name: str, problem: str) -> InputError:
        """An error about one cell. `problem` follows the quoted value and ends with the remedy."""
        header = self.headers.get(name, name)
        if self.across is not None and name not in self.headers:
            header = self.across[index]
        text = cell_text(self.cells[name][index])
        value = f'"{text[:60]}"' if text else tr("an empty cell")
        return InputError(
            tr(
                '{value}, column "{header}": {value2} {problem}',
                value=self.place(index),
                header=header,
                value2=value,
                problem=problem,
            )
        )

    def refuse(self, bad: Any, name: str, problem: str) -> None:
        """Stop at the first row under the mask `bad`."""
        if np.any(bad):
            raise self.error(int(np.argmax(bad)), name, problem)

    def refuse_spoilt(self, name: str, *, among: Any = slice(None)) -> None:
        """Stop at a spreadsheet's error, or at a formula that was never calculated."""
        found = SPOILT.intersection(self.cells[name][among])
        if found := found & {UNCALCULATED} if name in _MAY_BE_LEFT_EMPTY else found:
            index = next(n for n, cell in enumerate(self.cells[name]) if cell in found)
            raise self.error(index, name, problem_with(self.cells[name][index]))

    def text(self, name: str) -> np.ndarray:
        """A column as text, empty where the value is missing or the column is absent."""
        if name not in self:
            return np.full(len(self), "", object)
        if are_digits(self.cells[name]):
            return self.cells[name].copy()
        return each_distinct(self.cells[name], _text_or_blank)

    def numbers(
        self,
        name: str,
        *,
        within: Range = (0, math.inf),
        typical: Range | None = None,
        required: bool = False,
    ) -> np.ndarray:
        """A column as floats, NaN where missing. `typical` bounds the column's median."""
        if name not in self:
            return np.full(len(self), np.nan)
        values = self.figures(name, typical=typical or within)
        self.refuse(np.isinf(values) & required, name, tr("is not a number. Correct it."))
        self.refuse(
            np.isinf(values), name, tr("is not a number. Correct it, or leave the cell empty.")
        )
        low, high = within
        bounds = (
            tr("below {low:g}", low=low)
            if high == math.inf
            else tr("outside {low:g} to {high:g}", low=low, high=high)
        )
        self.refuse(
            (values < low) | (values > high), name, tr("is {bounds}. Correct it.", bounds=bounds)
        )
        if required:
            self.refuse(
                np.isnan(values), name, tr("gives no number. Fill it in or remove the row.")
            )
        return values

    def figures(self, name: str, *, typical: Range = (0, math.inf)) -> np.ndarray:
        """A column as floats of any size: NaN where missing, and infinity where it holds text."""
        mark = self.sheet.layout.decimal or self._decimal_mark(name, typical)
        values = _parsed(self.cells[name], mark)
        values[np.abs(values) > _LARGEST] = np.inf
        is_text = np.isinf(values)
        self.refuse_spoilt(name, among=is_text)
        is_text[is_text] = each_distinct(self.cells[name][is_text], proven_mark, bool)
        self.refuse(is_text, name, self._other_mark(mark))
        return values

    def _other_mark(self, mark: str) -> str:
        if self.sheet.layout.decimal:
            return tr(
                'does not have "{mark}" as decimal mark. Correct it or {setting}.',
                mark=mark,
                setting=self.setting("decimal"),
            )
        return tr(
            'does not use the decimal mark "{mark}" of the rest. Use one mark in the column.',
            mark=mark,
        )

    def _decimal_mark(self, name: str, typical: Range) -> str:
        """The mark that the column proves, or that its size or the other columns leave open."""
        whole = self.whole or self
        if mark := _first_proven_mark(whole.cells[name]):
            return mark
        if str not in set(map(type, self.cells[name])):
            return "."
        ambiguous = each_distinct(self.cells[name], is_ambiguous, bool)
        if not ambiguous.any():
            return "."
        low, high = typical
        medians = {m: np.median(_parsed(self.cells[name], m)[ambiguous]) for m in OTHER_MARK}
        possible = [mark for mark, median in medians.items() if low <= median <= high]
        if len(possible) == 1:
            if name not in _NO_EVIDENCE_OF_MARK:
                self.settled_marks.add(possible[0])
            return possible[0]
        others = whole.cells.keys() - _NO_EVIDENCE_OF_MARK
        marks = self.settled_marks | {_first_proven_mark(whole.cells[other]) for other in others}
        proven = [mark for mark in OTHER_MARK if mark in marks]
        # Nobody writes money to three places, so other columns cannot prove that it is so here.
        is_money = name in ("sum_insured", "premium", "indemnity", "deductible", *_CLAIMED)
        if len(proven) == 1 and not (is_money and medians[proven[0]] == min(medians.values())):
            return proven[0]
        index = int(ambiguous.argmax())
        small, large = sorted(_parsed(self.cells[name], mark)[index] for mark in OTHER_MARK)
        raise self.error(
            index,
            name,
            tr(
                "could be {small:g} or {large:g}, and nothing in the file says which. Set "
                '{setting} to "," or ".".',
                small=small,
                large=large,
                setting=self.setting("decimal"),
            ),
        )

    def seasons(self, name: str = "season") -> np.ndarray:
        """A column of harvest years. Marked ones, and ones turned into dates, are named."""
        found = {cell: season_or_none(cell) for cell in pd.unique(self.cells[name])}
        odd = {cell: split_season(cell_text(cell)) for cell, year in found.items() if not year}
        marked = {cell: s for cell, s in odd.items() if s and s.rest and is_aside(s.rest)}
        found |= {cell: season_or_none(label.subject) for cell, label in marked.items()}
        rests = {cell_text(cell): label.rest for cell, label in marked.items()}
        self.notices.extend(notes_on_marks(self.sheet, rests))
        if dated := seasons_from_dates(cell for cell in odd if cell not in marked):
            found |= dated
            self.notices.append(
                Notice(
                    "{file}: a spreadsheet had turned some seasons into dates. {dates} "
                    "{count:was|were} read as {seasons}.",
                    {
                        "file": self.title,
                        "count": len(dated),
                        "dates": quoted(map(cell_text, dated)),
                        "seasons": quoted(map(season_label, dated.values())),
                    },
                )
            )
        years = each_distinct(self.cells[name], lambda cell: found[cell] or 0, np.int64)
        self.refuse(years == 0, name, tr("is not a season. Write it as 2021/22 or 2022."))
        return years

    def dates(self, name: str, *, usual: str | None = None, required: bool = True) -> np.ndarray:
        """A column of dates. `usual` is the order that the format's publisher writes."""
        if (plain := iso_dates(self.cells[name])) is not None:
            return plain
        order = self.sheet.layout.date_order or self._date_order(name, usual)
        dates = _dates(self.cells[name], order)
        if required:
            self.refuse(np.isnat(dates), name, tr("is not a date. Write it as 2022-02-28."))
        return dates

    def _date_order(self, name: str, usual: str | None) -> str:
        cells = pd.unique((self.whole or self).cells[name])
        failures = {order: np.isnat(_dates(cells, order)).sum() for order in ORDERS}
        if len(set(failures.values())) > 1:
            return min(ORDERS, key=failures.__getitem__)
        if usual is None:
            day_first, month_first = (_dates(self.cells[name], order) for order in ORDERS)
            differ = (day_first != month_first) & ~np.isnat(day_first)
            # A study has no layout for the dates of a stack's bands.
            self.refuse(
                differ & (self.sheet.kind == "dates"),
                name,
                tr("could have the day or the month first. Write dates as 2022-02-28."),
            )
            self.refuse(
                differ,
                name,
                tr(
                    "could have the day or the month first. Write dates as 2022-02-28, or "
                    'set {setting} to "day_first" or "month_first".',
                    setting=self.setting("date_order"),
                ),
            )
        return usual or ORDERS[0]


def _parsed(cells: np.ndarray, mark: str) -> np.ndarray:
    """Infinity stands for a cell that is no number."""

    def parse(cell: object) -> float:
        return math.inf if (value := parse_number(cell, mark)) is None else value

    def of_block(block: np.ndarray) -> np.ndarray:
        if set(map(type, block)) == {float}:
            return block.astype(float)
        codes, distinct = pd.factorize(block)
        return np.array(plain_numbers(distinct, mark) or list(map(parse, distinct)), float)[codes]

    return np.concatenate(list(map(of_block, np.array_split(cells, 1 + len(cells) // _BLOCK_ROWS))))


def _first_proven_mark(cells: np.ndarray) -> str | None:
    # The first rows nearly always prove it, and save finding the distinct cells of the rest.
    for some in (cells[:100], cells):
        texts = pd.unique(some) if str in set(map(type, some)) else ()
        if mark := next(filter(None, map(proven_mark, texts)), None):
            return mark
    return None


def _text_or_blank(cell: object) -> str:
    if type(cell) is float and cell == cell:
        return str(int(cell)) if cell.is_integer() else repr(cell)
    text = cell_text(cell)
    return "" if text.casefold() in MISSING and text.casefold() != "x" else text


def _dates(cells: np.ndarray, order: str) -> np.ndarray:
    days = each_distinct(cells, lambda cell: parse_date(cell, order), "datetime64[D]")
    return days.astype("datetime64[ns]")
