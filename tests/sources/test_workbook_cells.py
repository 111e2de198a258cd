"""Errors, formulas, merged cells and stray cells, in every kind of workbook."""

import io
import re
import zipfile

import pytest
import xlsxwriter

from rsloss import InputError, sources
from rsloss.sources.tables import limits
from rsloss.sources.tables.sheets import read_sheets
from tests.sources import workbook_writers as writers
from tests.sources.workbook_writers import WRITERS, Error, Formula, Merged, cells_of

TOLEDO, PALOTINA = 4127700, 4117909
BOOK = [["apolice", "cod_ibge", "LMI"], ["A1", TOLEDO, 500], ["A2", PALOTINA, 300]]


@pytest.fixture(params=WRITERS)
def writer(request):
    return request.param


@pytest.fixture
def saved(writer, tmp_path):
    def saved(rows, cells=None):
        (path := tmp_path / "book").write_bytes(writer(cells_of(rows) | (cells or {})))
        return path

    return saved


def insured(path):
    return sources.read_exposure(path, crop="soy").table["sum_insured"].sum()


def register(path):
    return sources.read_claims_to_date(path, crop="soy", season=2022).table


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#N/A"])
def test_an_error_stops_the_read_at_its_cell(saved, error):
    rows = [["apolice", "pago", "pendente"], ["A1", 10, 0], ["A2", 0, Error(error)]]
    with pytest.raises(InputError, match=f'row 3, column "pendente": "{error}" is a spreadsheet'):
        register(saved(rows))


@pytest.mark.parametrize("error", ["#N/D", "#VALOR!", "#NOME?", "Err:502", "#SPILL!"])
@pytest.mark.parametrize("column", range(4))
def test_an_error_saved_as_text_is_no_blank_and_no_comment(write, error, column):
    cells = ["4127700", "500", "0,1", "A2"]
    cells[column] = error
    path = write("cod_ibge;LMI;franquia;apolice\n4117909;300;0,1;A1\n" + ";".join(cells))
    with pytest.raises(InputError, match=f'row 3, .*"{re.escape(error)}" is a spreadsheet'):
        insured(path)


def test_an_error_in_the_first_of_two_columns_is_no_comment(saved):
    with pytest.raises(InputError, match='row 3, column "cod_ibge"'):
        insured(saved([["cod_ibge", "LMI"], [TOLEDO, 500], [Error("#REF!"), 300]]))


def test_an_error_that_is_not_read_does_no_harm(saved):
    rows = [[*BOOK[0], "conta"], *([*row, Error("#REF!")] for row in BOOK[1:])]
    assert insured(saved([*rows, ["Total", "", Error("#REF!"), ""]])) == 800


def test_not_available_is_a_gap_in_a_series_and_other_errors_are_not(saved):
    rows = [["cod_ibge", "2021", "2022"], [TOLEDO, 3500, Error("#N/A")], [PALOTINA, 3400, 900]]
    yields = sources.read_yields(saved(rows), crop="soy").table
    assert sorted(yields["yield_kg_ha"]) == [900, 3400, 3500]
    rows[1][2] = Error("#DIV/0!")
    with pytest.raises(InputError, match='row 2, column "2022": "#DIV/0!" is a spreadsheet'):
        sources.read_yields(saved(rows), crop="soy")


def test_a_formula_never_calculated_stops_the_read(saved):
    with pytest.raises(InputError, match=r'row 4, column "LMI": .* was never calculated'):
        insured(saved([*BOOK, ["A3", TOLEDO, Formula(None)]]))


def test_a_formula_s_stored_result_is_read_even_if_it_is_zero(saved):
    rows = [["apolice", "pago", "pendente"], ["A1", Formula(70), 5], ["A2", Formula(0), 6]]
    assert register(saved(rows))["paid"].tolist() == [70, 0]


def rewritten(data, part, change):
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    return writers.zipped(parts | {part: change(parts[part])})


def test_zeros_that_a_spreadsheet_calculated_are_zeros(tmp_path):
    rows = [["apolice", "pago", "pendente"], ["A1", Formula(0), 5]]
    calculated = rewritten(
        writers.xlsx(cells_of(rows)), "xl/workbook.xml", lambda x: x.replace(b"fullCalc", b"other")
    )
    (path := tmp_path / "a.xlsx").write_bytes(calculated)
    assert register(path)["paid"].tolist() == [0]


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: re.sub(rb"<(/?)(\w)", rb"<\1x:\2", xml).replace(b"xmlns=", b"xmlns:x="),
        lambda xml: re.sub(rb' r="\w+"', b"", xml),
        lambda xml: xml.replace(b'"', b"'"),
        lambda xml: re.sub(rb"<f>.*?</f>", b'<f t="shared" si="0"/>', xml),
    ],
    ids=["prefixed", "unnumbered", "single quotes", "shared formula"],
)
@pytest.mark.parametrize("cell", [Formula(None), Error("#NAME?")])
def test_other_programs_spell_a_sheet_in_other_ways(tmp_path, change, cell):
    data = writers.xlsx(cells_of([*BOOK, ["A3", TOLEDO, cell]]))
    (path := tmp_path / "a.xlsx").write_bytes(rewritten(data, "xl/worksheets/sheet1.xml", change))
    with pytest.raises(InputError, match=r'row 4, column "LMI": .* is a (formula|spreadsheet)'):
        insured(path)


