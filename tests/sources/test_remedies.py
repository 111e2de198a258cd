"""Each refusal's advice is followed, and the file then reads."""

import re
from functools import partial

import pytest
from typer.testing import CliRunner

from rsloss import sources
from rsloss.app.cli import app
from rsloss.errors import InputError
from rsloss.sources import Layout

# A reader, and the column whose first value is checked.
YIELDS = partial(sources.read_yields, crop="soy"), "yield_kg_ha"
BOOK = partial(sources.read_exposure, crop="soy"), "sum_insured"
CLAIMS = partial(sources.read_claims, crop="soy"), "indemnity"
NDVI = sources.read_ndvi_table, "ndvi"
RAIN = sources.read_weather, "rain_mm"
RATES = sources.read_rates, "rate"
PRICES = lambda path, places, **more: sources.read_prices(path, crop="soy", **more), "price_per_t"
TOWNS = lambda path, places, **more: sources.read_municipalities(path, **more), "ibge_code"

Y, B = "cod_ibge;safra;", "cod_ibge;LMI"
STATION = "Codigo Estacao: A999\nLatitude: -24.5\nLongitude: -53.9\n"
NOON = "".join(f"2022-01-13;{hour};1\n" for hour in range(24))

# The file, the key that its refusal names, a value for that key, and the result.
BY_SETTING = [
    (YIELDS, f"{Y}Média\n4127700;2022;900", "columns.yield", "Média", 900),
    (YIELDS, f"{Y}Valor\n4127700;2022;900", "columns.yield", "Valor", 900),
    (YIELDS, "Praça;2021;2022\nPalotina;3000;900", "columns.municipality", "Praça", 3000),
    (YIELDS, f"{Y}Rend;Yield\n4127700;2022;900;950", "columns.yield", "Yield", 950),
    (YIELDS, f"{Y}Yield;YIELD\n4127700;2022;900;950", "columns.yield", "YIELD", 950),
    (YIELDS, "Código;Município;2022\n17;Palotina;900", "ignore", ["Código"], 900),
    (YIELDS, "cod_ibge;2022;2021/23\n4127700;900;950", "ignore", ["2021/23"], 900),
    (YIELDS, "cod_ibge;2022;2022*\n4127700;900;950", "ignore", ["2022*"], 900),
    (YIELDS, "cod_ibge;Jan;Fev\n;2022;2022\n4127700;900;950", "ignore", ["Jan 2022"], 950),
    (YIELDS, f"{Y}yield\n4127700;2022;10", "unit", "bags/ha", 600),
    (YIELDS, f"{Y}yield (kg/ha)\n4127700;2022;3,5", "unit", "t/ha", 3500),
    (YIELDS, f"Em kg/ha\nEm sc/ha\n{Y}yield\n4127700;2022;50", "unit", "bags/ha", 3000),
    (YIELDS, f"{Y}yield (sc/alq)\n4127700;2022;242", "alqueire_ha", 4.84, 3000),
    (BOOK, f"{B}\n4127700;3.500", "decimal", ",", 3500),
    (BOOK, "cod_ibge;Montante\n4127700;3500", "columns.sum_insured", "Montante", 3500),
    (BOOK, f"Em R$ mil\n{B} (R$)\n4127700;35", "money_unit", 1000, 35_000),
    (BOOK, f"{B};Franquia aplicada\n4127700;35;10", "ignore", ["Franquia aplicada"], 35),
    (BOOK, f"{B};produtivid\n4127700;35;3000", "ignore", ["produtivid"], 35),
    (BOOK, f"{B};produtivid\n4127700;35;3000", "columns.expected_kg_ha", "produtivid", 35),
    (BOOK, f"{B};apolice\n4127700;35;A\n4127700;35;A", "endorsements", "replace", 35),
    (BOOK, f"{B};status\n4127700;35;Em análise", "values.status", {"Em análise": "active"}, 35),
    (CLAIMS, f"{Y}LMI;Quitado\n4127700;2022;900;90", "columns.indemnity", "Quitado", 90),
    (NDVI, "cod_ibge;data;ndvi\n4127700;03/12/2021;0,7", "date_order", "day_first", 0.7),
    (NDVI, "cod_ibge;data;b1\n4127700;2021-12-03;0,7", "columns.ndvi", "b1", 0.7),
    (NDVI, "Talhão;2021-12-03\nPalotina;0,7", "columns.municipality", "Talhão", 0.7),
    (RAIN, "cod_ibge;data;Água\n4127700;2022-01-13;7", "columns.rain_mm", "Água", 7),
    (RAIN, "Local;data;chuva\n4127700;2022-01-13;7", "columns.ibge_code", "Local", 7),
    (RAIN, f"{STATION}Data;Tmax;Água\n2022-01-13;30;7", "columns.rain_mm", "Água", 7),
    (RAIN, f"{STATION}Data;H;Chuva horária\n{NOON}", "columns.hour", "H", 24),
    (RATES, "cod_ibge;cobertura;taxa\n4127700;70;0,8", "unit", "%", 0.008),
    (RATES, "cod_ibge;cobertura;taxa (%)\n4127700;70;0,8", "unit", "%", 0.008),
    (PRICES, "data;preço\n2022-03-01;180", "unit", "BRL/bag", 3000),
    (PRICES, "data;preço (R$/kg)\n2022-03-01;180", "unit", "BRL/bag", 3000),
    (TOWNS, "Chave;lon;lat\n4127700;-53,7;-24,7", "columns.ibge_code", "Chave", 4127700),
]

