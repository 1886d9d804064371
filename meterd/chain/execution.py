"""Running a block's transactions, whether to seal it or to check it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from meterd.chain.block import Block, ordered_root
from meterd.chain.evm import Machine
from meterd.chain.header import Header
from meterd.chain.ledger import Address
from meterd.chain.receipt import Receipt
from meterd.chain.rejections import BadTransaction, NonceTaken, WrongChain
from meterd.chain.state import StateChange, WorldState
from meterd.chain.transaction import Transaction

MEMO_BLOCKS = 512


@dataclass(frozen=True)
class Outcome:
    block: Block
    receipts: tuple[Receipt, ...]
    state: StateChange


class ExecutionMemo:
    """Lets the authorities of one simulation run each block on the EVM once between them."""

    def __init__(self) -> None:
        self._outcomes: dict[bytes, Outcome] = {}

    def recall(self, block: Block) -> Outcome | None:
        outcome = self._outcomes.get(block.hash)
        return outcome if outcome and outcome.block == block else None

    def keep(self, outcome: Outcome) -> None:
        self._outcomes[outcome.block.hash] = outcome
        if len(self._outcomes) > MEMO_BLOCKS:
            del self._outcomes[next(iter(self._outcomes))]


class Execution:
    """One block in the making, on its parent's state."""

    def __init__(
        self,
        state: WorldState,
        chain_id: int,
        header: Header,
        signer: Address,
        ancestors: Iterable[bytes],
    ) -> None:
        self._state = state
        self._chain_id = chain_id
        self._header = header
        self._machine = Machine(state, chain_id, header, signer, ancestors)
        self._transactions: list[Transaction] = []
        self._receipts: list[Receipt] = []
        self.gas_used = 0

    def apply(self, transaction: Transaction) -> None:
        """Run the transaction, or reject it and change nothing."""
        gas_left = self._header.gas_limit - self.gas_used
        verify_transaction(transaction, self._chain_id, self._state, gas_left)
        if transaction.nonce != self._state.get_nonce(transaction.sender):
            raise BadTransaction(f"nonce too high: {transaction.nonce} leaves a gap")
        if transaction.max_fee < self._header.base_fee:
            raise BadTransaction(f"max fee is less than the base fee, {self._header.base_fee}")
        receipt = self._machine.run(transaction, transaction.sender)
        self._transactions.append(transaction)
        self._receipts.append(receipt)
        self.gas_used += receipt.gas_used

    def finish(self) -> Outcome:
        """The block, its header now holding what the transactions produced."""
        leaves, gas_used, bloom = [], 0, 0
        for transaction, receipt in zip(self._transactions, self._receipts, strict=True):
            gas_used += receipt.gas_used
            bloom |= receipt.bloom
            leaves.append(receipt.consensus_form(transaction.kind, gas_used))
        change = self._state.finish()
        header = replace(
            self._header,
            state_root=change.root,
            transactions_root=ordered_root(t.encoded for t in self._transactions),
            receipts_root=ordered_root(leaves),
            bloom=bloom.to_bytes(256),
            gas_used=gas_used,
        )
        return Outcome(Block(header, tuple(self._transactions)), tuple(self._receipts), change)


def verify_transaction(
    transaction: Transaction, chain_id: int, state: WorldState, gas_left: int
) -> None:
    """Reject what cannot run on this state, even once the sender's earlier nonces have."""
    # The messages start with geth's words, which wallets look for.
    if transaction.chain_id != chain_id:
        raise WrongChain(f"invalid chain id: {transaction.chain_id}, and this chain is {chain_id}")
    if transaction.gas < transaction.intrinsic_gas:
        raise BadTransaction(f"intrinsic gas too low: it needs {transaction.intrinsic_gas}")
    if transaction.gas > gas_left:
        raise BadTransaction(f"exceeds block gas limit: there is room for {gas_left}")
    if transaction.tip > transaction.max_fee:
        raise BadTransaction("max priority fee per gas higher than max fee per gas")
    account = state.account(transaction.sender)
    if transaction.nonce < account.nonce:
        raise NonceTaken(f"nonce too low: {transaction.nonce}, and the next is {account.nonce}")
    if transaction.gas * transaction.max_fee + transaction.value > account.balance:
        raise BadTransaction(f"insufficient funds for gas * price + value: has {account.balance}")
