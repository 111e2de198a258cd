"""The movement between runs into one folder, against the same studies run on their own."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest

from rsloss.app.outputs import folder
from rsloss.app.pipeline import run_study
from rsloss.app.stages.season_basis import Basis
from rsloss.season.settled import by_coverage
from tests.app.conftest import LOSSES, NDVI, RATING, snapshot

EARLY, LATE = dt.date(2022, 1, 20), dt.date(2022, 2, 20)
STEPS = ["previous", "book", "data", "settings", "current"]
BOOKS = [
    "policy_id,ibge_code,sum_insured,coverage\n1,9900010,1e6,0.7\n2,9900020,2e6,0.8\n",
    "policy_id,ibge_code,sum_insured,coverage\n1,9900010,1e6,0.85\n3,9900050,4e6,0.8\n",
]
SETTINGS = [
    f"farm_spread = 0.1\n{LOSSES}",
    f'farm_spread = 0.15\ndeductible = 0.1\n{LOSSES}model = "straight_line"\n',
]


@pytest.fixture
def run(small, tmp_path):
    def once(book=0, as_of=EARLY, settings=0, *, out="out", study=""):
        (tmp_path / "book.csv").write_text(BOOKS[book])
        path = small(SETTINGS[settings], inputs=NDVI, study=study)
        return run_study(path, tmp_path / out, as_of=as_of)

    return once


def figures(results):
    money = results.season_money.fillna({"coverage": 0})
    column = "expected_indemnity" if "expected_indemnity" in money else "indemnity"
    return money.groupby("coverage")[column].sum().to_numpy()


def steps(results):
    table = pd.read_csv(results.folder / "movement.csv").fillna({"coverage": 0})
    wide = table.pivot(index="coverage", columns="step", values="expected_indemnity")
    assert wide.drop(columns="current").sum(axis=1).tolist() == pytest.approx(wide["current"])
    assert wide["current"].to_numpy() == pytest.approx(figures(results), rel=1e-12)
    return wide[table["step"].unique()]


def said(results):
    return " ".join(map(str, results.notices))


def test_one_change_falls_wholly_under_its_cause_and_several_are_settled_in_turn(run):
    runs = [run()]
    assert "movement" not in runs[0]
    for cause, state in {"book": (1, EARLY), "data": (1, LATE), "settings": (1, LATE, 1)}.items():
        runs.append(run(*state))
        moved = steps(runs[-1])
        assert list(moved) == STEPS
        assert moved["previous"].to_numpy() == pytest.approx(figures(runs[-2]), rel=1e-12)
        assert moved[cause].abs().min() > 100
        assert (moved[STEPS[1:4]].drop(columns=cause) == 0).all(axis=None)
    season = runs[-1]["season_runs"].query("coverage == 0.8")
    assert season["run"].tolist() == [1, 2, 3, 4]
    assert season["expected_indemnity"].tolist() == pytest.approx([figures(r)[-1] for r in runs])

    run(out="at_once")
    at_once = run(1, LATE, 1, out="at_once")
    for cause, before, after in zip(STEPS[1:4], runs, runs[1:], strict=False):
        assert steps(at_once)[cause].to_numpy() == pytest.approx(figures(after) - figures(before))
    assert '"type":"waterfall"' in at_once.report.read_text(encoding="utf-8")


def test_later_composites_are_data(small, tmp_path):
    study, ndvi = small(SETTINGS[0], inputs=NDVI), pd.read_csv(tmp_path / "ndvi.csv")
    ndvi.query("date <= '2022-01-01'").to_csv(tmp_path / "ndvi.csv", index=False)
    first = run_study(study, tmp_path / "out")
    ndvi.to_csv(tmp_path / "ndvi.csv", index=False)
    second = run_study(study, tmp_path / "out")
    assert steps(second)["data"].to_numpy() == pytest.approx(figures(second) - figures(first))
    assert steps(second)["data"].abs().min() > 100


def test_weather_takes_the_pre_season_figure_on_and_the_change_is_data(small, tmp_path):
    yields = pd.read_csv(tmp_path / "yields.csv")
    noise = np.random.default_rng(1).normal(0, 10, (12, len(yields)))
    weather = pd.concat(
        yields.assign(
            date=(yields["season"] - (month > 6)).astype(str) + f"-{month:02}-01",
            rain_mm=(yields["yield_kg_ha"] / 20 + noise[month - 1]).round(),
            tmax_c=(36 - yields["yield_kg_ha"] / 500 + noise[-month] / 20).round(1),
        )
        for month in range(1, 13)
    )
    weather[["ibge_code", "date", "rain_mm", "tmax_c"]].to_csv(tmp_path / "rain.csv", index=False)
    study = small("farm_spread = 0.1\n[losses]\n", inputs='weather = "rain.csv"')
    before = run_study(study, tmp_path / "out", as_of=dt.date(2021, 8, 1))
    (tmp_path / "book.csv").write_text(
        pd.read_csv(tmp_path / "book.csv").eval("sum_insured = 2 * sum_insured").to_csv(index=False)
    )
    during = run_study(study, tmp_path / "out", as_of=LATE)
    assert (before.facts["pre_season"], during.facts["pre_season"]) == (True, False)
    assert steps(during)["book"].to_numpy() == pytest.approx(figures(before))
    assert steps(during)["data"].to_numpy() == pytest.approx(figures(during) - 2 * figures(before))


def settles_as_its_run(results):
    basis = Basis.load(results.folder / "earlier_runs/soy-2022.npz")
    again = by_coverage(basis.settle(results.findings.insured).money).rename(np.nan_to_num)
    return again.sort_index().to_numpy() == pytest.approx(figures(results), rel=1e-6)


@pytest.mark.parametrize(
    ("rest", "as_of"),
    [
        (f'expected_yield = "trend"\n{SETTINGS[0]}{RATING}', dt.date(2021, 10, 1)),
        ('farm_spread = 0.1\n[losses]\nmethod = "official"\n', None),
    ],
    ids=["pre_season", "official"],
)
def test_what_the_folder_keeps_gives_the_run_s_own_figures(small, tmp_path, rest, as_of):
    header = "ibge_code,sum_insured,coverage,expected_kg_ha,deductible\n"
    (tmp_path / "book.csv").write_text(f"{header}9900010,1e6,0.8,3300,0.1\n9900020,2e6,0.7,,\n")
    assert settles_as_its_run(run_study(small(rest, inputs=NDVI), tmp_path / "out", as_of=as_of))


def test_the_folder_keeps_pixels_and_fields_too(demo, tmp_path):
    assert settles_as_its_run(demo)
    shutil.copytree(demo.study.path.parent / "inputs", tmp_path / "inputs")
    shutil.copytree(demo.folder / ".rsloss-cache", tmp_path / "out/.rsloss-cache")
    text = demo.study.path.with_name("policies.toml").read_text().partition("[rating]")[0]
    (tmp_path / "study.toml").write_text(
        text.replace("[losses]", 'loss_area = "municipality"\n[losses]')
    )
    assert settles_as_its_run(run_study(tmp_path / "study.toml", tmp_path / "out"))


def test_another_season_is_not_compared_and_does_not_erase_this_one(run, small, tmp_path):
    first = run()
    other = small(SETTINGS[0], inputs=NDVI)
    other.write_text(other.read_text().replace("2022", "2021"))
    results = run_study(other, tmp_path / "out")
    assert "movement" not in results
    assert "was of soy, 2021/22" in said(results)
    run_study(small(RATING), tmp_path / "out")
    assert steps(run(as_of=LATE))["previous"].to_numpy() == pytest.approx(figures(first))


def test_a_run_that_dies_while_publishing_loses_nothing(run, tmp_path, monkeypatch):
    first, move = run(), folder._move
    before = snapshot(tmp_path / "out")

    def dying(source, target):
        move(source, target)
        if target == tmp_path / "out/earlier_runs/soy-2022.json":
            monkeypatch.setattr(folder.OutputFolder, "restore", lambda self: None)
            raise SystemExit

    monkeypatch.setattr(folder, "_move", dying)
    with pytest.raises(SystemExit):
        run(as_of=LATE)
    monkeypatch.undo()
    assert snapshot(tmp_path / "out") != before
    again = run(as_of=LATE)
    assert steps(again)["previous"].to_numpy() == pytest.approx(figures(first))
    assert again["season_runs"]["run"].max() == 2


def test_what_cannot_be_split_is_shown_as_such(run, tmp_path):
    run()
    (tmp_path / "out/earlier_runs/soy-2022.npz").write_bytes(b"cut")
    results = run(1, LATE)
    assert steps(results)[["book", "data"]].isna().all(axis=None)
    assert "cannot be split between book, data" in said(results)
    (tmp_path / "out/earlier_runs/soy-2022.json").write_text("{")
    assert "soy-2022.json is damaged" in said(run())


def test_given_losses_move_by_the_formula(small, tmp_path):
    def given(insured, cost, levels):
        (tmp_path / "book.csv").write_text(f"ibge_code,sum_insured\n9900010,{insured}\n")
        rows = "".join(f"9900010,{level},{cost}\n" for level in (0.6, 0.7, 0.8))
        (tmp_path / "shares.csv").write_text(f"ibge_code,coverage,loss_cost\n{rows}")
        study = small(inputs='loss_shares = "shares.csv"')
        study.write_text(study.read_text().replace("[0.7, 0.8]", levels))
        return run_study(study, tmp_path / "out")

    given(1000, 0.1, "[0.7]")
    moved = steps(given(3000, 0.2, "[0.7, 0.8]"))
    assert moved.loc[0.7].tolist() == pytest.approx([100, 200, 300, 0, 600])
    assert moved.loc[0.8].tolist() == pytest.approx([0, 0, 0, 600, 600])
