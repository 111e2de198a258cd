"""Units that a file states in headers, titles, notes, units rows and columns."""

import numpy as np
import pytest

from rsloss.errors import InputError
from rsloss.sources import Layout, read_exposure, read_yields

HEADER = "Código IBGE;Importância segurada;Prêmio\n"
ROWS = "4117909;8.200,0;492,0\n4127700;12.500,5;750,0\n"
THOUSANDS = [[8_200_000, 492_000], [12_500_500, 750_000]]


def book(path, **layout):
    return read_exposure(path, crop="soy", layout=Layout(**layout)).table


def amounts(path, **layout):
    return book(path, **layout)[["sum_insured", "premium"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "text",
    [
        f"Carteira de soja 2021/22\nValores em R$ mil\n{HEADER}{ROWS}",
        f"Carteira (em milhares de reais);;\n\n{HEADER}{ROWS}",
        f"Carteira 2021/22 (R$ 1.000)\n{HEADER}{ROWS}",
        f"Safra 2021/22 - mil reais\n{HEADER}{ROWS}",
        f"Unidade:;R$ x 1.000\n{HEADER}{ROWS}",
        f"Book, BRL '000\n{HEADER}{ROWS}",
        f"Relatório de prêmios - valores em R$ mil\n{HEADER}{ROWS}",
        f"Sinistros e carteira (R$ mil)\n{HEADER}{ROWS}",
        f"Amounts in thousands\n{HEADER}{ROWS}",
        f"Importância segurada por município (R$ mil)\n{HEADER}{ROWS}",
        f"{HEADER};R$ mil;(R$ mil)\n{ROWS}",
        f"{HEADER}(R$ mil);;\n{ROWS}",
        f";R$ mil;R$ mil\n{HEADER}{ROWS}",
        f"{HEADER}{ROWS}Valores em R$ mil\n",
        f"{HEADER}{ROWS};;\nNota: valores expressos em milhares de R$.;;\n",
        f"{HEADER}{ROWS}Nota:;Valores em R$ mil;\n",
        f"Código IBGE;LMI (R$ x 1000);Prêmio (R$ k)\n{ROWS}",
        f"Unidade;{HEADER}R$ mil;4117909;8.200,0;492,0\nR$;4127700;12.500.500;750.000\n",
        f"LMI em R$ milhões e prêmio em R$\n{HEADER}4117909;8,2;492000\n4127700;12,5005;750000\n",
    ],
)
def test_a_unit_of_money_anywhere_in_the_file(text, write):
    np.testing.assert_allclose(amounts(write(text)), THOUSANDS)


@pytest.mark.parametrize("head", [f"Valores em US$ mil\n{HEADER}", f"{HEADER};USD;USD\n"])
def test_another_currency_in_a_title_or_units_row_stops(head, write):
    with pytest.raises(InputError, match="USD"):
        read_exposure(write(head + ROWS), crop="soy", currency="BRL")


def test_a_unit_of_money_in_the_name_of_the_sheet(workbook):
    rows = [["ibge", "LMI", "Prêmio"], [4117909, 8200, 492], [4127700, 12500.5, 750]]
    assert amounts(workbook(**{"Carteira (R$ mil)": rows})) == THOUSANDS


@pytest.mark.parametrize(
    "title",
    [
        "Apólices acima de R$ 500 mil",
        "Total da carteira: 20 milhões de reais",
        "Prêmio mínimo: R$ 1.000",
        "Produção em mil toneladas",
        "Valores em R$",
        "Fazenda Mil Flores",
    ],
)
def test_an_amount_in_a_title_is_no_unit(title, write):
    assert amounts(write(f"{title}\n{HEADER}{ROWS}")) == [[8200, 492], [12500.5, 750]]


@pytest.mark.parametrize(
    "head", ["Valores em R$ mil\nibge;LMI (R$);Prêmio\n", f"Prêmios emitidos (R$ mil)\n{HEADER}"]
)
def test_units_of_money_that_disagree_are_settled_by_the_layout(head, write):
    path = write(head + ROWS)
    with pytest.raises(InputError, match=r"layout\.exposure\.money_unit"):
        amounts(path)
    assert amounts(path, money_unit=1000) == THOUSANDS


@pytest.mark.parametrize(
    "text",
    [
        "ibge;LMI;Área (alqueires);Produtividade garantida (sacas)\n4127700;5;40;105\n",
        "ibge;LMI;Área (alq.);Prod. garantida (sc/alq)\n4127700;5;40;105\n",
        "ibge;LMI;Alqueires;Prod. garantida\n4127700;5;40;105\n",
        "Áreas em alqueires\nibge;LMI;Área;Prod. garantida (sc)\n4127700;5;40;105\n",
        "ibge;LMI;Área;Prod. garantida\n;R$;alq;sc/alq\n4127700;5;40;105\n",
        "ibge;LMI;Área;Unidade de área;Prod. garantida (sc)\n4127700;5;40;alqueire;105\n",
        "ibge;LMI;Área (ha);Prod. garantida\n4127700;5;96,8;105\nEm sacas por alqueire\n",
    ],
)
def test_alqueires_stop_until_the_layout_gives_their_size(text, write):
    with pytest.raises(InputError, match=r"layout\.exposure\.alqueire_ha to 2\.42.*4\.84"):
        book(write(text))
    (policy,) = book(write(text), alqueire_ha=2.42).itertuples()
    assert (policy.area_ha, policy.guaranteed_kg_ha) == pytest.approx((96.8, 105 * 60 / 2.42))


@pytest.mark.parametrize(
    ("title", "unit", "size"),
    [
        ("", "alqueire paulista", 2.42),
        ("", "alq. goiano", 4.84),
        ("", "alqueires de 2,42 ha", 2.42),
        ("1 alqueire = 4,84 ha", "alq", 4.84),
        ("Medidas em alqueires mineiros", "alq", 4.84),
    ],
)
def test_a_named_alqueire_needs_no_asking(title, unit, size, write):
    path = write(f"{title}\nibge;LMI;Área ({unit});Prod. garantida (sc/alq)\n4127700;5;40;150\n")
    (policy,) = book(path).itertuples()
    assert (policy.area_ha, policy.guaranteed_kg_ha) == pytest.approx((40 * size, 9000 / size))


@pytest.mark.parametrize(
    "text",
    [
        "ibge;safra;Produtividade (sc/alqueire)\n4127700;2021;121\n",
        "Produtividade em sacas por alqueire\nibge;safra;Produtividade\n4127700;2021;121\n",
        "ibge;safra;Produtividade;Unidade\n4127700;2021;121;sc/alq\n",
        "ibge;safra;Área colhida (alq);Produção (t)\n4127700;2021;100;726\n",
        "Área em alqueires\nibge;safra;Área;Produção (sacas)\n4127700;2021;100;12100\n",
        "Soja, sacas por alqueire\nibge;2021\n4127700;121\n",
        "ibge;2021\n4127700;121\nNota: em sc/alq\n",
    ],
)
def test_official_yields_by_the_alqueire(text, write):
    with pytest.raises(InputError, match=r"layout\.yields\.alqueire_ha"):
        read_yields(write(text), crop="soy")
    table = read_yields(write(text), crop="soy", layout=Layout(alqueire_ha=2.42)).table
    assert table["yield_kg_ha"].tolist() == pytest.approx([3000])
