"""Each kind of table gives the same result however it was saved."""

import csv
import gzip
import io
import zipfile
from datetime import date
from functools import partial
from pathlib import Path

import pytest
import xlwt

from rsloss import sources

PALOTINA, GOIOERE = 4117909, 4108601
# A reader, a table, a column of the result, and the values that it must have.
KINDS = {
    "yields": (
        partial(sources.read_yields, crop="soy"),
        [
            ["Município", "Safra", "Produtividade (kg/ha)"],
            ["Goioerê", "2021/22", 1234.5],
            ["Palotina", "2021/22", 3500.0],
        ],
        "yield_kg_ha",
        [1234.5, 3500],
    ),
    "exposure": (
        partial(sources.read_exposure, crop="soy"),
        [["Município", "Importância Segurada (R$)"], ["Goioerê", 1250000.5], ["Palotina", 8000.0]],
        "sum_insured",
        [1250000.5, 8000],
    ),
    "claims": (
        partial(sources.read_claims, crop="soy"),
        [
            ["Município", "Safra", "IS", "Indenização"],
            ["Goioerê", "18/19", 9000.0, 1500.25],
            ["Palotina", "18/19", 5000.0, 0.0],
        ],
        "indemnity",
        [1500.25, 0],
    ),
    "ndvi": (
        sources.read_ndvi_table,
        [
            ["Município", "Data", "NDVI"],
            ["Goioerê", date(2021, 12, 3), 0.722],
            ["Goioerê", date(2021, 12, 19), 0.5],
        ],
        "ndvi",
        [0.722, 0.5],
    ),
    "weather": (
        sources.read_weather,
        [
            ["Município", "Data", "Precipitação (mm)"],
            ["Goioerê", date(2022, 1, 12), 12.5],
            ["Goioerê", date(2022, 1, 13), 0.0],
        ],
        "rain_mm",
        [12.5, 0],
    ),
    "prices": (
        lambda path, places: sources.read_prices(path, crop="soy"),
        [["Data", "Preço (R$/t)"], [date(2022, 1, 12), 2900.5], [date(2022, 1, 13), 3000.0]],
        "price_per_t",
        [2900.5, 3000],
    ),
    "wide yields": (
        partial(sources.read_yields, crop="soy"),
        [["Município", "2020/21", "2021/22*"], ["Goioerê", 3100.5, 900.5], ["Palotina", 3e3, 4e2]],
        "yield_kg_ha",
        [3100.5, 900.5, 3000, 400],
    ),
    "variable and value": (
        partial(sources.read_yields, crop="soy"),
        [
            ["Município", "Ano", "Variável", "Valor"],
            ["Goioerê", "2022", "Área colhida", 2000.0],
            ["Goioerê", "2022", "Produção (t)", 2469.5],
        ],
        "yield_kg_ha",
        [1234.75],
    ),
    "Earth Engine": (
        sources.read_ndvi_table,
        [
            ["NM_MUN", "system:index", "mean"],
            ["Goioerê", "2021_12_03_0", 0.722],
            ["Goioerê", "2021_12_19_0", 0.5],
        ],
        "ndvi",
        [0.722, 0.5],
    ),
    "hours": (
        sources.read_weather,
        [
            ["Estação", "Data", "Hora (UTC)", "Chuva (mm)"],
            *(["A999", date(2022, 1, 13), f"{hour:02d}00", 0.5] for hour in range(24)),
        ],
        "rain_mm",
        [12],
    ),
    "exchange rates": (
        lambda path, places: sources.read_exchange_rates(path),
        [["Data", "Câmbio"], [date(2022, 1, 12), 5.56], [date(2022, 1, 13), 5.52]],
        "brl_per_usd",
        [5.56, 5.52],
    ),
    "regions": (
        sources.read_regions,
        [["Município", "Região"], ["Goioerê", "1"], ["Palotina", "2"]],
        "region",
        ["1", "2"],
    ),
    "rates": (
        sources.read_rates,
        [["Município", "Cobertura", "Taxa"], ["Goioerê", 0.7, 0.045], ["Palotina", 0.7, 0.05]],
        "rate",
        [0.045, 0.05],
    ),
}


def text(rows, delimiter=",", *, style=str, quoting=csv.QUOTE_MINIMAL, end="\n"):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator=end)
    writer.writerows([[style(cell) for cell in row] for row in rows])
    return stream.getvalue()


