"""JSON-RPC over HTTP on loopback, on a thread of its own."""

import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, Self

from meterd.chain.rpc import MAX_REQUEST_BYTES
from meterd.errors import InputError

HOST = "127.0.0.1"
MAX_CONNECTIONS = 16
TIMEOUT_SECONDS = 10


class RpcServer(ThreadingTCPServer):
    """Serves from construction until `close`. Port 0 takes a free one.

    `handle` is called for one request at a time, but never on the caller's thread: it must lock
    out whatever else uses the chain.
    """

    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, handle: Callable[[bytes], bytes], port: int) -> None:
        self._handle = handle
        self._one_at_a_time = threading.Lock()
        self._connections = threading.BoundedSemaphore(MAX_CONNECTIONS)
        try:
            super().__init__((HOST, port), _Exchange)
        except (OSError, OverflowError) as error:
            cause = error.strerror if isinstance(error, OSError) else "ports are 0 to 65535"
            raise InputError(
                f"JSON-RPC cannot listen on {HOST} port {port}: {cause}. Choose another port."
            ) from None
        self.url = f"http://{HOST}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def answer(self, body: bytes) -> bytes:
        with self._one_at_a_time:
            return self._handle(body)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._connections.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            with suppress(ConnectionError):
                super().finish_request(request, client_address)
        finally:
            self._connections.release()


class _Exchange(BaseHTTPRequestHandler):
    server: RpcServer
    protocol_version = "HTTP/1.1"
    timeout = TIMEOUT_SECONDS
    disable_nagle_algorithm = True
    error_content_type = "text/plain"
    error_message_format = "%(explain)s\n"

    def do_GET(self) -> None:
        self.send_error(HTTPStatus.METHOD_NOT_ALLOWED, explain="Send JSON-RPC with POST.")

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal():
            self.send_error(HTTPStatus.LENGTH_REQUIRED, explain="Send a Content-Length.")
        elif len(length) > 12 or int(length) > MAX_REQUEST_BYTES:
            limit = f"A request is at most {MAX_REQUEST_BYTES} bytes."
            self.send_error(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, explain=limit)
        elif self.headers.get_content_type() != "application/json":
            # Which a web page from elsewhere cannot send without asking first.
            advice = "Send Content-Type: application/json."
            self.send_error(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, explain=advice)
        else:
            response = self.server.answer(self.rfile.read(int(length)))
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(response)))
            self.end_headers()
            self.wfile.write(response)

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each request would wear the board's card."""
