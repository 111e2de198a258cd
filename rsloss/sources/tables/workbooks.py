"""The sheets of Excel and OpenDocument workbooks."""

import io
import posixpath
import struct
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from rsloss.errors import InputError
from rsloss.sources.tables import binary_sheets, ods_sheets, xlsx_sheets
from rsloss.sources.tables.opening import UNPACKING_ERRORS, Source, checked_names
from rsloss.sources.tables.records import choose_tabs
from rsloss.sources.tables.spoilt_cells import BY_CODE, UNKNOWN_ERROR
from rsloss.sources.tables.tabs import Findings, Tab, rectangle, reopened, with_spans
from rsloss.sources.tables.xml_documents import parse_xml, refuse_entities
from rsloss.speech import tr

# A zip, a compound file, and the bare streams of Excel 2 to 95 that report writers still emit.
SIGNATURES = (
    b"PK\x03\x04",
    b"\xd0\xcf\x11\xe0",
    *(b"\x09" + bytes([version, size, 0]) for version in (0, 2, 4, 8) for size in (4, 6, 8, 16)),
)
_LARGEST_UNPACKED_BYTES = 30_000_000
_DAMAGE = (struct.error, LookupError, ValueError, TypeError, ArithmeticError, AttributeError)

Choose = Callable[[Mapping[str, bool]], list[str]]


def workbook_sheets(source: Source, kind: str, wanted: str | None) -> dict[str, Tab]:
    """The sheet that the study names, or else every visible one."""

    def choose(is_visible: Mapping[str, bool]) -> list[str]:
        names = [name for name in is_visible if wanted or is_visible[name]]
        return choose_tabs(names, wanted, source.path, kind) if names else []

    data = source.whole()
    read = _zipped_sheets if data.startswith(b"PK") else _old_sheets
    try:
        if sheets := read(data, source.name, choose):
            return sheets
    except InputError:
        raise
    except (CalamineError, OSError, *_DAMAGE, *UNPACKING_ERRORS):
        pass
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Calamine's own, which cannot be imported.
            raise
    raise InputError(
        tr(
            "{name} is damaged, has a password, or is not a workbook. Open it in a "
            "spreadsheet and save it again as .xlsx.",
            name=source.name,
        )
    )


class _Parts:
    """A zipped workbook. Calamine is given only parts that were checked."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name, self.names = name, checked_names(io.BytesIO(data), name)
        self._archive = zipfile.ZipFile(io.BytesIO(data))

    def read(self, part: str) -> bytes:
        """The checksum fails if a part is longer than the archive declares."""
        known = {name.lower().replace("\\", "/"): name for name in self.names}
        content = self._archive.read(known[part.lower()])
        refuse_entities(io.BytesIO(content), self.name)
        return content

    def sheet_parts(self, workbook: str, links: Mapping[str, str]) -> dict[str, str]:
        """The part of each sheet, from the id of its link."""
        listed = self.read(f"xl/_rels/{workbook}.rels").decode("utf-8-sig")
        targets = {each.get("Id"): each.get("Target", "") for each in parse_xml(listed, self.name)}
        return {
            tab: posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
            for tab, link in links.items()
            if link in targets  # Old macro sheets have none.
        }

    def others(self, sheets: Mapping[str, str]) -> dict[str, bytes]:
        skipped = {part.lower() for part in sheets.values()}
        return {
            name: self.read(name.replace("\\", "/"))
            for name in self.names
            if name.lower().replace("\\", "/") not in skipped
            and (name.endswith((".xml", ".rels", ".bin")) or name == "mimetype")
            and "pivotCache" not in name
        }


def _opened(parts: dict[str, bytes]) -> CalamineWorkbook:
    """Calamine makes several copies of its file, so `parts` is emptied and a large one packed."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in list(parts):
            is_large = len(parts[name]) > _LARGEST_UNPACKED_BYTES
            archive.writestr(name, parts.pop(name), zipfile.ZIP_DEFLATED if is_large else None, 1)
    packed.seek(0)
    return CalamineWorkbook.from_filelike(packed)


def _chosen(book: CalamineWorkbook, choose: Choose) -> list[str]:
    return choose({s.name: s.visible == SheetVisibleEnum.Visible for s in book.sheets_metadata})


def _cells(book: CalamineWorkbook, tab: str) -> list[list[Any]]:
    return book.get_sheet_by_name(tab).to_python(skip_empty_area=False)


