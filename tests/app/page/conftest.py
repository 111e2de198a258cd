import shutil

import httpx
import pytest

from rsloss.app.demo import write_reserve_demo
from tests.app.page.serving import served


@pytest.fixture(scope="package")
def demo_files(tmp_path_factory):
    return write_reserve_demo(tmp_path_factory.mktemp("desk")).parent


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "workspace"


@pytest.fixture
def by_hand(demo_files, folder):
    """A workspace whose study was written by hand, with comments."""
    shutil.copytree(demo_files / "inputs", folder / "inputs")
    return shutil.copyfile(demo_files / "reserve.toml", folder / "study.toml")


@pytest.fixture
def address(folder):
    with served(folder) as address:
        yield address


@pytest.fixture
def client(address):
    """It has shown the token, and holds the cookie."""
    root = address.partition("?")[0]
    with httpx.Client(base_url=root, trust_env=False, verify=False, timeout=300) as client:
        assert client.get(address).status_code == 302
        yield client
