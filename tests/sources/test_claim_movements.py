"""Registers of movements, reversals and dated positions, and what they said on earlier days."""

import datetime as dt

import pandas as pd
import pytest

from rsloss.errors import InputError
from rsloss.sources import Layout, read_claims_to_date, read_exposure

LOG = "Sinistro;Apólice;Data do movimento;Tipo de movimento;Valor pago;PSL;Situação\n"
MOVES = [
    "S1;P1;10/01/2022;Aviso;0;100000;Aberto",
    "S1;P1;14/02/2022;Pagamento parcial;30000;70000;Aberto",
    "S1;P1;15/03/2022;Pagamento final;60000;0;Encerrado",
]
POSITION = """Relatório de sinistros - posição em {day}
Nº Sinistro;Apólice;Item;Cobertura;Evento;Data de Ocorrência;Data do Aviso;Situação;Pago;PSL;\
Despesas de Regulação (R$);Data de Pagamento;Data de Encerramento
"""
JANUARY = POSITION.format(day="31/01/2022") + (
    "1;A;2;Replantio;CHUVA;01/11/2021;05/11/2021;Encerrado;80;0;12;01/12/2021;01/12/2021\n"
    "2;A;2;Básica;SECA;05/01/2022;10/01/2022;Em regulação;0;500;0;;\n"
)
FEBRUARY = POSITION.format(day="28/02/2022") + (
    "1;A;2;Replantio;CHUVA;01/11/2021;05/11/2021;Encerrado;80;0;12;01/12/2021;01/12/2021\n"
    "2;A;2;Básica;SECA;05/01/2022;10/01/2022;Encerrado;700;0;12;20/02/2022;20/02/2022\n"
    "3;B;;Básica;SECA;05/01/2022;03/02/2022;Em regulação;0;900;0;;\n"
)


@pytest.fixture
def read(write):
    def of(*texts, as_of=None, **layout):
        paths = [write(text, f"claims{n}.csv") for n, text in enumerate(texts)]
        day = as_of and dt.date.fromisoformat(as_of)
        return read_claims_to_date(paths, as_of=day, layout=Layout(**layout))

    return of


def stood(table):
    counted = table[table["set_aside"] == ""]
    return counted[["paid", "outstanding", "closed", "reserve_known"]].to_numpy().tolist()


def serious(reading):
    return " ".join(str(notice) for notice in reading.notices if notice.serious)


@pytest.mark.parametrize(
    "files",
    [
        [LOG + "\n".join(MOVES)],
        [LOG + "\n".join(reversed(MOVES))],
        [LOG + "\n".join(MOVES).replace("Aberto", "Encerrado")],
        [LOG + "\n".join(MOVES).replace("Aberto", "").replace("Encerrado", "")],
        [LOG + "\n".join(MOVES).replace(";70000", ";").replace("60000;0", "60000;")],
        [LOG + "\n".join(MOVES).replace(";70000", ";-30000").replace("60000;0", "60000;-70000")],
        [LOG.replace("pago", "pago acumulado") + "\n".join(MOVES).replace("60000", "90000")],
        [LOG.replace("Data do movimento", "Data") + "\n".join(MOVES)],
        [LOG + "\n".join(MOVES[:2]), LOG + "\n".join(MOVES[1:])],
        [LOG + move for move in MOVES],
    ],
)
def test_movements_give_a_claim_s_position_on_any_day(files, read):
    register = read(*files)
    assert stood(register.table) == [[90000, 0, True, True]]
    days = register.table.loc[0, ["notified_on", "paid_on", "closed_on"]].astype(str).str[:10]
    assert days.tolist() == ["2022-01-10", "2022-03-15", "2022-03-15"]
    assert stood(register.on(dt.date(2022, 2, 28))) == [[30000, 70000, False, True]]
    assert stood(register.on(dt.date(2022, 1, 10))) == [[0, 100000, False, True]]
    assert stood(register.on(dt.date(2022, 1, 9))) == []
    assert register.position_on == dt.date(2022, 3, 15)
    assert not serious(register)
    pd.testing.assert_frame_equal(
        read(*files, as_of="2022-02-28").table, register.on(dt.date(2022, 2, 28))
    )


def test_a_reversed_payment_is_taken_back(read):
    header = "Sinistro;Apólice;Data do pagamento;Valor pago;Situação\n"
    rows = ["14/02/2022;30.000,00", "15/02/2022;-30.000,00", "15/03/2022;28.000,00"]
    register = read(header + "".join(f"S1;P1;{row};Encerrado\n" for row in rows))
    assert stood(register.table) == [[28000, 0, True, True]]
    assert stood(register.on(dt.date(2022, 2, 20))) == [[0, 0, False, False]]
    unsigned = LOG + "\n".join([*MOVES, "S1;P1;16/03/2022;Estorno de pagamento;2000;0;Encerrado"])
    assert stood(read(unsigned).table) == [[88000, 0, True, True]]
    with pytest.raises(InputError, match=r"row 2.*below 0"):
        read(f"{header}S1;P1;{rows[1]};Encerrado")


