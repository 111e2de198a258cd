"""Wide tables lose no column, and what a table says of its values is believed."""

from datetime import date

import pytest

from rsloss import sources
from rsloss.errors import InputError
from rsloss.sources import Layout

TOLEDO, PALOTINA = 4127700, 4117909


def yields(path, crop="soy", **options):
    return sources.read_yields(path, crop=crop, **options)


def by_season(reading):
    return dict(zip(reading.table["season"], reading.table["yield_kg_ha"], strict=True))


def serious(reading):
    return " ".join(str(notice) for notice in reading.notices if notice.serious)


def test_marked_and_forecast_columns_are_read_and_named(write, told):
    path = write(
        "Produtividade da soja (kg/ha)\n"
        "Código IBGE;2018/19;2019/20;2020/21*;2021/22 Previsão (¹)\n"
        "4127700;2600;3900;3500;900\n4117909;2400;3800;3400;400\n"
    )
    reading = yields(path)
    assert reading.table["yield_kg_ha"].tolist() == [2400, 3800, 3400, 400, 2600, 3900, 3500, 900]
    assert '"2021/22 Previsão (¹)" is a forecast' in serious(reading)
    assert '"2020/21*" has a footnote mark' in told(reading)


@pytest.mark.parametrize(
    ("header", "footer", "is_forecast"),
    [
        ("2021/22¹", "¹ Estimativa em janeiro", True),
        ("2021/22 (2)", "(1) Estimativa.\n(2) Dados revistos", False),
        ("2022*", "* Previsão", True),
        ("2022 (a)", "(a) Revisto", False),
        ("Estimativa 21/22", "", True),
        ("Safra 2021-22 (p)", "", True),
        ("2021/22 (seca)", "", False),
        ("Produtividade 2021/22 (kg/ha)", "", False),
    ],
)
def test_a_season_among_other_words(write, header, footer, is_forecast):
    reading = yields(write(f"cod_ibge;2020/21;{header}\n4127700;3500;900\n{footer}\n"))
    assert by_season(reading) == {2021: 3500, 2022: 900}
    assert ("is a forecast" in serious(reading)) == is_forecast


def test_a_forecast_in_a_long_table_is_named(write):
    reading = yields(write("cod_ibge;safra;yield\n4127700;20/21;3500\n4127700;21/22 (prev.);3000"))
    assert by_season(reading) == {2021: 3500, 2022: 3000}
    assert "21/22 (prev.)" in serious(reading)


@pytest.mark.parametrize(
    "headers",
    [
        [date(2010, 11, 1), date(2011, 12, 1), "2012/13"],
        ["nov/10", "dez/11", "2012/13"],
        ["Nov-10", "Dec-11", "2012/13"],
        ["01/11/2010", "01/12/2011", "2012/13"],
        [date(2024, 11, 10), date(2024, 12, 11), date(2013, 12, 1)],
        ["10/nov", "11/dez", "dez/13"],
        [40483, 40878, "12/13"],
    ],
)
def test_seasons_that_excel_turned_into_dates(workbook, told, headers):
    reading = yields(workbook(Soja=[["cod_ibge", *headers], [TOLEDO, 3300, 2100, 3400]]))
    assert by_season(reading) == {2011: 3300, 2012: 2100, 2013: 3400}
    assert "into dates" in told(reading)


def test_a_true_date_is_no_season(write):
    with pytest.raises(InputError, match="is not a season"):
        yields(write("cod_ibge;safra;yield\n4127700;2022-03-04;3500\n"))


def test_columns_of_figures_that_are_not_read_are_named(write, told):
    header = "cod_ibge;2020/21;2021/22;Var. % 2021/22;Média 2020/21 a 2021/22;Obs"
    reading = yields(write(f"{header}\n4127700;3500;900;-74;2200;seca\n"))
    assert by_season(reading) == {2021: 3500, 2022: 900}
    assert "Var. % 2021/22" in told(reading)
    assert "Média 2020/21 a 2021/22" in serious(reading)