def american(cell):
    if isinstance(cell, date):
        return cell.strftime("%m/%d/%Y")
    return f"{cell:,}" if isinstance(cell, float) else cell


def brazilian(cell):
    if isinstance(cell, date):
        return cell.strftime("%d/%m/%Y")
    return f"{cell:,}".translate(str.maketrans(".,", ",.")) if isinstance(cell, float) else cell


def zipped(rows):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("__MACOSX/._table.csv", b"\0\5")
        archive.writestr("folder/table.csv", text(rows))
    return stream.getvalue()


def xls(rows):
    sheet = (book := xlwt.Workbook()).add_sheet("Dados")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            style = "DD/MM/YYYY" if isinstance(cell, date) else "General"
            sheet.write(r, c, cell, xlwt.easyxf(num_format_str=style))
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def html(rows):
    lines = ("<tr>" + "".join(f"<td><b>{brazilian(c)}</b>&nbsp;" for c in row) for row in rows)
    return (
        "<html><head><style>td {color: red}</style></head><body><h1>Relatório</h1>"
        f"<table><tr><th colspan=9>Consulta</th></tr>{''.join(lines)}</table></body></html>"
    )


def excel_2003(rows):
    kinds = {str: "String", float: "Number", date: "DateTime"}
    cells = (
        "".join(f'<Cell><Data ss:Type="{kinds[type(c)]}">{c}</Data></Cell>' for c in row)
        for row in rows
    )
    return (
        '<?xml version="1.0"?><?mso-application progid="Excel.Sheet"?>'
        '<Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        f'<Worksheet ss:Name="Dados"><Table><Row>{"</Row><Row>".join(cells)}</Row></Table>'
        "</Worksheet></Workbook>"
    ).encode()


def framed(rows):
    blank = [""] * len(rows[0])
    above = [["Relatório anual", *blank[1:]], blank]
    below = [["Total", *blank[2:], 9.5], [], ["Fonte: IBGE, 2024"], ["Gerado em 01/02/2024"]]
    return [*above, *rows[:2], blank, *rows[2:], *below]


WAYS = {
    "utf-8 with a mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16 with tabs": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "Brazilian Excel": lambda rows: text(rows, ";", style=brazilian, end="\r\n").encode("cp1252"),
    "American Excel": lambda rows: text(rows, style=american).encode("cp1252"),
    "MS-DOS": lambda rows: text(rows, ";").encode("cp850") + b"\x1a",
    "Macintosh": lambda rows: text(rows, end="\r").encode("mac_roman"),
    "two encodings": lambda rows: text(rows[:1]).encode() + text(rows[1:]).encode("cp1252"),
    "encoded twice": lambda rows: text(rows).encode().decode("latin-1").encode(),
    "quoted decimal commas": lambda rows: text(rows, style=brazilian, quoting=1).encode(),
    "capitals and padding": lambda rows: text(rows, style=lambda c: f" {c} ".upper()).encode(),
    "title, total and notes": lambda rows: text(framed(rows), ";").encode(),
    "empty outer columns": lambda rows: text([["", *row, ""] for row in rows]).encode(),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]).encode(),
    "two files joined": lambda rows: text([*rows[:2], rows[0], *rows[2:]]).encode(),
    "declared separator": lambda rows: ("sep=|\n" + text(rows, "|")).encode(),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "zip": zipped,
    "xls": xls,
    "HTML named xls": lambda rows: html(rows).encode("cp1252"),
    "web archive named xls": lambda rows: (
        f"MIME-Version: 1.0\nContent-Type: text/html; charset=utf-8\n\n{html(rows)}".encode()
    ),
    "XML named xls": excel_2003,
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", KINDS)
def test_text_file(kind, way, places, tmp_path):
    read, rows, column, expected = KINDS[kind]
    path = tmp_path / "misleading.xlsx"
    path.write_bytes(WAYS[way](rows))
    assert read(path, places=places).table[column].tolist() == expected


@pytest.mark.parametrize("kind", KINDS)
def test_workbook_with_a_cover_sheet(kind, places, workbook):
    read, rows, column, expected = KINDS[kind]
    path = workbook(Capa=[["Relatório"]], Dados=framed(rows))
    assert read(path, places=places).table[column].tolist() == expected


def test_an_xls_whose_container_is_out_of_order():
    table = sources.read_prices(Path(__file__).with_name("portal_prices.xls"), crop="soy").table
    assert table["price_per_t"].tolist() == pytest.approx([160 / 0.06, 190 / 0.06])
