"""`fetch` behind a company's proxy, and when a service is down, against loopback stand-ins."""

import datetime as dt
import os
import pickle
import socket
import ssl
import sys
from types import SimpleNamespace

import httpx
import pandas as pd
import pytest
import trustme
from truststore import _openssl

from rsloss.app.fetching import FetchIncomplete, fetch_inputs
from rsloss.app.inputs import Inputs
from rsloss.app.study import load_study
from rsloss.errors import InputError
from rsloss.sources import STATES
from rsloss.sources.downloads.nasa_power import Cell
from rsloss.sources.downloads.state_boxes import BOXES
from tests.sources.downloads.loopback import OPEN_PORTS
from tests.sources.downloads.proxies import proxy
from tests.sources.downloads.services import isolated
from tests.sources.downloads.world import small_world

PATHS = {
    "municipalities": "inputs/municipalities.geojson",
    "yields": "inputs/yields.json",
    "weather": "inputs/weather/*.csv.gz",
    "exposure": "inputs/credit.json",
    "ndvi": "inputs/ndvi/*.tif",
}
TABLES = ("municipalities", "yields", "weather", "exposure")
COMPANY = trustme.CA()


@pytest.fixture(autouse=True)
def services(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("RSLOSS_TODAY", "2022-10-01")
    with isolated(small_world(), monkeypatch) as services:
        monkeypatch.delenv("no_proxy")
        place = services.world.places.geometry.iloc[0].centroid
        monkeypatch.setitem(BOXES, "PR", (place.x - 0.7, place.y, place.x, place.y))
        yield services


@pytest.fixture
def study(tmp_path):
    def write(*keys):
        inputs = "\n".join(f'{key} = "{PATHS[key]}"' for key in keys)
        settings = "first_yield_season = 2000\nfirst_wait_s = 0\nattempts = 2"
        text = f'[study]\nseason = 2022\nscope = "PR"\n[inputs]\n{inputs}\n[fetch]\n{settings}'
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return write


def failures_of(path):
    try:
        fetch_inputs(path, say=lambda _: None)
    except FetchIncomplete as error:
        return {failure.key: failure for failure in pickle.loads(pickle.dumps(error)).failures}
    return {}


def assert_whole(path, services, *keys):
    inputs, world = Inputs(load_study(path)), services.world
    if "municipalities" in keys:
        assert list(inputs.places["municipality"]) == list(world.places["municipality"])
    if "yields" in keys:
        served = world.yields.set_index(["season", "ibge_code"])["yield_kg_ha"]
        assert inputs.all_history.stack().to_dict() == served.to_dict()
    if "weather" in keys:
        assert inputs.table("weather")["start"].max() >= dt.datetime(2022, 9, 1)
    if "exposure" in keys:
        assert inputs.table("exposure")["sum_insured"].sum() == 3 * (3000 + 8000)


@pytest.fixture
def secured(services, monkeypatch):
    monkeypatch.setenv("RSLOSS_IBGE_URL", services.ibge.url.replace("http:", "https:"))


@pytest.mark.parametrize("kept_in", ["the system's store", "SSL_CERT_FILE"])
@pytest.mark.parametrize("scheme", ["http", "socks5"])
def test_a_proxy_with_a_trusted_certificate_is_used(
    study, services, secured, monkeypatch, tmp_path, kept_in, scheme
):
    COMPANY.cert_pem.write_to_path(pem := str(tmp_path / "company.pem"))
    if kept_in == "SSL_CERT_FILE":
        monkeypatch.setenv("SSL_CERT_FILE", pem)
    elif sys.platform == "linux":
        nowhere = SimpleNamespace(cafile=None, capath=None)
        monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: nowhere)
        monkeypatch.setattr(_openssl, "_CA_FILE_CANDIDATES", [pem])
    else:
        pytest.skip("only Linux keeps its certificates in a file")
    with proxy(certificate=COMPANY.issue_cert("127.0.0.1")) as (address, asked):
        monkeypatch.setenv("ALL_PROXY", f"{scheme}://{address}")
        path = study("municipalities")
        assert failures_of(path) == {}
    assert asked
    assert_whole(path, services, "municipalities")


@pytest.mark.parametrize(
    ("certificate", "cause"),
    [
        (trustme.CA().issue_cert("127.0.0.1"), "add its certificate to the system's store"),
        (COMPANY.issue_cert("example.invalid"), "belongs to another address"),
        (
            COMPANY.issue_cert(
                "127.0.0.1", not_before=dt.datetime(2001, 1, 1), not_after=dt.datetime(2002, 1, 1)
            ),
            "Check this computer's date",
        ),
    ],
)
def test_an_untrusted_certificate_is_refused_at_once_with_its_cause(
    study, services, secured, monkeypatch, tmp_path, certificate, cause
):
    COMPANY.cert_pem.write_to_path(pem := str(tmp_path / "company.pem"))
    monkeypatch.setenv("SSL_CERT_FILE", pem)
    with proxy(certificate=certificate) as (address, asked):
        monkeypatch.setenv("HTTPS_PROXY", f"http://{address}")
        failure = failures_of(study("municipalities"))["municipalities"]
    assert "its certificate is not trusted" in failure.cause
    assert cause in failure.cause
    assert (len(asked), services.ibge.requests) == (1, [])


