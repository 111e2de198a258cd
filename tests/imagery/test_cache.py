from datetime import date

import pytest
from pandas.testing import assert_frame_equal

from rsloss.imagery import Thresholds


@pytest.fixture
def is_read(scene, tmp_path):
    """Measure through the cache, and say whether any window was read."""
    scene.write()

    def measure(**options):
        calls = []

        def counting(work, tasks):
            calls.append(tasks)
            return map(work, tasks)

        scene.measure(cache_dir=tmp_path / "cache", map_tasks=counting, **options)
        return bool(calls)

    return measure


def test_a_second_run_gives_the_same_tables_and_maps_without_reading(scene, is_read, tmp_path):
    assert is_read(maps_dir=tmp_path / "first")
    assert not is_read(maps_dir=tmp_path / "second")
    for name in ("soy.tif", "biomass.tif"):
        assert (tmp_path / "first" / name).read_bytes() == (tmp_path / "second" / name).read_bytes()
    cached, fresh = scene.measure(cache_dir=tmp_path / "cache"), scene.measure()
    for table in ("series", "zones", "histogram"):
        assert_frame_equal(getattr(cached, table), getattr(fresh, table), check_exact=True)


def test_a_new_composite_leaves_past_seasons_alone(scene, is_read):
    scene.write(season=2021)
    scene.remove(*range(9, 15))
    assert is_read(season=2021)
    assert is_read()
    scene.write()
    assert not is_read(season=2021)
    assert is_read()


def test_whatever_changes_the_answer_changes_the_key(scene, is_read, tmp_path, monkeypatch):
    assert is_read()
    assert not is_read(as_of=date(2023, 1, 1))
    assert is_read(as_of=date(2022, 2, 2))
    assert is_read(window=("11-02", "02-18"))
    assert is_read(mapper=Thresholds(bare_ndvi=0.35))
    assert is_read(soy_map="none")
    assert is_read(fields=scene.municipalities())
    assert is_read(maps_dir=tmp_path / "maps")
    scene.write(scene.ndvi() - 0.01)
    assert is_read()
    monkeypatch.setattr("rsloss.imagery.cache._version", lambda: b"next")
    assert is_read()
    moved = scene.municipalities()
    monkeypatch.setattr(scene, "municipalities", lambda: moved.set_geometry(moved.translate(0.001)))
    assert is_read()


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b[:190] + b"x" + b[191:]])
def test_a_damaged_entry_is_computed_again(is_read, tmp_path, damage):
    assert is_read()
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert is_read()
    assert not is_read()


def test_a_cache_that_cannot_be_written_costs_only_a_notice(scene, tmp_path):
    scene.write()
    (tmp_path / "file").touch()
    found = scene.measure(cache_dir=tmp_path / "file" / "cache")
    assert "cannot be written" in str(found.notices[0])
    assert found.zones["biomass"].tolist() == pytest.approx([scene.biomass()] * 2)
