"""Proxies on loopback, which lead only to the tests' own servers."""

import select
import socket
import ssl
import threading
from contextlib import contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

from tests.sources.downloads.loopback import OPEN_PORTS


@contextmanager
def proxy(*, certificate=None, refusal=None):
    """Speaks SOCKS 5 or HTTP's CONNECT. With a certificate it signs the traffic, as companies do.

    Yields its host and port, and the list of ports that it was asked for.
    """
    server = ThreadingTCPServer(("127.0.0.1", 0), _Tunnel)
    server.daemon_threads, server.handle_error = True, lambda *_: None
    server.asked, server.refusal, server.tls = [], refusal, None
    if certificate:
        server.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        certificate.configure_cert(server.tls)
    OPEN_PORTS.add(port := server.server_address[1])
    threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
    try:
        yield f"127.0.0.1:{port}", server.asked
    finally:
        OPEN_PORTS.discard(port)
        server.shutdown()
        server.server_close()


class _Tunnel(BaseRequestHandler):
    def handle(self):
        client, opening = self.request, self.request.recv(4096)
        if self.server.refusal:
            return client.sendall(self.server.refusal)
        if opening[0] == 5:
            client.sendall(b"\x05\x00")
            port, welcome = int.from_bytes(client.recv(4096)[-2:]), b"\x05\x00\x00\x01" + bytes(6)
        else:
            port, welcome = int(opening.split()[1].split(b":")[1]), b"HTTP/1.1 200 OK\r\n\r\n"
        assert port in OPEN_PORTS
        self.server.asked.append(port)
        client.sendall(welcome)
        if self.server.tls:
            client = self.server.tls.wrap_socket(client, server_side=True)
        with client, socket.create_connection(("127.0.0.1", port)) as service, suppress(OSError):
            while True:
                for source in select.select([client, service], [], [])[0]:
                    if not (data := source.recv(1 << 16)):
                        return None
                    (service if source is client else client).sendall(data)
