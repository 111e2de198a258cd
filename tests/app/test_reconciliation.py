"""Every real of a book is accounted for, and every table gives the same total."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from portfolio.refusal import Refusal
from rsloss.app.pipeline import run_study
from rsloss.errors import InputError
from tests.app.conftest import LOSSES, NDVI, RATING, SIMULATION

CODES = 9900000 + 10 * np.arange(1, 13)
NO_IMAGERY, OUTSIDE = CODES[10], CODES[11]
SCOPE = f"scope = {CODES[:11].tolist()}"
FAULTS = {
    "other_crop": {"Cultura": "Trigo"},
    "other_season": {"Safra": "2020/21"},
    "cancelled": {"Situação": "Cancelada"},
    "outside_scope": {"Código IBGE": OUTSIDE},
    "not_modelled": {"Código IBGE": NO_IMAGERY},
}


def generated_book(rng):
    """Rows as an insurer keeps them, each with the step that it must end up under."""
    rows = []
    for number in range(rng.integers(40, 120)):
        fate = rng.choice([*FAULTS, "superseded", "modelled"], p=[0.07] * 6 + [0.58])
        row = {
            "Apólice": f"A{number}",
            "Endosso": 0,
            "Código IBGE": rng.choice(CODES[:10]),
            "Cultura": "Soja",
            "Safra": "2021/22",
            "Situação": "Vigente",
            "Cobertura": f"{rng.choice([60, 65, 70, 80])}%",
            "Franquia": f"{rng.choice([0, 10, 20])}%",
            "centavos": rng.integers(10**6, 10**8),
            "fate": fate,
        } | FAULTS.get(fate, {})
        rows.append(row)
        if fate == "superseded":
            later = {"Endosso": 1, "centavos": rng.integers(10**6, 10**8), "fate": "modelled"}
            rows.append(row | later)
    return pd.DataFrame(rows).sample(frac=1, random_state=rng)


@pytest.mark.parametrize("seed", range(4))
def test_a_generated_book_reconciles_and_its_tables_agree(small, tmp_path, seed):
    rng = np.random.default_rng(seed)
    book = generated_book(rng)
    written = book.assign(LMI=book["centavos"] / 100).drop(columns=["centavos", "fate"])
    written.to_csv(tmp_path / "book.csv", sep=";", decimal=",", index=False)
    ndvi = pd.read_csv(tmp_path / "ndvi.csv")
    ndvi[ndvi["ibge_code"] != NO_IMAGERY].to_csv(tmp_path / "ndvi.csv", index=False)
    rest = (
        f"farm_spread = {(0.1, 0.29)[seed % 2]}\nsettlement = "
        f'"{("proportional", "total")[seed // 2]}"\n{LOSSES}{RATING}[adjusters]\n'
        '[layout.exposure]\nendorsements = "replace"\n'
    )
    results = run_study(small(rest, inputs=NDVI, study=SCOPE), tmp_path / "out")

    steps = pd.read_csv(results.folder / "reconciliation.csv", index_col="step")
    centavos = (100 * steps["sum_insured"]).round().astype(int)
    assert centavos["read"] == book["centavos"].sum() == centavos.drop("read").sum()
    assert steps.at["read", "rows"] == len(book) == steps["rows"].drop("read").sum()
    by_fate = book.groupby("fate")["centavos"].sum()
    assert centavos[by_fate.index].to_dict() == by_fate.to_dict()

    money = results["net_results"].groupby("coverage", dropna=False).sum(numeric_only=True)
    risk = results["risk"].set_index("coverage")
    modelled = steps.at["modelled", "sum_insured"]
    assert money["sum_insured"].to_numpy() == pytest.approx(modelled)
    assert risk["sum_insured"].to_numpy() == pytest.approx(modelled)
    gaps = risk["expected_loss"].to_numpy() - money["expected_indemnity"].to_numpy()
    assert (np.abs(gaps) <= 4.5 * risk["expected_loss_se"] + 1e-5 * modelled).all()


def test_a_book_that_the_scope_cuts_is_warned_of_with_the_amount(small, tmp_path):
    results = run_study(small(RATING + SIMULATION, study=SCOPE), tmp_path / "out")
    assert any(notice.serious and "12,000,000" in str(notice) for notice in results.notices)
    steps = results["reconciliation"].set_index("step")["sum_insured"]
    assert steps[["read", "outside_scope", "modelled"]].tolist() == [78e6, 12e6, 66e6]
    sheets = openpyxl.load_workbook(results.folder / "results.xlsx", read_only=True).sheetnames
    assert sheets[:3] == ["Summary", "about", "reconciliation"]


def test_every_column_is_listed_with_its_use(small, tmp_path):
    book = pd.read_csv(tmp_path / "book.csv").assign(Corretor="=Alfa")
    book.to_csv(tmp_path / "book.csv", index=False)
    columns = run_study(small(RATING), tmp_path / "out")["columns"]
    uses = columns.query("input == 'exposure'").set_index("header")["used_as"].to_dict()
    assert uses == {"ibge_code": "ibge_code", "sum_insured": "sum_insured", "Corretor": ""}
    assert set(columns["input"]) == {"municipalities", "yields", "exposure"}


@pytest.mark.parametrize(("raised", "seen"), [(Refusal, InputError), (ValueError, ValueError)])
def test_a_bug_is_not_reworded_as_the_user_s_fault(small, tmp_path, monkeypatch, raised, seen):
    def fail(*_, **__):
        raise raised("Something is wrong.")

    monkeypatch.setattr("portfolio.rating.rate", fail)
    with pytest.raises(ValueError, match="Something is wrong") as caught:
        run_study(small(RATING), tmp_path / "out")
    assert type(caught.value) is seen
