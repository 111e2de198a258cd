import io

import numpy as np
import openpyxl
import pandas as pd

from rsloss.app.outputs.spreadsheets import csv_text, write_workbook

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
