import datetime as dt
import os
from functools import partial, wraps

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from rsloss import sources
from rsloss.app.reuse.step_cache import StepCache
from rsloss.app.shelf import Shelf
from rsloss.app.stage_times import LOG, StageTimes

YIELDS = "ibge_code,season,yield_kg_ha\n4127700,2020,{}\n"


@pytest.fixture
def read(tmp_path):
    """Reads as a new run would, and counts the times that a reader really ran."""

    def as_a_run(reader, path, meanwhile=lambda: None, **options):
        @wraps(reader)
        def counted(*args, **kwargs):
            as_a_run.count += 1
            meanwhile()
            return reader(*args, **kwargs)

        shelf = Shelf(cache=StepCache(tmp_path / "cache"))
        reading = shelf.read_or_recall([path], partial(counted, [path], **options))
        shelf.cache.save()
        return reading

    as_a_run.count = 0
    return as_a_run


def test_a_file_is_read_again_only_when_its_content_or_the_options_change(read, tmp_path):
    path = tmp_path / "yields.csv"
    path.write_text(YIELDS.format(3000))
    status, fresh = path.stat(), sources.read_yields([path], crop="soy")
    for _ in range(2):
        reading = read(sources.read_yields, path, crop="soy")
        pd.testing.assert_frame_equal(reading.table, fresh.table)
        assert (reading.notices, reading.columns, read.count) == (fresh.notices, fresh.columns, 1)
    path.write_text(YIELDS.format(3001))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert read(sources.read_yields, path, crop="soy").table["yield_kg_ha"].item() == 3001
    read(sources.read_yields, path, crop="wheat")
    assert read.count == 3


def test_a_file_saved_while_it_is_read_is_not_kept_under_its_earlier_content(read, tmp_path):
    path, saves = tmp_path / "yields.csv", [3500]
    path.write_text(YIELDS.format(3000))

    def save():
        if saves:
            path.unlink()
            path.write_text(YIELDS.format(saves.pop()) + "\n")

    assert read(sources.read_yields, path, save, crop="soy").table["yield_kg_ha"].item() == 3500
    path.write_text(YIELDS.format(3000))
    assert read(sources.read_yields, path, crop="soy").table["yield_kg_ha"].item() == 3000


def test_a_shapefile_is_read_again_when_only_its_table_changes(read, tmp_path):
    def write(name):
        table = {"CD_MUN": ["4127700"], "NM_MUN": [name]}
        layer = gpd.GeoDataFrame(table, geometry=[shapely.box(-54, -25, -53, -24)], crs=4326)
        layer.to_file(path)

    path = tmp_path / "places.shp"
    write("Toledo")
    fresh = sources.read_municipalities([path]).table
    for _ in range(2):
        kept = read(sources.read_municipalities, path).table
        pd.testing.assert_frame_equal(kept, fresh)
        assert (kept.crs, read.count) == (fresh.crs, 1)
    write("Tolido")
    assert read(sources.read_municipalities, path).table["municipality"].item() == "Tolido"


def test_the_log_adds_each_run_and_counts_an_inner_stage_once(tmp_path, monkeypatch):
    clock = iter([0, 1, 2, 4])
    monkeypatch.setattr("rsloss.app.stage_times.time.perf_counter", partial(next, clock, 0))
    times = StageTimes()
    with times.timing("Outer"), times.timing("Inner"):
        pass
    monkeypatch.undo()
    times.add_to_log(tmp_path, "run")
    times.add_to_log(tmp_path, "backtest")
    first, second = (tmp_path / LOG).read_text().strip().split("\n\n")
    title, outer, between, whole = first.splitlines()
    assert dt.datetime.fromisoformat(title.removesuffix("  rsloss run")).tzinfo
    assert outer.split() == ["3.00", "s", "Outer"] and "rsloss backtest" in second
    assert float(whole.split()[0]) - float(between.split()[0]) == pytest.approx(3, abs=0.02)


def test_crops_that_share_one_parsing_of_the_book_get_what_each_would_alone(tmp_path):
    path, parsed = tmp_path / "book.csv", {}
    path.write_text(
        "policy_id,ibge_code,crop,sum_insured\n1,4127700,soy,100\n2,4127700,wheat,70\n"
        "3,4104808,soy,30\nEnd of the report.\n"
    )
    for crop, total in (("soy", 130), ("wheat", 70), ("soy", 130)):
        shared = sources.read_ledger(path, crop=crop, parsed=parsed)
        alone = sources.read_ledger(path, crop=crop)
        pd.testing.assert_frame_equal(shared.table, alone.table)
        assert (shared.table["sum_insured"].sum(), shared.notices) == (total, alone.notices)
    assert len(parsed) == 1
