import datetime as dt
import os
from collections import Counter
from functools import wraps

import numpy as np
import pandas as pd
import pytest

from portfolio import rating
from rsloss import InputError, run_study
from rsloss.app import pipeline
from rsloss.app.reuse import step_cache
from rsloss.app.reuse.step_cache import CACHE, StepCache
from rsloss.app.stages import forecast_stage, pooling_stage, rating_stage, risk_stage
from tests.app.conftest import LOSSES, NDVI, csv_files

STEPS = {
    rating: ["rate", "rate_intervals"],
    rating_stage: ["_fit_tables"],
    pooling_stage: ["pool"],
    risk_stage: ["simulate", "tvar_contributions", "efficacy_by_spread", "tail_intervals"],
    forecast_stage: ["_skill"],
}
RATES = {*STEPS[rating], "_fit_tables"}
RISK = set(STEPS[risk_stage])
SECTIONS = """
[rating]
resamples = 25
[pooling]
seasons = 1000
[simulation]
seasons = 1000
resamples = 20
"""


@pytest.fixture
def calls(monkeypatch):
    """How often each step has really run."""
    counts = Counter()

    def counted(step):
        @wraps(step)
        def run(*args, **kwargs):
            counts[step.__name__] += 1
            return step(*args, **kwargs)

        return run

    for module, names in STEPS.items():
        for name in names:
            monkeypatch.setattr(module, name, counted(getattr(module, name)))
    return counts


@pytest.fixture
def study(small):
    return small(LOSSES + SECTIONS, inputs=NDVI)


def test_a_new_composite_repeats_no_step_and_the_cache_changes_no_byte(
    study, calls, tmp_path, monkeypatch
):
    run_study(study, tmp_path / "out", as_of=dt.date(2022, 2, 1))
    assert set(calls) == RATES | RISK | {"pool", "_skill"}
    calls.clear()
    again = run_study(study, tmp_path / "out", as_of=dt.date(2022, 2, 17))
    assert not calls and again.facts["forecast_last_day"] == dt.date(2022, 2, 17)
    monkeypatch.setattr(pipeline, "StepCache", lambda *_: StepCache())
    without = csv_files(run_study(study, tmp_path / "bare", as_of=dt.date(2022, 2, 17)).folder)
    del without["season_runs.csv"], without["valuations.csv"]  # These hold the earlier run too.
    assert calls and without.items() <= csv_files(again.folder).items()


def test_each_change_repeats_the_steps_that_it_bears_on(study, calls, tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "publish", lambda job, results, folder: results)
    changes = [
        ("study.toml", "resamples = 25", "resamples = 26", {"rate_intervals"}),
        ("study.toml", "resamples = 20", "resamples = 21", {"tail_intervals"}),
        ("study.toml", "[pooling]", "[pooling]\nseed = 5", {"pool"}),
        ("study.toml", "[simulation]", "[simulation]\nseed = 5", RISK),
        ("study.toml", "[0.7, 0.8]", "[0.7]", RATES | RISK),
        ("study.toml", "[losses]", '[losses]\nmodel = "straight_line"', {"_skill"}),
        ("book.csv", ",1000000.0", ",1000001.0", RISK),
        ("ndvi.csv", "9900010,2019-01-17,0.", "9900010,2019-01-17,0.7", {"_skill"}),
        ("ndvi.csv", "9900010,2022-01-17,0.", "9900010,2022-01-17,0.7", set()),
        ("yields.csv", "\n1997,9900010,", "\n1996,9900010,", RATES | RISK | {"pool", "_skill"}),
        ("places.geojson", "[-54.0, -25.0]", "[-54.1, -25.0]", RATES | RISK | {"pool"}),
    ]
    study.write_text(study.read_text().replace('"02-02"]', '"01-17"]'))
    run_study(study, tmp_path / "out")
    for name, old, new, repeated in changes:
        text = (tmp_path / name).read_text()
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new))
        calls.clear()
        run_study(study, tmp_path / "out")
        assert set(calls) == repeated, new


def test_a_run_that_fails_keeps_nothing(small, tmp_path):
    with pytest.raises(InputError, match="pooling"):
        run_study(small("[rating]\nresamples = 0\n[pooling]\nmin_seasons = 40"), tmp_path / "out")
    assert not (tmp_path / "out" / CACHE).exists()


def _run(folder, level=3000.0):
    history = pd.DataFrame({1: level + 100 * np.sin(np.arange(12))}, range(2010, 2022))
    cache, contract = StepCache(folder), rating_stage.Contract((1.0,))
    result = cache.call(rating.rate, history, contract, season=2022, model="burn")
    cache.save()
    return result.table.to_csv(), result.margins.quantiles_kg_ha.tobytes()


def test_a_damaged_or_misplaced_entry_is_computed_again(calls, tmp_path):
    _run(tmp_path / "other", 2000.0)
    expected, (other,) = _run(tmp_path / "own"), (tmp_path / "other").iterdir()
    (entry,) = (tmp_path / "own").iterdir()
    whole = entry.read_bytes()
    flipped = whole.replace(expected[1], expected[1][:-1] + b"\0")
    for damaged in (b"", whole[:-30], flipped, other.read_bytes()):
        entry.write_bytes(damaged)
        calls.clear()
        assert _run(entry.parent) == _run(entry.parent) == expected
        assert calls == {"rate": 1} and entry.read_bytes() == whole


def test_other_code_uses_no_entry(calls, tmp_path, monkeypatch):
    package = tmp_path / "rsloss_copy"
    package.mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(step_cache, "OUR_PACKAGES", [package.name])
    monkeypatch.setattr(step_cache, "code_version", step_cache.code_version.__wrapped__)
    for source in ("a = 1", "a = 1", "a = 2"):
        (package / "step.py").write_text(source)
        _run(tmp_path / "cache")
    assert calls == {"rate": 2}


def test_unused_entries_are_pruned_by_age_and_by_size(tmp_path, monkeypatch):
    (tmp_path / "notes.txt").write_text("not ours")
    _run(tmp_path, 1000.0)
    (old,) = tmp_path.glob("*.step")
    os.utime(old, (0, 0))
    _run(tmp_path, 2000.0)
    _run(tmp_path, 3000.0)
    assert not old.exists() and len(list(tmp_path.glob("*.step"))) == 2
    monkeypatch.setattr(step_cache, "SPARE_BYTES", 0)
    _run(tmp_path, 2000.0)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".step", ".txt"]


def test_a_cache_that_cannot_be_written_only_costs_time(calls, tmp_path):
    (tmp_path / "file").touch()
    assert _run(tmp_path / "file") == _run(tmp_path / "file")
    assert calls == {"rate": 2}
