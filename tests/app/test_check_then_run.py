"""`check` refuses what `run` would, in the same words. The studies are of simulated data."""

import pandas as pd
import pytest

from rsloss.app.checking import check_study
from rsloss.app.pipeline import run_study
from rsloss.errors import InputError
from tests.app.conftest import LOSSES, NDVI, RATING, SIMULATION, snapshot

GIVEN = LOSSES + 'method = "given"\nintercept = 0\n'
SHARES = 'loss_shares = "shares.csv"'
STUDIES = {
    "no stage": ("", "", {}),
    "history long over": (RATING, "", {"yields": "season < 2005"}),
    "history outside the yields": (RATING + "history = [1980, 1985]", "", {}),
    "one season of imagery": (LOSSES, NDVI, {"ndvi": "date > '2022'"}),
    "no expected yield": (GIVEN + "slope = 130", NDVI, {"yields": "season > 2020"}),
    "a line in tonnes": (GIVEN + "slope = 0.13", NDVI, {}),
    "a line inside the window": (GIVEN + "slope = 130\nas_of = 2022-01-20", NDVI, {}),
    "imagery of other places": (
        LOSSES,
        NDVI,
        {"ndvi": "ibge_code > 9900030", "book": "ibge_code <= 9900030"},
    ),
    "shares without costs": ("", SHARES, {}),
    "too few seasons to pool": ("[pooling]", "", {"yields": "season > 2016"}),
    "a scenario not on record": (RATING + SIMULATION + "scenarios = [1950]", "", {}),
}


@pytest.mark.parametrize(("rest", "inputs", "kept"), STUDIES.values(), ids=STUDIES)
def test_check_refuses_what_run_refuses(small, tmp_path, rest, inputs, kept):
    (tmp_path / "shares.csv").write_text(
        "ibge_code,coverage,loss_share\n9900010,0.7,0.1\n9900010,0.8,0.2\n"
    )
    for name, condition in kept.items():
        path = tmp_path / f"{name}.csv"
        pd.read_csv(path).query(condition).to_csv(path, index=False)
    study = small(rest, inputs=inputs)
    with pytest.raises(InputError) as refusal:
        run_study(study, tmp_path / "out")
    assert check_study(study)[0] == [str(refusal.value)]


def test_a_passing_check_leaves_no_file(demo_losses, monkeypatch):
    monkeypatch.chdir(demo_losses.parent)
    before = snapshot(demo_losses.parent), sorted(demo_losses.parent.iterdir())
    assert check_study(demo_losses)[0] == []
    assert (snapshot(demo_losses.parent), sorted(demo_losses.parent.iterdir())) == before


def test_a_quick_check_only_reads(small):
    assert check_study(small(RATING + "history = [1980, 1985]"), rehearse=False)[0] == []
