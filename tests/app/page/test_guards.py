"""Who may use the page, and what a request can reach. Every request goes to our own server."""

import html
from urllib.parse import urlsplit

import pytest

from rsloss.app.page import guards, server
from rsloss.app.page.server import open_page
from rsloss.app.page.tasks import Tasks
from rsloss.app.page.workspace import Workspace
from rsloss.errors import InputError

BOOK = b"ibge_code,sum_insured\n4127700,1000\n"


@pytest.fixture(autouse=True)
def started(monkeypatch):
    """The work that requests asked for, none of which is done."""
    asked = []
    monkeypatch.setattr(Tasks, "start", lambda _, *work: asked.append(work))
    return asked


def visible(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return sorted(path.as_posix() for path in paths if ".rsloss-page" not in path.parts)


def test_it_listens_on_loopback_only_with_a_new_token_at_each_start(folder):
    addresses = []
    for _ in range(2):
        with open_page(folder, 0) as (address, listening):
            addresses.append(urlsplit(address))
            assert listening.socket.getsockname() == ("127.0.0.1", addresses[-1].port)
            listening.close()
            listening.task_dispatcher.shutdown()
    assert addresses[0].query != addresses[1].query and len(addresses[0].query) > 32


def test_a_folder_or_a_port_in_use_is_refused(address, folder, tmp_path):
    with pytest.raises(InputError, match="already open"), open_page(folder, 0):
        pass
    port = urlsplit(address).port
    with pytest.raises(InputError, match=f"Port {port}"), open_page(tmp_path / "other", port):
        pass


@pytest.mark.parametrize("query", ["", "?token=", "?token=wrong", "?token=é"])
def test_nothing_is_shown_or_done_without_the_token(by_hand, client, started, query):
    client.cookies.clear()
    for path in ("/", "/files", "/settings", "/demo/", "/download/run.json"):
        reply = client.get(path + query)
        assert reply.status_code == 403 and "drought" not in reply.text
        assert "set-cookie" not in reply.headers
    assert client.post("/run" + query).status_code == 403 and started == []


def test_the_token_leaves_the_address_for_a_cookie_that_scripts_cannot_read(client, address):
    reply = client.get(address)
    assert reply.headers["location"] == "/"
    assert "HttpOnly" in reply.headers["set-cookie"] and "SameSite" in reply.headers["set-cookie"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example:{port}"},
        {"Host": "127.0.0.1.other.example:{port}"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_hosts_and_origins_are_refused_even_with_the_token(client, folder, started, headers):
    headers = {name: text.format(port=client.base_url.port) for name, text in headers.items()}
    headers["Cookie"] = "; ".join(map("=".join, client.cookies.items()))
    assert client.get("/files", headers=headers).status_code == 403
    reply = client.post("/files/exposure", headers=headers, files={"file": ("book.csv", BOOK)})
    assert reply.status_code == 403 and visible(folder) == [] and started == []
    own = {"Origin": str(client.base_url).rstrip("/"), "Sec-Fetch-Site": "same-origin"}
    reply = client.post("/files/exposure", headers=own, files={"file": ("book.csv", BOOK)})
    assert reply.status_code == 303 and visible(folder) == ["files/0001/book.csv"]


@pytest.mark.parametrize("name", ["../../book.csv", "..\\..\\book.csv", "{outside}/book.csv"])
def test_an_upload_s_name_cannot_lead_out_of_its_folder(client, tmp_path, name):
    client.post("/files/exposure", files={"file": (name.format(outside=tmp_path), BOOK)})
    assert visible(tmp_path) == ["workspace/files/0001/book.csv"]


def test_a_link_cannot_lead_out_of_the_workspace(client, folder, tmp_path):
    (tmp_path / "outside").mkdir()
    (folder / "files").symlink_to(tmp_path / "outside", target_is_directory=True)
    reply = client.post("/files/exposure", files={"file": ("book.csv", BOOK)})
    assert "only inside its own folder" in reply.text and visible(tmp_path / "outside") == []


def test_a_request_cannot_name_a_path(by_hand, client, folder, tmp_path, started):
    (outside := tmp_path / "private.csv").write_bytes(BOOK)
    before = by_hand.read_bytes()
    for path in ("/static/..%2Fserver.py", "/shared/..%2Fpage.py", "/review/..%2F..%2Fprivate"):
        assert client.get(path).status_code == 404
    assert client.post("/files/exposure", data={"sample": str(outside)}).status_code == 422
    sent = {"files": {"file": ("a.json", b"{}")}, "data": {"address": str(outside)}}
    assert client.post("/files/yields", **sent).status_code == 404
    for screen, key in (("adjusters", "adjusters.bases"), ("settings", "study.scope")):
        revision = client.get(f"/{screen}").text.split('name="revision" value="')[1][:64]
        entered = {"revision": revision, "save": "run", key: "../private.csv"}
        assert "Give names or IBGE codes" in client.post(f"/{screen}", data=entered).text
    assert by_hand.read_bytes() == before and outside.read_bytes() == BOOK and started == []


def test_an_upload_over_the_stated_cap_is_refused_beside_its_field(monkeypatch, request, folder):
    for module in (guards, server):
        monkeypatch.setattr(module, "MAX_UPLOAD_MB", 1)
    client = request.getfixturevalue("client")
    assert "up to 1 MB" in client.get("/").text
    reply = client.post("/files/exposure", files={"file": ("book.csv", BOOK * 40_000)})
    assert reply.status_code == 413 and "over the limit of 1 MB" in reply.text
    assert 'type="file"' in reply.text and visible(folder) == []


def test_pages_may_load_nothing_from_elsewhere_and_are_not_cached(client):
    headers = client.get("/").headers
    policy = dict(part.split(None, 1) for part in headers["content-security-policy"].split(";"))
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy["script-src"] == policy["connect-src"] == policy["form-action"] == "'self'"
    assert headers["cache-control"] == "no-store"


def test_changing_the_language_leads_back_only_to_the_page(client):
    reply = client.get("/language/pt", headers={"Referer": "http://other.example/"})
    assert reply.headers["location"] == "/" and "Abrir o exemplo" in client.get("/").text


def test_users_text_stays_text_in_the_study_and_on_the_screen(by_hand, client, folder):
    name = '"><b>x</b> {{ 7 * 7 }}\\"\n[inputs]'
    revision = client.get("/what_if").text.split('name="revision" value="')[1][:64]
    entered = {"what_if[1].was": "", "what_if[1].name": name, "what_if[1].loss_multiplier": "2"}
    client.post("/what_if", data=entered | {"revision": revision, "save": "only"})
    assert Workspace(folder).study()[0].what_if[0].name == name
    shown = client.get("/what_if").text
    assert "<b>x</b>" not in shown and name in html.unescape(shown)
