"""The sheets of Excel and OpenDocument workbooks."""

import io
import re
import struct
import zipfile
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from rsloss.errors import InputError
from rsloss.sources.tables import limits
from rsloss.sources.tables.opening import UNPACKING_ERRORS, Source, checked_names
from rsloss.sources.tables.records import Row, choose_tabs
from rsloss.sources.tables.xml_documents import refuse_entities
from rsloss.speech import tr

# A zip, a compound file, and the bare streams of Excel 2 to 95 that report writers still emit.
SIGNATURES = (
    b"PK\x03\x04",
    b"\xd0\xcf\x11\xe0",
    *(b"\x09" + bytes([version, size, 0]) for version in (0, 2, 4, 8) for size in (4, 6, 8, 16)),
)
_BLOCK_BYTES = 1 << 20


def workbook_sheets(source: Source, kind: str, wanted: str | None) -> dict[str, list[Row]]:
    """The sheet that the study names, or else every visible one."""
    data = source.whole()
    read = _zipped_sheets if data.startswith(b"PK") else _old_sheets
    if (sheets := read(data, source, kind, wanted)) is None:
        raise InputError(
            tr(
                "{name} is damaged, has a password, or is not a workbook. Open it in a "
                "spreadsheet and save it again as .xlsx.",
                name=source.name,
            )
        )
    return sheets


def _zipped_sheets(
    data: bytes, source: Source, kind: str, wanted: str | None
) -> dict[str, list[Row]] | None:
    try:
        checked_names(io.BytesIO(data), source.name)
        _check_parts(data, source.name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        tabs = choose_tabs(book.sheet_names if wanted else visible, wanted, source.path, kind)
        return {t: list(book.get_sheet_by_name(t).to_python(skip_empty_area=False)) for t in tabs}
    except InputError:
        raise
    except (CalamineError, ValueError, *UNPACKING_ERRORS):
        return None


def _check_parts(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        for part in book.infolist():
            with book.open(part) as stream:
                refuse_entities(stream, name)
                stream.seek(0)
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part.filename):
                    _refuse_vast_sheet(stream.read(4096), name)
                # The checksum at its end fails if a part is longer than the archive declares.
                while stream.read(_BLOCK_BYTES):
                    pass


def _refuse_vast_sheet(start: bytes, name: str) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away would exhaust memory."""
    if corner := re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', start):
        width = sum((c - 64) * 26**n for n, c in enumerate(reversed(corner[1])))
        cells = width * int(corner[2])
        limits.refuse_past(limits.MAX_SHEET_CELLS, cells, name=name, what=tr("cells in a sheet"))


def _old_sheets(
    data: bytes, source: Source, kind: str, wanted: str | None
) -> dict[str, list[Row]] | None:
    """Portals' writers bend the .xls container's rules, which xlrd forgives."""
    import xlrd

    faults = (xlrd.XLRDError, xlrd.compdoc.CompDocError, struct.error, AssertionError)
    try:
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), ignore_workbook_corruption=True
        )
    except (*faults, LookupError, ValueError, TypeError, ArithmeticError, AttributeError):
        return None

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_900_000:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            if cell.value < 1:
                return moment.time()
            return moment if cell.value % 1 else moment.date()
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    names = [sheet.name for sheet in book.sheets() if wanted or not sheet.visibility]
    return {
        tab: [list(map(value, row)) for row in book.sheet_by_name(tab).get_rows()]
        for tab in choose_tabs(names, wanted, source.path, kind)
    }
