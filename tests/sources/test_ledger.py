import numpy as np
import pytest
from typer.testing import CliRunner

from rsloss.app.cli import app
from rsloss.errors import InputError
from rsloss.sources import Layout, read_ledger, read_yields, survey_book

TOLEDO, PALOTINA = 4127700, 4117909


@pytest.fixture
def ledger(write):
    """Read books whose rows are split by "/ ", with T and P for two municipalities."""

    def ledger(*books, crop="soy", season=None, places=None, **layout):
        texts = (b.replace(";T;", f";{TOLEDO};").replace(";P;", f";{PALOTINA};") for b in books)
        paths = [write(t.replace("/ ", "\n") + "\n", f"{n}.csv") for n, t in enumerate(texts)]
        return read_ledger(paths, crop=crop, season=season, places=places, layout=Layout(**layout))

    return ledger


def account(ledger):
    steps = ledger.reconciliation().set_index("step")
    assert steps["rows"].iloc[0] == steps["rows"].iloc[1:].sum()
    assert steps["sum_insured"].iloc[0] == pytest.approx(steps["sum_insured"].iloc[1:].sum())
    return steps["sum_insured"][steps["rows"] > 0].drop("read").to_dict()


@pytest.mark.parametrize(
    ("header", "stays", "leaves", "step"),
    [
        ("Situação", "Vigente", "Cancelada", "cancelled"),
        ("STATUS_APOLICE", "Sinistrada", "Cancelada por inadimplência", "cancelled"),
        ("Posição", "Emitida", "ANULADA", "cancelled"),
        ("Cancelada?", "Não", "Sim", "cancelled"),
        ("Ativa", "S", "N", "cancelled"),
        ("Dt. cancelamento", "", "03/11/2021", "cancelled"),
        ("Situação", "Encerrada", "Substituída", "superseded"),
        ("Cultura Segurada", "Soja", "Trigo", "other_crop"),
        ("Atividade", "Soja Sequeiro", "Milho 2ª safra", "other_crop"),
        ("Cultura", "SOJA TRANSGÊNICA", "Soja safrinha", "other_crop"),
        ("Cultivo", "Soja (irrigada)", "Semente de soja", "other_crop"),
        ("Safra", "Verão", "Safrinha", "other_crop"),
        ("Safra", "Verão 21/22", "Safrinha 21/22", "other_crop"),
        ("Situação da cobertura", "Ativa", "Recusada", "cancelled"),
        ("Ano;Ciclo", "2021;21/22", "2020;20/21", "other_season"),
        ("Safra agrícola", "2021/22", "2020/21", "other_season"),
        ("Ciclo", "21/22", "22/23", "other_season"),
        ("Cultura", "Soja 21/22", "Soja 20/21", "other_season"),
        ("Corretor;Situação", "Soja Forte;Emitida", "Trigo & Cia;Não emitida", "cancelled"),
        ("Ref", "Verão 2021/2022", "Verão 2020/2021", "other_season"),
    ],
)
def test_a_column_that_takes_a_row_out_is_understood(header, stays, leaves, step, ledger):
    book = ledger(f"Apólice;IBGE;{header};LMI/ 1;T;{stays};500/ 2;P;{leaves};300", season=2022)
    assert account(book) == {step: 300, "modelled": 500}
    assert book.table["source"].tolist() == ["0.csv, row 2"]
    assert book.columns[-2].used_as


