"""The listening socket, and a bounded number of threads. While nobody asks, nothing runs."""

import logging
import os
import selectors
import socket
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from typing import Self

from meterd.errors import InputError, MeterdError
from meterd.node.config.values import is_loopback
from meterd.node.parts import Parts
from meterd.node.web.exchange import Request, Response, refusal
from meterd.node.web.guard import Guard
from meterd.node.web.handler import Handler
from meterd.node.web.routes import route

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 24
MAX_CONNECTIONS_EACH = 8
"""From one address. A browser opens up to six."""


class WebServer:
    """Serves `parts.config.web` from entering to leaving. Port 0 takes a free one."""

    def __init__(self, parts: Parts) -> None:
        assert parts.config.web is not None
        self._parts = parts
        self._web = parts.config.web
        self._guard = Guard(self._web.password)
        self._answering = threading.Lock()
        """So that one thread at most queues for the daemon's lock, and never with a socket."""
        self._clients: dict[socket.socket, str] = {}
        self._closed = False

    def __enter__(self) -> Self:
        host, port, place = self._web.listen, self._web.port, f"{self._parts.config.path}: [web]"
        if not self._web.password and not is_loopback(host):
            raise InputError(f"{place}: the page shows private data. Set password_file.")
        try:
            self._listener = socket.create_server(
                (host, port),
                family=socket.AF_INET6 if ":" in host else socket.AF_INET,
                dualstack_ipv6=host == "::",
            )
        except (OSError, OverflowError) as error:
            # create_server repeats the address in its message.
            reason = os.strerror(code) if (code := getattr(error, "errno", None)) else error
            raise InputError(
                f"{place}: cannot listen on {host} port {port}: {reason}. Choose another address "
                "or port, or set enabled = false."
            ) from None
        self._listener.setblocking(False)
        self.url = (
            f"http://{f'[{host}]' if ':' in host else host}:{self._listener.getsockname()[1]}"
        )
        self._alarm, self._bell = socket.socketpair()
        self._thread = threading.Thread(target=self._listen, name="web", daemon=True)
        self._thread.start()
        log.info("the page is at %s", self.url)
        return self

    def __exit__(self, *_: object) -> None:
        self._bell.close()
        self._thread.join()
        with self._answering:
            self._closed = True
        for connection in self._clients.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _listen(self) -> None:
        with self._listener, self._alarm, selectors.DefaultSelector() as selector:
            selector.register(self._listener, selectors.EVENT_READ)
            selector.register(self._alarm, selectors.EVENT_READ)
            while all(key.fileobj is self._listener for key, _ in selector.select()):
                try:
                    connection, address = self._listener.accept()
                except OSError:
                    time.sleep(0.1)  # Out of descriptors, the listener stays ready.
                else:
                    self._admit(connection, address[0])

    def _admit(self, connection: socket.socket, client: str) -> None:
        clients = list(self._clients.copy().values())
        if len(clients) >= MAX_CONNECTIONS or clients.count(client) >= MAX_CONNECTIONS_EACH:
            connection.close()
            return
        self._clients[connection] = client
        try:
            threading.Thread(target=self._serve, args=(connection, client), daemon=True).start()
        except RuntimeError:  # The system has no thread to spare.
            del self._clients[connection]
            connection.close()

    def _serve(self, connection: socket.socket, client: str) -> None:
        with connection, suppress(OSError):
            try:
                Handler(connection, client, self._answer)
            finally:
                del self._clients[connection]

    def _answer(self, request: Request) -> Response:
        with self._answering:
            if self._closed:
                return refusal(HTTPStatus.SERVICE_UNAVAILABLE, "meterd is stopping.")
            try:
                return self._guard.refuse(request, time.monotonic()) or route(self._parts, request)
            except InputError as error:
                return refusal(HTTPStatus.BAD_REQUEST, str(error))
            except MeterdError as error:
                return refusal(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
            except Exception:
                log.exception("the page %r failed", request.path)
                advice = "This page failed. The daemon's log says why."
                return refusal(HTTPStatus.INTERNAL_SERVER_ERROR, advice)
