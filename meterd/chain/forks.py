"""The tree of recent blocks: which branch wins, and what to forget."""

from dataclasses import dataclass
from typing import Self

from meterd.chain.clique import Snapshot

MAX_REORGANISATION = 128
# A branch sealed out of turn may need twice the blocks of the one that it replaces.
MAX_SIDE_BLOCKS = 3 * MAX_REORGANISATION


@dataclass(frozen=True)
class Forks:
    snapshots: dict[bytes, Snapshot]
    """By hash, in order of arrival, so each comes after its parent."""
    trunk: tuple[Snapshot, ...]
    """The canonical chain, from the oldest block that can still be built on to the head."""

    @classmethod
    def restore(cls, snapshots: list[Snapshot], head: Snapshot) -> Self:
        by_hash = {snapshot.hash: snapshot for snapshot in snapshots}
        trunk = [head]
        while parent := by_hash.get(trunk[-1].header.parent_hash):
            trunk.append(parent)
        return cls(by_hash, tuple(reversed(trunk)))

    def on_trunk(self, number: int) -> Snapshot | None:
        index = number - self.trunk[0].number
        return self.trunk[index] if 0 <= index < len(self.trunk) else None

    def is_canonical(self, snapshot: Snapshot) -> bool:
        rival = self.on_trunk(snapshot.number)
        return rival is not None and rival.hash == snapshot.hash

    def grow(self, new: Snapshot) -> "Growth":
        """What follows from one more block, whose parent is in the tree."""
        added: list[Snapshot] = []
        shared = len(self.trunk)
        if new.weight > self.trunk[-1].weight:
            ancestor = new
            while not self.is_canonical(ancestor):
                added.insert(0, ancestor)
                ancestor = self.snapshots[ancestor.header.parent_hash]
            shared = ancestor.number - self.trunk[0].number + 1
        trunk = (*self.trunk[:shared], *added)
        excess = max(0, len(trunk) - 1 - MAX_REORGANISATION)
        grown = Forks({**self.snapshots, new.hash: new}, trunk)
        kept = grown._descendants(trunk[excess])
        while len(kept) - len(trunk[excess:]) > MAX_SIDE_BLOCKS:
            del kept[_stalest_tip(kept, trunk[-1])]
        dropped = (s for block_hash, s in grown.snapshots.items() if block_hash not in kept)
        return Growth(
            forks=Forks(kept, trunk[excess:]),
            added=tuple(added),
            removed=self.trunk[shared:],
            settled=trunk[1 : excess + 1],
            discarded=tuple(s for s in dropped if not grown.is_canonical(s)),
        )

    def _descendants(self, root: Snapshot) -> dict[bytes, Snapshot]:
        found = {root.hash: root}
        for block_hash, snapshot in self.snapshots.items():
            if snapshot.header.parent_hash in found:
                found[block_hash] = snapshot
        return found


@dataclass(frozen=True)
class Growth:
    forks: Forks
    added: tuple[Snapshot, ...]
    removed: tuple[Snapshot, ...]
    settled: tuple[Snapshot, ...]
    """Canonical blocks that nothing can replace any more, so their parents need no state."""
    discarded: tuple[Snapshot, ...]


def _stalest_tip(snapshots: dict[bytes, Snapshot], head: Snapshot) -> bytes:
    """Evicting, not refusing: a signer who floods the tree cannot shut out the winning branch."""
    needed = {head.hash} | {snapshot.header.parent_hash for snapshot in snapshots.values()}
    return next(block_hash for block_hash in snapshots if block_hash not in needed)
