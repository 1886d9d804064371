"""Ethereum's JSON-RPC on an authority: bytes in, bytes out. It can read, and send a transaction."""

import inspect
import json
from collections.abc import Callable
from typing import Any

from meterd.chain.blockchain import Blockchain
from meterd.chain.pool import Pool
from meterd.chain.rejections import Malformed
from meterd.chain.rpc_json import Json
from meterd.chain.rpc_methods import Methods, Reverted
from meterd.chain.text import parse_json
from meterd.chain.transaction import Transaction
from meterd.errors import MeterdError

MAX_REQUEST_BYTES = 1024 * 1024
MAX_RESPONSE_BYTES = 8 * 1024 * 1024
MAX_BATCH = 100

PARSE_ERROR = -32700
INVALID_REQUEST = -32600
METHOD_NOT_FOUND = -32601
INVALID_PARAMS = -32602
REFUSED = -32000
EXECUTION_REVERTED = 3

_NAMESPACES = ("eth_", "net_", "web3_", "clique_")


class RpcHandler:
    """`submit` admits a transaction to the pool and gossips it, or raises Rejected."""

    def __init__(
        self, chain: Blockchain, pool: Pool, submit: Callable[[Transaction], object]
    ) -> None:
        self._chain = chain
        self._pool = pool
        self._submit = submit

    def handle(self, body: bytes) -> bytes:
        """The response, which is empty if the request held only notifications."""
        if len(body) > MAX_REQUEST_BYTES:
            return _refusal(INVALID_REQUEST, f"a request is at most {MAX_REQUEST_BYTES} bytes")
        try:
            request = parse_json(body.decode("utf-8-sig"))
        except ValueError as error:
            return _refusal(PARSE_ERROR, str(error))
        methods = Methods(self._chain, self._pool, self._submit)
        if not isinstance(request, list):
            return _respond(methods, request)
        if not 0 < len(request) <= MAX_BATCH:
            return _refusal(INVALID_REQUEST, f"a batch holds 1 to {MAX_BATCH} requests")
        responses, size = [], 0
        for each in request:
            if response := _respond(methods if size < MAX_RESPONSE_BYTES else None, each):
                responses.append(response)
                size += len(response)
        return b"[" + b",".join(responses) + b"]" if responses else b""


def _respond(methods: Methods | None, request: Any) -> bytes:
    if (
        not isinstance(request, dict)
        or not isinstance(request.get("method"), str)
        or not isinstance(request.get("id"), str | int | None)
    ):
        return _refusal(INVALID_REQUEST, "a request is an object with a method and a plain id")
    if methods is None:
        outcome = _error(REFUSED, "the response is too large: ask in smaller batches")
    else:
        outcome = _dispatch(methods, request["method"], request.get("params") or [])
    return _envelope(request["id"], outcome) if "id" in request else b""


def _dispatch(methods: Methods, name: str, parameters: Any) -> Json:
    method = getattr(methods, name, None) if name.startswith(_NAMESPACES) else None
    if method is None:
        return _error(METHOD_NOT_FOUND, f"the method {name[:64]} does not exist here")
    if not isinstance(parameters, list):
        return _error(INVALID_PARAMS, "params must be a list")
    try:
        inspect.signature(method).bind(*parameters)
    except TypeError as error:
        return _error(INVALID_PARAMS, f"{name}: {error}")
    try:
        return {"result": method(*parameters)}
    except Reverted as error:
        return _error(EXECUTION_REVERTED, str(error), data=error.data)
    except Malformed as error:
        return _error(INVALID_PARAMS, f"{name}: {error}")
    except MeterdError as error:
        return _error(REFUSED, str(error))


def _error(code: int, message: str, **more: str) -> Json:
    return {"error": {"code": code, "message": message, **more}}


def _refusal(code: int, message: str) -> bytes:
    return _envelope(None, _error(code, message))


def _envelope(request_id: object, outcome: Json) -> bytes:
    return json.dumps({"jsonrpc": "2.0", "id": request_id, **outcome}).encode()
