"""Clique proof of authority (EIP-225), with the fork choice of EIP-3436."""

from dataclasses import dataclass
from typing import Self

from meterd.chain import rlp
from meterd.chain.account import ZERO_ADDRESS, format_address
from meterd.chain.genesis import Genesis
from meterd.chain.header import Header
from meterd.chain.ledger import Address
from meterd.chain.rejections import (
    BadCheckpoint,
    BadGas,
    FromTheFuture,
    Malformed,
    NotASigner,
    SignedTooRecently,
    TooSoon,
    UnknownParent,
    WrongDifficulty,
)

IN_TURN = 2
OUT_OF_TURN = 1
SNAPSHOT_VERSION = 1

MIN_GAS_LIMIT = 5000
MAX_GAS_LIMIT = 2**63 - 1


@dataclass(frozen=True)
class Vote:
    """A pending vote: to drop the candidate if it is a signer, and otherwise to add it."""

    signer: Address
    candidate: Address


@dataclass(frozen=True)
class Snapshot:
    """The committee after `header`: all that is needed to verify the next one."""

    header: Header
    signers: tuple[Address, ...]
    """In ascending order, which is the order of their turns."""
    recent_signers: tuple[Address, ...]
    """Who sealed the last `len(signers) // 2` blocks, and so may not seal the next."""
    votes: tuple[Vote, ...]
    total_difficulty: int
    blocks_since_turn: int
    """How long before `header` its sealer was last in turn."""

    @property
    def number(self) -> int:
        return self.header.number

    @property
    def hash(self) -> bytes:
        return self.header.hash

    @property
    def weight(self) -> tuple[int, int, int, int]:
        """Of two heads, the one with the greater weight wins (EIP-3436)."""
        lowest_hash = -int.from_bytes(self.hash)
        return self.total_difficulty, -self.number, self.blocks_since_turn, lowest_hash

    def may_seal(self, signer: Address) -> bool:
        return signer in self.signers and signer not in self.recent_signers

    def turn_distance(self, signer: Address) -> int:
        """At the next block, how many blocks ago it was this signer's turn: 0 is in turn."""
        return (self.number + 1 - self.signers.index(signer)) % len(self.signers)

    def difficulty(self, signer: Address) -> int:
        return OUT_OF_TURN if self.turn_distance(signer) else IN_TURN

    def encode(self) -> bytes:
        votes = [[vote.signer, vote.candidate] for vote in self.votes]
        committee: list[rlp.Encodable] = [self.signers, self.recent_signers, votes]
        weight = [self.total_difficulty, self.blocks_since_turn]
        return bytes([SNAPSHOT_VERSION]) + rlp.encode([self.header.encoded, *committee, *weight])

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if data[:1] != bytes([SNAPSHOT_VERSION]):
            raise Malformed(f"the snapshot is not of version {SNAPSHOT_VERSION}")
        header, signers, recent, votes, total, since_turn = rlp.as_list(rlp.decode(data[1:]), 6)
        return cls(
            Header.decode(rlp.as_bytes(header)),
            _addresses(signers),
            _addresses(recent),
            tuple(Vote(*_addresses(vote, 2)) for vote in rlp.as_list(votes)),
            rlp.as_int(total),
            rlp.as_int(since_turn),
        )


def first_snapshot(genesis: Genesis) -> Snapshot:
    header = genesis.header
    return Snapshot(header, header.checkpoint, (), (), header.difficulty, 0)


def next_base_fee(parent: Header) -> int:
    """EIP-1559."""
    target = parent.gas_limit // 2
    change = parent.base_fee * abs(parent.gas_used - target) // target // 8
    return parent.base_fee + (max(change, 1) if parent.gas_used > target else -change)


def next_checkpoint(genesis: Genesis, parent: Snapshot) -> tuple[Address, ...]:
    """The signers that the next header must list: none, unless it starts an epoch."""
    return () if (parent.number + 1) % genesis.epoch else parent.signers


