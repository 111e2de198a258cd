"""The tables that portals write as HTML or as Excel 2003's XML, and name .xls."""

import contextlib
import email
import email.policy
from dataclasses import dataclass, field
from datetime import datetime
from html.parser import HTMLParser
from typing import Any
from xml.etree.ElementTree import Element

from rsloss.errors import InputError
from rsloss.sources.tables import limits
from rsloss.sources.tables.spoilt_cells import UNCALCULATED, as_error
from rsloss.sources.tables.tabs import Tab, rectangle
from rsloss.speech import tr

_BREAKS = {"br", "p", "div", "li", "caption", "h1", "h2", "h3", "h4", "h5", "h6"}
_EMPTY: list[Any] = []
_UNSHOWN = {"script", "style", "title", "xml"}


@dataclass
class _Grid:
    """Rows being filled. A cell merged downwards is repeated; text merged across is not."""

    name: str
    rows: list[list[Any]] = field(default_factory=list)
    below: dict[int, tuple[int, object]] = field(default_factory=dict)
    size: int = 0
    merged: dict[int, set[int]] = field(default_factory=dict)

    def start_row(self, number: int = 0) -> None:
        self.end_row()
        limits.refuse_past(limits.MAX_ROWS, number, name=self.name, what=tr("rows"))
        self.rows += [_EMPTY] * (number - len(self.rows) - 1) + [[]]

    def end_row(self) -> None:
        if self.below:
            self._pad(max(self.below) + 1)
            self.below = {c: cell for c, cell in self.below.items() if cell[0] > len(self.rows)}

    def add(self, value: object, *, across: int = 1, down: int = 1, column: int = 0) -> None:
        if not self.rows:
            self.start_row()
        row = self.rows[-1]
        self._pad(column - 1)
        while len(row) in self.below:
            self._pad(len(row) + 1)
        start = len(row)
        row.append(value)
        self._pad(start + across)
        for beside in range(start + 1, len(row)) if isinstance(value, float) else ():
            row[beside] = value
            self.merged.setdefault(beside, set()).add(len(self.rows) - 1)
        if down > 1:
            last = len(self.rows) + down - 1
            self.below |= {c: (last, row[c]) for c in range(start, len(row))}

    def _pad(self, width: int) -> None:
        row = self.rows[-1]
        self.size += max(width - len(row), 0)
        limits.refuse_past(limits.MAX_COLUMNS, width, name=self.name, what=tr("columns"))
        limits.refuse_past(
            limits.MAX_SHEET_CELLS, self.size, name=self.name, what=tr("cells in a sheet")
        )
        for column in self.below.keys() & range(len(row), width):
            self.merged.setdefault(column, set()).add(len(self.rows) - 1)
        row += [self.below.get(c, (0, ""))[1] for c in range(len(row), width)]

    def tab(self) -> Tab:
        self.end_row()
        cells = max(map(len, self.rows), default=0) * sum(map(bool, self.rows))
        limits.refuse_past(
            limits.MAX_SHEET_CELLS, cells, name=self.name, what=tr("cells in a sheet")
        )
        return Tab(rectangle(self.rows), self.merged)


class _Page(HTMLParser):
    """A page as a spreadsheet shows it: every table's rows, and other text as rows of one cell."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.grid = _Grid(name)
        self.words: list[str] = []
        self.cell: dict[str, str | None] | None = None
        self.is_shown = True
        self.has_cells = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.is_shown = tag not in _UNSHOWN and (self.is_shown or tag in ("body", "table"))
        self._divide(tag)
        if tag == "tr":
            self.grid.start_row()
        elif tag in ("td", "th"):
            self.cell, self.has_cells = dict(attrs), True

    def handle_endtag(self, tag: str) -> None:
        self.is_shown |= tag in _UNSHOWN
        self._divide(tag)

    def handle_data(self, data: str) -> None:
        if self.is_shown:
            self.words.append(data)

    def _divide(self, tag: str) -> None:
        if tag in _BREAKS and self.cell is not None:
            self.words.append(" ")
        elif tag in _BREAKS or tag in ("table", "tr", "td", "th"):
            self.flush()

    def flush(self) -> None:
        text = " ".join("".join(self.words).split())
        cell, self.cell, self.words = self.cell, None, []
        if cell is not None:
            # Excel keeps the exact figure beside the rounded one that it shows.
            value = _number(cell.get("x:num")) if "/" not in text else None
            if "x:err" in cell:
                text, value = as_error(cell["x:err"] or text), None
            elif "x:fmla" in cell and not text and "x:str" not in cell:
                text = UNCALCULATED
            self.grid.add(
                text if value is None else value,
                across=_count(cell.get("colspan"), 1),
                down=_count(cell.get("rowspan"), 1),
            )
        elif text:
            self.grid.start_row()
            self.grid.add(text)


def html_rows(text: str, name: str) -> tuple[list[list[Any]], bool]:
    """The rows of a page, and whether it has a table."""
    tab, has_table = html_tab(text, name)
    return tab.rows, has_table


def html_tab(text: str, name: str) -> tuple[Tab, bool]:
    page = _Page(name)
    page.feed(text)
    page.close()
    page.flush()
    return page.grid.tab(), page.has_cells


def archived_page(data: bytes) -> str:
    """The pages inside a single-file web page (MHTML)."""
    parts = email.message_from_bytes(data.lstrip(), policy=email.policy.default).walk()
    return "".join(part.get_content() for part in parts if part.get_content_type() == "text/html")


def xml_sheets(workbook: Element, name: str, *, hidden: bool) -> dict[str, Tab]:
    """The sheets of an Excel 2003 XML workbook."""
    sheets: dict[str, Tab] = {}
    for sheet in workbook.iter("Worksheet"):
        if "Hidden" in sheet.findtext("WorksheetOptions/Visible", "") and not hidden:
            continue
        grid = _Grid(name)
        for row in sheet.iter("Row"):
            grid.start_row(_count(row.get("Index"), 0))
            for cell in row.iterfind("Cell"):
                grid.add(
                    _typed(cell),
                    across=1 + _count(cell.get("MergeAcross"), 0),
                    down=1 + _count(cell.get("MergeDown"), 0),
                    column=_count(cell.get("Index"), 0),
                )
        sheets[sheet.get("Name", str(len(sheets) + 1))] = grid.tab()
    if not sheets:
        raise InputError(tr("{name} has no rows. Download or save it again.", name=name))
    return sheets


def _typed(cell: Element) -> object:
    if (data := cell.find("Data")) is None:
        return UNCALCULATED if cell.get("Formula") else ""
    text = "".join(data.itertext())
    if data.get("Type") == "Error":
        return as_error(text)
    if cell.get("Formula") and not text and data.get("Type") != "String":
        return UNCALCULATED
    with contextlib.suppress(ValueError):
        if data.get("Type") == "Number":
            return float(text)
        if data.get("Type") == "DateTime":
            return datetime.fromisoformat(text)
    return text


def _number(text: str | None) -> float | None:
    try:
        return float(text or "")
    except ValueError:
        return None


def _count(text: str | None, default: int) -> int:
    return int(text) if text and text.isdecimal() and len(text) < 12 else default
