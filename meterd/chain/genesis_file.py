"""The genesis as JSON: geth's format, with meterd's own settings under a key that geth ignores."""

import json
import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from meterd.chain.account import format_address, parse_address
from meterd.chain.genesis import Genesis
from meterd.chain.header import split_extra_data
from meterd.chain.ledger import Address
from meterd.chain.rejections import Malformed
from meterd.chain.text import parse_json, read_text
from meterd.errors import InputError

VERSION = 1
MAX_FILE_BYTES = 1_000_000
LIMITS = {
    "chainId": (1, 2**53 - 1),
    "period": (0, 3600),
    "epoch": (1, 2**32),
    "timestamp": (0, 2**36),
    "gasLimit": (1_000_000, 10**9),
    "confirmations": (0, 32),
    "heartbeat": (1, 7 * 86_400),
    "balance": (1, 10**40),
}

_FORKS = (
    *("homestead", "eip150", "eip155", "eip158", "byzantium", "constantinople"),
    *("petersburg", "istanbul", "muirGlacier", "berlin", "london"),
)


def genesis_json(genesis: Genesis) -> str:
    return json.dumps(_document(genesis), indent=2) + "\n"


def read_genesis(path: Path) -> Genesis:
    return parse_genesis(read_text(path, MAX_FILE_BYTES), str(path))


def parse_genesis(text: str, source: str) -> Genesis:
    try:
        document = parse_json(text)
        genesis = _genesis(document)
        _verify_nothing_else(document, _document(genesis), "")
    except ValueError as error:
        raise InputError(
            f"{source}: {error}.\n"
            "Use the community's genesis file, or write one with `meterd chain genesis`."
        ) from None
    return genesis


def _document(genesis: Genesis) -> dict[str, Any]:
    return {
        "meterd": {
            "version": VERSION,
            "confirmations": genesis.confirmations,
            "heartbeat": genesis.heartbeat,
            "gatekeeper": genesis.gatekeeper and format_address(genesis.gatekeeper),
        },
        "config": {
            "chainId": genesis.chain_id,
            **{f"{fork}Block": 0 for fork in _FORKS},
            "clique": {"period": genesis.period, "epoch": genesis.epoch},
        },
        "timestamp": hex(genesis.timestamp),
        "gasLimit": hex(genesis.gas_limit),
        "difficulty": hex(genesis.header.difficulty),
        "baseFeePerGas": hex(genesis.header.base_fee),
        "extraData": "0x" + genesis.header.extra_data.hex(),
        "alloc": {
            format_address(address): {"balance": str(wei)}
            for address, wei in sorted(genesis.funded.items())
        },
    }


def _genesis(document: Any) -> Genesis:
    version = _plain(_at(document, "meterd", "version"))
    if version != VERSION:
        raise ValueError(f"it has format version {version!r}, and this meterd reads {VERSION}")
    gatekeeper = _at(document, "meterd", "gatekeeper")
    accounts = _at(document, "alloc")
    if not isinstance(accounts, dict):
        raise ValueError("alloc must map addresses to balances")
    funded = {_address(a, "alloc"): _number(document, "alloc", a, "balance") for a in accounts}
    if len(funded) < len(accounts):
        raise ValueError("alloc names an address twice")
    return Genesis(
        chain_id=_number(document, "config", "chainId"),
        period=_number(document, "config", "clique", "period"),
        epoch=_number(document, "config", "clique", "epoch"),
        timestamp=_number(document, "timestamp"),
        gas_limit=_number(document, "gasLimit"),
        confirmations=_number(document, "meterd", "confirmations"),
        heartbeat=_number(document, "meterd", "heartbeat"),
        gatekeeper=None if gatekeeper is None else _address(gatekeeper, "meterd.gatekeeper"),
        signers=_signers(_at(document, "extraData")),
        funded=funded,
    )


def _verify_nothing_else(found: Any, expected: Any, place: str) -> None:
    """Any other key or value could give geth a different chain from the same file."""
    if not isinstance(expected, dict):
        if repr(_plain(found)) != repr(_plain(expected)):
            raise ValueError(f"{place} must be {expected}, not {found!r}")
        return
    if place == "alloc":
        found = {format_address(parse_address(key)): value for key, value in found.items()}
    prefix = f"{place}." if place else ""
    for key in sorted(found.keys() - expected.keys()):
        hint = "".join(f"; did you mean {near}" for near in get_close_matches(key, expected, 1))
        raise ValueError(f"{prefix}{key} is not a setting of a meterd chain{hint}")
    for key in expected:
        if key not in found:
            raise ValueError(f"{prefix}{key} is missing")
        _verify_nothing_else(found[key], expected[key], prefix + key)


def _at(document: Any, *keys: str) -> Any:
    for key in keys:
        if not isinstance(document, dict) or key not in document:
            raise ValueError(f"{'.'.join(keys)} is missing")
        document = document[key]
    return document


def _plain(value: Any) -> Any:
    """A number, however geth allows it to be spelled."""
    if isinstance(value, str) and re.fullmatch("0[xX][0-9a-fA-F]+|[0-9]{1,99}", value):
        return int(value, 10 if value.isdigit() else 16)
    return value


def _number(document: Any, *keys: str) -> int:
    low, high = LIMITS[keys[-1]]
    found = _at(document, *keys)
    number = _plain(found)
    if type(number) is not int or not low <= number <= high:
        raise ValueError(f"{'.'.join(keys)} is {found!r}, not a whole number from {low} to {high}")
    return number


def _address(text: Any, place: str) -> Address:
    try:
        return parse_address(str(text))
    except ValueError as error:
        raise ValueError(f"{place}: {text!r}: {error}") from None


def _signers(text: Any) -> tuple[Address, ...]:
    try:
        signers = split_extra_data(bytes.fromhex(str(text).removeprefix("0x")))[1]
    except (ValueError, Malformed):
        signers = ()
    if not signers or list(signers) != sorted(set(signers)):
        raise ValueError(
            "extraData must be 32 zero bytes, the signers in ascending order, and 65 zero bytes"
        )
    return signers