@pytest.mark.parametrize(
    "text",
    [
        "cod_ibge;Área (mil ha);;Produtividade (sc/ha);\n;20/21;21/22;20/21;21/22\n"
        "4127700;70;71;60;15",
        ";Área (mil ha);;Produtividade (sc/ha);\ncod_ibge;20/21;21/22;20/21;21/22\n"
        "4127700;70;71;60;15",
        "cod_ibge;2021;;2022;\n;Área (ha);Produção (t);Área (ha);Produção (t)\n"
        "4127700;70000;252000;71000;63900",
        "cod_ibge;Área 2021;Área 2022;Rendimento 2021;Rendimento 2022\n"
        "4127700;70000;71000;3600;900",
        "cod_ibge;Descrição;2021;2022\n4127700;Área colhida (ha);70000;71000\n"
        "4127700;Produção (mil t);252;63,9\n4127700;Valor da produção (R$ mil);9;9",
        "cod_ibge;ano;indicador;unidade;valor\n4127700;2021;Área;ha;70000\n"
        "4127700;2022;Área;ha;71000\n4127700;2021;Produtividade;sc/ha;60\n"
        "4127700;2022;Produtividade;t/ha;0,9\n41;2022;Produtividade;t/ha;2,1",
    ],
)
def test_several_variables_in_one_table(write, text):
    table = yields(write(text)).table
    assert table["yield_kg_ha"].tolist() == pytest.approx([3600, 900])
    assert table["harvested_ha"].tolist() == [70_000, 71_000]


def test_a_sheet_for_each_variable(workbook):
    def sheet(title, value):
        return [[title], ["cod_ibge", "2021/22"], [TOLEDO, value]]

    path = workbook(Área=sheet("Em mil hectares", 70), Produção=sheet("Em mil toneladas", 63))
    assert by_season(yields(path)) == {2022: 900}


def test_a_long_table_of_variable_and_value(write):
    path = write(
        "CdIbge;Variavel;Unidade;Cultura;Localidade;Ano;Valor\n"
        "4127700;Área colhida;Hectares;Soja (em grão);Toledo - PR;2022;70000\n"
        "4127700;Rendimento médio da produção;Quilogramas por Hectare;Soja (em grão);"
        "Toledo - PR;2022;900\n"
    )
    assert yields(path).table[["yield_kg_ha", "harvested_ha"]].values.tolist() == [[900, 70_000]]


def test_a_planted_crop_that_ibge_did_not_harvest_is_a_total_loss(write):
    rows = {"Área plantada": 500, "Área colhida": "-", "Rendimento médio da produção": "-"}
    lines = (f"4127700;2022;{name};{value}\n" for name, value in rows.items())
    assert by_season(yields(write("cod_ibge;Ano;Variável;Valor\n" + "".join(lines)))) == {2022: 0}


WIDE = "cod_ibge;2021;2022\n4127700;3500;2700\n"


@pytest.mark.parametrize(
    ("text", "held"),
    [
        (
            "Localidade;Variável;2019;2020;2021\n"
            "Toledo (PR);Milho (em grão) - Rendimento médio (kg/ha);6100;5400;2500\n",
            "maize",
        ),
        (
            "Município (Código);Município;Ano;Cultura;Variável;Valor\n"
            "4117909;Palotina (PR);2022;Trigo (em grão);Rendimento médio da produção;2700\n",
            "Trigo",
        ),
        (f"Rendimento do feijão\n{WIDE}", "feijao"),
        (f"Cultura:;Cevada\n{WIDE}", "cevada"),
        (f"Soja 2ª safra\n{WIDE}", "soy 2a safra"),
        (f"Soja (hectares)\n{WIDE}", "hectares"),
        (f"Área colhida de soja\n{WIDE}", "Área colhida"),
        (f"Preço da soja (R$/t)\n{WIDE}", "Preço"),
        ("cod_ibge;Unidade;2022\n4127700;Hectares;2700\n", "Hectares"),
        ("cod_ibge;Variável;2022\n4127700;Área plantada;2700\n", "Área plantada"),
        ("cod_ibge;Milho 2022\n4127700;2700\n", "maize"),
        ("cod_ibge;Atividade;safra;yield\n4127700;Aveia;2022;2700\n", "aveia"),
        ("cod_ibge;safra;Produtividade do trigo\n4127700;2022;2700\n", "wheat"),
        ("Safra;Variável;Palotina\n2022;Área colhida;2700\n", "Área colhida"),
        ("cod_ibge;ano;variável;unidade;valor\n4127700;2022;Rendimento;Hectares;2700", "Hectares"),
    ],
)
def test_a_table_of_something_else_stops(write, places, text, held):
    with pytest.raises(InputError, match=held):
        yields(write(text), places=places)


