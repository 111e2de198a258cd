"""The reserving guide's numbers, in both languages."""

import re
import tomllib

import numpy as np
import pytest

from rsloss import run_study
from tests.conftest import PROJECT


def page(name):
    return (PROJECT / "docs" / "guides" / f"{name}.md").read_text(encoding="utf-8")


def tables(name):
    """Each table's numbers, without its header and first column."""
    text = page(name)
    text = text.replace(",", "") if name == "reserving" else text.replace(".", "").replace(",", ".")
    return [
        [
            [float(n) for n in re.findall(r"[\d.]+", row.split("|", 2)[2])]
            for row in table.splitlines()[2:]
        ]
        for table in re.findall(r"(?m)(?:^\|.*\n)+", text)[1:5]
    ]


def test_both_languages_have_the_same_numbers_and_files():
    assert tables("reserving") == tables("provisao")
    english, portuguese = (re.findall(r"(?s)```.*?```", page(n)) for n in ("reserving", "provisao"))
    assert english == portuguese


def test_the_sums_by_hand_are_right():
    prior, weighed, silent = map(np.array, tables("reserving")[:3])
    chance, claim = prior[:, 0] / 100, prior[:, 1]
    assert prior[:, 2] == pytest.approx(chance * claim)
    notices = (0.85 * chance) ** 6 * (1 - 0.85 * chance) ** 4
    fit = np.exp(-(((55_000 - claim) / 20_000) ** 2) / 2)
    weight, late = notices * fit / (notices @ fit), 0.15 * chance / (1 - 0.85 * chance)
    assert weighed.T[:2] == pytest.approx(np.round([1e4 * notices, fit], 2))
    assert weighed[:, 2].tolist() == silent[:, 0].tolist() == np.round(100 * weight).tolist()
    assert silent.T[1:] == pytest.approx(np.round([100 * late, late * claim]))
    assert f"R$ {round(weight @ (late * claim), -1):,.0f}" in page("reserving")


@pytest.mark.parametrize(
    ("column", "keys"), [(-3, {"learn": False}), (-2, {}), (-1, {"valued_on": "2022-05-01"})]
)
def test_the_guide_s_files_give_its_table(column, keys, tmp_path, monkeypatch):
    *files, study = re.findall(r"(?s)```\w+\n(.*?)```", page("reserving"))[:4]
    for name, text in zip(("book", "claims", "shares"), files, strict=True):
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    study = tomllib.loads(study)
    results = run_study(study | {"reserve": study["reserve"] | keys})
    found = np.add.reduceat(
        results["policy_reserves"]["expected_ultimate"].to_numpy(), [0, 4, 5, 6, 7]
    )
    total = results["reserve_total"].loc[0, ["expected_ultimate", "p10", "p90"]].dropna()
    shown = [row[column] for row in tables("reserving")[3] if len(row) >= -column]
    assert np.array([*found, *total]) / 1000 == pytest.approx(shown, rel=0.02, abs=0.6)
