"""Who may ask: this computer's browser, on this page, with the token that the command printed."""

import secrets
from dataclasses import dataclass
from typing import Any

from flask import Response, abort, redirect, request

from rsloss.speech import tr

MAX_UPLOAD_MB = 500
_ENTRIES = ("/", "/overview", "/work")
"""Where the printed address leads, which may be followed from a terminal in a browser."""
HEADERS = {
    # Plotly and the maps' legends set styles inline. No script may be.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data:; form-action 'self'; "
    "frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Guards:
    port: int
    token: str

    @property
    def cookie(self) -> str:
        """Browsers share cookies between ports, so each server names its own."""
        return f"rsloss-{self.port}"

    def admit(self) -> Any:
        port = "" if self.port == 80 else f":{self.port}"
        host = request.headers.get("Host", "").lower()
        if host not in (f"127.0.0.1{port}", f"localhost{port}"):
            abort(403, tr("This page answers only at 127.0.0.1 and localhost."))
        elsewhere = tr("Another site may not use this page.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(403, elsewhere)
        is_reading = request.method in ("GET", "HEAD")
        if is_reading and request.path == "/" and self._fits(request.args.get("token")):
            reply = redirect("/")
            reply.set_cookie(self.cookie, self.token, httponly=True, samesite="Lax")
            return reply
        is_entry = is_reading and request.path in _ENTRIES
        is_own = request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
        if not (is_own or is_entry):
            abort(403, elsewhere)
        has_token = self._fits(request.cookies.get(self.cookie) or request.args.get("token"))
        if not has_token and request.endpoint != "static":
            abort(
                403,
                tr(
                    "Open the address that rsloss serve printed, with its token. The token is new "
                    "each time that the page starts. Your files and valuations are unchanged."
                ),
            )
        return None

    def _fits(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(), self.token.encode())


def too_large() -> str:
    return tr("That is over the limit of {size} MB. Zip the file.", size=MAX_UPLOAD_MB)


def protect(reply: Response) -> Response:
    reply.headers.update(HEADERS)
    if request.endpoint not in ("static", "shared"):
        reply.headers["Cache-Control"] = "no-store"
    return reply
