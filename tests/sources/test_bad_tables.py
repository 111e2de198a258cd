"""What cannot be read stops with the file, the place and the remedy."""

import gzip
import zipfile

import pytest

from rsloss.errors import InputError
from rsloss.sources import Layout, read_exposure, read_ndvi_table
from rsloss.sources.tables import limits

HEADER = "ibge_code,sum_insured\n"


def sums(path, **options):
    return read_exposure(path, crop="soy", **options).table["sum_insured"].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, "has a header but no rows"),
        ("<!DOCTYPE html><p>Error 500", "is a web page"),
        ("II*\0\x08\0\0\0 and more of a picture", "is not a table"),
        ('[{"ibge_code": 4117909, "sum_', "damaged or cut short"),
        ("ibge_code,montante\n4117909,5\n", "no column for sum_insured.*montante.*layout.exposure"),
        ("ibge_code,lmi,is\n4117909,5,6\n", 'both "lmi" and "is"'),
        (HEADER + "4117909,5\n4127700,abc\n", 'row 3, column "sum_insured": "abc" is not a number'),
        (HEADER + "4117909,-5\n", "row 2.*below 0"),
        (HEADER + "4117909,\n4127700,5\n", "row 2.*an empty cell"),
        (HEADER + "4117909,1500,75\n", "row 2 has more cells"),
        (HEADER + "4117909,5\n41277", "row 3 has fewer cells.*cut short"),
        (HEADER + '4117909,"5\n4127700,6\n4108601,7\n', "line 2: a quotation mark"),
        (HEADER + "41179,5\n", "row 2.*not an IBGE code"),
        (HEADER + "4.12E+06,5\n", "row 2.*not an IBGE code"),
        (HEADER + "4117909,5\n,5\n", "row 3 names no municipality"),
        (HEADER + '4117909,"1,5"\n4127700,2.5\n', "row 3.*one mark"),
        (HEADER + "4117909,150.000\n", "row 2.*could be 150 or 150000.*layout.exposure.decimal"),
        ("ibge_code,sum_insured,coverage\n4117909,150.000,0.7\n", "could be 150 or 150000"),
    ],
)
def test_the_message_names_file_place_and_cause(text, message, write):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        sums(write(text))


@pytest.mark.parametrize(
    ("rows", "layout", "expected"),
    [
        ("4117909;3.500;1\n4127700;1.200,5;1\n", None, [3500, 1200.5]),
        ("4117909;3.500;1\n4127700;1200.5;1\n", None, [3.5, 1200.5]),
        ("4117909;3.500;1\n4127700;1.200.000;1\n", None, [3500, 1_200_000]),
        ("4117909;3.500;12,5\n", None, [3500]),
        ("4117909;3.500;1\n", Layout(decimal=","), [3500]),
        ("4117909;3.500;1\n", Layout(decimal="."), [3.5]),
    ],
)
def test_an_ambiguous_number_is_settled_by_the_file_or_the_layout(rows, layout, expected, write):
    assert sums(write("ibge_code;sum_insured;area_ha\n" + rows), layout=layout) == expected


def test_an_ambiguous_date_needs_the_layout(write):
    path = write("ibge_code,date,ndvi\n4117909,03/12/2021,0.7\n")
    with pytest.raises(InputError, match=r"layout\.ndvi\.date_order"):
        read_ndvi_table(path)
    assert (
        read_ndvi_table(path, layout=Layout(date_order="month_first")).table["date"][0].month == 3
    )


def test_a_layout_names_columns_unit_and_sheet(workbook):
    path = workbook(
        A=[["lugar", "montante"], [4117909, 1]], B=[["lugar", "montante"], [4117909, 2]]
    )
    columns = {"ibge_code": "Lugar", "sum_insured": "montante"}
    assert sums(path, layout=Layout(columns, unit="thousands", sheet="b")) == [2000]
    for layout, message in [
        (Layout(columns), r"several sheets.*layout\.exposure\.sheet"),
        (Layout(columns, sheet="C"), "one of: A, B"),
        (Layout({**columns, "premium": "x"}), 'no column "x"'),
        (Layout({"sum": "montante"}), "columns.sum is not a column"),
    ]:
        with pytest.raises(InputError, match=message):
            sums(path, layout=layout)


def test_a_row_that_starts_with_a_remark_is_still_data(write):
    assert sums(write("note,ibge_code,sum_insured\nObs: renewed,4117909,5\n")) == [5]


def test_missing_damaged_and_repeated_files(tmp_path, write):
    with pytest.raises(InputError, match="does not exist"):
        sums(tmp_path / "absent.csv")
    for packed in (gzip.compress(HEADER.encode() * 50)[:-20], b"PK\3\4 cut", b"\xd0\xcf\x11\xe0"):
        (tmp_path / "cut").write_bytes(packed)
        with pytest.raises(InputError, match="cut is damaged"):
            sums(tmp_path / "cut")
    path = write(HEADER + "4117909,5\n")
    assert sums([path, path.parent / "." / path.name]) == [5]


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_UNPACKED_BYTES", "MAX_ROWS"])
@pytest.mark.parametrize("packing", ["gzip", "zip"])
def test_a_file_past_a_limit_is_refused(limit, packing, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, 30)
    text, path = HEADER + "4117909,5\n" * 40, tmp_path / "packed"
    if packing == "gzip":
        path.write_bytes(gzip.compress(text.encode()))
    else:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("book.csv", text)
    with pytest.raises(InputError, match="past the limit of 30 "):
        sums(path)


def test_a_few_cells_that_span_a_vast_rectangle_are_refused(tmp_path, monkeypatch):
    import xlsxwriter

    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 500_000)
    with xlsxwriter.Workbook(tmp_path / "vast.xlsx") as book:
        sheet = book.add_worksheet()
        for number in range(100):
            sheet.write(10 * number, 8 * number, 1)
    with pytest.raises(InputError, match="cells in a sheet"):
        sums(tmp_path / "vast.xlsx")


@pytest.mark.parametrize(
    "text",
    [
        "ibge_code,sum_insured,note\n4117909,5.5,a;b\n",
        "Soja, 2022\nibge_code;sum_insured\n4117909;5,5\nFonte: IBGE, 2024\n",
    ],
)
def test_another_delimiter_in_the_text_does_not_mislead(text, write):
    assert sums(write(text)) == [5.5]