def draft_header(genesis: Genesis, parent: Snapshot, signer: Address, now: float) -> Header:
    """The signer's next header, unsealed, as it would be with no transactions and no vote."""
    verify_turn(parent, signer)
    return Header(
        parent_hash=parent.hash,
        number=parent.number + 1,
        timestamp=max(int(now), parent.header.timestamp + genesis.period),
        difficulty=parent.difficulty(signer),
        gas_limit=_towards(genesis.header.gas_limit, parent.header.gas_limit),
        base_fee=next_base_fee(parent.header),
        state_root=parent.header.state_root,
        checkpoint=next_checkpoint(genesis, parent),
    )


def _towards(wanted: int, gas_limit: int) -> int:
    """Any signer may move the gas limit a little, and the others move it back."""
    step = gas_limit // 1024 - 1
    return min(max(wanted, gas_limit - step), gas_limit + step)


def verify_header(genesis: Genesis, parent: Snapshot, header: Header, now: float) -> None:
    """Reject a header that may not follow `parent`. Add any allowance for clock skew to `now`."""
    block = f"block {header.number}"
    if header.parent_hash != parent.hash or header.number != parent.number + 1:
        raise UnknownParent(f"{block} does not follow block {parent.number}")
    verify_turn(parent, header.signer)
    if header.difficulty != parent.difficulty(header.signer):
        raise WrongDifficulty(f"{block} has difficulty {header.difficulty}, against its turn")
    if header.timestamp < parent.header.timestamp + genesis.period:
        raise TooSoon(f"{block} comes less than {genesis.period} s after its parent")
    if header.checkpoint != next_checkpoint(genesis, parent):
        raise BadCheckpoint(f"{block} lists the wrong signers")
    if header.checkpoint and (header.authorize or header.candidate != ZERO_ADDRESS):
        raise BadCheckpoint(f"{block} is a checkpoint, and may not vote")
    _verify_gas(parent.header, header)
    # Last, so that a header kept for later is sound in every other way.
    if header.timestamp > now:
        raise FromTheFuture(f"{block} is dated {header.timestamp - now:.0f} s ahead of this clock")


def verify_turn(parent: Snapshot, signer: Address) -> None:
    if signer not in parent.signers:
        raise NotASigner(f"{format_address(signer)} is no signer at block {parent.number + 1}")
    if signer in parent.recent_signers:
        raise SignedTooRecently(
            f"{format_address(signer)} sealed too recently to seal block {parent.number + 1}"
        )


def apply_header(parent: Snapshot, header: Header) -> Snapshot:
    """The committee after a verified header."""
    signers, candidate = parent.signers, header.candidate
    ballot = Vote(header.signer, candidate)
    votes = [] if header.checkpoint else [vote for vote in parent.votes if vote != ballot]
    if header.authorize != (candidate in signers):
        votes.append(ballot)
    # Only this header's candidate can pass, even if a smaller committee gave others a majority.
    if sum(vote.candidate == candidate for vote in votes) > len(signers) // 2:
        signers = tuple(sorted(set(signers) ^ {candidate}))
        votes = [vote for vote in votes if vote.candidate != candidate and vote.signer in signers]
    recent = (*parent.recent_signers, header.signer)
    return Snapshot(
        header,
        signers,
        recent[max(0, len(recent) - len(signers) // 2) :],
        tuple(votes),
        parent.total_difficulty + header.difficulty,
        parent.turn_distance(header.signer),
    )


def _verify_gas(parent: Header, header: Header) -> None:
    block = f"block {header.number}"
    moved_too_far = abs(header.gas_limit - parent.gas_limit) >= parent.gas_limit // 1024
    if moved_too_far or not MIN_GAS_LIMIT <= header.gas_limit <= MAX_GAS_LIMIT:
        raise BadGas(f"{block} moves the gas limit from {parent.gas_limit} to {header.gas_limit}")
    if header.gas_used > header.gas_limit:
        raise BadGas(f"{block} uses more gas than its limit")
    if header.base_fee != next_base_fee(parent):
        raise BadGas(f"{block} has base fee {header.base_fee}, not {next_base_fee(parent)}")


def _addresses(item: rlp.Item, count: int | None = None) -> tuple[Address, ...]:
    return tuple(rlp.as_bytes(address, 20) for address in rlp.as_list(item, count))