@pytest.mark.parametrize(
    ("header", "one", "other", "key", "layout", "total"),
    [
        (
            "Situação",
            "Ativa",
            "Em análise",
            "values.status",
            {"values": {"status": {"em analise": "cancelled"}}},
            500,
        ),
        (
            "Cultura",
            "Soja",
            "Soja hortaliça",
            "values.crop",
            {"values": {"crop": {"Soja hortaliça": "other"}}},
            500,
        ),
        (
            "Cód. cultura",
            "1",
            "2",
            "columns.crop",
            {"columns": {"crop": "Cód. cultura"}, "values": {"crop": {"1": "soy"}}},
            500,
        ),
        ("Obs", "ok", "cliente pediu para cancelar", "ignore", {"ignore": ["Obs"]}, 800),
        (
            "Franquia granizo",
            "10",
            "10",
            "columns.deductible",
            {"ignore": ["franquia granizo"]},
            800,
        ),
        (
            "Início de vigência",
            "01/10/2019",
            "01/10/2021",
            "ignore",
            {"ignore": ["Início de vigência"]},
            800,
        ),
        ("Unid. monetária", "Real", "Dólar", "currency", {"ignore": ["Unid. monetária"]}, 800),
        ("% Cosseguro", "100", "40", "own part", {"ignore": ["% Cosseguro"]}, 800),
        ("Faixa", "65", "70", "columns.coverage", {"columns": {"coverage": "Faixa"}}, 800),
        ("Fase", "Emitida", "Proposta", "columns.status", {"ignore": ["Fase"]}, 800),
        ("Moeda", "R$", "USD", "currency", {"ignore": ["Moeda"]}, 800),
    ],
)
def test_a_doubtful_column_stops_with_a_key_that_settles_it(
    header, one, other, key, layout, total, ledger
):
    text = f"Apólice;IBGE;{header};LMI/ 1;T;{one};500/ 2;P;{other};300"
    with pytest.raises(InputError, match=key):
        ledger(text)
    assert account(ledger(text, **layout))["modelled"] == total


@pytest.mark.parametrize("period", ["{}", "{} a 30/04/2099"])
def test_dates_in_several_seasons_are_asked_about_and_can_give_the_season(period, ledger):
    this, last = map(period.format, ("15/09/2021", "20/10/2020"))
    text = f"Apólice;IBGE;Vigência;LMI/ 1;T;{this};500/ 2;P;{last};300"
    with pytest.raises(InputError, match=r"columns\.cover_start"):
        ledger(text, season=2022)
    book = ledger(text, season=2022, columns={"cover_start": "Vigência"})
    assert account(book) == {"other_season": 300, "modelled": 500}


def test_one_season_of_several_crops_may_be_sold_over_more_than_a_year(ledger):
    rows = "1;T;Soja;10/03/2021;500/ 2;T;Soja;20/01/2022;40/ 3;P;Trigo;15/06/2022;300"
    book = ledger(f"Apólice;IBGE;Cultura;Emissão;LMI/ {rows}", season=2022)
    assert account(book) == {"other_crop": 300, "modelled": 540}


@pytest.mark.parametrize("header", ["Garantia (%)", "Faixa de cobertura", "% garantido"])
def test_coverage_is_known_by_its_usual_levels(header, ledger):
    book = ledger(f"Apólice;IBGE;{header};LMI/ 1;T;65;500/ 2;P;70;300")
    assert book.table["coverage"].tolist() == [0.65, 0.7]


@pytest.mark.parametrize(
    ("headers", "total"),
    [
        ("Área (ha);LMI (R$/ha)", 10 * 5000),
        ("Área (alq. paulista);IS por hectare", 24.2 * 5000),
        ("Área (alq. paulista);LMI/alqueire", 10 * 5000),
    ],
)
def test_a_sum_insured_by_area_is_multiplied_by_the_area(headers, total, ledger):
    rows = "1;T;Soja;10;5000/ 2;T;Trigo;10;2500"
    book = ledger(f"Apólice;IBGE;Cultura;{headers}/ {rows}")
    assert account(book) == pytest.approx({"other_crop": total / 2, "modelled": total})
    with pytest.raises(InputError, match=r"row 2.*Add its area"):
        ledger(f"Apólice;IBGE;{headers}/ 1;T;;5000")


def test_a_risks_location_that_reads_as_a_town_is_asked_about(ledger, places):
    text = "Apólice;Cidade;Local de risco;LMI/ 1;Palotina;{};500"
    assert ledger(text.format("Linha Guaçu"), places=places).table["ibge_code"][0] == PALOTINA
    with pytest.raises(InputError, match=r"columns\.municipality"):
        ledger(text.format("Toledo - PR"), places=places)
    book = ledger(
        text.format("Toledo - PR"), places=places, columns={"municipality": "Local de risco"}
    )
    assert book.table["ibge_code"][0] == TOLEDO


