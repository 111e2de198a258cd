"""A book's products, items, covers, bands, deductibles and dates."""

import numpy as np
import pandas as pd
import pytest

from rsloss.errors import InputError
from rsloss.sources import Layout, read_ledger
from rsloss.sources.book.products import recognise, with_products

NAN = np.nan


@pytest.fixture
def book(tmp_path):
    def read(*files, keep=(), **layout):
        paths = []
        for number, text in enumerate(files):
            header, *rows = text.strip().splitlines()
            lines = [f"Código IBGE;{header}", *(f"4117909;{row.strip()}" for row in rows)]
            paths.append(tmp_path / f"book{number}.csv")
            paths[-1].write_text("\n".join(lines), encoding="utf-8")
        return read_ledger(paths, crop="soy", keep=keep, layout=Layout(**layout))

    return read


def column(ledger, name):
    return pytest.approx(ledger.table[name].tolist(), nan_ok=True)


def serious(notices):
    return " ".join(str(notice) for notice in notices if notice.serious)


@pytest.mark.parametrize(
    ("wording", "names"),
    {
        "yield": ["Multirrisco Custeio", "PRODUTIVIDADE", "Seguro Multirisco - Soja com replantio"],
        "band": ["Faixa de perda", "Custeio - Faixa de Perdas", "Faixa de produtividade"],
        "named_perils": ["Granizo - Riscos Nomeados", "Custeio granizo", "Granizo e geada"],
        "area_yield": ["Índice de área", "Produtividade municipal"],
        "revenue": ["Faturamento", "RECEITA", "Multirrisco Faturamento"],
        "unmodelled": ["Paramétrico", "Índice climático"],
        None: ["", "Agro Max", "Multirrisco + granizo", "Granizo e seca", "Índice", "Área"],
    }.items(),
)
def test_only_plain_names_are_recognised(wording, names):
    assert [recognise(name) for name in names] == [wording] * len(names)


@pytest.mark.parametrize(
    ("text", "product"),
    [
        ("Cultura;Produto;LMI\nSoja;Agro Max;100", "Agro Max"),
        ("Produto;LMI\nFaturamento;100", "Faturamento"),
        ("Produto;LMI\nSoja Faturamento;100", "Soja Faturamento"),
        ("Modalidade;Cultura;LMI\nRiscos nomeados;Soja;100", "Riscos nomeados"),
        ("Modalidade;Cultura;Produto;LMI\nCusteio;Soja;Agro Max;100", "Agro Max"),
        ("Produto;Atividade;LMI\nAgro Max;Soja;100", "Agro Max"),
        ("Apólice;Cobertura;LMI\nA;Granizo;100\nA;Geada;100", "Granizo"),
        ("Apólice;Cultura;Produto;LMI\nA;Soja;Custeio;100\nA;Soja;Replantio;20", "Custeio"),
        ("Apólice;Cobertura;LMI\nA;Faturamento;100", "Faturamento"),
    ],
)
def test_the_product_is_found_wherever_the_book_names_it(text, product, book):
    assert book(text).table["product"].tolist() == [product]


def test_two_columns_that_name_different_wordings_are_asked_about(book):
    text = "Cultura;Produto;Modalidade;LMI\nSoja;Agro Max;Faturamento;100"
    with pytest.raises(InputError, match=r'columns.product = "Modalidade"'):
        book(text)
    assert book(text, columns={"product": "Modalidade"}).table["product"][0] == "Faturamento"


def test_stated_products_outrank_names_and_unknown_ones_are_said():
    policies = pd.DataFrame(
        {
            "product": ["Granizo", "AGRO MÁX", "Ouro", "Custeio", "Faixa de perda"],
            "sum_insured": [1.0, 2, 4000, 8000, 16000],
            "floor_kg_ha": [0, 0, 0, 1500, 0],
            "deductible_amount": [NAN, NAN, 5, NAN, NAN],
        }
    )
    stated = {
        "Granizo": {"expected_loss_ratio": 0.6, "wording": None},
        "Agro Max": {"wording": "area_yield", "deductible_basis": "limit"},
        "Prata": {"wording": "yield"},
    }
    table, notices = with_products(policies, stated)
    assert table["wording"].tolist() == ["named_perils", "area_yield", "yield", "band", "band"]
    assert table["deductible_basis"].tolist() == ["payment", "limit", "loss", "payment", "payment"]
    assert table["expected_loss_ratio"].fillna(-1).tolist() == [0.6, -1, -1, -1, -1]
    unknown, by_floor, no_floor, unused = notices
    assert "4,000, is of a product that rsloss does not know" in serious([unknown])
    assert "8,000" in serious([by_floor])
    assert "16,000, has no lowest" in serious([no_floor])
    assert '"Prata"' in str(unused)


