"""Each kind of table gives the same result however it was saved."""

import csv
import gzip
import io
import zipfile
from datetime import date
from functools import partial

import pytest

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
