"""Accounts, chains and small hand-assembled contracts for the chain's tests."""

from dataclasses import replace

from eth.vm import opcode_values

from meterd.chain.account import Account, keccak
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.clique import draft_header
from meterd.chain.genesis import OPERATOR_WEI, Genesis
from meterd.chain.ledger import Call
from meterd.chain.receipt import POSTED_TOPIC
from meterd.chain.transaction import contract_address, sign_call

CHAIN_ID = 1337
START = 1_700_000_000
LATER = START + 10**6
ETHER = 10**18

# In the order of their turns: in a committee of n, SIGNERS[k % n] is in turn at block k.
SIGNERS = sorted((Account(keccak(b"signer %d" % n)) for n in range(6)), key=lambda a: a.address)
ALICE, BOB, CAROL = (Account(keccak(name)) for name in (b"alice", b"bob", b"carol"))


def make_genesis(signers=1, **settings):
    """Alice and Bob are funded, and Carol is not."""
    defaults = {
        "chain_id": CHAIN_ID,
        "signers": tuple(signer.address for signer in SIGNERS[:signers]),
        "funded": {ALICE.address: OPERATOR_WEI, BOB.address: OPERATOR_WEI},
        "timestamp": START,
    }
    return Genesis(**defaults | settings)


def make_chain(signers=1, store=None, **settings):
    return Blockchain(make_genesis(signers, **settings), store)


def next_signer(chain):
    """Whoever may seal and is nearest to its turn."""
    allowed = [signer for signer in SIGNERS if chain.head.may_seal(signer.address)]
    return min(allowed, key=lambda signer: chain.head.turn_distance(signer.address))


def seal(chain, *transactions, by=None):
    return chain.seal(by or next_signer(chain), transactions, START)


def empty_block(genesis, parent, signer, **fields):
    """A sealed block on a snapshot, with any fields spoiled."""
    draft = draft_header(genesis, parent, signer.address, START)
    return Block(replace(draft, **fields).sealed_by(signer))


def transfer(sender, nonce, to=CAROL.address, value=1, data=b"", gas=100_000):
    return sign_call(sender, CHAIN_ID, nonce, Call(to, data, gas, value))


def transact(chain, to, data=b"", value=0, sender=ALICE, gas=1_000_000):
    """Seal one call, and return its receipt."""
    nonce = chain.state().get_nonce(sender.address)
    return chain.receipts(seal(chain, transfer(sender, nonce, to, value, data, gas)).hash)[0]


def deploy(chain, code):
    return transact(chain, None, deployment(code)).contract_address


def words(*values):
    return b"".join(v.to_bytes(32) if isinstance(v, int) else v.rjust(32, b"\0") for v in values)


def assemble(source):
    """Opcodes by name; a number is pushed; `name:` is a jump target and `@name` pushes it."""
    code, targets, jumps = bytearray(), {}, {}
    for token in source.split():
        if token.endswith(":"):
            targets[token[:-1]] = len(code)
            code.append(opcode_values.JUMPDEST)
        elif token.startswith("@"):
            jumps[len(code) + 1] = token[1:]
            code += bytes([opcode_values.PUSH1, 0])
        elif token[0].isdigit():
            number = int(token, 0).to_bytes(32).lstrip(b"\0") or b"\0"
            code += bytes([opcode_values.PUSH1 + len(number) - 1]) + number
        else:
            code.append(getattr(opcode_values, token))
    for position, target in jumps.items():
        code[position] = targets[target]
    return bytes(code)


def deployment(code):
    """Thirteen bytes that return whatever follows them, and then `code`."""
    return assemble("13 CODESIZE SUB DUP1 13 0 CODECOPY 0 RETURN") + code


_COPY = "CALLDATASIZE 0 0 CALLDATACOPY"

# Given (slot, word) it stores the word. Asked admits(address), it returns that slot.
STORE = assemble("""
    CALLDATASIZE 36 EQ @read JUMPI   32 CALLDATALOAD 0 CALLDATALOAD SSTORE STOP
    read: 4 CALLDATALOAD SLOAD 0 MSTORE 32 0 RETURN""")
# Reverts with its input.
REVERTER = assemble(f"{_COPY} CALLDATASIZE 0 REVERT")
# Given a digest and the rest of a Posted event, it stores the digest and emits the event.
POSTER = assemble(f"""
    {_COPY} 0 MLOAD 32 MLOAD SSTORE
    0 MLOAD 0x{POSTED_TOPIC.hex()} 32 CALLDATASIZE SUB 32 LOG2""")


def posting(slot, notice, everyone=True, digest=None):
    padded = notice + bytes(-len(notice) % 32)
    return words(digest or keccak(notice), slot, int(everyone), 96, len(notice)) + padded


def first_contract(account=ALICE):
    return contract_address(account.address, 0)