@pytest.mark.parametrize("tab", ["Área plantada", "Feijão", "Milho 2021", "Soja safrinha"])
def test_a_sheet_name_is_believed(workbook, tab):
    with pytest.raises(InputError, match=r"not yields|not soy"):
        yields(workbook(**{tab: [["cod_ibge", 2022], [TOLEDO, 2700]]}))


@pytest.mark.parametrize(
    "title",
    [
        "Produção Agrícola Municipal",
        "Área, produção e produtividade de soja e milho",
        "Soja: produtividade (kg/ha), com 13% de umidade",
        "Tabela 2 - Soja, safra 2021/22",
        "Cafelândia e Floresta",
    ],
)
def test_a_title_that_allows_soy_yields(write, title):
    assert by_season(yields(write(f"{title}\n{WIDE}"))) == {2021: 3500, 2022: 2700}


def test_a_title_tells_the_harvests_of_maize_apart(write):
    path = write(f"Milho safrinha\n{WIDE}")
    assert by_season(yields(path, "maize_second"))[2022] == 2700
    with pytest.raises(InputError, match="is of maize_second, not maize_first"):
        yields(path, "maize_first")


def test_a_books_title_is_believed(write):
    path = write("Carteira de milho\ncod_ibge;LMI\n4127700;1000\n")
    assert sources.read_exposure(path, crop="maize").table["sum_insured"].tolist() == [1000]
    with pytest.raises(InputError, match="is of maize, not soy"):
        sources.read_exposure(path, crop="soy")


@pytest.mark.parametrize(
    ("read", "text", "column"),
    [
        (yields, "Produtividade (sc/alqueire)\ncod_ibge;2022\n4127700;121", "yield_kg_ha"),
        (yields, "cod_ibge;2022 (sc/alq)\n4127700;121", "yield_kg_ha"),
        (yields, "cod_ibge;unidade;2022\n4127700;sacas por alqueire;121", "yield_kg_ha"),
        (
            yields,
            "cod_ibge;ano;variável;valor\n4127700;2022;Área (alqueires);100\n"
            "4127700;2022;Produção (t);726",
            "yield_kg_ha",
        ),
        (
            sources.read_rates,
            "Em sacas por alqueire\ncod_ibge;cobertura;taxa;produtividade esperada\n"
            "4127700;70;5%;121",
            "expected_kg_ha",
        ),
    ],
)
def test_an_alqueire_is_no_hectare(write, read, text, column):
    with pytest.raises(InputError, match="alqueire_ha"):
        read(write(text))
    table = read(write(text), layout=Layout(alqueire_ha=2.42)).table
    assert table[column].tolist() == pytest.approx([121 * 60 / 2.42])


@pytest.mark.parametrize(
    "text",
    [
        "data;variável;valor\n2022-03-01;Preço da soja (R$/sc);190\n"
        "2022-03-01;Preço do milho (R$/sc);90\n2022-03-01;Estoque de soja;5",
        "data;produto;unidade;valor\n2022-03-01;Soja;R$/sc 60 kg;190\n2022-03-01;Café;R$/kg;20",
        "Soja, em R$ por saca de 60 kg\ndata;preço\n2022-03-01;190",
    ],
)
def test_prices_take_crop_and_unit_from_where_they_are_said(write, text):
    table = sources.read_prices(write(text), crop="soy").table
    assert table["price_per_t"].tolist() == pytest.approx([190 / 0.06])


