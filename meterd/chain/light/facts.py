"""What a light client has proven of the cells that it watches, and which of them it doubts."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field

from meterd.chain.account import keccak
from meterd.chain.header import Header
from meterd.chain.ledger import LEAST_DIGEST, Address, Cell, Reading
from meterd.chain.light.headers import KEPT_HEADERS, HeaderChain, Move
from meterd.chain.proof import AccountState, decode_word, slot_key
from meterd.chain.receipt import bloom_bits
from meterd.chain.rejections import Malformed
from meterd.chain.trie import Trie
from meterd.chain.wire.messages import Update, cell_tag

CACHE_BYTES = 1 << 17

Key = Cell | Address
"""An address stands for that account's nonce."""


@dataclass
class _Fact:
    readings: list[Reading] = field(default_factory=list)
    """Oldest first: the last confirmed one, and those since."""
    doubted_at: int = -1
    """The last block that may have changed it."""

    @property
    def proven_at(self) -> int:
        return self.readings[-1].block if self.readings else -1


class Facts:
    """Proofs are walked through a cache of trie nodes, so that what has not changed, and what was
    broadcast before it was watched, is proven without asking."""

    def __init__(self, chain: HeaderChain) -> None:
        self._chain = chain
        self._facts: dict[Key, _Fact] = {}
        self._preimages: dict[bytes, bytes] = {}
        self._cached_bytes = 0
        self._trie = Trie(self._preimages.__getitem__)
        self._posted: dict[bytes, frozenset[bytes]] = {}
        self._boards: set[bytes] = set()

    def watch(self, keys: Set[Key]) -> None:
        if keys == self._facts.keys():
            return
        known = self._facts
        self._facts = {key: known.get(key) or self._recall(key) for key in keys}

    def read(self, key: Key, *, confirmed: bool = False) -> Reading | None:
        readings = self._facts[key].readings if key in self._facts else []
        last = self._chain.confirmed if confirmed else self._chain.head.number
        return next((reading for reading in reversed(readings) if reading.block <= last), None)

    def proven_at(self, key: Key) -> float:
        return self._facts[key].proven_at if key in self._facts else float("inf")

    def doubted(self) -> dict[Key, int]:
        """What to ask for, each with the first block at which a proof would do."""
        facts = self._facts.items()
        return {key: fact.doubted_at for key, fact in facts if fact.doubted_at > fact.proven_at}

    def doubt(self, since: int, keys: Iterable[Key] | None = None) -> None:
        """Want a proof at that block or a later one, by default for everything."""
        for key in self._facts if keys is None else keys:
            self._facts[key].doubted_at = max(self._facts[key].doubted_at, since)

    def undo(self, move: Move) -> None:
        if move.removed:
            fork = move.removed[0].number
            for fact in self._facts.values():
                fact.readings = [reading for reading in fact.readings if reading.block < fork]
                fact.doubted_at = move.added[-1].number

    def learn(self, update: Update, added: Sequence[Header]) -> None:
        """Take an update whose roots are those of verified headers, and the headers it added."""
        for digest, preimage in update.witness.preimages.items():
            self._cached_bytes += len(preimage) - len(self._preimages.pop(digest, b""))
            self._preimages[digest] = preimage
        if update.posted is not None and added:
            self._posted.update((header.hash, update.posted) for header in update.headers)
            self._boards.update(tag[:2] for tag in update.posted)
        roots = {*update.witness.roots, *(header.state_root for header in added)}
        headers = [header for header in self._chain.newest_first() if header.state_root in roots]
        for key, fact in self._facts.items():
            for header in added:
                if self._may_have_changed(key, fact, header):
                    fact.doubted_at = max(fact.doubted_at, header.number)
            self._prove_at(key, fact, headers)
        while self._cached_bytes > CACHE_BYTES:
            self._cached_bytes -= len(self._preimages.pop(next(iter(self._preimages))))
        while len(self._posted) > KEPT_HEADERS:
            del self._posted[next(iter(self._posted))]

    def _recall(self, key: Key) -> _Fact:
        """What the cache proves of a newly watched key, if no later block casts doubt on it."""
        headers = self._chain.newest_first()
        fact = _Fact()
        suspects = (header for header in headers if self._may_have_changed(key, fact, header))
        fact.doubted_at = next(suspects, headers[-1]).number
        self._prove_at(key, fact, headers)
        latest = fact.readings[-1] if fact.readings else None
        if latest is None or (latest.word and latest.notice is None):
            fact.doubted_at = headers[0].number
            if fact.proven_at < fact.doubted_at:
                fact.readings.clear()
        return fact

    def _may_have_changed(self, key: Key, fact: _Fact, header: Header) -> bool:
        """The header's bloom says whether the contract logged; only hints can clear a cell then."""
        if not isinstance(key, Cell) or not header.gas_used:
            return False
        bits = bloom_bits(key.contract)
        if int.from_bytes(header.bloom) & bits != bits:
            return False
        posted, tag = self._posted.get(header.hash), cell_tag(key)
        is_plain = any(reading.word and reading.notice is None for reading in fact.readings)
        return posted is None or tag in posted or is_plain or tag[:2] not in self._boards

    def _prove_at(self, key: Key, fact: _Fact, newest_first: Iterable[Header]) -> None:
        confirmed = self._chain.confirmed
        readings = {reading.block: reading for reading in fact.readings}
        settled = max((block for block in readings if block <= confirmed), default=-1)
        for header in newest_first:
            if header.number <= settled or (not readings and header.number < fact.doubted_at):
                break
            if header.number not in readings and (reading := self._prove(key, header)):
                readings[header.number] = reading
                settled = header.number if header.number <= confirmed else settled
        fact.readings = [readings[block] for block in sorted(readings) if block >= settled]

    def _prove(self, key: Key, header: Header) -> Reading | None:
        if header.state_root not in self._preimages:
            return None
        address = key.contract if isinstance(key, Cell) else key
        try:
            account = AccountState.decode(self._trie.get(header.state_root, keccak(address)))
            if not isinstance(key, Cell):
                return Reading(account.nonce, None, header.number, header.timestamp)
            word = decode_word(self._trie.get(account.storage_root, slot_key(key.slot)))
            notice = self._preimages[word.to_bytes(32)] if word >= LEAST_DIGEST else None
        except (KeyError, Malformed):
            return None
        if notice is not None:
            self._boards.add(cell_tag(key)[:2])
        return Reading(word, notice, header.number, header.timestamp)
