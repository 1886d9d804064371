"""Code gives the same gas, output, logs and state in stretches as on stock py-evm."""

import random

import pytest
from eth.db.atomic import AtomicDB
from eth.vm import opcode_values
from eth.vm.execution_context import ExecutionContext
from eth.vm.forks.london.state import LondonState
from eth.vm.forks.london.transactions import LondonTransactionBuilder
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain.evm import Machine
from meterd.chain.state import WorldState
from meterd.chain.trie import EMPTY_ROOT
from tests.chain.fixtures import ALICE, BOB, CHAIN_ID, ETHER, assemble, make_genesis, transfer

HEADER = make_genesis().header
CONTRACT = b"\xc0" * 20
EDGES = [0, 1, 2, 31, 32, 33, 255, 256, 257, 2**64, 2**255 - 1, 2**255, 2**255 + 1, 2**256 - 1]
BINARY = [
    *("ADD", "MUL", "SUB", "DIV", "SDIV", "MOD", "SMOD", "EXP", "SIGNEXTEND"),
    *("LT", "GT", "SLT", "SGT", "EQ", "AND", "OR", "XOR", "BYTE", "SHL", "SHR", "SAR"),
]
# The stack's top four words and the gas left go after the first kilobyte of memory.
SHOW = "1024 MSTORE 1056 MSTORE 1088 MSTORE 1120 MSTORE GAS 1152 MSTORE 1184 0 RETURN"


def ours(code, transaction):
    state = WorldState({}.__getitem__, EMPTY_ROOT)
    state.set_balance(ALICE.address, ETHER)
    state.set_code(CONTRACT, code)
    state.increment_nonce(CONTRACT)
    receipt = Machine(state, CHAIN_ID, HEADER, BOB.address, []).run(transaction, ALICE.address)
    logs = [(log.address, tuple(map(int.from_bytes, log.topics)), log.data) for log in receipt.logs]
    return receipt.status, receipt.output, logs, state.get_balance(BOB.address), state.finish().root


def stock(code, transaction):
    when = HEADER.timestamp, HEADER.number, HEADER.difficulty, bytes(32), HEADER.gas_limit
    context = ExecutionContext(BOB.address, *when, [], CHAIN_ID, HEADER.base_fee)
    state = LondonState(AtomicDB(), context, EMPTY_ROOT)
    state.set_balance(ALICE.address, ETHER)
    state.set_code(CONTRACT, code)
    state.increment_nonce(CONTRACT)
    state.lock_changes()
    run = state.apply_transaction(LondonTransactionBuilder.decode(transaction.encoded))
    tips, logs = state.get_balance(BOB.address), list(run.get_log_entries())
    return run.is_success, run.output, logs, tips, state.make_state_root()


def agreed(code, gas=200_000):
    """Whether the code succeeds. The sealer's tips show the gas that it used."""
    transaction = transfer(ALICE, 0, CONTRACT, 1, b"\xff" * 40, 21_640 + gas)
    found = ours(code, transaction)
    assert found == stock(code, transaction), code.hex()
    return found[0]


