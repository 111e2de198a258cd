"""Seeded small changes to our own samples. A reader gives a table or an `InputError`, nothing else.

Set RSLOSS_FUZZ_ROUNDS for a longer search.
"""

import csv
import datetime as dt
import gzip
import io
import json
import os
import random
import re
import zipfile
from contextlib import suppress
from functools import partial

import pandas as pd
import pytest

from rsloss import InputError, sources
from tests.sources import workbook_writers as writers
from tests.sources.test_data_frames import PLACELESS, SAMPLES
from tests.sources.workbook_writers import Formula, Merged

ROUNDS = int(os.environ.get("RSLOSS_FUZZ_ROUNDS", "12"))
ODD_CELLS = [
    *("", " ", "-", "0", "-1", "1e400", "nan", "9" * 25, "1.500", "1,5", "50%", "R$", "²", "٣"),
    *("#REF!", "=A1", '"', "Total", "Fonte: IBGE", "kg/ha", "2021/22", "31/02/2022", "0001-01-01"),
    *("9999-12-31", "4127700", "Toledo", "POINT EMPTY", "LINESTRING (0 0, 1 1)", "a\nb"),
]
ODD_VALUES = [None, True, 1e308, float("inf"), 10**400, dt.time(1), dt.date(1, 1, 1), [1], b"\xff"]
ODD_BYTES = [b"", b"0", b"-1", b"99999", b'"', b"<", b"\0", b"\xff", b"null", b"[]", b"{}", b"\n"]
SQUARE = [[[-54, -25], [-53, -25], [-53, -24], [-54, -25]]]
TABLES = {
    **SAMPLES,
    "yields wide": ("Soja (sc/ha),,\nMunicípio,2020/21,2021/22\nPalotina,60,15\n", {"crop": "soy"}),
    "yields from SIDRA": (
        '"Tabela 5457 - Área plantada",,\n"Variável - Rendimento médio da produção (Quilogramas '
        'por Hectare)",,\nCód.,Município,Ano x Produto das lavouras temporárias\n'
        "Cód.,Município,2022\nCód.,Município,Soja (em grão)\n4127700,Toledo (PR),900\n",
        {"crop": "soy"},
    ),
    "exposure from PSR": (
        "NR_APOLICE,CD_GEOCMU,NM_CULTURA_GLOBAL,DT_INICIO_VIGENCIA,DT_FIM_VIGENCIA,NR_AREA_TOTAL,"
        "NR_PRODUTIVIDADE_ESTIMADA,NR_PRODUTIVIDADE_SEGURADA,NivelDeCobertura,VL_LIMITE_GARANTIA\n"
        "1,4127700,Soja,10/09/2021,10/09/2022,90,3200,2080,0.65,500000\n",
        {"crop": "soy"},
    ),
    "exposure from Sicor": (
        "Municipio,nomeProduto,MesEmissao,AnoEmissao,VlCusteio,codIbge,AreaCusteio\n"
        "TOLEDO,SOJA,07,2021,1000.5,4127700,10\n",
        {"crop": "soy"},
    ),
    "ndvi_table wide": ("CD_MUN,2022_01_01_NDVI,2022_01_17_NDVI\n4127700,8100,7900\n", {}),
    "municipalities": ("ibge_code,nome,lon,lat\n4127700,Toledo,-53.5,-24.5\n", {}),
}


def with_a_cell_changed(rows, chance, odd=ODD_CELLS):
    rows = [list(row) for row in rows]
    row, column = chance.randrange(len(rows)), chance.randrange(len(rows[0]))
    match chance.randrange(8):
        case 0:
            rows.insert(chance.randrange(len(rows)), list(rows[row]))
        case 1:
            del rows[row]
        case 2:
            rows = [[*each[:column], *each[column + 1 :]] for each in rows]
        case 3:
            value = chance.choice(odd)
            for each in rows[1:]:
                each[column] = value
        case _:
            rows[row][column] = chance.choice(odd)
    return rows


def with_bytes_changed(data, chance):
    if data.startswith(b"PK") and chance.random() < 0.9:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        name = chance.choice([n for n in parts if re.search("sheet|work|content|shared", n)])
        return writers.zipped(parts | {name: with_bytes_changed(parts[name], chance)})
    start, end = chance.choice([word.span() for word in re.finditer(rb"\w+|[^\w\0]", data)])
    if chance.random() < 0.1:
        return data[:start]
    if b"\0" in data:
        return data[:start] + bytes([chance.randrange(256)]) + data[start + 1 :]
    return data[:start] + chance.choice(ODD_BYTES) + data[end:]


def as_csv(rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue().encode()


def as_geojson(rows):
    shape = {"type": "Polygon", "coordinates": SQUARE}
    features = [
        {"type": "Feature", "properties": dict(zip(rows[0], row, strict=True)), "geometry": shape}
        for row in rows[1:]
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def as_kml(rows):
    ring = " ".join(f"{x},{y}" for x, y in SQUARE[0])
    outline = f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing>"
    marks = "".join(
        f"<Placemark><name>{name}</name><description>LMI: {amount}</description>"
        f"<Polygon>{outline}</outerBoundaryIs></Polygon></Placemark>"
        for name, _, amount in rows[1:]
    )
    return f"<kml><Document>{marks}</Document></kml>".encode()


def as_records(rows):
    return json.dumps([dict(zip(rows[0], row, strict=True)) for row in rows[1:]]).encode()


def as_gzip(rows):
    return gzip.compress(as_csv(rows), mtime=0)


def survives(read, given):
    try:
        with suppress(InputError):
            assert isinstance(read(given).table, pd.DataFrame)
    except Exception as error:
        shown = given.to_csv() if isinstance(given, pd.DataFrame) else given.read_bytes()[:600]
        raise AssertionError(f"{error!r} from {shown!r}") from error


@pytest.mark.parametrize("name", TABLES)
def test_a_changed_cell(name, places, tmp_path):
    (text, options), kind, chance = TABLES[name], name.split()[0], random.Random(name)
    if kind not in (*PLACELESS, "municipalities"):
        options = {**options, "places": places}
    read = partial(getattr(sources, f"read_{kind}"), **options)
    rows, path = list(csv.reader(io.StringIO(text))), tmp_path / "table.csv"
    path.write_bytes(as_csv(rows))
    assert len(read(path).table)
    for number in range(ROUNDS):
        if number % 3:
            path.write_bytes(as_csv(with_a_cell_changed(rows, chance)))
            survives(read, path)
        else:
            header, *body = with_a_cell_changed(rows, chance, ODD_VALUES)
            survives(read, pd.DataFrame(body, columns=pd.Index(map(str, header)), dtype=object))


@pytest.mark.parametrize(
    "write", [*writers.WRITERS, as_csv, as_gzip, as_records, as_geojson, as_kml]
)
def test_a_changed_byte(write, places, tmp_path):
    rows = [["apolice", "cod_ibge", "LMI"], ["A1", 4127700, 500], ["A2", 4127700, 300]]
    if write in writers.WRITERS:
        rows = writers.cells_of([rows[0], ["A1", Merged(4127700, 2), 500], ["A2", None, 300]])
        rows |= {(1, 3): Formula(1), (0, 3): "conta"}
    data, chance, path = write(rows), random.Random(write.__name__), tmp_path / "book"
    read = partial(sources.read_exposure, crop="soy", places=places)
    path.write_bytes(data)
    assert read(path).table["sum_insured"].sum() == 800
    for _ in range(ROUNDS):
        path.write_bytes(with_bytes_changed(data, chance))
        survives(read, path)
