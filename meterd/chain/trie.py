"""The Merkle Patricia trie, for keys of which none is the start of another.

Changes are applied in one batch, so that each node is hashed once a block. A path is a string of
hexadecimal digits. A node is a branch of 17 items, or a pair: a leaf or an extension.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache

from meterd.chain import rlp
from meterd.chain.account import keccak
from meterd.chain.rejections import Malformed
from meterd.chain.rlp import Item

EMPTY_ROOT = keccak(rlp.encode(b""))
_BRANCH_ITEMS = 17


class Trie:
    """Every version of any number of tries, over one source of nodes by hash."""

    def __init__(self, fetch: Callable[[bytes], bytes]) -> None:
        self._fetch = fetch
        self._written: dict[bytes, bytes] = {}

    def node(self, digest: bytes) -> bytes:
        return self._written.get(digest) or self._fetch(digest)

    def write(self, encoded: bytes) -> bytes:
        digest = keccak(encoded)
        self._written[digest] = encoded
        return digest

    def get(self, root: bytes, key: bytes, visited: list[bytes] | None = None) -> bytes:
        """The key's value, empty if it has none. The nodes that prove it are added to `visited`."""
        path = key.hex()
        reference: Item = b"" if root == EMPTY_ROOT else root
        while reference:
            if visited is not None and isinstance(reference, bytes):
                visited.append(self.node(reference))
            node = self._resolve(reference)
            if len(node) == _BRANCH_ITEMS and path:
                reference, path = node[int(path[0], 16)], path[1:]
                continue
            shared, is_leaf = _unpack(rlp.as_list(node, 2)[0])
            if is_leaf:
                return rlp.as_bytes(node[1]) if shared == path else b""
            if not path.startswith(shared):
                break
            reference, path = node[1], path[len(shared) :]
        return b""

    def update(self, root: bytes, changes: Mapping[bytes, bytes]) -> bytes:
        """The root after these changes. An empty value deletes its key."""
        if not changes:
            return root
        top = [] if root == EMPTY_ROOT else self._resolve(root)
        top = self._update(top, {key.hex(): value for key, value in changes.items()})
        return self.write(rlp.encode(top)) if top else EMPTY_ROOT

    def _update(self, node: list[Item], changes: Mapping[str, Item]) -> list[Item]:
        branch: list[Item] = list(node) if len(node) == _BRANCH_ITEMS else [b""] * _BRANCH_ITEMS
        if len(node) == 2:
            path, is_leaf = _unpack(node[0])
            if is_leaf:
                return self._update([], {path: node[1], **changes})
            rest = self._refer([_pack(path[1:], False), node[1]]) if path[1:] else node[1]
            branch[int(path[0], 16)] = rest
        elif not node:
            changes = {path: value for path, value in changes.items() if value}
            if len(changes) == 1:
                [(path, value)] = changes.items()
                return [_pack(path, True), value]
        groups: dict[int, dict[str, Item]] = defaultdict(dict)
        for path, value in changes.items():
            groups[int(path[0], 16)][path[1:]] = value
        for digit, group in groups.items():
            branch[digit] = self._refer(self._update(self._resolve(branch[digit]), group))
        return self._collapse(branch)

    def _collapse(self, branch: list[Item]) -> list[Item]:
        used = [digit for digit, child in enumerate(branch) if child]
        if len(used) != 1:
            return branch if used else []
        child = self._resolve(branch[used[0]])
        if len(child) == _BRANCH_ITEMS:
            return [_pack(f"{used[0]:x}", False), branch[used[0]]]
        path, is_leaf = _unpack(child[0])
        return [_pack(f"{used[0]:x}{path}", is_leaf), child[1]]

    def _resolve(self, reference: Item) -> list[Item]:
        if isinstance(reference, list):
            return reference
        return _parse(self.node(reference)) if reference else []

    def _refer(self, node: list[Item]) -> Item:
        if not node:
            return b""
        encoded = rlp.encode(node)
        return node if len(encoded) < 32 else self.write(encoded)


def root_of(entries: Mapping[bytes, bytes]) -> bytes:
    nothing: dict[bytes, bytes] = {}
    return Trie(nothing.__getitem__).update(EMPTY_ROOT, entries)


def contents(encoded: bytes) -> tuple[list[bytes], bytes]:
    """The hashes that a node refers to, and its value if it is a leaf."""
    node = _parse(encoded)
    if len(node) == 2 and _unpack(node[0])[1]:
        return [], rlp.as_bytes(node[1])
    references = node[1:] if len(node) == 2 else node
    return [item for item in references if item and isinstance(item, bytes)], b""


def _parse(encoded: bytes) -> list[Item]:
    # A state's nodes are all smaller, and forged ones must not fill the cache.
    return _parse_small(encoded) if len(encoded) <= 1024 else rlp.as_list(rlp.decode(encoded))


@lru_cache(maxsize=2048)
def _parse_small(encoded: bytes) -> list[Item]:
    return rlp.as_list(rlp.decode(encoded))


def _pack(path: str, is_leaf: bool) -> bytes:
    odd = len(path) % 2
    return bytes.fromhex(f"{2 * is_leaf + odd}{'' if odd else '0'}{path}")


def _unpack(packed: Item) -> tuple[str, bool]:
    digits = rlp.as_bytes(packed).hex()
    if not digits or digits[0] > "3":
        raise Malformed("a trie node has no path")
    return digits[1:] if digits[0] in "13" else digits[2:], digits[0] in "23"
