"""Runs the EVM's plain instructions a stretch at a time, where py-evm takes them one by one.

A stretch is entered only at its start, has a fixed price, and touches only the stack and memory.
So its gas and its stack depth are checked once, and a stretch that would fail is never begun.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

STACK_LIMIT = 1024
# A stretch is read before it is paid for, so a call with little gas must not read much.
MOST_INSTRUCTIONS = 64

JUMP, JUMPI, JUMPDEST = 0x56, 0x57, 0x5B
PUSH1, PUSH32, DUP1, SWAP1 = 0x60, 0x7F, 0x80, 0x90

_ONES = 2**256 - 1
_SIGN = 2**255
_PUSH, _DUP, _SWAP, _BINARY, _POP, _UNARY, _LOAD, _STORE = range(8)

_Step = tuple[int, Any]


@dataclass(frozen=True)
class _Instruction:
    gas: int
    takes: int
    gives: int
    step: _Step | None = None


def _binary(gas: int, function: Callable[[int, int], int]) -> _Instruction:
    return _Instruction(gas, 2, 1, (_BINARY, function))


def _signed(word: int) -> int:
    return (word ^ _SIGN) - _SIGN


_PLAIN = {
    0x01: _binary(3, lambda a, b: (a + b) & _ONES),
    0x02: _binary(5, lambda a, b: (a * b) & _ONES),
    0x03: _binary(3, lambda a, b: (a - b) & _ONES),
    0x04: _binary(5, lambda a, b: a // b if b else 0),
    0x06: _binary(5, lambda a, b: a % b if b else 0),
    0x10: _binary(3, lambda a, b: 1 if a < b else 0),
    0x11: _binary(3, lambda a, b: 1 if a > b else 0),
    0x12: _binary(3, lambda a, b: 1 if a ^ _SIGN < b ^ _SIGN else 0),
    0x13: _binary(3, lambda a, b: 1 if a ^ _SIGN > b ^ _SIGN else 0),
    0x14: _binary(3, lambda a, b: 1 if a == b else 0),
    0x15: _Instruction(3, 1, 1, (_UNARY, lambda a: 0 if a else 1)),
    0x16: _binary(3, operator.and_),
    0x17: _binary(3, operator.or_),
    0x18: _binary(3, operator.xor),
    0x19: _Instruction(3, 1, 1, (_UNARY, lambda a: a ^ _ONES)),
    0x1B: _binary(3, lambda shift, a: (a << shift) & _ONES if shift < 256 else 0),
    0x1C: _binary(3, lambda shift, a: a >> shift if shift < 256 else 0),
    0x1D: _binary(3, lambda shift, a: (_signed(a) >> min(shift, 256)) & _ONES),
    0x50: _Instruction(2, 1, 0, (_POP, None)),
    0x51: _Instruction(3, 1, 1, (_LOAD, None)),
    0x52: _Instruction(3, 2, 0, (_STORE, None)),
    JUMP: _Instruction(8, 1, 0),
    JUMPI: _Instruction(10, 2, 0),
    JUMPDEST: _Instruction(1, 0, 0),
    **{opcode: _Instruction(3, 0, 1) for opcode in range(PUSH1, PUSH32 + 1)},
    **{DUP1 + n - 1: _Instruction(3, n, n + 1, (_DUP, -n)) for n in range(1, 17)},
    **{SWAP1 + n - 1: _Instruction(3, n + 1, n + 1, (_SWAP, -n - 1)) for n in range(1, 17)},
}


@dataclass(frozen=True, slots=True)
class Stretch:
    steps: tuple[_Step, ...]
    gas: int
    least_depth: int
    most_depth: int
    """With `least_depth`, the sizes of stack on which it neither underflows nor overflows."""
    jump: int | None
    """JUMP or JUMPI if it ends in one, which is paid for but left to the caller."""
    end: int
    stuck: bool
    """Whether what stands at `end` is not a plain instruction."""

    def run(self, stack: list[int], memory: bytearray, extend: Callable[[int, int], None]) -> None:
        """`extend` charges for the memory up to a start and a size, and grows it in place."""
        push, pop = stack.append, stack.pop
        for kind, argument in self.steps:
            if kind == _PUSH:
                push(argument)
            elif kind == _DUP:
                push(stack[argument])
            elif kind == _SWAP:
                stack[-1], stack[argument] = stack[argument], stack[-1]
            elif kind == _BINARY:
                stack[-1] = argument(pop(), stack[-1])
            elif kind == _POP:
                pop()
            elif kind == _UNARY:
                stack[-1] = argument(stack[-1])
            else:
                start = pop()
                if start + 32 > len(memory):
                    extend(start, 32)
                if kind == _LOAD:
                    push(int.from_bytes(memory[start : start + 32]))
                else:
                    memory[start : start + 32] = pop().to_bytes(32)


class Program(dict[int, Stretch]):
    """A contract's stretches by where they start, each read when it is first reached."""

    def __init__(self, code: bytes) -> None:
        self._code = code

    @cached_property
    def destinations(self) -> frozenset[int]:
        """Where a jump may land: on a JUMPDEST that is not the data of a PUSH."""
        code, found, position = self._code, [], 0
        while position < len(code):
            opcode = code[position]
            if opcode == JUMPDEST:
                found.append(position)
            position += opcode - PUSH1 + 2 if PUSH1 <= opcode <= PUSH32 else 1
        return frozenset(found)

    def __missing__(self, start: int) -> Stretch:
        stretch = self[start] = _read(self._code, start)
        return stretch


def _read(code: bytes, start: int) -> Stretch:
    steps: list[_Step] = []
    position, gas, depth, lowest, highest, jump, stuck = start, 0, 0, 0, 0, None, False
    for _ in range(MOST_INSTRUCTIONS):
        stuck = position >= len(code) or code[position] not in _PLAIN
        if stuck or (code[position] == JUMPDEST and position > start):
            break
        opcode, position = code[position], position + 1
        instruction = _PLAIN[opcode]
        gas += instruction.gas
        lowest = min(lowest, depth - instruction.takes)
        depth += instruction.gives - instruction.takes
        highest = max(highest, depth)
        if instruction.step:
            steps.append(instruction.step)
        elif PUSH1 <= opcode <= PUSH32:
            size = opcode - PUSH1 + 1
            data = code[position : position + size].ljust(size, b"\0")
            steps.append((_PUSH, int.from_bytes(data)))
            position += size
        elif opcode != JUMPDEST:
            jump = opcode
            break
    return Stretch(tuple(steps), gas, -lowest, STACK_LIMIT - highest, jump, position, stuck)
