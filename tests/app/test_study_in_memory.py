"""A study as a mapping of data frames, in any language, from files that may be saved meanwhile."""

import hashlib
import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import geopandas as gpd
import pandas as pd
import pytest

from rsloss import InputError, backtest_study, run_study, sources
from rsloss.app import pipeline
from rsloss.app.shelf import Shelf
from rsloss.app.study import load_study

SHARES = pd.DataFrame({"ibge_code": [9900010, 9900020], "coverage": 0.7, "loss_share": [0.1, 0.25]})
BOOK = pd.DataFrame({"ibge_code": [9900010, 9900020], "sum_insured": [1e6, 2e6]})


def study(**inputs):
    return {
        "study": {"season": "2021/22"},
        "inputs": {"exposure": BOOK, "loss_shares": SHARES, **inputs},
        "contract": {"coverage": 0.7, "settlement": "total"},
    }


def test_a_mapping_gives_its_money_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    given = study()
    results = run_study(given)
    assert results["indemnities"]["indemnity"].sum() == pytest.approx(0.1 * 1e6 + 0.25 * 2e6)
    assert not list(tmp_path.iterdir())
    assert results.folder is None
    assert given["inputs"]["exposure"] is BOOK
    assert given["study"] == {"season": "2021/22"}


def test_a_mapping_and_its_file_agree(small, tmp_path):
    path = small("[rating]\nresamples = 0\nmodel = 'normal'\n", study="scope = [9900010, 9900020]")
    given = {
        "study": {"season": 2022, "scope": BOOK[["ibge_code"]]},
        "inputs": {
            "municipalities": gpd.read_file(tmp_path / "places.geojson"),
            "yields": pd.read_csv(tmp_path / "yields.csv").set_index(["ibge_code", "season"]),
            "exposure": tmp_path / "book.csv",
        },
        "contract": {"coverage": (0.7, 0.8)},
        "rating": {"resamples": 0, "model": "normal"},
    }
    pd.testing.assert_frame_equal(
        run_study(given)["rates"], run_study(path, tmp_path / "out")["rates"]
    )
    assert backtest_study(given).tables


def test_with_a_folder_frames_are_hashed_so_that_the_movement_knows_what_changed(tmp_path):
    run_study(study(), tmp_path)
    doubled = BOOK.assign(sum_insured=2 * BOOK["sum_insured"])
    results = run_study(study(exposure=doubled, loss_shares=SHARES.copy()), tmp_path)
    steps = results["movement"].query("coverage == 0.7").set_index("step")["expected_indemnity"]
    assert steps[["book", "data"]].tolist() == pytest.approx([600_000, 0])
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["inputs"][0]["file"] == "data frame (inputs.exposure)"
    assert results.report.is_file()


def test_each_crop_keeps_its_own_frame():
    own = {
        crop: {"inputs": {"exposure": BOOK.head(n)}} for n, crop in enumerate(["soy", "wheat"], 1)
    }
    loaded = load_study({"study": {"season": 2022, "crop": list(own)}, "crops": own})
    for count, crop in enumerate(own, 1):
        book = sources.read_exposure(loaded.for_crop(crop).files("exposure"), crop=crop)
        assert len(book.table) == count


def test_faults_name_the_key_and_the_frame():
    with pytest.raises(InputError, match=r"data frame \(inputs.exposure\), row 1, column"):
        run_study(study(exposure=BOOK.assign(sum_insured=[5, -5])))
    with pytest.raises(InputError, match=r"contract.coverage cannot be a data frame"):
        run_study(study() | {"contract": {"coverage": BOOK}})
    with pytest.raises(InputError, match='Did you mean "exposure"'):
        run_study(study(exposur=BOOK))
    with pytest.raises(InputError, match='Use "en" or "pt"'):
        run_study(study(), language="es")


def test_two_studies_run_at_once_in_two_languages(tmp_path, monkeypatch):
    both, results_of = Barrier(2, timeout=120), pipeline.results_of

    def in_step(job):
        both.wait()
        return results_of(job)

    def run(language):
        page = run_study(study(), tmp_path / language, language=language).report.read_text("utf-8")
        with pytest.raises(InputError) as refused:
            run_study(study(exposure=BOOK.assign(sum_insured="x1")), language=language)
        return page, str(refused.value)

    monkeypatch.setattr(pipeline, "results_of", in_step)
    with ThreadPoolExecutor(2) as threads:
        english, portuguese = threads.map(run, ["en", "pt"])
    assert 'lang="en' in english[0]
    assert 'lang="pt' in portuguese[0]
    assert "Importância segurada" in portuguese[0]
    assert "Importância segurada" not in english[0]
    assert "is not a number" in english[1]
    assert "não é um número" in portuguese[1]


@pytest.mark.parametrize("saved_during", ["read_ledger", "read_loss_shares"])
def test_the_hash_is_of_the_bytes_behind_the_figures(tmp_path, monkeypatch, saved_during):
    book, reader = tmp_path / "book.csv", getattr(sources, saved_during)
    versions = {amount: f"ibge_code,sum_insured\n9900010,{amount}\n" for amount in (1000, 20000)}
    book.write_bytes(versions[1000].encode())

    def read_then_save(*args, **options):
        reading = reader(*args, **options)
        if book.read_text() != versions[20000]:
            book.write_bytes(versions[20000].encode())
        return reading

    monkeypatch.setattr(sources, saved_during, read_then_save)
    results = run_study(study(exposure=book))
    insured = results["indemnities"]["sum_insured"].max()
    hashes = results.details["sources"].set_index("input")["sha256"]
    assert insured == (20000 if saved_during == "read_ledger" else 1000)
    assert hashes["inputs.exposure"] == hashlib.sha256(versions[insured].encode()).hexdigest()


def test_a_file_in_use_to_the_end_may_not_change(tmp_path):
    raster, shelf = tmp_path / "ndvi.tif", Shelf()
    raster.write_bytes(b"one")
    shelf.hash_of(raster)
    raster.write_bytes(b"one")
    shelf.refuse_changes()
    raster.write_bytes(b"other")
    with pytest.raises(InputError, match=r"ndvi.tif was saved while the run was reading it"):
        shelf.refuse_changes()