# The file, words of its refusal, the change that they ask for, and the result.
BY_EDIT = [
    (YIELDS, f"{Y}yield\n4127700;verão;900", "Write it as 2021/22", ("verão", "2021/22"), 900),
    (YIELDS, "Município;2022\nPalotna;900", 'If it is "Palotina"', ("tna", "tina"), 900),
    (
        YIELDS,
        "Município;2022\nToledo;900",
        "Add a code or state",
        (r"(\w+;\d+)\n", r"UF;\1\nPR;"),
        900,
    ),
    (YIELDS, "Milho\ncod_ibge;2022\n4127700;900", "correct its title", ("Milho", "Soja"), 900),
    (YIELDS, "Área\ncod_ibge;2022\n4127700;900", "correct it in the file", ("Área", "Rend."), 900),
    (YIELDS, "cod_ibge;un;2022\n4127700;@;15", 'such as "kg/ha", "sc/ha"', ("@", "sc/ha"), 900),
    (YIELDS, f"{Y}yield\n4127700;2022;900\n4127700;2022;95", "Keep one", (r"\n.*95", ""), 900),
    (
        YIELDS,
        f"{Y}área;produção\n4127700;2022;7000;6,3",
        "unit in the header",
        ("ção", "ção (mil t)"),
        900,
    ),
    (
        YIELDS,
        f"{Y}yield\n4127700;2022;900;x",
        "give each column a header",
        ("yield", "yield;a"),
        900,
    ),
    (BOOK, f"{B}\n4127700;35\n4117909;muito", r"not a number\. Correct it\.$", ("muito", "9"), 9),
    (BOOK, f"{B}\n4127700;35\n;9", "Fill it in or remove", (r"\n;9", ""), 35),
    (BOOK, f"{B};lon\n4127700;35;-53,5", "Add the other", (r"lon(\n.*)", r"lon;lat\1;-24,5"), 35),
    (BOOK, f"{B};un\n4127700;35;R$ mil\n4117909;9;?", 'Write "R\\$" or', (r"\?", "R$"), 9),
    (
        NDVI,
        "system:index;cod_ibge;mean\n0_0;4127700;0,7",
        '"date" column',
        (r"mean(\n.*)", r"mean;date\1;2021-12-03"),
        0.7,
    ),
    (NDVI, "cod_ibge;data;ndvi\n4127700;ontem;0,7", "as 2022-02-28", ("ontem", "2022-02-28"), 0.7),
    (
        RAIN,
        "cod_ibge;data;chuva\n4127700;2022-01-13;7\n4127700;2022-01-23;9",
        '"days" column',
        (r"(?m)^(cod.*)\n(.*)\n(.*)", r"\1;days\n\2;10\n\3;10"),
        7,
    ),
    (
        RAIN,
        "cod_ibge;data;variável;valor\n4127700;2022-01-13;PPT;7",
        'write "rain_mm"',
        ("PPT", "rain_mm"),
        7,
    ),
    (
        RAIN,
        f"{STATION}Data;Hora;Chuva\n{NOON}".replace(";13;", ";uma;"),
        "as 1300 or 13:00",
        ("uma", "13:00"),
        24,
    ),
    (
        RAIN,
        f"{STATION}Data;Chuva\n2022-01-13;7".replace("-24.5", "-245"),
        "put them back",
        ("-245", "-24,5"),
        7,
    ),
    (RATES, "cod_ibge;cobertura;taxa\n4127700;70;0,3", 'as "30%"', ("0,3", "30%"), 0.3),
    (
        TOWNS,
        "cod_ibge;lon;lat\n4127700;-24,7;-53,7",
        "Swap the two",
        ("lon;lat", "lat;lon"),
        4127700,
    ),
]