@pytest.mark.parametrize(
    ("rows", "paid", "outstanding"),
    [("movements", 50, 60), ("positions", 40, 60), ("parts", 50, 150)],
)
def test_rows_that_could_be_read_several_ways_are_asked_about(rows, paid, outstanding, read):
    text = "Sinistro;Apólice;Pago;PSL;Situação\nS1;P1;10;90;Aberto\nS1;P1;40;60;Aberto"
    with pytest.raises(InputError, match=r"row 3.*layout.claims_to_date.rows"):
        read(text)
    assert stood(read(text, rows=rows).table) == [[paid, outstanding, False, True]]


def test_movements_with_one_column_for_every_amount_are_refused(read):
    with pytest.raises(InputError, match="no column of payments"):
        read("Sinistro;Apólice;Movimento;Valor\nS1;P1;Aviso;100\nS1;P1;Pagamento;90")


def test_a_claim_has_its_item_cover_cause_expenses_and_dates(read):
    register = read(FEBRUARY, as_of="2022-02-28")
    assert (
        register.table.iloc[0].to_dict().items()
        >= {
            "item": "2",
            "cover": "replanting",
            "cause": "CHUVA",
            "expenses": 12,
            "occurred_on": pd.Timestamp("2021-11-01"),
            "notified_on": pd.Timestamp("2021-11-05"),
            "paid_on": pd.Timestamp("2021-12-01"),
        }.items()
    )
    assert register.table["cover"].tolist()[1:] == ["harvest", "harvest"]
    assert (register.position_on, register.notices) == (dt.date(2022, 2, 28), ())
    assert "Ouro" in serious(read(FEBRUARY.replace("Básica", "Ouro")))


def test_nothing_after_the_day_counts(read):
    register = read(FEBRUARY, as_of="2022-02-10")
    assert stood(register.table) == [[80, 0, True, True], *[[0, 0, False, False]] * 2]
    assert register.table["expenses"].tolist() == [12, 0, 0]
    assert register.table[["paid_on", "closed_on"]][1:].isna().all(axis=None)
    assert "later day" in serious(register)
    assert register.on(dt.date(2022, 2, 28)).equals(register.table)


def test_of_several_dated_registers_the_day_s_own_is_used(read):
    register = read(FEBRUARY, JANUARY)
    assert sorted(stood(register.on(dt.date(2022, 1, 31)))) == [
        [0, 500, False, True],
        [80, 0, True, True],
    ]
    assert register.table[["paid", "outstanding"]].sum().tolist() == [780, 900]


def test_an_old_register_and_a_reserve_on_a_closed_claim_are_serious(read):
    assert "28 days before" in serious(read(JANUARY, as_of="2022-02-28"))
    assert "closed claim still has a case reserve, of 25" in serious(
        read(JANUARY.replace("80;0", "80;25"))
    )
    empty = read(POSITION.format(day="31 de janeiro de 2022"), as_of="2022-02-01")
    assert (empty.position_on, len(empty.on(dt.date(2022, 1, 1)))) == (dt.date(2022, 1, 31), 0)
    assert empty.table.dtypes.equals(read(JANUARY).table.dtypes)


def test_rounded_numbers_stop_a_book_and_a_register(read, write, workbook):
    with pytest.raises(InputError, match=r'row 2, column "Sinistro".*rounded'):
        read("Sinistro;Apólice;Pago\n1,00182E+15;A;1")
    header = ["Apólice", "Código IBGE", "LMI"]
    for path in (
        write(";".join(header) + "\n1,00182E+15;4127700;5\n1,00182E+15;4127700;3"),
        workbook(Dados=[header, [1001820000123450.0, 4127700, 5]]),
    ):
        with pytest.raises(InputError, match=r"rounded.*Export"):
            read_exposure(path, crop="soy")
    whole = write(";".join(header) + "\n10018200001234567;4127700;5\n1.2345E+04;4127700;3")
    assert read_exposure(whole, crop="soy").table["policy_id"].tolist() == [
        "10018200001234567",
        "12345",
    ]


def test_one_column_with_the_month_first_settles_the_others(read):
    text = "Apólice;Item;Pago;Data do aviso;Encerrado em\nA;1.0;5;11/25/2021;12/01/2021"
    claim = read(text).table.iloc[0]
    assert (claim["closed_on"], claim["item"]) == (pd.Timestamp("2021-12-01"), "1")
    assert "before the claim's notice" in serious(read(text.replace("11/25", "25/11")))


def test_expenses_among_movements_are_no_indemnity_and_a_running_total_is_asked_about(read):
    fee = "S1;P1;20/02/2022;Pagamento de despesa;900;70000;Aberto"
    claim = read(LOG + "\n".join([*MOVES[:2], fee, MOVES[2]])).table.iloc[0]
    assert (claim["paid"], claim["expenses"]) == (90000, 900)
    with pytest.raises(InputError, match="row 4 gives a claim again"):
        read(LOG + "\n".join(MOVES).replace("60000", "100000"))
