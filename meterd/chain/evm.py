"""The only module that imports py-evm. It runs code under London's rules, and decides nothing."""

import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from eth.exceptions import InvalidJumpDestination
from eth.vm.code_stream import CodeStream
from eth.vm.execution_context import ExecutionContext
from eth.vm.forks.london.computation import LondonComputation
from eth.vm.forks.london.state import LondonState
from eth.vm.memory import Memory
from eth.vm.opcode_values import STOP
from eth.vm.stack import Stack

from meterd.chain.header import MIX_HASH, Header
from meterd.chain.ledger import Address
from meterd.chain.receipt import Log, Receipt
from meterd.chain.state import WorldState
from meterd.chain.stretch import JUMP, Program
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
    """Gives py-evm only the instructions that are not plain, and runs those between them."""

    def __init__(self, computation: "_Computation") -> None:
        code = computation.msg.code
        super().__init__(code)
        # Code that deploys runs once, and can be far larger than a contract.
        self._program = Program(code) if computation.msg.is_create else _cached_program(code)
        self._computation: Any = weakref.proxy(computation)

    def is_valid_opcode(self, position: int) -> bool:
        """py-evm asks this of a JUMPDEST only, and would search backwards anew in every call."""
        return position in self._program.destinations

    def __iter__(self) -> Iterator[int]:
        program, computation = self._program, self._computation
        stack, meter, memory = computation.words, computation.get_gas_meter(), computation.memory
        extend, position = computation.extend_memory, 0
        while True:
            stretch = program[position]
            fits = stretch.least_depth <= len(stack) <= stretch.most_depth
            if not fits or stretch.gas > meter.gas_remaining:
                self.program_counter = position
                yield from super().__iter__()
                return
            meter.gas_remaining -= stretch.gas
            stretch.run(stack, memory, extend)
            position = stretch.end
            if stretch.jump:
                target = stack.pop()
                if stretch.jump == JUMP or stack.pop():
                    if target not in program.destinations:
                        raise InvalidJumpDestination(f"no JUMPDEST at {target}")
                    position = target
            elif stretch.stuck:
                self.program_counter = position + 1
                yield self[position] if position < len(self) else STOP
                position = self.program_counter
                # py-evm leaves some results as bytes.
                if stack and isinstance(stack[-1], bytes):
                    stack[-1] = int.from_bytes(stack[-1])


_cached_program = lru_cache(maxsize=16)(Program)


class _Computation(LondonComputation):
    _stack: Stack
    _memory: Memory

    def __init__(self, state: Any, message: Any, transaction_context: Any) -> None:
        super().__init__(state, message, transaction_context)
        # Both change in place, as no instruction of London's holds a view of the memory.
        self.words, self.memory = self._stack.values, self._memory._bytes
        self.code = _Code(self)


class _State(LondonState):
    computation_class = _Computation

    @classmethod
    def get_account_db_class(cls) -> Any:
        return lambda world_state, _root: world_state
