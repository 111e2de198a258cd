"""The same cells in every kind of workbook. A sheet is a mapping from (row, column) to a cell."""

import io
import struct
import zipfile
from itertools import groupby
from typing import NamedTuple

import openpyxl
import xlsxwriter
import xlwt

CODES = {"#DIV/0!": 7, "#VALUE!": 15, "#REF!": 23, "#NAME?": 29, "#N/A": 42}


class Error(NamedTuple):
    text: str


class Formula(NamedTuple):
    """None is a result that was never worked out."""

    result: float | None


class Merged(NamedTuple):
    value: object
    down: int = 1
    across: int = 1


def cells_of(rows):
    return {(r, c): v for r, row in enumerate(rows) for c, v in enumerate(row) if v is not None}


def _last(row, column, cell):
    return row + cell.down - 1, column + cell.across - 1


def xlsx(cells):
    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for at, cell in cells.items():
            if isinstance(cell, Merged):
                sheet.merge_range(*at, *_last(*at, cell), cell.value)
            elif isinstance(cell, Error | Formula):
                sheet.write_formula(*at, "=Z1*2", None, cell[0] or 0)
            else:
                sheet.write(*at, cell)
    return data.getvalue()


def xlsx_of_openpyxl(cells):
    book = openpyxl.Workbook()
    for (row, column), cell in cells.items():
        if isinstance(cell, Merged):
            bottom, right = _last(row + 1, column + 1, cell)
            book.active.merge_cells(None, row + 1, column + 1, bottom, right)
        value = cell[0] if isinstance(cell, tuple) else cell
        book.active.cell(row + 1, column + 1, "=Z1*2" if value is None else value)
    book.save(data := io.BytesIO())
    return data.getvalue()


def xls(cells):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Dados")
    for (row, column), cell in cells.items():
        if isinstance(cell, Merged):
            bottom, right = _last(row, column, cell)
            sheet.write_merge(row, bottom, column, right, cell.value)
        elif isinstance(cell, Error):
            sheet.row(row).set_cell_error(column, CODES[cell.text])
        else:
            sheet.write(row, column, xlwt.Formula("Z1*2") if isinstance(cell, Formula) else cell)
    book.save(data := io.BytesIO())
    data = data.getvalue()
    for cell in (cell for _, cell in sorted(cells.items()) if isinstance(cell, Formula)):
        if cell.result is not None:
            data = data.replace(b"\x03\0\0\0\0\0\xff\xff", struct.pack("<d", cell.result), 1)
    return data


def zipped(parts):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return data.getvalue()


def _by_row(cells):
    for row, places in groupby(sorted(cells), lambda at: at[0]):
        yield row, [(column, cells[row, column]) for _, column in places]


def ods(cells):
    def written(cell, more=""):
        if isinstance(cell, Merged):
            spans = f'table:number-rows-spanned="{cell.down}" table:number-columns-spanned='
            return written(cell.value, f'{spans}"{cell.across}"')
        if isinstance(cell, Formula) and cell.result is not None:
            return written(cell.result, 'table:formula="of:=[.Z1]*2"')
        kind, text = f'office:value-type="float" office:value="{cell}"', f"<text:p>{cell}</text:p>"
        if isinstance(cell, Formula):
            kind, text = 'table:formula="of:=[.Z1]" office:value-type="float" office:value="0"', ""
        elif isinstance(cell, Error):
            kind = 'table:formula="of:=[.Z1]" office:value-type="float" office:value="0"'
            text = f"<text:p>{cell.text}</text:p>"
        elif isinstance(cell, str):
            kind = 'office:value-type="string"'
        return f"<table:table-cell {more} {kind}>{text}</table:table-cell>"

    body, next_row = "", 0
    for row, placed in _by_row(cells):
        if row > next_row:
            body += f'<table:table-row table:number-rows-repeated="{row - next_row}">'
            body += "<table:table-cell/></table:table-row>"
        body, next_row, next_column = body + "<table:table-row>", row + 1, 0
        for column, cell in placed:
            if column > next_column:
                body += (
                    f'<table:table-cell table:number-columns-repeated="{column - next_column}"/>'
                )
            body, next_column = body + written(cell), column + 1
        body += "</table:table-row>"
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Dados">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": content,
        }
    )


def xlsb(cells):
    def record(kind, data=b""):
        start = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
        assert len(data) < 128
        return start + bytes([len(data)]) + data

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    body = spans = b""
    for row, placed in _by_row(cells):
        body += record(0, struct.pack("<I", row) + bytes(13))
        for column, cell in placed:
            start = struct.pack("<II", column, 0)
            if isinstance(cell, Merged):
                bottom, right = _last(row, column, cell)
                spans += record(176, struct.pack("<4I", row, bottom, column, right))
                cell = cell.value
            if isinstance(cell, Error):
                body += record(3, start + bytes([CODES[cell.text]]))
            elif isinstance(cell, Formula):
                flags = 2 * (cell.result is None)
                body += record(9, start + struct.pack("<dH", cell.result or 0, flags) + bytes(8))
            elif isinstance(cell, str):
                body += record(6, start + text(cell))
            else:
                body += record(5, start + struct.pack("<d", cell))
    sheet = record(129) + record(148, bytes(16)) + record(145) + body + record(146) + spans
    listed = record(156, bytes(8) + text("rId1") + text("Dados"))
    return zipped(
        {
            "_rels/.rels": _links("officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": record(131) + record(143) + listed + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": _links("worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": sheet + record(130),
        }
    )


def _links(kind, target):
    kind = f"http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}"
    return (
        f'<Relationships><Relationship Id="rId1" Type="{kind}" Target="{target}"/></Relationships>'
    )


def excel_2003(cells):
    def written(column, cell, more=""):
        if isinstance(cell, Merged):
            spans = f'ss:MergeDown="{cell.down - 1}" ss:MergeAcross="{cell.across - 1}"'
            return written(column, cell.value, spans)
        kind = {Error: "Error", str: "String"}.get(type(cell), "Number")
        if isinstance(cell, tuple):
            cell, more = cell[0], 'ss:Formula="=RC[1]"'
        data = "" if cell is None else f'<Data ss:Type="{kind}">{cell}</Data>'
        return f'<Cell ss:Index="{column + 1}" {more}>{data}</Cell>'

    rows = "".join(
        f'<Row ss:Index="{row + 1}">{"".join(written(*each) for each in placed)}</Row>'
        for row, placed in _by_row(cells)
    )
    sheet = f'<Worksheet ss:Name="Dados"><Table>{rows}</Table></Worksheet>'
    return f"<Workbook>{sheet}</Workbook>".encode()


def web_page(cells):
    def written(cell, more=""):
        if isinstance(cell, Merged):
            return written(cell.value, f'rowspan="{cell.down}" colspan="{cell.across}"')
        if isinstance(cell, tuple):
            cell, more = "" if cell[0] is None else cell[0], 'x:fmla="=Z1*2"'
        return f"<td {more}{'' if isinstance(cell, str) else f' x:num={cell}'}>{cell}</td>"

    rows = ("".join(written(cell) for _, cell in placed) for _, placed in _by_row(cells))
    return f"<table><tr>{'<tr>'.join(rows)}</table>".encode()


WRITERS = [xlsx, xlsx_of_openpyxl, xls, ods, xlsb, excel_2003, web_page]
