import datetime as dt
import threading
from email.utils import format_datetime

import pytest

from rsloss.sources.downloads import DownloadError, Patience, Web
from rsloss.sources.downloads import web as web_module
from tests.sources.downloads.loopback import Reply, as_json

NAMES = "/v1/localidades/estados/41/municipios"


def count_places(web, services):
    return web.json(services.ibge.url + NAMES, lambda reply, _: len([p["id"] for p in reply]))


def waits(services, monkeypatch, faults):
    """The pauses that a client with the default patience takes."""
    taken = []
    services.ibge.faults = faults
    with Web() as web:
        monkeypatch.setattr(web._stopping, "wait", taken.append)
        assert count_places(web, services) == 3
    return taken


@pytest.mark.parametrize(
    "fault",
    [
        429,
        500,
        502,
        503,
        504,
        "empty",
        "cut",
        "short",
        Reply(b"<html>Wi-Fi login"),
        as_json({"a": 1}),
    ],
)
def test_a_passing_fault_is_retried(web, services, said, fault):
    services.ibge.faults = [fault, fault]
    assert count_places(web, services) == 3
    assert len(services.ibge.requests) == 3
    assert len(said) == 2


def test_waits_double(services, monkeypatch):
    assert waits(services, monkeypatch, [500] * 5) == [2, 4, 8, 16, 32]


def test_retry_after_is_obeyed_up_to_ten_minutes(services, monkeypatch):
    later = format_datetime(dt.datetime.now(dt.UTC) + dt.timedelta(seconds=300), usegmt=True)
    faults = [Reply(status=429, headers={"Retry-After": v}) for v in ("45", later, "9999", "soon")]
    assert waits(services, monkeypatch, faults) == [45, pytest.approx(300, abs=30), 600, 16]


def test_a_lasting_fault_ends_with_the_address_and_the_cause(web, services):
    services.ibge.faults = [504] * 9
    with pytest.raises(DownloadError, match=f"{NAMES}: HTTP 504, after 4 tries"):
        count_places(web, services)


def test_a_refusal_is_quoted_and_not_repeated(web, services):
    services.ibge.faults = [Reply("Parâmetro\x1b inválido".encode(), 400)]
    with pytest.raises(DownloadError, match=r'HTTP 400 \("Parâmetro inválido"\)'):
        count_places(web, services)
    assert len(services.ibge.requests) == 1


def test_a_silent_server_times_out(services):
    release = threading.Event()
    services.ibge.faults = [lambda reply: release.wait(10) and reply]
    with Web(Patience(attempts=1, timeout_s=0.2)) as web:
        with pytest.raises(DownloadError, match=r"no answer in 0\.2 s"):
            count_places(web, services)
        release.set()


def test_an_oversized_reply_is_refused(web, services, monkeypatch):
    monkeypatch.setitem(web_module.Web._send.__kwdefaults__, "limit", 50)
    with pytest.raises(DownloadError, match="the reply is over"):
        count_places(web, services)


def test_latin_1_replies_keep_their_accents(web, services):
    services.ibge.faults = [Reply('["São"]'.encode("latin-1"))]
    assert web.json(services.ibge.url + NAMES, lambda reply, _: reply) == ["São"]
