import json

import numpy as np
import pytest

from rsloss.errors import InputError
from rsloss.sources import Layout, read_yields

PALOTINA, GOIOERE = 4117909, 4108601


def yields(paths, crop="soy", **options):
    table = read_yields(paths, crop=crop, **options).table
    return table.set_index(["ibge_code", "season"])["yield_kg_ha"].to_dict()


@pytest.mark.parametrize(
    ("header", "value", "layout"),
    [
        ("Rendimento médio (kg/ha)", "3.300", None),
        ("yield_t_ha", "3.300", None),
        ("Produtividade (sacas de 60 kg/ha)", "55", None),
        ("produtividade", "3,3", None),
        ("produtividade", "55", None),
        ("produtividade", "3.300", None),
        ("colheita", "55", Layout({"yield": "colheita"}, unit="bags/ha")),
    ],
)
def test_units(header, value, layout, write):
    path = write(f"ibge_code;safra;{header}\n4117909;2122;{value}\n")
    assert yields(path, layout=layout) == {(PALOTINA, 2022): 3300}


def test_a_unit_column_may_differ_from_row_to_row(write):
    path = write("ibge_code,year,yield,unit\n4117909,2021,3.3,t/ha\n4117909,2022,55,sc/ha\n")
    assert list(yields(path).values()) == [3300, 3300]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ibge_code,year,yield_kg_ha\n4117909,2022,55\n", "cannot be a yield in kg/ha"),
        ("ibge_code,year,yield_t_ha\n4117909,2022,3300\n", "cannot be a yield in t/ha"),
        ("ibge_code,year,yield\n4117909,2022,140\n", r"no unit.*layout\.yields\.unit"),
        (
            "ibge_code,year,yield\n4117909,2020,3300\n4117909,2021,3.3\n4117909,2022,3100\n",
            "row 3.*too small",
        ),
        ("ibge_code,year,production,area\n4117909,2022,330000,100\n", "no possible yield"),
        (
            "ibge_code,year,yield\n4117909,2022,3300\n4117909,21/22,3000\n",
            "row 2 and .*row 3 give different",
        ),
        ("ibge_code,year,crop,yield\n4117909,2022,Trigo,3300\n", "no rows of soy; it holds Trigo"),
        ("Milho em grão\nibge_code,year,yield\n4117909,2022,5000\n", "is of maize, not soy"),
        ("Área plantada\nibge_code,2021,2022\n4117909,3000,3100\n", "not yields"),
        ("ibge_code,year,colheita\n4117909,2022,3300\n", "no column for yield"),
    ],
)
def test_tables_that_would_be_misread_stop(text, message, write):
    with pytest.raises(InputError, match=message):
        yields(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "Município;2020/21;2021/22;Média\nPalotina;3.510;350;1.930\nGoioerê;3.400;-;3.400\n",
        "Ano,Palotina,Goioerê,Média\n2021,3510,3400,3455\n2022,350,,350\n",
        "safra,4117909,4108601\n20/21,3.51,3.4\n21/22,0.35,...\n",
    ],
)
def test_wide_tables(text, places, write):
    expected = {(GOIOERE, 2021): 3400, (PALOTINA, 2021): 3510, (PALOTINA, 2022): 350}
    assert yields(write(text), places=places) == expected


def test_a_sheet_named_for_a_crop_is_of_that_crop(workbook):
    header = ["ibge_code", "year", "yield_kg_ha"]
    path = workbook(Soja=[header, [PALOTINA, 2022, 3000]], Milho=[header, [PALOTINA, 2022, 6000]])
    assert yields(path) == {(PALOTINA, 2022): 3000}
    assert yields(path, "maize") == {(PALOTINA, 2022): 6000}


def test_a_failed_crop_is_kept_and_one_not_grown_is_not(write):
    rows = ["2019,100,0,", "2020,100,,", "2021,0,0,0", "2022,,,", "2023,100,50,2000"]
    text = "year,planted_ha,harvested_ha,yield_kg_ha,ibge_code\n"
    table = read_yields(write(text + "".join(f"{r},4117909\n" for r in rows)), crop="soy").table
    assert table["season"].tolist() == [2019, 2020, 2023]
    np.testing.assert_array_equal(table["yield_kg_ha"], [0, np.nan, 2000])