def generated(rng):
    """Mostly sound code with branches and loops, as random bytes fail within a few steps."""

    def word():
        return rng.choice([rng.choice(EDGES), rng.getrandbits(rng.choice([8, 64, 256]))])

    def near():
        return rng.randrange(200)

    pieces = [
        lambda: f"{word()} {rng.choice(BINARY)}",
        lambda: f"DUP{rng.randint(1, 16)} {rng.choice(BINARY)}",
        lambda: f"SWAP{rng.randint(1, 16)}",
        lambda: rng.choice(["ISZERO", "NOT", "POP", "JUMPDEST", "DUP2 DUP4 MULMOD"]),
        lambda: rng.choice(["GAS", "PC", "MSIZE", "CALLER", "ADDRESS", "CALLVALUE", "CODESIZE"]),
        lambda: f"DUP1 {near()} {rng.choice(['MSTORE', 'MSTORE8', 'SSTORE'])}",
        lambda: f"{near()} {rng.choice(['MLOAD', 'SLOAD', 'CALLDATALOAD', 'BALANCE'])}",
        lambda: f"{near()} {near()} {rng.choice(['SHA3', 'LOG0', 'LOG1', '3 SWAP1 CODECOPY'])}",
        lambda: f"32 {near()} 64 0 {rng.choice(['4', 'ADDRESS'])} {near() * 5} STATICCALL",
    ]

    def some():
        return assemble(" ".join(rng.choice(pieces)() for _ in range(rng.randrange(12))))

    def push(position):
        return bytes([opcode_values.PUSH2]) + position.to_bytes(2)

    code = assemble(" ".join(str(word()) for _ in range(rng.randint(14, 24))))
    for _ in range(rng.randint(1, 4)):
        body, jump = some(), assemble(rng.choice(["JUMP", "JUMPI", "JUMPI"]))
        if rng.random() < 0.3:
            again = assemble("512 MLOAD 1 ADD DUP1 512 MSTORE 4 GT")
            code += assemble("JUMPDEST") + body + again + push(len(code)) + assemble("JUMPI")
        else:
            code += push(len(code) + 4 + len(body)) + jump + body + assemble("JUMPDEST") + some()
    return code + assemble(SHOW)


def test_generated_programs_agree_whole_short_of_gas_and_with_a_byte_spoiled():
    rng, successes = random.Random(0), 0
    for _ in range(150):
        code = generated(rng)
        successes += agreed(code)
        agreed(code, rng.randrange(1500))
        place = rng.randrange(len(code))
        agreed(code[:place] + rng.randbytes(1) + code[place + 1 :])
    assert 75 < successes < 150


@settings(max_examples=150)
@given(st.lists(st.sampled_from(EDGES), max_size=8), st.binary(max_size=24))
def test_any_bytes_agree(stack, code):
    agreed(assemble(" ".join(map(str, stack))) + code)


@pytest.mark.parametrize("operation", BINARY)
def test_arithmetic_agrees_at_the_edges_of_a_word(operation):
    pairs = [(a, b) for a in EDGES for b in EDGES]
    source = " ".join(f"{a} {b} {operation} MSIZE MSTORE" for a, b in pairs)
    assert agreed(assemble(f"{source} MSIZE 0 RETURN"), 500_000)


def test_gas_runs_out_at_the_same_unit():
    code = assemble("2 again: 1 SWAP1 SUB DUP1 DUP1 96 MUL MSTORE DUP1 @again JUMPI 300 MLOAD")
    # A push, two turns of 43, a push and a load, and eleven words of memory.
    needed = 3 + 2 * 43 + 6 + 11 * 3
    assert [agreed(code, gas) for gas in range(needed + 2)] == [False] * needed + [True] * 2


@pytest.mark.parametrize("last", ["7", "DUP1", "CALLER"])
def test_the_stack_holds_1024_words(last):
    assert agreed(assemble("7 " * 1023 + f"{last} SWAP16 POP"))
    assert not agreed(assemble("7 " * 1024 + f"{last} POP"))


@pytest.mark.parametrize("opcode", range(256))
def test_each_opcode_needs_as_many_words(opcode):
    # DUP and SWAP need up to seventeen, and any other at most seven.
    needs = opcode % 16 + 1 + (opcode >= 0x90) if 0x80 <= opcode < 0xA0 else None
    for depth in (needs - 1, needs) if needs else (0, 1, 2):
        agreed(assemble("0 " * depth) + bytes([opcode]))


@pytest.mark.parametrize(
    ("source", "succeeds"),
    [
        ("4 JUMP 0x5b", False),
        ("3 JUMP", False),
        (f"{2**256 - 1} JUMP", False),
        ("0 99 JUMPI", True),
        ("1 99 JUMPI", False),
        ("0 CALLDATALOAD @end JUMPI 0 0 REVERT end:", True),
        (f"{2**256 - 1} MLOAD", False),
        (f"1 {2**256 - 32} MSTORE", False),
        ("forever: @forever JUMP", False),
    ],
)
def test_wild_jumps_and_addresses_agree(source, succeeds):
    assert agreed(assemble(source), 5000) == succeeds
