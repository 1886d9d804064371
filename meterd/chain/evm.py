"""The only module that imports py-evm. It runs code under London's rules, and decides nothing."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from eth.vm.code_stream import CodeStream
from eth.vm.execution_context import ExecutionContext
from eth.vm.forks.london.computation import LondonComputation
from eth.vm.forks.london.state import LondonState
from eth.vm.opcode_values import PUSH1, PUSH32

from meterd.chain.header import MIX_HASH, Header
from meterd.chain.ledger import Address
from meterd.chain.receipt import Log, Receipt
from meterd.chain.state import WorldState
from meterd.chain.transaction import Transaction, contract_address


class Machine:
    """The EVM within one block. `ancestors` gives block hashes from the parent backwards."""

    def __init__(
        self,
        state: WorldState,
        chain_id: int,
        header: Header,
        signer: Address,
        ancestors: Iterable[bytes],
    ) -> None:
        context: dict[str, Any] = {
            "coinbase": signer,  # Clique pays the sealer; the header's coinbase is a vote.
            "timestamp": header.timestamp,
            "block_number": header.number,
            "difficulty": header.difficulty,
            "mix_hash": MIX_HASH,
            "gas_limit": header.gas_limit,
            "prev_hashes": ancestors,
            "chain_id": chain_id,
            "base_fee_per_gas": header.base_fee,
        }
        open_state: Any = _State
        self._state = open_state(state, ExecutionContext(**context), state.state_root)

    def run(self, transaction: Transaction, sender: Address) -> Receipt:
        """Apply a transaction whose nonce, gas and fees the caller has verified."""
        call = _Verified(
            sender=sender,
            to=transaction.to or b"",
            value=transaction.value,
            data=transaction.data,
            gas=transaction.gas,
            intrinsic_gas=transaction.intrinsic_gas,
            max_fee_per_gas=transaction.max_fee,
            max_priority_fee_per_gas=transaction.tip,
            access_list=[
                (address, [int.from_bytes(slot) for slot in slots])
                for address, slots in transaction.access_list
            ],
        )
        executor = self._state.get_transaction_executor()
        computation = executor.build_computation(executor.build_evm_message(call), call)
        executor.finalize_computation(call, computation)
        self._state.lock_changes()
        spent = transaction.gas - computation.get_gas_remaining()
        deploys = transaction.to is None
        return Receipt(
            status=computation.is_success,
            gas_used=spent - executor.calculate_gas_refund(computation, spent),
            logs=tuple(
                Log(address, tuple(topic.to_bytes(32) for topic in topics), bytes(data))
                for address, topics, data in computation.get_log_entries()
            ),
            output=b"" if deploys and computation.is_success else bytes(computation.output),
            contract_address=contract_address(sender, transaction.nonce) if deploys else None,
        )


@dataclass(repr=False)
class _Verified:
    """A transaction under py-evm's names, with its sender already recovered."""

    sender: Address
    to: bytes
    value: int
    data: bytes
    gas: int
    intrinsic_gas: int
    max_fee_per_gas: int
    max_priority_fee_per_gas: int
    access_list: list[tuple[Address, list[int]]]


class _Code(CodeStream):
    """py-evm searches backwards from each jump, recursively and anew in every call."""

    def __init__(self, code: bytes) -> None:
        super().__init__(code)
        self._code = code

    def is_valid_opcode(self, position: int) -> bool:
        return position < len(self._code) and bool(_opcode_positions(self._code)[position])


@lru_cache(maxsize=32)
def _opcode_positions(code: bytes) -> bytearray:
    marks = bytearray(len(code))
    position = 0
    while position < len(code):
        marks[position] = 1
        opcode = code[position]
        position += opcode - PUSH1 + 2 if PUSH1 <= opcode <= PUSH32 else 1
    return marks


class _Computation(LondonComputation):
    def __init__(self, state: Any, message: Any, transaction_context: Any) -> None:
        super().__init__(state, message, transaction_context)
        self.code = _Code(message.code)


class _State(LondonState):
    computation_class = _Computation

    @classmethod
    def get_account_db_class(cls) -> Any:
        return lambda world_state, _root: world_state
