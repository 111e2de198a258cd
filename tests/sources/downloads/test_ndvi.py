"""Composites from both archives, against pixels whose values are a formula of place and date."""

import datetime as dt
import json
import logging
import tempfile
import traceback
from pathlib import Path
from unittest.mock import Mock

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

from rsloss.app.imagery_fetching import read_granule_layers
from rsloss.errors import InputError
from rsloss.sources.downloads import (
    PRODUCTS,
    DownloadError,
    EarthdataArchive,
    StacArchive,
    fetch_ndvi,
    stac,
)
from rsloss.sources.downloads.clipping import tile_bounds
from rsloss.sources.downloads.granules import newest_granules
from tests.sources.downloads.loopback import Reply, Request, as_json
from tests.sources.downloads.nasa_services import (
    PASSWORD,
    SIGNATURE,
    TOKEN,
    USERNAME,
    granule_pixels,
)
from tests.sources.downloads.world import SINUSOIDAL, ndvi_at

FILES = 3 * 2 * 3
"""Dates, tiles and layers."""

both_archives = pytest.mark.parametrize("service", ["stac", "earthdata"])


@pytest.fixture
def fetch(web, store, services):
    dates = list(services.world.dates)

    def archive(service):
        if service == "stac":
            url = services.stac.url
            return StacArchive(web, url=url, collection="modis-13Q1-061", tokens_url=f"{url}/token")
        pytest.importorskip("pyhdf")
        return EarthdataArchive(
            web,
            cmr_url=services.cmr.url,
            login_url=services.login.url,
            files_url=services.archive.url,
            read_layers=read_granule_layers,
        )

    def fetch(service="stac", product="MOD13Q1", places=slice(None), dates=dates):
        scope = {"outlines": services.world.places.geometry[places], "dates": dates}
        fetch_ndvi(web, store, archive(service), product=PRODUCTS[product], connections=1, **scope)
        return sorted((store.folder / "ndvi").iterdir())

    return fetch


def assert_true_to_source(paths, services):
    """Every value is its own pixel's, and each date's pieces cover the scope and little more."""
    scope = services.world.places.to_crs(SINUSOIDAL).union_all()
    for date in services.world.dates:
        boxes = []
        for path in (p for p in paths if p.match(f"*.A{date:%Y%j}.*_NDVI.tif")):
            with rasterio.open(path) as raster:
                row, column = np.indices(raster.shape) + 0.25
                assert np.array_equal(
                    raster.read(1), ndvi_at(*raster.transform * (column, row), date)
                )
                assert raster.crs.to_dict()["R"] == 6371007.181
                boxes.append(shapely.box(*raster.bounds))
        covered = shapely.union_all(boxes).buffer(0.01)
        assert covered.contains(scope)
        assert scope.buffer(1500).contains(covered)


def test_tiles_follow_the_outline_and_not_its_box():
    corners = [
        (-54.6, -25.6),
        (-54.2, -24),
        (-53, -22.6),
        (-49.7, -23),
        (-48.1, -25.3),
        (-51.4, -26.7),
    ]
    outline = gpd.GeoSeries([shapely.Polygon(corners)], crs=4326)
    # The seam lies at 50° of longitude times the cosine of the latitude, which is 54.7° W at 24° S.
    assert list(tile_bounds(outline)) == ["h13v11"]
    assert list(tile_bounds(outline.translate(-1))) == ["h12v11", "h13v11"]


def test_a_reprocessed_granule_wins_and_other_satellites_are_ignored():
    names = [
        "MOD13Q1.A2022017.h12v11.061.2023000000000",
        "MOD13Q1.A2022017.h12v11.061.2022034232400",
    ]
    names += ["MYD13Q1.A2022025.h12v11.061.2022044000000", "MOD13Q1.A2022033.h12v11.006"]
    found = newest_granules(PRODUCTS["MOD13Q1"], [(name, {}) for name in names])
    assert {key: g.produced for key, g in found.items()} == {
        (dt.date(2022, 1, 17), "h12v11"): "2023000000000"
    }


@both_archives
def test_composites_arrive_clipped_and_unchanged_through_pages_and_faults(fetch, services, service):
    services.stac.answer.page_size = services.cmr.answer.page_size = 2
    for server in services.servers:
        server.faults = [429, "empty", None, 504, "cut", None, None, None, 500, "short"]
    services.archive.faults = [500]
    paths = fetch(service)
    assert len(paths) == FILES
    assert paths[0].name == "MOD13Q1.A2021337.h12v11.061.250m_16_days_NDVI.tif"
    assert_true_to_source(paths, services)
    with rasterio.open(paths[0]) as ndvi, rasterio.open(paths[2]) as reliability:
        assert ndvi.nodata == -3000
        assert np.array_equal(reliability.read(1), ndvi.read(1) % 4)