def _zipped_sheets(data: bytes, name: str, choose: Choose) -> dict[str, Tab]:
    parts = _Parts(data, name)
    if "xl/workbook.bin" in parts.names:
        return _xlsb_sheets(parts, choose)
    if "content.xml" in parts.names and "xl/workbook.xml" not in parts.names:
        return _ods_sheets(parts, choose)
    return _xlsx_sheets(parts, choose)


def _xlsx_sheets(parts: _Parts, choose: Choose) -> dict[str, Tab]:
    workbook = parts.read("xl/workbook.xml")
    listed = list(parse_xml(workbook.decode("utf-8-sig"), parts.name).iter("sheet"))
    own = parts.sheet_parts("workbook.xml", {s.attrib["name"]: s.attrib["id"] for s in listed})
    tabs = choose({s.attrib["name"]: s.get("state", "visible") == "visible" for s in listed})
    mend = partial(xlsx_sheets.mend, is_uncalculated=xlsx_sheets.awaits_calculation(workbook))
    others, sheets = parts.others(own), {}
    gaps = {}
    for tab in tabs:
        others[own[tab]], gaps[tab] = mend(parts.read(own[tab]), parts.name)
    book = _opened(others)
    for tab in tabs:
        sheet = book.get_sheet_by_name(tab)
        rows = sheet.to_python(skip_empty_area=False)
        sheets[tab] = gaps[tab].tab(rows, sheet.merged_cell_ranges or [])
    return sheets


def _xlsb_sheets(parts: _Parts, choose: Choose) -> dict[str, Tab]:
    own = parts.sheet_parts(
        "workbook.bin", binary_sheets.xlsb_sheets(parts.read("xl/workbook.bin"))
    )
    others, sheets = parts.others(own), {}
    for tab in _chosen(_opened(dict(others)), choose):
        content, found, positions = binary_sheets.mend_xlsb(parts.read(own[tab]), parts.name)
        rows = rectangle(_cells(_opened(others | {own[tab]: content}), tab))
        sheets[tab] = found.applied_to(reopened(rows, positions))
    return sheets


def _ods_sheets(parts: _Parts, choose: Choose) -> dict[str, Tab]:
    others = parts.others({})
    content = ods_sheets.mend(others.pop("content.xml"))
    book = _opened(others | {"content.xml": content})
    marked = ods_sheets.with_spans_marked(content)
    spans = marked and _opened(others | {"content.xml": marked})
    return {
        tab: with_spans(
            ods_sheets.with_gaps(_cells(book, tab), parts.name),
            ods_sheets.spans_in(ods_sheets.with_gaps(_cells(spans, tab), parts.name))
            if spans
            else (),
        )
        for tab in _chosen(book, choose)
    }


def _old_sheets(data: bytes, name: str, choose: Choose) -> dict[str, Tab]:
    """Portals' writers bend the .xls container's rules, which xlrd forgives."""
    import xlrd

    def value(kind: int, cell: Any) -> object:
        if kind == xlrd.XL_CELL_DATE and 0 <= cell < 2_900_000:
            moment = xlrd.xldate_as_datetime(cell, book.datemode)
            if cell < 1:
                return moment.time()
            return moment if cell % 1 else moment.date()
        if kind == xlrd.XL_CELL_BOOLEAN:
            return bool(cell)
        return BY_CODE.get(cell, UNKNOWN_ERROR) if kind == xlrd.XL_CELL_ERROR else cell

    def tab(sheet: Any) -> Tab:
        rows = [
            list(map(value, kinds, cells)) if max(kinds, default=0) > xlrd.XL_CELL_NUMBER else cells
            for n in range(sheet.nrows)
            for kinds, cells in [(sheet.row_types(n), sheet.row_values(n))]
        ]
        # Xlrd does not say which cells are formulas. Excel 4 and older leave it no stream.
        if book.mem is None:
            return Findings().applied_to(rows)
        start = book._sh_abs_posn[sheet.number]
        return binary_sheets.xls_findings(book.mem, start).applied_to(rows)

    try:
        book = xlrd.open_workbook(
            file_contents=data,
            logfile=io.StringIO(),
            ignore_workbook_corruption=True,
            ragged_rows=True,
            on_demand=True,
        )
        hidden = dict(zip(book.sheet_names(), book._sheet_visibility, strict=False))
        tabs = choose({tab: not hidden.get(tab) for tab in book.sheet_names()})
        return {chosen: tab(book.sheet_by_name(chosen)) for chosen in tabs}
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError, RecursionError):
        return {}
