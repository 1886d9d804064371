"""One request on one connection, within limits of size and time."""

import io
import socket
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qsl

from meterd.node.web.exchange import Request, Response, refusal

MAX_REQUEST_BYTES = 16 * 1024
MAX_FORM_BYTES = 256
TIMEOUT_S = 10.0
"""For a whole request to arrive, and again for the whole response to leave."""

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    # Under no-referrer, a form's Origin would be null.
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Connection": "close",
}


class _TooLarge(Exception):
    pass


class _Bounded(io.RawIOBase):
    """A socket's own time-out starts anew with every byte."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._deadline = time.monotonic() + TIMEOUT_S
        self._room = MAX_REQUEST_BYTES

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._room:
            raise _TooLarge
        if (left_s := self._deadline - time.monotonic()) <= 0:
            raise TimeoutError
        self._connection.settimeout(left_s)
        size = self._connection.recv_into(buffer, min(len(buffer), self._room))
        self._room -= size
        return size


class Handler(BaseHTTPRequestHandler):
    """Making one serves the connection."""

    def __init__(
        self, connection: socket.socket, client: str, answer: Callable[[Request], Response]
    ) -> None:
        self._answer = answer
        self.connection, self.client_address = connection, (client, 0)
        self.rfile = io.BufferedReader(_Bounded(connection))
        self.wfile = written = io.BytesIO()
        self.command = self.requestline = self.request_version = ""
        try:
            self.handle_one_request()
        except _TooLarge:
            limit = f"A request is at most {MAX_REQUEST_BYTES} bytes. Clear this site's cookies."
            self._send(refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, limit))
        connection.settimeout(TIMEOUT_S)
        connection.sendall(written.getvalue())

    def do_GET(self) -> None:
        self._serve(self.path.partition("?")[2])

    do_HEAD = do_GET

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal():
            self._send(refusal(HTTPStatus.LENGTH_REQUIRED, "Send a Content-Length."))
        elif len(length) > 12 or int(length) > MAX_FORM_BYTES:
            limit = f"A form is at most {MAX_FORM_BYTES} bytes."
            self._send(refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, limit))
        else:
            self._serve(self.rfile.read(int(length)).decode("latin-1"))

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        self._send(refusal(HTTPStatus(code), HTTPStatus(code).description))

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each request would wear the board's card."""

    def _serve(self, query: str) -> None:
        client, path = self.client_address[0], self.path.partition("?")[0]
        method = "POST" if self.command == "POST" else "GET"
        fields = dict(parse_qsl(query))
        self._send(self._answer(Request(client, method, path, self.headers, fields)))

    def _send(self, response: Response) -> None:
        body = response.text.encode(errors="replace")
        self.send_response_only(response.status)
        self.send_header("Content-Type", f"{response.content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in {**HEADERS, **response.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
