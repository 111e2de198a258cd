"""Invented claims registers, as insurers keep them."""

import datetime as dt

import pandas as pd
import pytest

from rsloss.errors import InputError
from rsloss.sources import Layout, read_claims_to_date

PLACES = pd.DataFrame({"ibge_code": [4127700, 4104808], "municipality": ["Toledo", "Cascavel"]})
REGISTER = """Relação de sinistros

Nº Sinistro;Nº Apólice;Segurado;Município;Cultura;Safra;Data do Aviso;Situação;\
Indenização Paga (R$);PSL (R$);Data de Encerramento
1;0071;Fulano;Toledo;Soja;2021/22;03/01/2022;Liquidado;1.500,50;0,00;20/01/2022
2;0071;Fulano;Toledo;Soja;2021/22;04/01/2022;Em regulação;;20.000,00;
3;0072;Fulano;;Soja;2021/22;05/01/2022;Encerrado com indenização;9.000,00;-;02/03/2022
4;0073;Fulano;Cascavel;Soja;2021/22;06/01/2022;Indeferido;0,00;0,00;07/01/2022
5;0074;Fulano;Cascavel;Soja;2021/22;01/03/2022;Avisado;0,00;700,00;
6;0075;Fulano;Cascavel;Milho safrinha;2021/22;06/01/2022;Pago;5,00;0,00;
7;0076;Fulano;Cascavel;Soja;2020/21;06/01/2021;Pago;6,00;0,00;
8;0077;Fulano;Cascavel;Soja;2021/22;06/01/2022;Cancelado;0,00;0,00;
Total;;;;;;;;10.511,50;20.700,00;
"""


@pytest.fixture
def read(tmp_path):
    def of(*texts, **options):
        paths = [tmp_path / f"claims{n}.csv" for n in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="cp1252")
        return read_claims_to_date(paths, crop="soy", places=PLACES, **options)

    return of


def amounts(reading):
    return reading.table[["paid", "outstanding", "closed"]].to_numpy().tolist()


def test_a_register_is_read_as_it_stood_on_the_date(read):
    reading = read(REGISTER, season=2022, as_of=dt.date(2022, 2, 15))
    assert amounts(reading)[:4] == [[1500.5, 0, 1], [0, 20000, 0], [0, 0, 0], [0, 0, 1]]
    assert reading.table["reserve_known"].tolist()[:4] == [True, True, False, True]
    aside = ["after_as_of", "other_crop", "other_season", "withdrawn"]
    assert reading.table["set_aside"].tolist() == ["", "", "", "", *aside]
    assert reading.table["policy_id"][0] == "0071"
    assert "Fulano" not in reading.table.to_csv()
    assert amounts(read(REGISTER))[2] == [9000, 0, True]


@pytest.mark.parametrize(
    "text",
    [
        "ibge_code,paid,outstanding,closed\n4127700,10,0,True\n4104808,0,20,False\n",
        "cod_ibge,vl_pago,vl_pendente,encerrado\n412770,10,,1.0\n410480,,20,0.0\n",
        "Município;Valor da indenização;Status\nToledo;10;Pago\nCascavel;20;Aguardando vistoria\n",
        "Cidade;Pago (R$ mil);Reserva (R$ mil);Encerrado em\n"
        "Toledo;0,01;0;1/2/22\nCascavel;0;0,02;\n",
        "municipality,paid,incurred,status\nToledo,10,10,closed\nCascavel,0,20,open\n",
    ],
)
def test_other_headers_and_words_say_the_same(read, text):
    reading = read(text)
    assert amounts(reading) == [[10, 0, True], [0, 20, False]]
    assert reading.table["ibge_code"].tolist() == [4127700, 4104808]


def test_a_register_may_have_no_claims(read):
    assert read("apolice;pago;pendente;encerrado\n").table.empty


def test_a_closed_claim_with_no_amount_is_pointed_out(read):
    (notice,) = read("apolice;pago;pendente;encerrado\n7;;;sim\n8;;5;não\n").notices
    assert notice.serious
    assert "1 closed claim gives no amount paid, starting at row 2" in str(notice)


def test_the_latest_position_of_a_claim_stands(read):
    head = "sinistro,apolice,pago,pendente,encerrado"
    early, late = "1,7,0,50,n", "1,7,40,0,s"
    assert amounts(read(f"{head}\n{early}\n", f"{head}\n{late}\n")) == [[40, 0, True]]
    dated = f"{head},data_base\n{late},2022-02-28\n{early},2022-01-31\n"
    assert amounts(read(dated)) == [[40, 0, True]]
    then = read(dated, as_of=dt.date(2022, 2, 1)).table.query("set_aside == ''")
    assert then["outstanding"].tolist() == [50]


def test_an_unknown_status_is_refused_until_the_layout_explains_it(read):
    text = "apolice,pago,situacao\n7,5,Fase 9\n"
    with pytest.raises(InputError, match=r'row 2.*layout.claims_to_date.values.status."Fase 9"'):
        read(text)
    assert amounts(read(text, layout=Layout(values={"status": {"Fase 9": "closed"}}))) == [
        [5, 0, 1]
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("apolice,pago\n7,-5\n", "row 2.*is below 0"),
        ("apolice,pago\n7,muito\n", "row 2.*is not a number"),
        ("apolice,pago\n7,1\n,2\n", "row 3.*names no policy"),
        ("apolice,situacao\n7,Pago\n", "no column for paid or outstanding"),
        ("sinistro,apolice,pago\n1,7,5\n1,7,5\n", 'row 3 repeats claim "1"'),
        ("apolice,pago (US$)\n7,5\n", "amounts in USD"),
        ("apolice;pago\n7;1.500\n", "could be 1.5 or 1500"),
    ],
)
def test_bad_registers_are_refused_with_the_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, currency="BRL")