def test_maize_is_the_total_or_else_the_sum_of_its_two_crops(write):
    path = write(
        "ibge_code,ano,cultura,area,producao\n"
        "4117909,2021,Milho (1ª safra),100,900\n4117909,2021,MILHO SAFRINHA,300,1100\n"
        "4117909,2022,milho,10,70\n4117909,2022,milho2,6,30\n"
    )
    assert list(yields(path, "maize").values()) == pytest.approx([1000 * 2000 / 400, 7000])
    assert yields(path, "maize_first") == {(PALOTINA, 2021): 9000}
    with pytest.raises(InputError, match="--crop"):
        yields(path, None)


def test_files_combine_and_a_conflict_is_reported(write):
    header = "ibge_code,year,yield_kg_ha\n"
    old = write(header + "4117909,2020,3900\n4117909,2021,3000\n4117909,2022,500\n", "old.csv")
    new = write(header + "4117909,2021,3000\n4117909,2022,350\n", "new.csv")
    reading = read_yields([old, new], crop="soy")
    assert reading.table["yield_kg_ha"].tolist() == [3900, 3000, 350]
    (notice,) = reading.notices
    assert notice.values == {
        "count": 1,
        "example": "4117909 2022",
        "first": "old.csv",
        "last": "new.csv",
    }


def sidra_block(variable, palotina, goioere):
    return [
        ["Tabela 5457 - Lavouras"],
        [f"Variável - {variable}"],
        ["Unidade da Federação e Município", "Ano x Produto das lavouras temporárias"],
        ["", "2021", "", "2022"],
        ["", "Milho (em grão)", "Soja (em grão)", "Milho (em grão)", "Soja (em grão)"],
        ["Paraná", 1, 1, 1, 1],
        ["Palotina (PR)", *palotina],
        ["Goioerê (PR)", *goioere],
        ["Fonte: IBGE - Produção Agrícola Municipal"],
        [],
    ]


PLANTED = sidra_block("Área plantada (Hectares)", [9, 100, 9, 100], [9, "-", 9, "X"])
YIELDS = sidra_block("Rendimento médio da produção", [900, 3510, 900, "-"], [900, "-", 900, "..."])
NOTES = [["Notas"], ["1 - Dados preliminares"], ["Legenda"], ["-", "Zero absoluto"]]


def stacked(rows):
    return "\n".join(";".join(f'"{cell}"' for cell in row) for row in rows)


def test_sidra_variables_in_blocks_sheets_or_files(places, write, workbook):
    expected = {(PALOTINA, 2021): 3510, (PALOTINA, 2022): 0}
    files = [write(stacked(PLANTED), "area.csv"), write(stacked(YIELDS), "yield.csv")]
    for paths in (
        write(stacked(PLANTED + YIELDS + NOTES)),
        workbook(A=PLANTED, B=YIELDS, Notas=NOTES),
        files,
    ):
        assert yields(paths, places=places) == expected


def test_sidra_with_years_down_and_variables_across(write):
    rows = [
        ["Tabela 5457 - Lavouras"],
        ["Produto das lavouras temporárias - Soja (em grão)"],
        ["Cód.", "Município", "Ano", "Variável"],
        ["", "", "", "Área colhida (Hectares)", "Quantidade produzida (Toneladas)"],
        [PALOTINA, "Palotina (PR)", 2021, "1.000", "3.510"],
        ["", "", 2022, 1000, 350],
    ]
    assert yields(write(stacked(rows))) == {(PALOTINA, 2021): 3510, (PALOTINA, 2022): 350}


def test_sidra_without_yields_says_what_it_holds(places, write):
    with pytest.raises(InputError, match=r"holds Área plantada \(Hectares\) of Milho"):
        yields(write(stacked(PLANTED)), places=places)


@pytest.mark.parametrize("order", [(1, 2, 3, 4), (4, 1, 2, 3)])
def test_sidra_api_dimensions_in_any_order(order, write):
    dimensions = [
        ("4117909", "Palotina - PR"),
        ("112", "Rendimento médio da produção"),
        ("2022", "2022"),
        ("114254", "Milho (em grão) - 2ª safra"),
    ]
    record = {"NN": "Município", "V": "5200"}
    for number, (code, name) in zip(order, dimensions, strict=True):
        record |= {f"D{number}C": code, f"D{number}N": name}
    path = write(json.dumps([dict.fromkeys(record, "Valor"), record]))
    assert yields(path, "maize_second") == {(PALOTINA, 2022): 5200}
