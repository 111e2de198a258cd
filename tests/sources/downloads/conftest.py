import pytest

from rsloss.sources.downloads import Patience, Web, open_store
from tests.sources.downloads.services import isolated
from tests.sources.downloads.world import small_world


@pytest.fixture(autouse=True)
def services(monkeypatch):
    with isolated(small_world(), monkeypatch) as services:
        yield services


@pytest.fixture
def said():
    return []


@pytest.fixture
def web(said):
    with Web(Patience(attempts=4, first_wait_s=0, timeout_s=20), say=said.append) as web:
        yield web


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "inputs") as store:
        yield store
