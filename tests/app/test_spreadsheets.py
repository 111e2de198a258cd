import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from rsloss.app.language import Language
from rsloss.app.outputs import workbook
from rsloss.app.outputs.csv_files import ROWS_AT_ONCE, csv_text
from rsloss.app.outputs.workbook import write_workbook

NAMES = ["=1+1", "+55", "-x", "@SUM(A1)", "<script>", "https://example.org", 'Tupãssi, "PR"']
TABLE = pd.DataFrame(
    {
        "ibge_code": 4127957,
        "municipality": NAMES,
        "rate": 0.1 + 0.2,
        "net_result": -1234.5,
        "sd": np.nan,
        "as_of": pd.Timestamp("2022-02-01"),
    }
)


def test_csv_guards_formulas_and_keeps_numbers_whole():
    read = pd.read_csv(io.StringIO(csv_text(TABLE)), converters={"rate": float})
    assert read["municipality"].tolist() == [f"'{name}" for name in NAMES[:4]] + NAMES[4:]
    assert (read["rate"] == 0.1 + 0.2).all() and (read["net_result"] == -1234.5).all()


def test_the_workbook_holds_text_as_text_and_numbers_as_formatted_numbers(tmp_path):
    write_workbook({"rates": TABLE, "empty": TABLE.iloc[:0]}, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    sheet = book["rates"]
    assert book.sheetnames == ["rates", "empty"]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["B"][1:]] == [
        (n, "s", None) for n in NAMES
    ]
    assert [cell.number_format for cell in sheet[2] if cell.value is not None] == [
        "0",
        "@",
        "0.00%",
        "#,##0.00",
        "yyyy-mm-dd",
    ]
    assert (sheet["D2"].value, sheet["E2"].value) == (-1234.5, None)


def _of_every_kind(rows):
    rng = np.random.default_rng(1)
    odd = [0.0, -0.0, 1e16, 1e-4, 9.9e-5, 5e-324, 3.0, np.nan, np.inf, -np.inf]
    days = pd.Series(pd.to_datetime(rng.choice(["2022-02-01", "1999-12-31", None], rows)))
    return pd.DataFrame(
        {
            "one": 1,
            "whole": rng.integers(-(10**12), 10**12, rows),
            "wide": rng.normal(size=rows) * 10.0 ** rng.integers(-20, 20, rows),
            "odd": rng.choice(odd, rows),
            "zeros": rng.choice(odd[:2], rows),
            "single": rng.random(rows, np.float32),
            "gappy": pd.array(rng.choice([4127957, None], rows), "Int64"),
            "flag": rng.random(rows) < 0.5,
            "day": days,
            "date": days.dt.date,
            "a, b": rng.choice(["a\nb", ' "x" ', "ç,", "<&>", None], rows),
            "none": np.nan,
            "weight": 5e-6,
            "row": np.arange(rows),
            "again": np.arange(rows),
            "same": "x,y",
        }
    )


@pytest.mark.parametrize("rows", [0, 1, ROWS_AT_ONCE + 2])
def test_csv_is_what_pandas_writes(rows):
    table = _of_every_kind(rows)
    for columns in (table.columns, ["odd"], ["a, b"], ["one", "weight"]):
        expected = table[columns].to_csv(index=False, lineterminator="\n")
        assert csv_text(table[columns]).split("\n") == expected.split("\n")


def test_a_table_reads_back_whole_and_a_longer_one_points_to_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 70)
    monkeypatch.setattr(workbook, "ROWS_AT_ONCE", 16)
    table = _of_every_kind(70)
    write_workbook({"longer": _of_every_kind(71), "long": table}, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx", read_only=True)
    read = [row for sheet in book for row in sheet.iter_rows(min_row=2, values_only=True)]
    known = table.assign(date=table["day"]).replace([np.inf, -np.inf], np.nan).astype(object)
    assert book.sheetnames == ["longer", "long"]
    assert "71 rows" in book["longer"]["A1"].value and "longer.csv" in book["longer"]["A1"].value
    assert read == list(known.where(known.notna(), None).itertuples(index=False, name=None))


def test_headings_keep_their_names_and_show_the_language_s_labels(tmp_path):
    write_workbook({"rates": TABLE}, tmp_path / "book.xlsx", Language("pt"))
    assert list(pd.read_excel(tmp_path / "book.xlsx", engine="openpyxl")) == list(TABLE)
    cell = openpyxl.load_workbook(tmp_path / "book.xlsx")["rates"]["B1"]
    assert cell.number_format.split(";")[3] == '"Município"'


def test_characters_that_xml_lacks_survive_in_the_workbook(tmp_path):
    names = ["bell\x07", "a\rb", "_x0041_", " padded "]
    write_workbook({"names": pd.DataFrame({"municipality": names})}, tmp_path / "book.xlsx")
    sheet = CalamineWorkbook.from_path(tmp_path / "book.xlsx").get_sheet_by_index(0)
    assert [name for (name,) in sheet.to_python()[1:]] == names
