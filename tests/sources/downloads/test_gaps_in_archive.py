"""`rsloss fetch` for 2026/27, against the archive's real gaps and the satellites' last days."""

import datetime as dt
import re

import geopandas as gpd
import pytest
import shapely

from rsloss.app.fetching import fetch_inputs
from rsloss.sources.downloads import PRODUCTS, StacArchive, fetch_ndvi, products_covering
from rsloss.sources.downloads.granules import Granule
from tests.sources.downloads.season_world import season_world
from tests.sources.downloads.services import isolated

STUDY = """
[study]
season = "2026/27"
scope = "PR"
[inputs]
municipalities = "inputs/municipalities.geojson"
ndvi = "inputs/ndvi"
[imagery]
soy_map = "{soy_map}"
[fetch]
earlier_seasons = 0
first_wait_s = 0
{more}
"""
SOWING_2025 = {2025257, 2025273, 2025289, 2025305}
"""The composites of the soy map that the Planetary Computer lacks."""


@pytest.fixture(scope="module")
def world():
    return season_world()


@pytest.fixture(autouse=True)
def services(monkeypatch, world):
    with isolated(world, monkeypatch) as services:
        yield services


@pytest.fixture
def fetch(tmp_path, monkeypatch, services):
    def fetch(day, more="", *, login=False, soy_map="none"):
        """What was said, and the years and days held of each product."""
        monkeypatch.setenv("RSLOSS_TODAY", day)
        services.forget_requests()
        (tmp_path / "study.toml").write_text(STUDY.format(more=more, soy_map=soy_map))
        said, held = [], {}
        with monkeypatch.context() as patch:
            if not login:
                patch.delenv("EARTHDATA_PASSWORD")
            fetch_inputs(tmp_path / "study.toml", say=said.append)
        for path in (tmp_path / "inputs" / "ndvi").glob("*NDVI.tif"):
            held.setdefault(path.name[:7], set()).add(int(path.name[9:16]))
        return "\n".join(said), held

    return fetch


def test_the_2025_gap_is_named_and_then_filled_once_there_is_a_login(fetch, services):
    pytest.importorskip("pyhdf")
    said, held = fetch("2026-10-01", soy_map="previous_season")
    assert "gap in MOD13Q1: 4 composites (2025-09-14, 2025-09-30, 2025-10-16, 2025-11-01)" in said
    assert re.search(r"No source filled .*2025-09-14, 2025-09-30, 2025-10-16.*EARTHDATA", said)
    assert "2026-" not in said.partition("has a gap")[2].partition("The inputs are")[0]
    assert not held["MOD13Q1"] & SOWING_2025
    assert services.cmr.requests == []

    said, held = fetch("2026-10-01", soy_map="previous_season", login=True)
    assert held["MOD13Q1"] >= SOWING_2025
    assert len(services.storage.requests) == 4
    assert "No source" not in said


def test_aqua_fills_a_missing_date_and_overlaps_terra(fetch, services):
    said, held = fetch("2026-12-21")
    assert "Filled with MYD13Q1: 1 composite (2026-10-16)" in said
    assert held == {
        "MOD13Q1": {2026273, 2026305, 2026321, 2026337},
        "MYD13Q1": {2026281, 2026297, 2026313, 2026329},
    }
    assert fetch("2026-12-21")[1] == held
    assert services.blobs.requests == []


def test_aqua_follows_terra_when_it_stops(fetch):
    said, held = fetch("2027-04-30")
    assert "in 2027-02. Later composites come from MYD13Q1." in said
    assert max(held["MOD13Q1"]) == 2027017
    assert held["MYD13Q1"] >= {2027041, 2027057, 2027073, 2027089}
    assert len([day for day in held["MYD13Q1"] if day < 2027033]) >= 6


def test_noaa_20_follows_suomi(fetch):
    pytest.importorskip("h5py")
    _, held = fetch("2026-12-21", 'product = "VNP13A1"', login=True)
    assert held["VNP13A1"] == {2026273, 2026289, 2026305}
    assert held["VJ113A1"] == held["VNP13A1"] | {2026321}


def test_a_refused_login_is_tried_once_and_aqua_still_fills(fetch, services, monkeypatch):
    monkeypatch.setenv("EARTHDATA_PASSWORD", "wrong")
    said, held = fetch("2026-11-20", login=True)
    assert len(services.login.requests) == 1
    assert "login was refused" in said
    assert 2026297 in held["MYD13Q1"]


def test_filling_can_be_turned_off(fetch):
    said, held = fetch("2026-11-20", "fill_gaps = false", login=True)
    assert list(held) == ["MOD13Q1"]
    assert "No source filled the gap of 1 composite (2026-10-16)" in said


@pytest.mark.parametrize(
    ("day", "words"), [("2026-10-01", "ends on 2026-10-16"), ("2026-10-17", "Not published yet")]
)
def test_composites_still_to_come_are_no_gap(fetch, day, words):
    said, held = fetch(day)
    assert words in said
    assert " gap " not in said
    assert held == {}


@pytest.mark.parametrize(("whole_tiles", "gigabytes"), [(False, 3.5), (True, 42)])
def test_the_size_is_stated_before_anything_is_read(web, store, said, whole_tiles, gigabytes):
    """The figures are outside estimates for Paraná's 182 composites."""

    class Stop(Exception):
        pass

    class Unread(StacArchive):
        def search(self, product, first, last, box):
            return {(date, "h13v11"): Granule(product, date, "h13v11") for date in dates}

        def read(self, *_):
            raise Stop

    product = PRODUCTS["MOD13Q1"]
    dates = product.dates(dt.date(2010, 1, 1), dt.date(2020, 1, 1))[:182]
    corners = [(-54.6, -25.6), (-53, -22.5), (-49.7, -23), (-48, -25.3), (-51.4, -26.7)]
    outline = gpd.GeoSeries([shapely.Polygon(corners)], crs=4326)
    archive = Unread(web, url="", collection="", tokens_url=None)
    archive.whole_tiles = whole_tiles
    with pytest.raises(Stop):
        fetch_ndvi(web, store, archive, product=product, outlines=outline, dates=dates)
    assert float(re.search(r"about ([\d.]+) GB", said[0])[1]) == pytest.approx(gigabytes, rel=0.2)


def test_only_products_that_fly_all_season_cover_it():
    def covering(year):
        return products_covering(dt.date(year - 1, 11, 1), dt.date(year, 2, 28))

    assert covering(2028) == ["VJ113A1", "VJ213A1"]
    assert set(PRODUCTS) - set(covering(2023)) == {"VJ213A1"}
