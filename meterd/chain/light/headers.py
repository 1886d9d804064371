"""The recent headers that a light client has verified, and its choice among their branches."""

from collections.abc import MutableMapping, Sequence
from dataclasses import dataclass

from meterd.chain.clique import Snapshot, apply_header, first_snapshot, verify_header
from meterd.chain.confirmation import confirmed_number
from meterd.chain.genesis import Genesis
from meterd.chain.header import Header
from meterd.chain.rejections import NotASigner, UnknownParent
from meterd.chain.wire.messages import Locator, locator_of

KEPT_HEADERS = 128
MAX_SIDE_HEADERS = 256
# A meter's clock may be poor, and a header's date decides nothing that the meter pays for.
CLOCK_ALLOWANCE_S = 900

_LOCATOR_DEPTHS = (0, 1, 4, 16)
_KEY = b"header/"


@dataclass(frozen=True)
class Move:
    """What a new head did to the chain. Both lists are oldest first."""

    added: tuple[Header, ...] = ()
    removed: tuple[Header, ...] = ()


class HeaderChain:
    def __init__(self, genesis: Genesis, store: MutableMapping[bytes, bytes]) -> None:
        self._genesis = genesis
        self._store = store
        self._chain: dict[int, Snapshot] = {}
        self._headers: Sequence[Header] = ()
        self._side: dict[bytes, Snapshot] = {}
        for key in sorted(key for key in store if key.startswith(_KEY)):
            snapshot = Snapshot.decode(store[key])
            # Power may have failed in the middle of a reorganisation.
            if self._chain and snapshot.header.parent_hash != self.head.hash:
                del store[key]
            else:
                self._chain[snapshot.number] = snapshot
        if not self._chain:
            self._append(first_snapshot(genesis))
        self.confirmed = confirmed_number(genesis, self.head, self.header_at)
        self._latest = self.head

    @property
    def head(self) -> Snapshot:
        return next(reversed(self._chain.values()))

    @property
    def oldest(self) -> int:
        return next(iter(self._chain))

    def header_at(self, number: int) -> Header | None:
        snapshot = self._chain.get(number)
        return snapshot.header if snapshot else None

    def newest_first(self) -> Sequence[Header]:
        self._headers = self._headers or [s.header for s in reversed(self._chain.values())]
        return self._headers

    def is_canonical(self, header: Header) -> bool:
        return header.number in self._chain and self._chain[header.number].hash == header.hash

    def knows(self, header: Header) -> bool:
        return self.is_canonical(header) or header.hash in self._side

    def locator(self) -> Locator:
        """It starts at the last header taken, so that a long rival branch can arrive in parts."""
        numbers = [max(self.head.number - depth, self.oldest) for depth in _LOCATOR_DEPTHS]
        marks = [self._latest, *(self._chain[number] for number in (*numbers, self.oldest))]
        return locator_of(snapshot.header for snapshot in marks)

    def add(self, header: Header, now: float) -> Move:
        """Verify the header, and follow it if it makes the heaviest chain."""
        if self.knows(header):
            return Move()
        parent = self._parent_of(header)
        if parent is None:
            if header.signer not in self.head.signers:
                raise NotASigner(f"block {header.number} has an unknown parent and sealer")
            raise UnknownParent(f"block {header.number} follows no known block")
        verify_header(self._genesis, parent, header, now + CLOCK_ALLOWANCE_S)
        snapshot = self._latest = self._side[header.hash] = apply_header(parent, header)
        move = self._follow(snapshot) if snapshot.weight > self.head.weight else Move()
        while len(self._side) > MAX_SIDE_HEADERS:
            del self._side[next(iter(self._side))]
        return move

    def _parent_of(self, header: Header) -> Snapshot | None:
        parent = self._chain.get(header.number - 1)
        if parent and parent.hash == header.parent_hash:
            return parent
        return self._side.get(header.parent_hash)

    def _follow(self, tip: Snapshot) -> Move:
        branch: list[Snapshot] = []
        ancestor: Snapshot | None = tip
        while ancestor and ancestor.hash in self._side:
            branch.insert(0, ancestor)
            ancestor = self._parent_of(ancestor.header)
        if ancestor is None:
            for snapshot in branch:
                del self._side[snapshot.hash]
            self._latest = self.head
            raise UnknownParent(f"the branch of block {tip.number} has lost its start")
        removed: list[Header] = []
        while self.head is not ancestor:
            loser = self._side[self.head.hash] = self.head
            self._forget(loser.number)
            removed.insert(0, loser.header)
        for snapshot in branch:
            self._append(self._side.pop(snapshot.hash))
        while len(self._chain) > KEPT_HEADERS:
            self._forget(self.oldest)
        self.confirmed = confirmed_number(self._genesis, tip, self.header_at)
        return Move(tuple(snapshot.header for snapshot in branch), tuple(removed))

    def _append(self, snapshot: Snapshot) -> None:
        self._chain[snapshot.number], self._headers = snapshot, ()
        self._store[_KEY + snapshot.number.to_bytes(8)] = snapshot.encode()

    def _forget(self, number: int) -> None:
        del self._chain[number]
        self._headers = ()
        del self._store[_KEY + number.to_bytes(8)]