@pytest.mark.parametrize(("kind", "text", "key", "value", "expected"), BY_SETTING)
def test_the_setting_that_a_refusal_names(write, places, kind, text, key, value, expected):
    (read, column), path = kind, write(text)
    with pytest.raises(InputError, match=rf"layout\.\w+\.{re.escape(key)}\b"):
        read(path, places=places)
    setting, _, name = key.partition(".")
    layout = Layout(**{setting: {name: value} if name else value})
    assert read(path, places=places, layout=layout).table[column][0] == pytest.approx(expected)


@pytest.mark.parametrize(("kind", "text", "advice", "change", "expected"), BY_EDIT)
def test_the_change_that_a_refusal_asks_for(write, places, kind, text, advice, change, expected):
    read, column = kind
    with pytest.raises(InputError, match=advice):
        read(write(text), places=places)
    mended = write(re.sub(*change, text))
    assert read(mended, places=places).table[column][0] == pytest.approx(expected)


def test_a_header_named_for_one_file_does_not_spoil_another(write):
    files = [write(f"{Y}yield\n4127700;2021;3000", "a.csv"), write(f"{Y}Média\n4127700;2022;900")]
    with pytest.raises(InputError, match=r"layout\.yields\.columns\.yield"):
        sources.read_yields(files, crop="soy")
    reading = sources.read_yields(files, crop="soy", layout=Layout(columns={"yield": "Média"}))
    assert reading.table["yield_kg_ha"].tolist() == [3000, 900]


def test_choosing_a_sheet(workbook):
    path = workbook(**{n: [["cod_ibge", "LMI"], [4127700, v]] for n, v in (("A", 1), ("B", 2))})
    with pytest.raises(InputError, match=r"layout\.exposure\.sheet"):
        sources.read_exposure(path, crop="soy")
    table = sources.read_exposure(path, crop="soy", layout=Layout(sheet="B")).table
    assert table["sum_insured"].tolist() == [2]


def test_the_command_takes_the_keys_as_refusals_write_them(write):
    towns = write("Chave;nome;lon;lat\n4127700;Toledo;-53,7;-24,7", "towns.csv")
    ndvi = write("Município;data;ndvi\nToledo;2021-12-03;740")
    command = ["read", "ndvi", str(ndvi), "--municipalities", str(towns)]
    for key, value in [("municipalities.columns.ibge_code", "Chave"), ("ndvi.scale", "0.001")]:
        assert f"layout.{key}" in CliRunner().invoke(app, command).output
        command += ["--layout", f"layout.{key}={value}"]
    assert "4127700,Toledo,2021-12-03,0.74" in CliRunner().invoke(app, command).output


def test_band_dates_are_not_sent_to_a_key_that_studies_lack(write):
    with pytest.raises(InputError, match=r"Write dates as 2022-02-28\.$"):
        sources.read_band_dates(write("01/02/2022\n01/03/2022\n"))
    assert len(sources.read_band_dates(write("2022-02-01\n2022-03-01\n")).table) == 2