def test_a_merged_label_holds_for_every_row_that_it_spans(saved, places):
    rows = [
        [Merged("Produtividade da soja", across=3)],
        [Merged("Município", 2), Merged("Safra", 2), "Produtividade"],
        [None, None, "sc/ha"],
        [Merged("Palotina", 2), "2020/21", 60],
        [None, "2021/22", 15],
        ["Goioerê", Merged("2021/22", 2), Merged(20, 2)],
        ["Cascavel"],
    ]
    table = sources.read_yields(saved(rows), crop="soy", places=places).table
    assert table[["municipality", "season", "yield_kg_ha"]].to_numpy().tolist() == [
        ["Cascavel", 2022, 1200],
        ["Goioerê", 2022, 1200],
        ["Palotina", 2021, 3600],
        ["Palotina", 2022, 900],
    ]


def test_a_merged_amount_is_not_counted_for_each_row(saved):
    rows = [BOOK[0], ["A1", TOLEDO, Merged(500, 2)], ["A2", PALOTINA]]
    with pytest.raises(InputError, match='row 3, column "LMI": "500" is one amount merged'):
        insured(saved(rows))
    with pytest.raises(InputError, match='row 2, column "pendente": "9" is one amount merged'):
        register(saved([["apolice", "pago", "pendente"], ["A1", Merged(9, across=2)]]))


@pytest.mark.parametrize(
    "writer", [writers.xlsx, writers.xls, writers.ods, writers.xlsb, writers.excel_2003]
)
def test_a_space_in_the_far_corner_adds_nothing_to_the_sheet(saved, writer):
    corner = (65_535, 255) if writer is writers.xls else (1_048_575, 16_383)
    path = saved(BOOK, cells={corner: " "})
    (sheet,) = read_sheets(path, kind="exposure", layout=None)
    assert list(sheet.rows()) == BOOK


@pytest.mark.parametrize("writer", [writers.xlsx, writers.ods, writers.xlsb])
def test_rows_far_below_keep_their_numbers_and_their_merged_cells(saved):
    far = {(50_000, 0): "A3", (50_000, 1): Merged(TOLEDO, 2), (50_000, 2): 1, (50_001, 0): "A4"}
    far |= {(3, 16_000): " "}
    assert insured(saved(BOOK, cells=far | {(50_001, 2): 2})) == 803
    with pytest.raises(InputError, match='row 50002, column "LMI"'):
        insured(saved(BOOK, cells=far | {(50_001, 2): "muito"}))


@pytest.mark.parametrize("length", [3_001, 1_200_000])
def test_a_line_past_the_limit_is_refused_for_its_length(write, monkeypatch, length):
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", length - 1)
    line = "4127700,500,"
    text = f"cod_ibge,LMI,obs\n{line}a\n{line}{'a' * (length - len(line))}\n{line}b\n"
    with pytest.raises(InputError, match="bytes in a line"):
        insured(write(text))
    monkeypatch.setattr(limits, "MAX_LINE_BYTES", length)
    assert insured(write(text)) == 1500


def test_charts_and_hidden_sheets_beside_the_table_are_passed_over(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        sheet, hidden = book.add_worksheet("Apólices & itens"), book.add_worksheet("Rascunho")
        for number, row in enumerate(BOOK):
            sheet.write_row(number, 0, row)
            hidden.write_row(number, 0, row)
        hidden.hide()
        (chart := book.add_chart({"type": "bar"})).add_series({"values": "=Rascunho!$C$2:$C$3"})
        book.add_chartsheet().set_chart(chart)
    assert insured(path) == 800


PINK_SHEET = [
    ["Commodity prices, monthly"],
    ["", "Soybeans", "Soybean oil", "Wheat, US SRW", "Wheat, US HRW"],
    ["", *["($/mt)"] * 4],
    ["2022M01", 600, 1400, 330, 370],
]


@pytest.mark.parametrize("writer", [writers.xlsx])
def test_of_two_series_for_a_crop_the_user_names_one(saved):
    def price(crop, **columns):
        layout = sources.Layout(columns=columns)
        return sources.read_prices(saved(PINK_SHEET), crop=crop, layout=layout).table["price_per_t"]

    with pytest.raises(InputError, match=r'"Wheat, US SRW" and "Wheat, US HRW" .*columns\.wheat'):
        price("wheat")
    assert price("wheat", wheat="Wheat, US HRW").item() == 370
    assert price("wheat", price="Wheat, US HRW").item() == 370
    assert price("soy").item() == 600


@pytest.mark.parametrize(("reais", "dollars"), [("175,00", "31,70"), ("55,00", "9,90")])
def test_a_price_in_dollars_is_no_exchange_rate(write, reais, dollars):
    path = write(f"data;reais;dolar\n14/01/2022;{reais};{dollars}\n")
    with pytest.raises(InputError, match="could be a price in dollars"):
        sources.read_exchange_rates(path)
    with pytest.raises(InputError, match='"reais" does not give its currency and unit'):
        sources.read_prices(path, crop="soy")
    prices = sources.read_prices(path, crop="soy", layout=sources.Layout(unit="BRL/bag")).table
    assert prices["price_per_t"].item() == pytest.approx(float(reais.replace(",", ".")) / 0.06)
    with pytest.raises(InputError, match=r"is outside 0\.5 to 12"):
        sources.read_exchange_rates(write("data;valor\n14/01/2022;31,70\n"))