@pytest.mark.parametrize(
    ("scheme", "refusal", "cause"),
    [
        ("http", b"HTTP/1.1 407 Who\r\nContent-Length: 0\r\n\r\n", "the proxy asks for a login"),
        ("http", b"HTTP/1.1 403 No\r\nContent-Length: 0\r\n\r\n", "proxy refused with HTTP 403"),
        ("socks5", b"HTTP/1.1 400 No\r\n\r\n", "no connection through the proxy"),
    ],
)
def test_a_proxy_s_refusal_is_laid_at_its_door(study, secured, monkeypatch, scheme, refusal, cause):
    with proxy(refusal=refusal) as (address, _):
        monkeypatch.setenv("HTTPS_PROXY", f"{scheme}://me:secret@{address}")
        failure = failures_of(study("municipalities"))["municipalities"]
    assert cause in failure.cause
    assert "secret" not in failure.cause


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("ALL_PROXY", "socks4://me:secret@{ours}", "socks5://host:port"),
        ("SSL_CERT_FILE", "absent.pem", "not a file of certificates"),
    ],
)
def test_a_setting_that_cannot_work_is_named(study, services, monkeypatch, name, value, message):
    monkeypatch.setenv(name, value.format(ours=services.ibge.url.removeprefix("http://")))
    with pytest.raises(InputError, match=message) as refused:
        failures_of(study("municipalities"))
    assert "secret" not in str(refused.value)


def test_yields_and_weather_arrive_while_the_boundaries_are_down(study, services, monkeypatch):
    path = study(*TABLES)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        OPEN_PORTS.add(port := deaf.getsockname()[1])
        monkeypatch.setenv("RSLOSS_IBGE_URL", f"http://127.0.0.1:{port}")
        assert list(failures_of(path)) == ["municipalities"]
        OPEN_PORTS.discard(port)
    assert_whole(study("yields", "weather", "exposure"), services, "yields", "weather", "exposure")

    monkeypatch.setenv("RSLOSS_IBGE_URL", services.ibge.url)
    by_box = set(load_study(path).files("weather"))
    assert failures_of(study(*TABLES)) == {}
    centres = (outline.centroid for outline in services.world.places.geometry)
    needed = {path.parent / "inputs" / Cell.around(c.x, c.y).file for c in centres}
    assert set(load_study(path).files("weather")) == needed != by_box


def test_each_state_has_a_box_that_holds_its_seats(reference_data, monkeypatch):
    monkeypatch.undo()
    seats = pd.read_csv(reference_data / "geo" / "brazil_seats.csv")
    seats = seats[seats["nome"] != "Fernando de Noronha"]
    for state in STATES:
        west, south, east, north = BOXES[state.abbreviation]
        own = seats[seats["codigo_uf"] == state.code]
        assert own["longitude"].between(west, east).all()
        assert own["latitude"].between(south, north).all()


def test_what_is_saved_by_hand_as_told_is_accepted_with_every_service_down(study, services):
    def break_all(faults):
        for server in services.servers:
            server.faults = list(faults)

    path = study(*TABLES)
    break_all([503] * 1000)
    failures = failures_of(path)
    assert list(failures) == list(TABLES)
    break_all([])
    for address, save_as in (each for failure in failures.values() for each in failure.by_hand):
        assert address.startswith("http://127.0.0.1:")
        save_as.write_bytes(
            httpx.get(address, verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)).content
        )
    listed = (path.parent / "inputs/by_hand/exposure-addresses.txt").read_text("utf-8")
    assert listed.count("http://") == len(failures["exposure"].by_hand) == 12

    break_all([503] * 1000)
    spoilt = failures["yields"].by_hand[-1].save_as
    whole = spoilt.read_bytes()
    spoilt.write_bytes(whole[:100])
    with pytest.raises(InputError, match="is cut short, or is not what its address gives") as told:
        fetch_inputs(path, say=lambda _: None)
    assert str(told.value).endswith(f"{failures['yields'].by_hand[-1].address}\n    {spoilt}")
    spoilt.write_bytes(whole)
    assert failures_of(path) == {}
    assert_whole(path, services, *TABLES)
    assert not spoilt.exists()
    assert (spoilt.parent / "used" / spoilt.name).read_bytes() == whole


def test_imagery_that_fails_says_where_to_ask_for_it(study, services):
    services.stac.faults = [404] * 100
    services.cmr.faults = [404] * 100
    path = study("municipalities", "ndvi")
    ((address, folder),) = failures_of(path)["ndvi"].by_hand
    assert "appeears" in address
    assert folder == path.parent / "inputs" / "ndvi"
