"""Reaching a service from a company's network: its certificates, its proxies, and their faults."""

import os
import ssl
from collections.abc import Iterator
from typing import Any
from urllib.request import getproxies, proxy_bypass

import certifi
import httpx
import truststore

from rsloss.errors import InputError
from rsloss.speech import tr


def open_client(**options: Any) -> httpx.Client:
    """A client that checks every certificate, and goes through the proxy of the environment."""
    certificates = _trusted()
    try:
        return httpx.Client(verify=certificates, **options)
    except (ValueError, httpx.InvalidURL):
        # The address is not quoted, since it can hold a password.
        raise InputError(
            tr(
                "The proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY cannot be used. Write its "
                "address as http://host:port or socks5://host:port."
            )
        ) from None


def _trusted() -> ssl.SSLContext:
    """The system's store, where a company puts its proxy's certificate, and the public ones."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    file, folder = (os.environ.get(name) or None for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"))
    try:
        context.load_verify_locations(file or (None if folder else certifi.where()), folder)
    except OSError:
        raise InputError(
            tr(
                "SSL_CERT_FILE is {path}, which is not a file of certificates in PEM form. "
                "Correct it, or unset it.",
                path=file,
            )
        ) from None
    return context


def certificate_fault(error: BaseException) -> str | None:
    """Why a certificate was refused, with the remedy; None for any other fault."""
    refused = next((e for e in _causes(error) if isinstance(e, ssl.SSLCertVerificationError)), None)
    if refused is None:
        return None
    reason = str(getattr(refused, "verify_message", None) or refused).rstrip(".")
    if any(word in reason.lower() for word in ("expired", "yet valid", "validity")):
        remedy = tr("Check this computer's date. If it is right, the certificate must be renewed.")
    elif "match" in reason.lower():
        remedy = tr("It belongs to another address. Check [fetch.addresses] and the proxy.")
    else:
        remedy = tr(
            "If a company proxy signs your traffic, add its certificate to the system's store, "
            "or name its file in SSL_CERT_FILE."
        )
    return tr("its certificate is not trusted ({reason}). {remedy}", reason=reason, remedy=remedy)


def connection_fault(error: BaseException, url: str) -> str:
    if isinstance(error, httpx.ProxyError) and (status := str(error)[:3]).isdecimal():
        if status == "407":
            return tr(
                "the proxy asks for a login, as in HTTPS_PROXY=http://user:password@host:port"
            )
        return tr("the proxy refused with HTTP {status}", status=status)
    address = httpx.URL(url)
    if getproxies().keys() & {address.scheme, "all"} and not proxy_bypass(address.host):
        return tr("no connection through the proxy")
    return tr("no connection")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