def test_totals_with_no_product_are_yield_cover_with_no_notice(book):
    table, notices = with_products(book("LMI\n100").table, {})
    assert (table["wording"].tolist(), notices) == (["yield"], [])


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        (
            "Produtividade Segurada Máxima (kg/ha);Produtividade Segurada Mínima (kg/ha)",
            "2400;1800",
        ),
        ("Prod. mínima garantida (sc/ha);Prod. máxima garantida (sc/ha)", "30;40"),
        ("Produtividade garantida (kg/ha);Piso da faixa (kg/ha)", "2400;1800"),
        ("Prod. esperada (kg/ha);Prod. garantida (kg/ha);Cobertura mínima (%)", "3000;2400;60"),
    ],
)
def test_a_band_has_a_ceiling_and_a_floor(headers, cells, book):
    table = book(f"LMI;{headers}\n100;{cells}").table
    assert table[["guaranteed_kg_ha", "floor_kg_ha"]].to_numpy().tolist() == [[2400, 1800]]


def test_a_lone_minimum_guarantee_is_no_floor_and_a_floor_above_its_ceiling_stops(book):
    assert "floor_kg_ha" not in book("LMI;Produtividade mínima garantida (kg/ha)\n100;2400").table
    with pytest.raises(InputError, match=r"row 2.*floor of a band"):
        book("LMI;Prod. garantida (kg/ha);Piso (kg/ha)\n100;2400;2500")


@pytest.mark.parametrize(
    ("header", "cells", "shares", "amounts"),
    [
        ("Valor da franquia (R$)", ["100.000,00", "0"], [NAN, 0], [1e5, NAN]),
        ("Franquia (R$ mil)", ["100", "0"], [NAN, 0], [1e5, NAN]),
        ("Deductible", ["100000", "0"], [NAN, 0], [1e5, NAN]),
        ("Franquia", ["R$ 100.000,00", "10%"], [NAN, 0.1], [1e5, NAN]),
        ("Franquia (%);Franquia (R$)", ["20;100000", "10;"], [NAN, 0.1], [1e5, NAN]),
        ("Franquia (% do LMI)", ["20", "0"], [NAN, 0], [1e5, NAN]),
        ("Franquia (R$);POS (%)", ["100000;10", ";"], [0.1, NAN], [1e5, NAN]),
    ],
)
def test_a_franquia_in_money_stays_money(header, cells, shares, amounts, book):
    ledger = book("\n".join([f"LMI;{header}", *(f"500000;{cell}" for cell in cells)]))
    assert column(ledger, "deductible") == shares
    assert column(ledger, "deductible_amount") == amounts


def test_other_covers_are_not_added_to_the_harvest_limit(book):
    ledger = book("""Apólice;Cobertura;LMI;Prêmio
        A;Básica;100000;6000
        A;Replantio;5000;6000
        B;Perda de qualidade;30000;200
        B;Produtividade;80000;4000
        B;Granizo;80000;300
        C;Replantio;700;10""")
    assert column(ledger, "sum_insured") == [100000, 80000]
    assert column(ledger, "replanting_limit") == [5000, NAN]
    assert column(ledger, "premium") == [6000, 4500]
    assert ledger.deductions["other_cover"] == (4, 11570000)
    assert "row 7" in serious(ledger.notices)


def test_replanting_goes_to_its_item_or_is_shared_by_all(book):
    ledger = book("""Apólice;Item;Nível de cobertura;Cobertura;LMI
        A;1;70;Básica;300
        A;2;70;Básica;100
        A;;0;Replantio;80
        B;1;70;Básica;100
        B;2;70;Básica;100
        B;2;0;Replantio;25""")
    assert column(ledger, "replanting_limit") == [60, 20, NAN, 25]
    assert ledger.table["item"].tolist() == ["1", "2", "1", "2"]
    assert not serious(ledger.notices)


