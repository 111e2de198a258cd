"""Any input as sheets of rows: text, a workbook, markup, JSON, a map layer or a data frame."""

import csv
import io
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

from rsloss.errors import InputError
from rsloss.notices import phrase
from rsloss.sources.tables import limits, workbooks
from rsloss.sources.tables.frames import NamedFrame
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.markup_tables import archived_page, html_tab, xml_sheets
from rsloss.sources.tables.opening import (
    Paths,
    Source,
    each_input,
    open_text,
    sources,
    text_encoding,
)
from rsloss.sources.tables.records import Row, choose_tabs, record_rows
from rsloss.sources.tables.tabs import Tab
from rsloss.sources.tables.typed_values import header_key
from rsloss.sources.tables.xml_documents import parse_xml
from rsloss.speech import tr

FromJson = Callable[[Any], list[Row] | None]

_HEAD_ROWS = 60
_VECTOR_SIGNATURES = (b"SQLite format 3", b"\x00\x00\x27\x0a")


@dataclass(frozen=True)
class Sheet:
    """Rows of cells, not yet understood.

    Errors give `name` or `file`, and notices `title`. `kind` is the study's key for this input.
    """

    name: str
    file: str
    title: str
    kind: str
    layout: Layout
    rows: Callable[[], Iterator[Row]]
    tab: str | None = None
    # Records have no header row of their own, so they are counted from the second row.
    counted_as: str = phrase("row")
    # A data frame's rows have the numbers that `iloc` takes, so its header comes before 0.
    rows_from: int = 1
    merged: Mapping[int, set[int]] = field(default_factory=dict)
    """By column, the index of each row whose value is that of a cell merged over it."""

    @property
    def first_number(self) -> int:
        return self.rows_from if self.counted_as == "row" else 0

    @property
    def counted_in_words(self) -> str:
        return tr(self.counted_as)

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, where titles and headers are."""
        return list(islice(self.rows(), _HEAD_ROWS))


def read_sheets(
    paths: Paths, *, kind: str, layout: Layout | None, from_json: FromJson | None = None
) -> list[Sheet]:
    """Every sheet of every file, and each data frame. The format is recognised from the content.

    `from_json` gives the rows of a publisher's own JSON, header first, or None for any other.
    """
    layout = layout or Layout()
    sheets: list[Sheet] = []
    for given in each_input(paths):
        if isinstance(given, NamedFrame):
            name, above = given.name, len(given.header)
            sheets.append(Sheet(name, name, name, kind, layout, given.rows, rows_from=-above))
            continue
        found = [
            sheet for source in sources(given) for sheet in _sheets(source, kind, layout, from_json)
        ]
        if not found:
            raise InputError(
                tr(
                    "{path} has no placemark. If it only links to a map, open it in Google "
                    "Earth and save the places themselves.",
                    path=given,
                )
            )
        sheets += found
    return _with_own_columns(sheets) if layout.columns and len(sheets) > 1 else sheets


def _with_own_columns(sheets: list[Sheet]) -> list[Sheet]:
    """A header that the layout names need be in only one of the files. The rest go by their own."""
    held: dict[str, set[str]] = defaultdict(set)
    for sheet in sheets:
        held[sheet.file] |= {header_key(c) for row in sheet.head for c in row if isinstance(c, str)}
    anywhere = set().union(*held.values())

    def own(sheet: Sheet) -> Layout:
        elsewhere = anywhere - held[sheet.file]
        stated = sheet.layout.columns.items()
        columns = {ours: theirs for ours, theirs in stated if header_key(theirs) not in elsewhere}
        return replace(sheet.layout, columns=columns)

    return [replace(sheet, layout=own(sheet)) for sheet in sheets]


def _sheets(source: Source, kind: str, layout: Layout, from_json: FromJson | None) -> list[Sheet]:
    sheet = partial(Sheet, file=source.name, title=source.title, kind=kind, layout=layout)
    start = source.start(16)
    if start.startswith(workbooks.SIGNATURES):
        return _tabs(workbooks.workbook_sheets(source, kind, layout.sheet), source, sheet)
    if start.startswith(_VECTOR_SIGNATURES):
        from rsloss.sources.tables.map_layers import layer_rows

        return [
            sheet(
                tr('{name}, layer "{tab}"', name=source.name, tab=tab),
                rows=rows.__iter__,
                tab=tab,
                counted_as=phrase("feature"),
            )
            for tab, rows in layer_rows(source, kind, layout).items()
        ]
    text = partial(open_text, source, text_encoding(source, layout.encoding), kind=kind)
    with text() as stream:
        sample = stream.read(200_000)
    _refuse_non_table(sample, source.name)
    if re.match(r"\s*(<[!?a-zA-Z]|MIME-Version:)", sample):
        return _markup(_document(text, source.name), source, sheet, kind, layout.sheet)
    if re.match(r'\s*(\{|\[\s*[\[{\]"])', sample):
        rows, counted_as = _json_rows(_document(text, source.name), source.name, from_json)
        return [sheet(source.name, rows=rows.__iter__, counted_as=counted_as)]
    return [sheet(source.name, rows=partial(_text_rows, text, _delimiter(sample), source.name))]


def _tabs(tabs: dict[str, Tab], source: Source, sheet: Callable[..., Sheet]) -> list[Sheet]:
    return [
        sheet(
            tr('{name}, sheet "{tab}"', name=source.name, tab=tab),
            rows=rows.__iter__,
            tab=tab,
            merged=merged,
        )
        for tab, (rows, merged) in tabs.items()
    ]


def _document(text: Callable[[], Any], name: str) -> str:
    with text() as stream:
        document: str = stream.read(limits.MAX_DOCUMENT_BYTES + 1)
    limits.refuse_past(limits.MAX_DOCUMENT_BYTES, len(document), name=name, what=tr("bytes"))
    return document


def _markup(
    document: str, source: Source, sheet: Callable[..., Sheet], kind: str, wanted: str | None
) -> list[Sheet]:
    """KML, Excel 2003's XML, or a page with a table. The first element shows which."""
    name = source.name
    first = re.search(r"<(?:\w+:)?(\w+)[\s>/]", re.sub(r"(?s)<!--.*?-->", "", document[:20_000]))
    tag = first[1] if first else ""
    if document.lstrip().startswith("MIME"):
        document = archived_page(source.whole())
    elif tag in ("kml", "Document", "Folder", "Placemark", "Workbook") or "<!ENTITY" in document:
        root = parse_xml(document, name)
        if root.tag == "Workbook":
            tabs = xml_sheets(root, name, hidden=bool(wanted))
            chosen = choose_tabs(list(tabs), wanted, source.path, kind)
            return _tabs({tab: tabs[tab] for tab in chosen}, source, sheet)
        from rsloss.sources.tables.kml_outlines import placemark_rows

        rows = placemark_rows(root, name)
        return [sheet(name, rows=rows.__iter__, counted_as=phrase("placemark"))] if rows else []
    page, has_table = html_tab(document, name)
    if not has_table:
        raise InputError(
            tr(
                "{name} is a web page or XML with no table. Download it again, or save it as CSV.",
                name=name,
            )
        )
    return [sheet(name, rows=page.rows.__iter__, merged=page.merged)]


