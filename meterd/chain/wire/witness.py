"""Merkle proofs merged into a tree, in which a child or a notice stands in place of its hash."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from meterd.chain import rlp
from meterd.chain.account import keccak
from meterd.chain.proof import EMPTY_CODE_HASH, AccountState, decode_word
from meterd.chain.rejections import Malformed
from meterd.chain.trie import EMPTY_ROOT
from meterd.chain.wire.fields import Reader, number, sequence, sparse, string

MAX_ROOTS = 4
MAX_PREIMAGES = 4096
_MAX_DEPTH = 64

_BRANCH, _EXTENSION, _OPEN_EXTENSION, _LEAF, _NOTICE, _ACCOUNT, _CONTRACT, _OPEN_CONTRACT = range(8)
_LEAF_PATH = 0x20


@dataclass(frozen=True)
class Witness:
    """Parts of some states. One that was read holds only what hangs from its roots."""

    roots: tuple[bytes, ...] = ()
    preimages: Mapping[bytes, bytes] = field(default_factory=dict)
    """Trie nodes and notices, by their hash."""


def write_witness(witness: Witness) -> bytes:
    unsent = dict(witness.preimages)
    # Members choose words and notices, so one can look like a root or like the empty trie.
    roots = [rlp.decode(unsent.pop(root)) for root in witness.roots]
    return sequence(roots, lambda root: _write_node(root, unsent))


def read_witness(reader: Reader) -> Witness:
    preimages: dict[bytes, bytes] = {}
    roots = reader.sequence(MAX_ROOTS, lambda: _read_root(reader, preimages, depth=0))
    return Witness(roots, preimages)


def _write_node(reference: rlp.Item, unsent: dict[bytes, bytes]) -> bytes:
    node = reference if isinstance(reference, list) else rlp.decode(unsent.pop(reference))
    *items, last = rlp.as_list(node)
    if len(items) == 16:
        present = opened = 0
        children = b""
        for digit, child in enumerate(items):
            is_open = _is_open(child, unsent)
            present |= bool(child) << digit
            opened |= is_open << digit
            children += _write_node(child, unsent) if is_open else rlp.as_bytes(child)
        return number(_BRANCH) + present.to_bytes(2) + opened.to_bytes(2) + children
    path = rlp.as_bytes(items[0])
    if path[0] & _LEAF_PATH:
        kind, rest = _write_leaf(rlp.as_bytes(last), unsent)
    elif _is_open(last, unsent):
        kind, rest = _OPEN_EXTENSION, _write_node(last, unsent)
    else:
        kind, rest = _EXTENSION, rlp.as_bytes(last)
    return number(kind) + string(path) + rest


def _is_open(reference: rlp.Item, unsent: Mapping[bytes, bytes]) -> bool:
    return isinstance(reference, list) or reference in unsent


def _write_leaf(value: bytes, unsent: dict[bytes, bytes]) -> tuple[int, bytes]:
    with suppress(Malformed):
        notice = unsent.pop(decode_word(value).to_bytes(32), None)
        return (_LEAF, string(value)) if notice is None else (_NOTICE, sparse(notice))
    account = AccountState.decode(value)
    funds = number(account.nonce) + number(account.balance)
    if (account.storage_root, account.code_hash) == (EMPTY_ROOT, EMPTY_CODE_HASH):
        return _ACCOUNT, funds
    if account.storage_root in unsent and account.storage_root != EMPTY_ROOT:
        return _OPEN_CONTRACT, funds + _write_node(account.storage_root, unsent) + account.code_hash
    return _CONTRACT, funds + account.storage_root + account.code_hash


def _read_root(reader: Reader, preimages: dict[bytes, bytes], depth: int) -> bytes:
    return _keep(rlp.encode(_read_node(reader, preimages, depth)), preimages)


def _read_child(reader: Reader, preimages: dict[bytes, bytes], depth: int) -> rlp.Item:
    node = _read_node(reader, preimages, depth)
    encoded = rlp.encode(node)
    return node if len(encoded) < 32 else _keep(encoded, preimages)


def _read_node(reader: Reader, preimages: dict[bytes, bytes], depth: int) -> list[rlp.Item]:
    if depth > _MAX_DEPTH:
        raise Malformed(f"a proof is more than {_MAX_DEPTH} nodes deep")
    depth += 1
    kind = reader.number(3)
    if kind == _BRANCH:
        present, opened = int.from_bytes(reader.take(2)), int.from_bytes(reader.take(2))
        children = [
            _read_child(reader, preimages, depth)
            if opened >> digit & 1
            else reader.take(32 * (present >> digit & 1))
            for digit in range(16)
        ]
        return [*children, b""]
    path = reader.string()
    if kind == _EXTENSION:
        return [path, reader.take(32)]
    if kind == _OPEN_EXTENSION:
        return [path, _read_child(reader, preimages, depth)]
    if kind == _LEAF:
        return [path, reader.string()]
    if kind == _NOTICE:
        return [path, rlp.encode(int.from_bytes(_keep(reader.sparse(), preimages)))]
    nonce, balance = reader.number(), reader.number(256)
    if kind == _ACCOUNT:
        return [path, AccountState(nonce, balance).encode()]
    storage = _read_root(reader, preimages, depth) if kind == _OPEN_CONTRACT else reader.take(32)
    return [path, AccountState(nonce, balance, storage, reader.take(32)).encode()]


def _keep(preimage: bytes, preimages: dict[bytes, bytes]) -> bytes:
    digest = keccak(preimage)
    preimages[digest] = preimage
    if len(preimages) > MAX_PREIMAGES:
        raise Malformed(f"a proof has more than {MAX_PREIMAGES} nodes")
    return digest
