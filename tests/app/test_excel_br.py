"""CSV files for Excel in Brazilian Portuguese."""

import numpy as np
import pandas as pd

from rsloss import run_study, sources
from rsloss.app.outputs.csv_files import read_output, write_csv


def test_numbers_take_commas_and_text_stays_as_it_is(tmp_path):
    table = pd.DataFrame(
        {
            "name": ["São João; 1.5", "=a,b"],
            "amount": [1234.5, np.nan],
            "constant": -2.5e-07,
            "optional": pd.array([0.25, None], "Float64"),
            "mixed": [-0.7, "v1.2"],
            "count": [1000, 2],
        }
    )
    write_csv(table, tmp_path / "t.csv", "excel_br")
    assert (tmp_path / "t.csv").read_bytes().decode() == (
        "\ufeffname;amount;constant;optional;mixed;count\n"
        '"São João; 1.5";1234,5;-2,5e-07;0,25;-0,7;1000\n'
        "'=a,b;;-2,5e-07;;v1.2;2\n"
    )


def test_a_run_writes_the_same_figures_in_both_forms_and_reads_them_back(small, tmp_path):
    for form in ("plain", "excel_br"):
        study = small("[rating]\nresamples = 0\nmodel = 'normal'\n", study=f'csv = "{form}"')
        run_study(study, tmp_path / form)
    plain, brazilian = (tmp_path / form / "rates.csv" for form in ("plain", "excel_br"))
    expected = pd.read_csv(plain)
    pd.testing.assert_frame_equal(pd.read_csv(brazilian, sep=";", decimal=","), expected)
    for path in (plain, brazilian):
        pd.testing.assert_frame_equal(read_output(path), expected)
    pd.testing.assert_frame_equal(*(sources.read_rates(path).table for path in (plain, brazilian)))
