"""An OpenDocument workbook's XML, mended for what calamine would lose or could not hold."""

import re
from typing import Any

from rsloss.sources.tables import limits
from rsloss.sources.tables.spoilt_cells import SPOILT, UNCALCULATED, as_error
from rsloss.sources.tables.tabs import Span, rectangle, reopened
from rsloss.speech import tr

_CELL = rb"<table:table-cell(\s[^>]*?)?(?:/>|(?<!/)>(.*?)</table:table-cell>)"
_DOUBTFUL = re.compile(
    rb'table:formula=|value-type="error"|<text:p>(?:\s|\xc2\xa0|<text:s\b[^>]*/>)*</text:p>'
)
_SPANNED = re.compile(rb'number-(?:rows|columns)-spanned="(?!1")')
_KEPT = re.compile(rb'\stable:number-\w+-(?:repeated|spanned)="\d+"')
_GAP = re.compile(
    rb'<table:table-row\s[^>]*?number-rows-repeated="(\d{3,})"[^>]*(?<!/)>'
    rb"(?:\s*<table:table-cell(?![^>]*value)[^>]*/>)*\s*</table:table-row>"
)
_SPAN_MARK, _GAP_MARK = "\ue000", "\ue001"


def mend(xml: bytes) -> bytes:
    """Errors and uncalculated formulas become text, and cells of spaces become empty.

    A long run of empty rows becomes one row that holds its length, for `with_gaps`.
    """
    cell = f'<table:table-cell office:value-type="string" office:string-value="{_GAP_MARK}\\1"/>'
    gap = f"<table:table-row>{cell}</table:table-row>".encode()
    return _GAP.sub(gap, _rewritten(xml, _DOUBTFUL, _mended_text))


def with_gaps(rows: list[list[Any]], name: str) -> list[list[Any]]:
    """The rows under their own numbers."""
    positions, number = {}, 0
    for now, row in enumerate(rows):
        if row and isinstance(row[0], str) and row[0].startswith(_GAP_MARK):
            number, rows[now] = number + int(row[0][1:]), []
        else:
            positions[now], number = number, number + 1
    limits.refuse_past(
        limits.MAX_ROWS, max(positions.values(), default=0), name=name, what=tr("rows")
    )
    return reopened(rectangle(rows), positions)


def with_spans_marked(xml: bytes) -> bytes | None:
    """The first cell of each merged range holds its size, for `spans_in`. None if there is none."""

    def size(attributes: bytes, _: bytes) -> str | None:
        found = (
            re.search(rb'%b-spanned="(\d{1,7})"' % n, attributes) for n in (b"rows", b"columns")
        )
        down, across = (int(count[1]) if count else 1 for count in found)
        is_title = down == 1 and b'value-type="string"' in attributes
        return None if is_title else f"{_SPAN_MARK}{down} {across}"

    marked = _rewritten(xml, _SPANNED, size)
    return None if marked is xml else marked


def spans_in(rows: list[list[Any]]) -> list[Span]:
    return [
        ((top, left), (top + int(size[1]) - 1, left + int(size[2]) - 1))
        for top, row in enumerate(rows)
        for left, cell in enumerate(row)
        if isinstance(cell, str) and (size := re.fullmatch(rf"{_SPAN_MARK}(\d+) (\d+)", cell))
    ]


def _mended_text(attributes: bytes, content: bytes) -> str | None:
    content = re.sub(rb"(?s)<office:annotation.*?</office:annotation>", b"", content)
    shown = re.sub(rb"<[^>]*>", b"", content).decode(errors="replace").strip()
    if b'value-type="error"' in attributes or shown in SPOILT:
        return as_error(shown)
    value = re.search(rb'office:(?:\w+-)?value="([^"]*)"', attributes)
    if b"table:formula=" in attributes:
        # A spreadsheet always stores what it shows, even if that is an empty paragraph.
        is_bare = b"<text:p" not in content and not (value and value[1] not in (b"", b"0"))
        return UNCALCULATED if is_bare else None
    return None if shown or value else ""


def _rewritten(xml: bytes, marks: re.Pattern[bytes], text_for: Any) -> bytes:
    """Each cell that holds a mark gets the text that `text_for` gives it, unless that is None."""
    pieces, end, cells = [], 0, re.compile(_CELL, re.S)
    for mark in marks.finditer(xml):
        cell = cells.match(xml, max(xml.rfind(b"<table:table-cell", end, mark.start()), end))
        if cell is None or cell.end() < mark.end():
            continue
        if (text := text_for(cell[1] or b"", cell[2] or b"")) is None:
            continue
        kept = b"".join(_KEPT.findall(cell[1] or b""))
        value = b' office:value-type="string" office:string-value="%b"' % text.encode()
        pieces += [xml[end : cell.start()], b"<table:table-cell%b%b/>" % (kept, value * bool(text))]
        end = cell.end()
    return b"".join([*pieces, xml[end:]]) if pieces else xml
