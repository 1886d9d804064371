from contextlib import ExitStack, closing
from http.client import HTTPConnection

import pytest

from meterd.chain.rpc_server import MAX_CONNECTIONS, RpcServer
from meterd.errors import InputError

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def server():
    with RpcServer(bytes.upper, 0) as running:
        yield running


def connect(server):
    return closing(HTTPConnection(*server.server_address, timeout=10))


def post(connection, body):
    connection.request("POST", "/", body, JSON)
    return connection.getresponse().read()


def test_it_listens_on_loopback_and_keeps_a_connection_open(server):
    assert server.server_address[0] == "127.0.0.1"
    with connect(server) as connection:
        assert [post(connection, body) for body in (b"a", b"b")] == [b"A", b"B"]


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("GET", {}, 405),
        ("POST", {**JSON, "Content-Length": "-1"}, 411),
        ("POST", {**JSON, "Content-Length": str(2**20 + 1)}, 413),
        ("POST", {"Content-Type": "text/plain"}, 415),
    ],
)
def test_a_wrong_request_is_refused_before_its_body_is_read(server, method, headers, status):
    with connect(server) as connection:
        connection.request(method, "/", None, headers)
        assert connection.getresponse().status == status


def test_connections_beyond_the_limit_are_closed_and_the_others_go_on(server):
    with ExitStack() as stack:
        *held, extra = (stack.enter_context(connect(server)) for _ in range(MAX_CONNECTIONS + 1))
        assert {post(connection, b"a") for connection in held} == {b"A"}
        with pytest.raises(ConnectionError):
            post(extra, b"a")
        assert post(held[0], b"b") == b"B"


def test_a_port_in_use_gets_a_message(server):
    with pytest.raises(InputError, match="Choose another port"):
        RpcServer(bytes.upper, server.server_address[1])
