"""What `init` and `read` show of a book's products, and the demo's reserving desk."""

import datetime as dt
import tomllib

import numpy as np
import pytest

from rsloss.app.demo import write_reserve_demo
from rsloss.app.demo.desk_files import VALUATIONS
from rsloss.app.pipeline import run_study
from rsloss.app.starter import write_starter
from rsloss.app.study import load_study
from rsloss.sources import read_claims_to_date

ODD = 'Ouro "A"]\\ #1'
BOOK = """Apólice;Código IBGE;Cultura;Safra;Produto;Corretor/Cooperativa;LMI
1;4117909;Soja;2021/22;Custeio;Sul;300
2;4117909;Soja;2021/22;Granizo;Sul;200
3;4117909;Soja;2021/22;"Ouro ""A""]\\ #1";Sul;100
"""


@pytest.mark.parametrize("language", ["en", "pt"])
def test_init_lists_each_product_and_leaves_an_unknown_one_unstated(language, tmp_path):
    (book := tmp_path / "book.csv").write_text(BOOK, encoding="utf-8")
    said = []
    path = write_starter(tmp_path, books=[book], language=language, say=said.append)
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    assert written["products"] == {
        "Custeio": {"wording": "yield"},
        "Granizo": {"wording": "named_perils"},
        ODD: {},
    }
    assert any(ODD in line for line in said)
    study = load_study(path).study
    assert study.breakdown == ("Produto", "Corretor/Cooperativa")
    assert (study.csv == "excel_br") == (language == "pt")


def test_the_demo_s_desk_goes_from_book_to_reserve(region, tmp_path):
    study = write_reserve_demo(tmp_path, region)
    first, _, last = (read_claims_to_date(tmp_path / f"inputs/claims_{d}.xlsx") for d in VALUATIONS)
    assert last.table["closed"].all()
    then = last.on(dt.date(2022, 1, 31)).query("set_aside == ''")
    assert np.array_equal(then["paid"], first.table["paid"])
    ultimate = run_study(study, tmp_path / "results")["reserve_total"]["expected_ultimate"].iloc[0]
    assert ultimate == pytest.approx(last.table["paid"].sum(), rel=0.35)
