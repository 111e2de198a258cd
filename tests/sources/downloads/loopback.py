"""A small HTTP server on loopback that can be told to fail."""

import json
import re
import threading
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

OPEN_PORTS = set()


@dataclass
class Request:
    target: str
    headers: Message
    body: bytes

    @property
    def path(self):
        return unquote(urlsplit(self.target).path)

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.target).query))


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)


def as_json(document, status=200, **headers):
    named = {name.replace("_", "-"): str(value) for name, value in headers.items()}
    body = json.dumps(document, ensure_ascii=False).encode()
    return Reply(body, status, {"Content-Type": "application/json"} | named)


def as_file(content, request):
    """The file, or the range of it that was asked for."""
    asked = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("Range", ""))
    if not asked:
        return Reply(content)
    start, last = int(asked[1]), min(int(asked[2] or len(content)), len(content) - 1)
    if start >= len(content):
        return Reply(status=416)
    extent = f"bytes {start}-{last}/{len(content)}"
    return Reply(content[start : last + 1], 206, {"Content-Range": extent})


class Server:
    """Answers with `answer(request)`. Each of `faults` spoils one request, in turn.

    A fault is None (no fault), a status, a `Reply`, a function of the right reply, "empty",
    "cut" (the connection drops half-way) or "short" (half the body, sent as if it were all).
    """

    def __init__(self, answer):
        self.answer = answer
        self.faults = []
        self.requests = []
        self.bytes_sent = 0
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.owner = self
        self._http.handle_error = lambda *_: None  # Clients may hang up.
        self._lock = threading.Lock()
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        OPEN_PORTS.add(self._http.server_port)
        threading.Thread(target=self._http.serve_forever, args=(0.005,), daemon=True).start()

    def close(self):
        OPEN_PORTS.discard(self._http.server_port)
        self._http.shutdown()
        self._http.server_close()

    def respond(self, request):
        """The reply, and how many of its bytes to send."""
        with self._lock:
            self.requests.append(request)
            fault = self.faults.pop(0) if self.faults else None
            if isinstance(fault, int):
                reply = Reply(b"Erro desconhecido", fault, {"Retry-After": "0"})
            else:
                reply = fault if isinstance(fault, Reply) else self.answer(request)
            if callable(fault):
                reply = fault(reply)
            if fault in ("empty", "short"):
                reply.body = reply.body[: len(reply.body) // 2 if fault == "short" else 0]
            count = len(reply.body) // 2 if fault == "cut" else len(reply.body)
            self.bytes_sent += count
        return reply, count


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply, count = self.server.owner.respond(Request(self.path, self.headers, body))
        self.send_response(reply.status)
        for name, value in (reply.headers | {"Content-Length": len(reply.body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(reply.body[:count])
        self.close_connection = count < len(reply.body)

    do_POST = do_GET

    def log_message(self, *_):
        pass