@pytest.mark.parametrize("can_link", [True, False])
def test_hdf4_is_read_under_an_accented_path(services, tmp_path, monkeypatch, can_link):
    """As on Windows, the library refuses accents, and the temporary folder has them too."""
    hdf = pytest.importorskip("pyhdf.SD")
    home, real = tmp_path / "João", hdf.SD
    home.mkdir()
    path = home / "MOD13Q1.A2021337.h12v11.061.2021355000000.hdf"
    asked = Request(f"/{path.name}?Signature={SIGNATURE}", {}, b"")
    path.write_bytes(services.storage.answer(asked).body)
    monkeypatch.setattr(hdf, "SD", lambda name: real(name.encode("ascii", "replace").decode()))
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    for link in () if can_link else ("symlink_to", "hardlink_to"):
        monkeypatch.setattr(Path, link, Mock(side_effect=PermissionError))
    (layer,) = read_granule_layers(path, ["250m_16_days_NDVI"])
    assert np.array_equal(layer.values, granule_pixels(services.world, path.name)[1]["NDVI"])
    assert path.exists() and not list(tmp_path.glob("tmp*"))


def test_viirs_comes_from_hdf5_granules(fetch, services):
    pytest.importorskip("h5py")
    paths = fetch("earthdata", "VNP13A1")
    assert paths[0].name == "VNP13A1.A2021337.h12v11.002.500_m_16_days_NDVI.tif"
    assert_true_to_source(paths, services)


def test_only_the_blocks_under_the_scope_are_transferred(fetch, services, monkeypatch):
    monkeypatch.setattr(stac, "HEADER_BYTES", 2048)
    assert_true_to_source(fetch(), services)
    stems = {request.path.split("/")[-1][:-4] for request in services.blobs.requests}
    whole = sum(len(services.blobs.answer.content(stem)) for stem in stems)
    assert services.blobs.bytes_sent < whole / 3


@pytest.mark.parametrize("header_bytes", [16, 200, 260, 400])
def test_a_header_too_long_for_the_first_read_costs_no_pixel(
    fetch, services, monkeypatch, header_bytes
):
    monkeypatch.setattr(stac, "HEADER_BYTES", header_bytes)
    del services.world.dates[1:]
    assert_true_to_source(fetch(), services)


def test_a_server_without_ranges_gives_the_same_pixels(fetch, services):
    services.blobs.answer.honours_ranges = False
    services.blobs.faults = ["short"]
    assert_true_to_source(fetch(), services)


def test_a_signature_is_reused_until_it_is_about_to_expire(fetch, services, store):
    def tokens_taken():
        return sum("/token/" in request.path for request in services.stac.requests)

    paths = fetch()
    assert tokens_taken() == 1
    paths[0].unlink()
    services.stac.answer.token_life = dt.timedelta(minutes=1)
    services.forget_requests()
    fetch()
    assert tokens_taken() == len(services.blobs.requests) > 1


@both_archives
def test_a_later_fetch_takes_only_new_composites(fetch, services, said, service):
    newest = services.world.dates.pop()
    assert len(fetch(service)) == FILES - 6
    assert "has a gap in MOD13Q1: 1 composite (2022-01-01)" in said[-2]
    services.world.dates.append(newest)
    services.forget_requests()
    assert len(fetch(service)) == FILES
    taken = services.blobs.requests + services.storage.requests
    assert {request.path.split(".A")[1][:7] for request in taken} == {"2022001"}
    services.forget_requests()
    fetch(service)
    assert not any(server.requests for server in services.servers)


def test_one_archive_fills_the_other_s_gap(fetch, services):
    gap = services.world.dates.pop(1)
    fetch("stac")
    services.world.dates.append(gap)
    assert_true_to_source(fetch("earthdata"), services)
    assert len(services.storage.requests) == 2


def test_a_wider_scope_is_downloaded_again(fetch, services):
    assert len(fetch(places=slice(2, 3))) == FILES / 2
    assert_true_to_source(fetch(), services)


def test_one_bad_granule_is_reported_after_the_rest_are_saved(fetch, services, store):
    services.blobs.faults = [404]
    with pytest.raises(DownloadError, match=r"A2021337\.h12v11.*HTTP 404"):
        fetch()
    assert len(list((store.folder / "ndvi").iterdir())) == FILES - 3
    assert_true_to_source(fetch(), services)


