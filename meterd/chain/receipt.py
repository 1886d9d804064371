"""What a transaction did: its status, its logs and the notices among them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from operator import or_

from meterd.chain import rlp
from meterd.chain.account import keccak
from meterd.chain.ledger import Address, Cell
from meterd.chain.transaction import LEGACY

POSTED_TOPIC = keccak(b"Posted(bytes32,uint256,bool,bytes)")


@dataclass(frozen=True)
class Log:
    address: Address
    topics: tuple[bytes, ...]
    data: bytes


@dataclass(frozen=True)
class Receipt:
    status: bool
    gas_used: int
    logs: tuple[Log, ...] = ()
    output: bytes = b""
    """What the call returned, or its revert data. Empty for a deployment that succeeded."""
    contract_address: Address | None = None

    @cached_property
    def bloom(self) -> int:
        entries = (entry for log in self.logs for entry in (log.address, *log.topics))
        return reduce(or_, map(bloom_bits, entries), 0)

    def consensus_form(self, kind: int, cumulative_gas: int) -> bytes:
        """The leaf under a header's receipts root (EIP-658, EIP-2718)."""
        bloom, logs = self.bloom.to_bytes(256), _log_items(self.logs)
        prefix = b"" if kind == LEGACY else bytes([kind])
        return prefix + rlp.encode([self.status, cumulative_gas, bloom, logs])


@dataclass(frozen=True)
class Posted:
    """A notice that matches its digest. Only the cell's word shows that it is the true one."""

    cell: Cell
    digest: bytes
    everyone: bool
    notice: bytes


@lru_cache(maxsize=1024)
def bloom_bits(address_or_topic: bytes) -> int:
    digest = keccak(address_or_topic)
    return reduce(or_, (1 << int.from_bytes(digest[at : at + 2]) % 2048 for at in (0, 2, 4)))


def posted_in(logs: Iterable[Log]) -> list[Posted]:
    """The well-formed `Posted` events. Any contract can emit one, so the rest are passed over."""
    found = []
    for log in logs:
        if len(log.topics) != 2 or log.topics[0] != POSTED_TOPIC:
            continue
        slot, everyone, offset = (int.from_bytes(log.data[at : at + 32]) for at in (0, 32, 64))
        size = int.from_bytes(log.data[offset : offset + 32])
        notice = log.data[offset + 32 : offset + 32 + size]
        if keccak(notice) == log.topics[1]:
            found.append(Posted(Cell(log.address, slot), log.topics[1], bool(everyone), notice))
    return found


def encode_receipts(receipts: Sequence[Receipt]) -> bytes:
    """The stored form, which keeps the output and leaves out the bloom."""
    return rlp.encode(
        [
            [r.status, r.gas_used, _log_items(r.logs), r.output, r.contract_address or b""]
            for r in receipts
        ]
    )


def decode_receipts(data: bytes) -> tuple[Receipt, ...]:
    return tuple(
        Receipt(
            status=bool(status),
            gas_used=rlp.as_int(gas_used),
            logs=tuple(map(_log_from_item, rlp.as_list(logs))),
            output=rlp.as_bytes(output),
            contract_address=rlp.as_bytes(contract) or None,
        )
        for status, gas_used, logs, output, contract in map(
            rlp.as_list, rlp.as_list(rlp.decode(data))
        )
    )


def _log_items(logs: Iterable[Log]) -> rlp.Encodable:
    return [[log.address, log.topics, log.data] for log in logs]


def _log_from_item(item: rlp.Item) -> Log:
    address, topics, data = rlp.as_list(item, 3)
    return Log(
        rlp.as_bytes(address), tuple(map(rlp.as_bytes, rlp.as_list(topics))), rlp.as_bytes(data)
    )