@pytest.mark.parametrize("title", ["Farelo de soja", "Indicador do arroz"])
def test_prices_of_something_else_stop(write, title):
    with pytest.raises(InputError, match="holds prices of"):
        sources.read_prices(write(f"{title}\ndata;preço (R$/t)\n2022-03-01;2500"), crop="soy")


def test_the_euro_is_not_the_dollar(write):
    both = write("data;moeda;valor\n2022-03-01;Euro;5,7\n2022-03-01;Dólar;5,1")
    assert sources.read_exchange_rates(both).table["brl_per_usd"].tolist() == [5.1]
    with pytest.raises(InputError, match="not the dollar"):
        sources.read_exchange_rates(write("Cotação do euro\ndata;valor\n2022-03-01;5,7"))


def test_weather_by_variable_and_value(write):
    rows = {"Precipitação;mm": "12,5", "Temperatura máxima;°C": "35", "Vento;m/s": "3"}
    lines = (f"4127700;2022-01-13;{name};{value}\n" for name, value in rows.items())
    table = sources.read_weather(write("cod_ibge;data;variável;unidade;valor\n" + "".join(lines)))
    assert table.table[["rain_mm", "tmax_c"]].values.tolist() == [[12.5, 35]]


def test_ibges_areas_are_whole_numbers(write):
    path = write(
        "cod_ibge;ano;variável;valor\n4127700;2022;Área colhida;70.000\n"
        "4127700;2022;Quantidade produzida;63.000\n"
    )
    assert yields(path).table[["yield_kg_ha", "harvested_ha"]].values.tolist() == [[900, 70_000]]


def test_a_column_of_remarks_is_no_municipality(write, places):
    reading = yields(write("Safra;Palotina*;Comentário\n2021/22;900;seca\n"), places=places)
    assert reading.table[["ibge_code", "yield_kg_ha"]].values.tolist() == [[PALOTINA, 900]]


@pytest.mark.parametrize(
    "text",
    [
        "cod_ibge;X2021;X2022\n4127700;3500;2700",
        "cod_ibge;2020/21;2021/22 (estimativa de 12/2021)\n4127700;3500;2700",
        f"Soja\n{WIDE}\nMilho\ncod_ibge;2021;2022\n4117909;6000;5000",
        f"{WIDE}Preço (R$/t)\n4117909;2000;3000",
        "cod_ibge;Variável;2021;2022\n4127700;Área;70000;71000\n;Rendimento;3500;2700",
    ],
)
def test_prefixes_sections_and_merged_cells(write, text):
    assert yields(write(text)).table["yield_kg_ha"].tolist() == [3500, 2700]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"Hectares de soja\n{WIDE}", "not yields"),
        (f"Soja (t), Paraná\n{WIDE}", "not yields"),
        (f"{WIDE}Valores em hectares", "not yields"),
        (f"{WIDE}Cultura: milho", "not soy"),
        (f"{WIDE}cod_ibge;2019;2020\n4117909;3000;3100", "starts another table"),
        ("Produtividade (@/ha)\ncod_ibge;2022\n4127700;80", "arrobas"),
        ("cod_ibge;ano;unidade;produtividade\n4127700;2022;Hectares;3000", "not yields"),
        ("cod_ibge;ano;área;unidade da área;produção\n4127700;2022;9;alq;60", "alqueire_ha"),
    ],
)
def test_what_is_said_anywhere_is_believed(write, text, cause):
    with pytest.raises(InputError, match=cause):
        yields(write(text))


def test_inches_are_not_millimetres(write):
    with pytest.raises(InputError, match="polegadas"):
        sources.read_weather(write("Em polegadas\ncod_ibge;data;chuva\n4127700;2022-01-13;1,2"))
