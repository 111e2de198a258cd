"""Every download service on loopback, serving simulated data.

To try the commands by hand, start them from the project's folder and paste the lines that they
print into another shell:

    python -m tests.sources.downloads.services [--faults] [--current]
"""

import argparse
import os
import socket
import threading
from contextlib import contextmanager, suppress

from tests.sources.downloads import brazilian_services, nasa_services
from tests.sources.downloads.loopback import OPEN_PORTS, Server
from tests.sources.downloads.power_service import Power
from tests.sources.downloads.season_world import season_world
from tests.sources.downloads.world import demo_world

PASSING_FAULTS = (429, None, 500, None, 504, "empty", None, "cut", None, "short")


class Services:
    """One server for each host that a real fetch talks to."""

    def __init__(self, world):
        self.world = world
        self.ibge = Server(brazilian_services.Ibge(world))
        self.sidra = Server(brazilian_services.Sidra(world))
        self.sicor = Server(brazilian_services.Sicor(world))
        self.power = Server(Power(world))
        self.stac = Server(nasa_services.Stac(world))
        self.blobs = Server(nasa_services.Blobs(world))
        self.cmr = Server(nasa_services.Cmr(world))
        self.login = Server(nasa_services.login)
        self.archive = Server(nasa_services.Archive())
        self.storage = Server(nasa_services.Storage(world))
        self.stac.answer.files_url = self.blobs.url
        self.cmr.answer.files_url = self.archive.url
        self.archive.answer.storage_url = self.storage.url
        self.servers = [server for server in vars(self).values() if isinstance(server, Server)]
        self.environment = {
            "RSLOSS_IBGE_URL": self.ibge.url,
            "RSLOSS_SIDRA_URL": self.sidra.url,
            "RSLOSS_SICOR_URL": self.sicor.url,
            "RSLOSS_POWER_URL": self.power.url,
            "RSLOSS_STAC_URL": self.stac.url,
            "RSLOSS_STAC_TOKENS_URL": f"{self.stac.url}/token",
            "RSLOSS_CMR_URL": self.cmr.url,
            "RSLOSS_EARTHDATA_LOGIN_URL": self.login.url,
            "RSLOSS_EARTHDATA_FILES_URL": self.archive.url,
            "EARTHDATA_TOKEN": "",
            "EARTHDATA_USERNAME": nasa_services.USERNAME,
            "EARTHDATA_PASSWORD": nasa_services.PASSWORD,
        }

    def misbehave(self):
        for server in self.servers:
            server.faults = list(PASSING_FAULTS)

    def challenge_sidra(self):
        """From now on SIDRA answers with HTTP 403 and a page for browsers."""
        self.sidra.answer.challenges = True

    def forget_requests(self):
        for server in self.servers:
            server.requests.clear()

    def close(self):
        for server in self.servers:
            server.close()


@contextmanager
def isolated(world, monkeypatch):
    """Serve `world` to a test, which fails if it looks up any other host or port."""
    services, strays, look_up = Services(world), [], socket.getaddrinfo

    def only_ours(host, port, *rest, **options):
        if host != "127.0.0.1" or port not in OPEN_PORTS:
            strays.append((host, port))
            raise AssertionError(f"A test tried to reach {host}:{port}.")
        return look_up(host, port, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_ours)
    # No login of the user's is read, and no time goes on loading certificates.
    settings = {"NETRC": os.devnull, "no_proxy": "127.0.0.1", "SSL_CERT_DIR": os.devnull}
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    for name, value in (services.environment | settings).items():
        monkeypatch.setenv(name, value)
    try:
        yield services
    finally:
        services.close()
    assert not strays


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", action="store_true", help="spoil each server's first replies")
    parser.add_argument("--current", action="store_true", help="serve seasons up to 2026/27")
    options = parser.parse_args()
    services = Services(season_world() if options.current else demo_world())
    if options.faults:
        services.misbehave()
        services.challenge_sidra()
    form = '$env:{}="{}"' if os.name == "nt" else "export {}={}"
    print("# Simulated data for Paraná. Set simulated = true under [study]. Ctrl-C stops.")
    print(*(form.format(*pair) for pair in services.environment.items()), sep="\n", flush=True)
    with suppress(KeyboardInterrupt):
        while not threading.Event().wait(1):
            pass


if __name__ == "__main__":
    main()
