"""The HTTP server for /metrics, /healthz and /readyz."""

import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client.exposition import choose_encoder

from ..engine import InputError
from .metrics import Metrics


def listening_address(text: str) -> tuple[str, int]:
    """HOST:PORT, where the host is loopback if it is left out."""
    match = re.fullmatch(r"(?:\[?(.*?)\]?:)?(\d{1,5})", text)
    if not match or int(match[2]) > 65535:
        raise InputError(f'"{text}" is not an address; write HOST:PORT, such as 127.0.0.1:9108')
    return match[1] or "127.0.0.1", int(match[2])


@contextmanager
def serving(metrics: Metrics, address: str, hang_seconds: float = 120) -> Iterator[tuple[str, int]]:
    """Serve from a thread, and give the address that was bound. A loop that stands for `hang_seconds` has hung."""
    host, port = listening_address(address)

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, kind, body = 200, "text/plain; charset=utf-8", b"ok\n"
            match self.path.partition("?")[0]:
                case "/metrics":
                    encode, kind = choose_encoder(self.headers.get("Accept", ""))
                    body = encode(metrics.registry)
                case "/readyz" if not metrics.is_ready():
                    status, body = 503, b"not ready\n"
                case "/healthz" if metrics.last_turn and time.monotonic() > metrics.last_turn + hang_seconds:
                    status, body = 503, b"the worker's loop has hung\n"
                case "/healthz" | "/readyz":
                    pass
                case _:
                    status, body = 404, b"try /metrics, /healthz or /readyz\n"
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise InputError(f"cannot listen on {address}: {error.strerror}; choose another address") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield host, server.server_port
        finally:
            server.shutdown()
