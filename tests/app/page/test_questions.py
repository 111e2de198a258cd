"""A reader's doubts become choices, and a choice becomes the layout key that settles it."""

import pytest

from rsloss.app.language import Language
from rsloss.app.page.intake import Intake
from rsloss.app.page.questions import answered, question
from rsloss.app.page.understanding import understand
from rsloss.app.page.workspace import Workspace
from rsloss.speech import speaking

HEAD = "Apólice;Código IBGE;LMI"
CASES = {
    "an unknown header": (
        "Apólice;Código IBGE;Teto\n1;4127700;1000,50\n2;4104808;500,25",
        {"columns": {"sum_insured": "Teto"}},
        1500.75,
    ),
    "two headers that fit": (
        f"{HEAD};IS\n1;4127700;1000;10\n2;4104808;500;20",
        {"columns": {"sum_insured": "IS"}},
        30,
    ),
    "an unknown word": (
        f"{HEAD};Situação\n1;4127700;1000;Vigente\n2;4104808;500;Dormente",
        {"values": {"status": {"Dormente": "cancelled"}}},
        1000,
    ),
    "a column that may matter": (
        f"{HEAD};Cosseguro\n1;4127700;1000;50%\n2;4104808;500;100%",
        {"ignore": ["Cosseguro"]},
        1500,
    ),
    "an unclear decimal mark": (
        "Apólice\tCódigo IBGE\tLMI\n1\t4127700\t100.000\n2\t4104808\t50.500",
        {"decimal": ","},
        150_500,
    ),
}


def seen_of(tmp_path, text, layout):
    (tmp_path / "book.csv").write_text(text, encoding="utf-8")
    intake = Intake(kind="exposure", files=["book.csv"], layout=layout)
    return understand(Workspace(tmp_path), intake)


@pytest.mark.parametrize("code", ["en", "pt"])
@pytest.mark.parametrize("case", CASES)
def test_one_of_the_choices_gives_the_right_book(tmp_path, case, code):
    text, layout, in_force = CASES[case]
    with speaking(code):
        seen = seen_of(tmp_path, text, {})
        asked = question(Language(code), seen.error, "exposure", seen.sample.headers, [])
    assert layout in [answered({}, option) for option in asked.options]
    assert [number for number, _ in seen.sample.rows] == [2, 3]
    assert sum(part["sum_insured"] for part in seen_of(tmp_path, text, layout).parts) == in_force


def test_the_sample_shows_the_faulty_row_and_no_one_s_name(tmp_path):
    rows = [f"{n};4127700;{'muito' if n == 30 else 1000};Nome {n};000.{n}" for n in range(1, 40)]
    seen = seen_of(tmp_path, "\n".join([f"{HEAD};Segurado;CPF", *rows]), {})
    assert seen.error.startswith('book.csv, row 31, column "LMI"')
    assert seen.sample.rows[-1] == (31, ["30", "4127700", "muito", "•••", "•••"])
    assert "Nome" not in seen.model_dump_json()
