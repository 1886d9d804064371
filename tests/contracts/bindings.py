"""The compiled contracts on a bench chain, called through eth-abi and not meterd's own encoder."""

import json
import struct
from contextlib import contextmanager
from functools import cache

import eth_abi
import pytest
from eth_utils import abi_to_signature, get_abi_input_types, get_abi_output_types

from meterd.chain.account import keccak
from meterd.chain.ledger import Call
from meterd.market.operator import DEPLOYMENT_GAS
from tests.needs import ROOT

ARTEFACTS = ROOT / "meterd/market/contracts.json", ROOT / "tests/contracts/harness.json"


class Reverted(Exception):
    """Its argument is the name of the contract's error."""


@contextmanager
def reverts(name):
    with pytest.raises(Reverted, match=f"^{name}$"):
        yield


class Contract:
    """`gas` is the limit of each transaction, and `observe` is given each one's receipt."""

    def __init__(self, bench, deployer, name, *arguments, gas=None, observe=lambda receipt: None):
        self._bench, self._name, self._gas, self._observe = bench, name, gas, observe
        compiled = _compiled()[name]
        constructors = [entry for entry in compiled["abi"] if entry["type"] == "constructor"]
        types = get_abi_input_types(constructors[0]) if constructors else []
        code = bytes.fromhex(compiled["bytecode"]) + eth_abi.encode(types, arguments)
        self.address = self._transact(deployer, Call(None, code, DEPLOYMENT_GAS)).contract_address

    def send(self, account, function, *arguments, value=0, gas=None):
        data = self._data(function, arguments)
        return self._transact(account, Call(self.address, data, gas or self._gas, value))

    def read(self, function, *arguments):
        output = self._bench.call(self.address, self._data(function, arguments))
        values = eth_abi.decode(get_abi_output_types(_function(self._name, function)), output)
        return values[0] if len(values) == 1 else values

    def _data(self, function, arguments):
        entry = _function(self._name, function)
        return _selector(entry) + eth_abi.encode(get_abi_input_types(entry), arguments)

    def _transact(self, account, call):
        receipt = self._bench.transact(account, call)
        if not receipt.status:
            raise Reverted(_errors().get(receipt.output[:4], f"0x{receipt.output.hex()}"))
        self._observe(receipt)
        return receipt


def pack(lanes):
    """Eight lanes to a word, modulo 2^32."""
    data = b"".join((lane % 2**32).to_bytes(4) for lane in lanes)
    return [int.from_bytes(data[at : at + 32].ljust(32, b"\0")) for at in range(0, len(data), 32)]


def unpack(words, count):
    return lanes_in(b"".join(word.to_bytes(32) for word in words), count)


def lanes_in(data, count):
    return list(struct.unpack_from(f">{count}i", data))


@cache
def _compiled():
    return {name: c for path in ARTEFACTS for name, c in json.loads(path.read_text()).items()}


@cache
def _function(contract, name):
    return next(entry for entry in _compiled()[contract]["abi"] if entry.get("name") == name)


@cache
def _errors():
    entries = (entry for compiled in _compiled().values() for entry in compiled["abi"])
    return {_selector(entry): entry["name"] for entry in entries if entry["type"] == "error"}


def _selector(entry):
    return keccak(abi_to_signature(entry).encode())[:4]
