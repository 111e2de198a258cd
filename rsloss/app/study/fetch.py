"""The `[fetch]` section: what to download, and from where."""

import os
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, model_validator

from rsloss.app.study.setting_types import Positive, Season, Section, as_list
from rsloss.errors import InputError
from rsloss.speech import tr

LOOPBACK = ("127.0.0.1", "::1", "localhost")
RECEIVE_LOGIN = ("earthdata_login", "earthdata_files")


class Addresses(Section):
    """Each can be overridden by a variable named like `RSLOSS_SIDRA_URL`."""

    ibge: str = "https://servicodados.ibge.gov.br/api"
    sidra: str = "https://apisidra.ibge.gov.br"
    sicor: str = "https://olinda.bcb.gov.br/olinda/servico/SICOR/versao/v2/odata"
    power: str = "https://power.larc.nasa.gov/api"
    stac: str = "https://planetarycomputer.microsoft.com/api/stac/v1"
    stac_tokens: str | None = None
    cmr: str = "https://cmr.earthdata.nasa.gov/search"
    earthdata_login: str = "https://urs.earthdata.nasa.gov"
    earthdata_files: str = "https://data.lpdaac.earthdatacloud.nasa.gov"

    # A fault in one field would be reported with its value, which may hold a password.
    @model_validator(mode="after")
    def _are_plain_addresses(self) -> Self:
        for key in sorted(self.model_fields_set):
            address = getattr(self, key)
            if fault := _fault(key, address):
                raise ValueError(f"{key} {fault}")
            host = urlsplit(address).hostname or ""
            # Studies are passed around, and one must not be able to collect its reader's login.
            if key in RECEIVE_LOGIN and not (host.endswith(".nasa.gov") or host in LOOPBACK):
                raise ValueError(
                    tr(
                        "{key} receives your login, so a study may only point it at "
                        "nasa.gov. For another host, set {key2} yourself",
                        key=key,
                        key2=_variable(key),
                    )
                )
        return self

    def url(self, key: str) -> str:
        """The address in force, without a closing slash; empty if there is none."""
        if address := os.environ.get(_variable(key), "").strip():
            if fault := _fault(key, address):
                raise InputError(
                    tr("The environment variable {key} {fault}.", key=_variable(key), fault=fault)
                )
            return address.rstrip("/")
        if key == "stac_tokens" and not self.stac_tokens and self.url("stac") == Addresses().stac:
            return "https://planetarycomputer.microsoft.com/api/sas/v1/token"
        return (getattr(self, key) or "").rstrip("/")


def _variable(key: str) -> str:
    return f"RSLOSS_{key.upper()}_URL"


def _fault(key: str, address: str) -> str | None:
    try:
        parts = urlsplit(address)
        whole = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        whole = False
    if not whole:
        return tr("must be an address that starts with https:// or http://")
    if "@" in parts.netloc or parts.query or parts.fragment:
        return tr("must not hold a login, a key or a query, since addresses are recorded")
    if key in RECEIVE_LOGIN and parts.scheme != "https" and parts.hostname not in LOOPBACK:
        return tr("receives your login, so it must start with https://")
    return None


class FetchSection(Section):
    folder: str = "inputs"
    states: Annotated[tuple[str | int, ...], BeforeValidator(as_list)] = ()
    first_yield_season: Season = 1980
    earlier_seasons: int = Field(10, ge=0, le=40)
    product: Literal[
        "MOD13Q1", "MYD13Q1", "MOD13A1", "MYD13A1", "VNP13A1", "VJ113A1", "VJ213A1"
    ] = "MOD13Q1"
    service: Literal["stac", "earthdata"] | None = None
    stac_collection: str | None = None
    fill_gaps: bool = True
    connections: int = Field(4, ge=1, le=16)
    attempts: int = Field(6, ge=1, le=20)
    first_wait_s: float = Field(2.0, ge=0, le=600)
    timeout_s: Annotated[Positive, Field(le=3600)] = 180.0
    addresses: Addresses = Addresses()