def test_a_cut_granule_resumes_in_the_next_fetch_where_it_stopped(fetch, services):
    services.storage.faults = ["cut", 500, 500, 500]
    with pytest.raises(DownloadError):
        fetch("earthdata")
    size = len(services.storage.answer(services.storage.requests[0]).body)
    services.forget_requests()
    assert_true_to_source(fetch("earthdata"), services)
    assert [r.headers["Range"] for r in services.storage.requests] == [f"bytes={size // 2}-"]


def test_the_user_s_own_raster_stays(fetch, store):
    mine = store.folder / "ndvi" / "MOD13Q1.A2021337.h12v11.061.250m_16_days_pixel_reliability.tif"
    mine.parent.mkdir()
    mine.write_text("mine")
    assert len(fetch()) == FILES
    assert mine.read_text() == "mine"


def test_aqua_may_lie_beside_terra(fetch, services):
    fetch()
    paths = fetch(product="MYD13Q1", dates=[d + dt.timedelta(8) for d in services.world.dates])
    assert [path.name[:7] for path in paths] == ["MOD13Q1"] * FILES + ["MYD13Q1"] * FILES


@both_archives
def test_an_empty_catalogue_is_an_error(fetch, services, service):
    services.world.dates.clear()
    with pytest.raises(DownloadError, match="no MOD13Q1 granule from 2021-12-03"):
        fetch(service)


def test_a_catalogue_that_pages_in_a_circle_is_stopped(fetch, services):
    def back_to_the_start(reply):
        page = json.loads(reply.body)
        page["links"][0]["body"]["token"] = "0"
        return as_json(page)

    services.stac.answer.page_size = 1
    services.stac.faults = [back_to_the_start] * 9
    with pytest.raises(DownloadError, match="in a circle"):
        fetch()


def test_a_cmr_list_shorter_than_its_count_is_asked_for_again(fetch, services):
    timed_out = {"CMR-Time-Out": "true", "CMR-Hits": "0"}
    services.cmr.faults = [
        as_json({"feed": {"entry": []}}, CMR_Hits=6),
        Reply(b'{"feed": {"entry": []}}', headers=timed_out),
    ]
    assert len(fetch("earthdata")) == FILES


@both_archives
def test_credentials_reach_only_their_own_host(fetch, services, store, said, caplog, service):
    caplog.set_level(logging.DEBUG)
    services.blobs.faults, services.storage.faults = [500, "cut"], [500, "cut"]
    fetch(service)
    saved = b"".join(path.read_bytes() for path in store.folder.rglob("*") if path.is_file())
    shown = caplog.text + " ".join(said) + saved.decode("latin-1")
    assert [secret for secret in (USERNAME, PASSWORD, TOKEN, SIGNATURE) if secret in shown] == []
    for server in services.servers:
        schemes = {(r.headers["Authorization"] or " ").split(" ")[0] for r in server.requests}
        assert schemes <= {{services.login: "Basic", services.archive: "Bearer"}.get(server, "")}


@pytest.mark.parametrize("variable", ["EARTHDATA_PASSWORD", "EARTHDATA_TOKEN"])
def test_a_wrong_login_stops_at_once_and_is_not_shown(fetch, services, monkeypatch, variable):
    monkeypatch.setenv(variable, "wrong-secret")
    with pytest.raises(DownloadError, match="login was refused") as caught:
        fetch("earthdata")
    assert len(services.login.requests) <= 1
    sent = (services.login.requests + services.archive.requests)[0].headers["Authorization"]
    assert sent.split()[1] not in "".join(traceback.format_exception(caught.value))


def test_the_token_is_not_sent_to_a_host_that_only_the_catalogue_names(fetch, services):
    services.cmr.answer.files_url = services.storage.url
    with pytest.raises(DownloadError, match="your login is sent only to"):
        fetch("earthdata")
    assert services.storage.requests == []


def test_the_login_may_be_in_a_netrc_file(fetch, monkeypatch, tmp_path):
    monkeypatch.delenv("EARTHDATA_PASSWORD")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    entry = f"login {USERNAME} password {PASSWORD}\n"
    for text, message in ((f"default {entry}", "need your login"), (PASSWORD, "cannot be read")):
        (tmp_path / "netrc").write_text(text)
        with pytest.raises(InputError, match=message) as caught:
            fetch("earthdata")
        assert PASSWORD not in "".join(traceback.format_exception(caught.value))
    (tmp_path / "netrc").write_text(f"machine 127.0.0.1 {entry}")
    assert len(fetch("earthdata")) == FILES
