"""On an authority: which of some nodes have a head that is not on its chain."""

import json
import time
from contextlib import closing
from http.client import HTTPConnection
from typing import Any

from ..module_utils.device import Failure
from ..module_utils.task import serve

RPC = "127.0.0.1", 8545
ARRIVAL_S = 15
"""For a block that a node has, and that is still on its way here."""


def strays(heads: dict[str, str]) -> dict[str, Any]:
    deadline = time.monotonic() + ARRIVAL_S
    while unknown := {head for head in set(heads.values()) if not _is_ours(head)}:
        if time.monotonic() > deadline:
            break
        time.sleep(1)
    return {"strays": [name for name, head in heads.items() if head in unknown]}


def _is_ours(head: str) -> bool:
    """Or a rival of our newest blocks that is too short ever to have been confirmed."""
    for _ in range(len(_call("clique_getSigners")) // 2 + 1):
        if (block := _call("eth_getBlockByHash", head, False)) is None:
            return False
        if (_call("eth_getBlockByNumber", block["number"], False) or {}).get("hash") == head:
            return True
        head = block["parentHash"]
    return False


def _call(method: str, *params: object) -> Any:
    request = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
    with closing(HTTPConnection(*RPC, timeout=120)) as connection:
        connection.request("POST", "/", request, {"Content-Type": "application/json"})
        answer = json.load(connection.getresponse())
    if "error" in answer:
        raise Failure(f"{method}: {answer['error']['message']}")
    return answer["result"]


if __name__ == "__main__":
    serve(strays, heads={"type": "dict", "required": True})
