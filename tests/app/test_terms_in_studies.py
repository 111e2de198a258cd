"""A study checks each policy's terms, whichever stages it has."""

import pandas as pd
import pytest

from rsloss.app.pipeline import run_study
from rsloss.errors import InputError
from tests.app.conftest import LOSSES, NDVI, RATING, SIMULATION


def write_book(folder, headers, *rows):
    lines = [f"P{n};{9900010 + 10 * n};1000000;{row}\n" for n, row in enumerate(rows)]
    (folder / "book.csv").write_text(f"policy;ibge_code;sum_insured;{headers}\n{''.join(lines)}")


@pytest.mark.parametrize("sections", [LOSSES, RATING + SIMULATION])
def test_a_guarantee_per_alqueire_stops_at_its_policy(sections, small, tmp_path):
    study = small(sections, inputs=NDVI)
    write_book(tmp_path, "guaranteed (sc/ha)", "35", "84")
    with pytest.raises(InputError, match="P1: a guarantee of 5,040 kg/ha"):
        run_study(study, tmp_path / "out")


def test_mended_terms_pay_what_the_right_ones_do(small, tmp_path):
    study = small(RATING + SIMULATION)
    headers = "expected (kg/ha);guaranteed (kg/ha);coverage"
    write_book(tmp_path, headers, *["3000;2400;0.8"] * 4)
    right = run_study(study, tmp_path / "right")
    write_book(tmp_path, headers, "3000;2400;0.8", "50;40;0.8", "3000;2900;0.8", "3000;7200;2.4")
    mended = run_study(study, tmp_path / "mended")
    pd.testing.assert_frame_equal(mended["risk"], right["risk"])
    serious = " ".join(str(notice) for notice in mended.notices if notice.serious)
    assert all(f"nº P{n}" in serious for n in (1, 2, 3))
    assert "1,000,000 takes the highest level" in serious