def _refuse_non_table(sample: str, name: str) -> None:
    if not sample.strip():
        raise InputError(tr("{name} is empty. Download or save it again.", name=name))
    if sample.lstrip().startswith("%PDF"):
        raise InputError(
            tr("{name} is a PDF, not a table. Download it as CSV or Excel.", name=name)
        )


def _delimiter(sample: str) -> str:
    """The delimiter that best splits the sample into rows of one width under a header."""
    if declared := re.match(r'"?sep=(.)', sample):
        return declared[1]

    def shape(delimiter: str) -> tuple[int, int]:
        """How many rows have the commonest width, and that width."""
        reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter)
        widths = Counter(len(row) for row in islice(reader, 200) if len(row) > 1)
        return max(((count, width) for width, count in widths.items()), default=(0, 0))

    csv.field_size_limit(max(limits.MAX_LINE_BYTES, len(sample)))
    other = max("\t;|", key=shape)
    (rows, width), (comma_rows, comma_width) = shape(other), shape(",")
    # Decimal commas also split the rows of a semicolon file evenly, but not its header.
    is_comma = comma_rows > rows and (comma_width > width or comma_rows > 2 * rows)
    return "," if is_comma or not rows else other


def _text_rows(text: Callable[[], Any], delimiter: str, name: str) -> Iterator[Row]:
    with text() as stream:
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        line = 0
        try:
            for row in reader:
                if reader.line_num > line + 1:
                    _refuse_swallowed_rows(
                        row, delimiter, tr("{name}, line {line}", name=name, line=line + 1)
                    )
                line = reader.line_num
                yield row
        except csv.Error:
            raise InputError(
                tr(
                    "{name}, line {line}: a quotation mark is never closed. Remove it.",
                    name=name,
                    line=line + 1,
                )
            ) from None


def _refuse_swallowed_rows(row: Row, delimiter: str, place: str) -> None:
    """A cell may hold line breaks, but not the rows that follow a stray quotation mark."""
    for cell in row:
        later_lines = cell.splitlines()[1:]
        if cell.count(delimiter) >= max(len(row) - 1, 2) and any(
            re.search(rf"\d\s*{re.escape(delimiter)}\S|{re.escape(delimiter)}\d", line)
            for line in later_lines
        ):
            raise InputError(
                tr("{place}: a quotation mark is not closed on its line. Remove it.", place=place)
            )


def _json_rows(text: str, name: str, from_json: FromJson | None) -> tuple[list[Row], str]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            tr(
                "{name}, line {error}: the JSON is damaged or cut short. Download or save it "
                "again.",
                name=name,
                error=getattr(error, "lineno", 1),
            )
        ) from None
    if from_json and (rows := from_json(document)) is not None:
        return rows, phrase("record")
    if isinstance(document, dict) and document.get("type") in ("FeatureCollection", "Feature"):
        from rsloss.sources.tables.map_layers import geojson_rows

        return geojson_rows(document, name), phrase("feature")
    if isinstance(document, dict):
        if "@odata.nextLink" in document:
            raise InputError(
                tr("{name} is one page of a longer reply. Download it month by month.", name=name)
            )
        document = document.get("value", document.get("data"))
    if not isinstance(document, list) or not all(isinstance(item, dict) for item in document):
        raise InputError(
            tr("{name} is JSON, but not a list of records. Give a table or GeoJSON.", name=name)
        )
    return record_rows(document), phrase("record")