@pytest.mark.parametrize(
    ("header", "cell"),
    [("LMI Replantio (R$)", "250"), ("Replantio (%)", "25"), ("Cobertura de replantio", "25%")],
)
def test_replanting_as_a_column(header, cell, book):
    ledger = book(f"Apólice;LMI Básica;{header};Franquia replantio\nA;1000;{cell};10")
    assert ledger.table[["sum_insured", "replanting_limit"]].to_numpy().tolist() == [[1000, 250]]


def test_an_unknown_cover_is_asked_about_beside_another_and_said_alone(book):
    text = "Apólice;Cobertura;LMI\nA;Básica;100\nA;Ouro;50"
    with pytest.raises(InputError, match=r'values.cover."Ouro"'):
        book(text)
    assert column(book(text, values={"cover": {"Ouro": "other"}}), "sum_insured") == [100]
    assert "Ouro" in serious(book("Apólice;Cobertura;LMI\nA;Ouro;50").notices)


def test_each_cover_has_its_own_endorsements(book):
    ledger = book("""Apólice;Endosso;Cobertura;LMI
        A;0;Básica;1000
        A;0;Replantio;200
        A;1;Básica;-100
        A;1;Replantio;-20""")
    assert ledger.table[["sum_insured", "replanting_limit"]].to_numpy().tolist() == [[900, 180]]


@pytest.mark.parametrize(("change", "total"), [("-100", 900), ("900", 900)])
def test_details_survive_an_endorsement_that_leaves_them_blank(change, total, book):
    ledger = book(
        f"""Apólice;Endosso;Cultura;LMI;Produto;Redutor (%);Franquia (R$);Corretor;Vigência;Plantio
        A;0;Soja;1000;Custeio;30;200;Sul;01/10/2021 a 28/02/2022;05/10/2021
        A;1;Soja;{change};;;;;;""",
        keep=["corretor"],
    )
    assert (
        ledger.table.iloc[0].to_dict().items()
        >= {
            "sum_insured": total,
            "product": "Custeio",
            "reducer": 0.3,
            "deductible_amount": 200,
            "by:corretor": "Sul",
            "cover_start": pd.Timestamp("2021-10-01"),
            "cover_end": pd.Timestamp("2022-02-28"),
            "sown_on": pd.Timestamp("2021-10-05"),
        }.items()
    )


def test_different_products_are_never_merged(book):
    totals = book("Cultura;Produto;LMI\nSoja;Custeio;100\nSoja;Granizo;50\nSoja;Custeio;10").table
    assert dict(zip(totals["product"], totals["sum_insured"], strict=True)) == {
        "Custeio": 110,
        "Granizo": 50,
    }
    header = "Apólice;Endosso;Cultura;Produto;LMI\n"
    added = book(header + "A;0;Soja;Custeio;100\nA;1;Soja;Granizo;50", endorsements="add")
    assert column(added, "sum_insured") == [100, 50]
    with pytest.raises(InputError, match="with other values"):
        book(header + "A;0;Soja;Custeio;100", header + "A;0;Soja;Granizo;100")


def test_an_impossible_date_is_left_empty_and_said(book):
    ledger = book("""Apólice;LMI;Início de vigência;Fim de vigência
        A;1;01/10/2021;28/02/2022
        B;1;01/10/2021;28/09/2021
        C;1;01/10/2021;a definir""")
    assert ledger.table["cover_end"].isna().tolist() == [False, True, True]
    assert any('2 values of "Fim de vigência"' in str(notice) for notice in ledger.notices)


def test_kept_columns_are_blank_in_a_file_that_lacks_them(book):
    files = ("Apólice;LMI;Corretor;Segurado\nA;1;=Sul;Ana", "Apólice;LMI\nB;2")
    assert book(*files, keep=["Corretor"]).table["by:Corretor"].tolist() == ["=Sul", ""]
    with pytest.raises(InputError, match=r'no column "Filial".*Apólice, LMI, Corretor'):
        book(*files, keep=["Filial"])
    with pytest.raises(InputError, match="personal data"):
        book(*files, keep=["Segurado"])
