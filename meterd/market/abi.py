"""Calls to the compiled contracts.

eth-abi would do this, but it loads pydantic, for which a normal meter has no memory to spare.
The contracts take only integers, addresses, short byte strings, one string, arrays of words and
structs of these.
"""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from meterd.chain.account import keccak

WORD = 32

Parameter = dict[str, Any]


def call_data(contract: str, function: str, *arguments: Any) -> bytes:
    """An array of words is given as its bytes, and a struct as a tuple."""
    selector, inputs = _function(contract, function)
    return selector + _encode_all(inputs, arguments)


def deployment_data(contract: str, *arguments: Any) -> bytes:
    compiled = _compiled()[contract]
    constructor = next(entry for entry in compiled["abi"] if entry["type"] == "constructor")
    return bytes.fromhex(compiled["bytecode"]) + _encode_all(constructor["inputs"], arguments)


@cache
def _compiled() -> dict[str, Any]:
    compiled: dict[str, Any] = json.loads((files(__package__) / "contracts.json").read_bytes())
    return compiled


@cache
def _function(contract: str, name: str) -> tuple[bytes, list[Parameter]]:
    entry = next(entry for entry in _compiled()[contract]["abi"] if entry.get("name") == name)
    return keccak((name + _signature(entry["inputs"])).encode())[:4], entry["inputs"]


def _signature(parameters: Sequence[Parameter]) -> str:
    types = (_signature(p["components"]) if p["type"] == "tuple" else p["type"] for p in parameters)
    return f"({','.join(types)})"


def _is_dynamic(parameter: Parameter) -> bool:
    inner = parameter.get("components", ())
    return parameter["type"] in ("string", "uint256[]") or any(map(_is_dynamic, inner))


def _encode_all(parameters: Sequence[Parameter], values: Sequence[Any]) -> bytes:
    parts = [(_is_dynamic(p), _encode(p, v)) for p, v in zip(parameters, values, strict=True)]
    offset = sum(WORD if dynamic else len(part) for dynamic, part in parts)
    head, tail = b"", b""
    for dynamic, part in parts:
        head += (offset + len(tail)).to_bytes(WORD) if dynamic else part
        tail += part if dynamic else b""
    return head + tail


def _encode(parameter: Parameter, value: Any) -> bytes:
    match parameter["type"]:
        case "tuple":
            return _encode_all(parameter["components"], value)
        case "uint256[]":
            return (len(value) // WORD).to_bytes(WORD) + bytes(value)
        case "string":
            text: bytes = value.encode()
            return len(text).to_bytes(WORD) + text + bytes(-len(text) % WORD)
        case "address":
            return bytes(value).rjust(WORD, b"\0")
        case "bytes16":
            return bytes(value).ljust(WORD, b"\0")
        case kind:
            return int(value).to_bytes(WORD, signed=kind.startswith("int"))
