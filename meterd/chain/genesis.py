"""What every node of a chain must agree on before its first block."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from meterd.chain.account import keccak
from meterd.chain.header import Header
from meterd.chain.ledger import Address
from meterd.chain.proof import AccountState
from meterd.chain.trie import root_of

GAS_LIMIT = 30_000_000
OPERATOR_WEI = 10**30


@dataclass(frozen=True, kw_only=True)
class Genesis:
    chain_id: int
    signers: tuple[Address, ...]
    funded: Mapping[Address, int]
    """Balances in wei. These accounts may always send transactions."""
    timestamp: int
    period: int = 5
    """The least number of seconds between two blocks."""
    epoch: int = 30_000
    """Blocks from one checkpoint to the next."""
    gas_limit: int = GAS_LIMIT
    confirmations: int = 2
    """The least number of blocks that follow a confirmed one."""
    heartbeat: int = 3600
    """Seconds between blocks when there is no work."""
    gatekeeper: Address | None = None
    """The contract whose `admits(address)` says who else may send transactions."""

    @cached_property
    def accounts(self) -> Mapping[bytes, bytes]:
        """The leaves of the first state trie."""
        return {
            keccak(address): AccountState(balance=wei).encode()
            for address, wei in self.funded.items()
        }

    @cached_property
    def header(self) -> Header:
        return Header(
            parent_hash=bytes(32),
            number=0,
            timestamp=self.timestamp,
            difficulty=1,
            gas_limit=self.gas_limit,
            base_fee=0,
            state_root=root_of(self.accounts),
            checkpoint=tuple(sorted(self.signers)),
        )