def test_harmless_columns_are_named_and_raise_no_alarm(ledger, told):
    unread = ["Corretor", "Ciclo", "Cultura anterior", "Status do sinistro", "Parcela", "Segurado"]
    book = ledger(
        f"Apólice;IBGE;LMI;{';'.join(unread)}/ 1;T;5;Alfa;Precoce;Trigo;Cancelado;01/02;FULANO"
        "/ 2;T;3;Beta;Médio;Milho;Aberto;02/03;BELTRANO/ Total soja;;8;;;;;;"
    )
    assert account(book) == {"modelled": 8}
    assert [column.header for column in book.columns if not column.used_as] == unread
    assert ", ".join(unread) in told(book)


@pytest.mark.parametrize(
    ("header", "rows", "rule", "expected"),
    [
        ("Endosso", "1;T;1;550/ 1;T;0;500", None, {"superseded": 500, "modelled": 550}),
        ("Endosso", "1;T;0;500/ 1;P;0;200/ 1;T;1;500", None, {"superseded": 500, "modelled": 700}),
        ("Endosso", "1;T;0;500/ 1;T;1;50", "add", {"modelled": 550}),
        ("Endosso", "1;T;0;500/ 1;T;1;50", "replace", {"superseded": 500, "modelled": 50}),
        ("Endosso", "1;T;0;500/ 1;T;1;-50", None, {"modelled": 450}),
        ("Filial", "1;T;a;500/ 1;T;a;-500/ 2;T;a;70", None, {"cancelled": 0, "modelled": 70}),
        ("Filial", "1;T;a;500/ 1;T;a;-500/ 1;T;a;70", None, {"superseded": 0, "modelled": 70}),
        (
            "Tipo",
            "1;T;Emissão;500/ 1;T;Cancelamento;0/ 2;T;Emissão;7",
            None,
            {"cancelled": 500, "modelled": 7},
        ),
        ("Movimento", "1;T;Emissão;500/ 1;T;Cancelamento;-100", None, {"modelled": 400}),
        (
            "Data do endosso",
            "1;T;05/01/2022;450/ 1;T;;500",
            None,
            {"superseded": 500, "modelled": 450},
        ),
        ("Situação", "1;T;Ativa;500/ 2;;Cancelada;", None, {"cancelled": 0, "modelled": 500}),
        ("Talhão", "1;T;A;500/ 1;T;B;500", None, {"modelled": 1000}),
        (
            "Item;Endosso;Status",
            "1;T;A;0;Ativa;5/ 1;T;B;0;Ativa;5/ 1;T;;1;Cancelada;10/ 2;T;A;0;Ativa;7",
            None,
            {"cancelled": 20, "modelled": 7},
        ),
        ("Tipo", "1;T;Apólice;500/ 1-1;T;Endosso;450", None, {"superseded": 500, "modelled": 450}),
        ("Tipo", "1;T;Apólice;500/ 1-1;T;Apólice;450", None, {"modelled": 950}),
        ("Seguradora", "1;T;A;500/ 1;T;B;500", None, {"modelled": 1000}),
        ("Safra", "1;T;20/21;500/ 1;T;21/22;500", None, {"modelled": 1000}),
    ],
)
def test_the_rows_of_one_policy(header, rows, rule, expected, ledger):
    assert account(ledger(f"Apólice;IBGE;{header};LMI/ {rows}", endorsements=rule)) == expected


