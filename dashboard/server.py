"""The dashboard's HTTP server. This module needs the `dashboard` extra."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from ..connectors.monitor import listening_address
from ..engine import InputError
from .access import is_loopback
from .app import Site
from .board import Board
from .plans import FleetFacts


def _listener(address: str, has_token: bool) -> socket.socket:
    host, port = listening_address(address)
    if not has_token and not is_loopback(host):
        raise InputError(
            f"{address} is open to other machines, so it needs a token; set ONWING_TOKEN or give --token-file"
        )
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(f"cannot listen on {address}: {cause}; choose another with --listen") from None


@contextmanager
def serving(
    board: Board, address: str, token: str | None = None, facts: FleetFacts | None = None
) -> Iterator[str]:
    """Serve from a thread, and give the page's URL."""
    config = uvicorn.Config(
        Site(board, token, facts or FleetFacts()).app(),
        log_config=None,
        log_level=logging.ERROR,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    with _listener(address, bool(token)) as listener:
        # asyncio leaves Nagle's delay on for a socket that it did not make.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        host, port = listener.getsockname()[:2]
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        finally:
            server.should_exit = True
            thread.join()