@pytest.mark.parametrize(
    "books",
    [
        ["Apólice;IBGE;Endosso;LMI/ 1;T;0;500/ 1;T;1;50"],
        ["Apólice;IBGE;Tipo de endosso;LMI/ 1;T;Emissão;500/ 1;T;Aumento de IS;600"],
        ["Apólice;IBGE;Situação;LMI/ 1;T;Emitida;500/ 1;T;Cancelada;500"],
        ["Apólice;IBGE;LMI/ 1;T;500", "Apólice;IBGE;LMI/ 1;T;600"],
        ["Apólice;IBGE;LMI/ 1;T;500", "Apólice;IBGE;Status;LMI/ 1;T;Cancelada;500"],
    ],
)
def test_a_row_that_may_or_may_not_replace_another_is_asked_about(books, ledger):
    with pytest.raises(InputError, match=r"layout\.exposure\.endorsements"):
        ledger(*books)


def test_rows_of_a_policy_that_nothing_orders_are_items_with_a_warning(ledger, told):
    book = ledger("Apólice;IBGE;Endosso;LMI/ 1;T;0;500/ 1;T;;550")
    assert account(book) == {"modelled": 1050}
    assert "several rows in one municipality" in told(book)


def test_a_policy_in_two_files_counts_once_with_all_its_details(ledger):
    book = ledger("Apólice;IBGE;LMI;Área (ha)/ 001;T;500;20/ 2;P;3;1", "Policy;IBGE;LMI/ 1;T;500")
    assert account(book) == {"duplicate": 500, "modelled": 503}
    assert book.table["area_ha"].tolist() == [1, 20]


@pytest.mark.parametrize(
    "text",
    [
        "Cidade;UF;Município do Risco;LMI/ Curitiba;PR;Palotina;5",
        "Município;UF;Município da propriedade;UF da propriedade;LMI/ Toledo;MG;Palotina;PR;5",
        "Código IBGE;Município;Cidade da fazenda;LMI/ 4104808;Cascavel;Palotina;5",
    ],
)
def test_the_risks_municipality_outranks_an_address(text, ledger, places):
    assert ledger(text, places=places).table["ibge_code"].tolist() == [PALOTINA]


@pytest.mark.parametrize("numbered", [True, False])
def test_a_generated_book_reconciles_to_the_centavo(numbered, ledger):
    rng = np.random.default_rng(11)
    cents = rng.integers(1, 10**10, 400)
    crop, season, status, place = rng.integers(2, size=(4, 400))
    rows = "/ ".join(
        f"{n};{'TP'[place[n]]};{['Soja', 'Trigo'][crop[n]]};{2022 - season[n]};"
        f"{['Ativa', 'Cancelada'][status[n]]};{cents[n] // 100},{cents[n] % 100:02d}"
        for n in range(400)
    )
    first = "Apólice" if numbered else "Linha"
    book = ledger(f"{first};IBGE;Cultura;Safra;Situação;LMI/ {rows}", season=2022)
    assert book.read == (400, cents.sum())
    assert book.deductions["other_crop"].centavos == cents[crop == 1].sum()
    assert book.deductions["other_season"].centavos == cents[(crop == 0) & (season == 1)].sum()
    assert account(book)["modelled"] == cents[crop + season + status == 0].sum() / 100


def test_a_book_tells_its_crops_seasons_and_states(write):
    rows = "4127700;Soja RR;21/22;5\n5100201;Milho safrinha;22/23;7\n4127700;Uva;21/22;9\n"
    held = survey_book(write("IBGE;Cultura;Safra;LMI\n" + rows))
    assert held.to_numpy().tolist() == [
        ["maize_second", 2023, "MT", 1, 7],
        ["soy", 2022, "PR", 1, 5],
    ]


def test_other_readers_name_their_columns(write):
    reading = read_yields(write("ibge_code,season,yield,note\n4127700,2022,3000,a\n"), crop="soy")
    assert [c.header for c in reading.columns if not c.used_as] == ["note"]


def test_the_read_command_applies_a_remedy_and_prints_the_account(write):
    path = write("Apólice;IBGE;Situação;LMI\n1;4127700;Ativa;500\n2;4127700;Em análise;300\n")
    remedy = 'layout.exposure.values.status."Em análise"=cancelled'
    result = CliRunner().invoke(app, ["read", "exposure", str(path), "--layout", remedy])
    assert "cancelled: 1 row, sum insured 300.00" in result.stderr
    assert len(result.stdout.splitlines()) == 2
