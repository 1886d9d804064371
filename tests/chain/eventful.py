"""Transactions that reach the corners of the EVM and the state, for other clients to judge."""

from dataclasses import replace

from meterd.chain.account import keccak
from meterd.chain.ledger import Call
from meterd.chain.transaction import ACCESS_LIST, LEGACY, TIP, contract_address, sign_call
from tests.chain.fixtures import POSTER, REVERTER, STORE, assemble, deployment, posting, words

# Counts its calls in storage, and destroys itself when given any input.
MORTAL = assemble("""
    0 SLOAD 1 ADD DUP1 0 SSTORE DUP1 SSTORE   CALLDATASIZE @die JUMPI STOP
    die: CALLER SELFDESTRUCT""")
FACTORY = assemble("CALLDATASIZE 0 0 CALLDATACOPY 0 CALLDATASIZE 0 0 CREATE2")
CONTEXT = assemble("""
    COINBASE 1 SSTORE  DIFFICULTY 2 SSTORE  TIMESTAMP 3 SSTORE  NUMBER 4 SSTORE  CHAINID 5 SSTORE
    BASEFEE 6 SSTORE  GASPRICE 7 SSTORE  GASLIMIT 8 SSTORE  1 NUMBER SUB BLOCKHASH 9 SSTORE
    0 BLOCKHASH 10 SSTORE  NUMBER BLOCKHASH 11 SSTORE  COINBASE BALANCE 12 SSTORE
    0xdead EXTCODEHASH 13 SSTORE  CALLER EXTCODEHASH 14 SSTORE""")
# Jumps to a JUMPDEST byte that is the data of a push.
BAD_JUMP = assemble("4 JUMP 0x5b")
# It spends 15 million gas on memory, and so is quick to run.
HEAVY = assemble("1 2800000 MSTORE")


def calls(sender, first_nonce=0):
    """Each call of a sequence that starts by deploying its own contracts."""
    codes = [STORE, POSTER, REVERTER, FACTORY, CONTEXT]
    store, poster, reverter, factory, context = (
        contract_address(sender, first_nonce + n) for n in range(len(codes))
    )
    mortal = keccak(b"\xff" + factory + bytes(32) + keccak(deployment(MORTAL)))[12:]

    def store_then(word, ending):
        arguments = f"7 0 MSTORE {word} 32 MSTORE"
        return assemble(f"{arguments} 0 0 64 0 0 0x{store.hex()} GAS CALL {ending}")

    steps = [
        *((None, deployment(code)) for code in codes),
        *((store, words(slot, word)) for slot, word in [(7, 1), (8, 2), (7, 3), (8, 0), (9, 0)]),
        (poster, posting(3, b"prices for tomorrow")),
        (reverter, b"no"),
        (None, store_then(5, "0 0 REVERT")),
        (None, store_then(0, "") + store_then(3, "")),
        (None, store_then(6, "") + BAD_JUMP),
        (None, BAD_JUMP),
        (None, deployment(b"\xef")),
        (context, b""),
        (factory, deployment(MORTAL)),
        *[(mortal, b"")] * 2,
        (mortal, b"die"),
        (factory, deployment(MORTAL)),
        (mortal, b""),
        (factory, deployment(MORTAL)),
        (mortal, b"die"),
        (b"\x99" * 20, b""),
        *((number.to_bytes(20), words(1, 1, 1)) for number in range(1, 10)),
    ]
    return [
        *(Call(to, data, 1_000_000) for to, data in steps),
        # More than half a block, so the base fee rises.
        Call(None, HEAVY, 20_000_000),
        Call(mortal, b"", 21_000, 5),
        Call(store, words(1, 1), 30_000),
        Call(context, b"", 1_000_000),
    ]


def transactions(account, chain_id, first_nonce=0):
    """The calls, signed as each kind of transaction in turn."""
    signed = []
    for nonce, call in enumerate(calls(account.address, first_nonce), first_nonce):
        transaction = sign_call(account, chain_id, nonce, call)
        if nonce % 3 == 0:
            transaction = replace(transaction, kind=LEGACY, tip=2 * TIP, max_fee=2 * TIP)
        elif nonce % 3 == 1 and call.gas > 100_000:
            accesses = ((call.to or account.address, (words(7), words(0))),)
            transaction = replace(
                transaction, kind=ACCESS_LIST, tip=2 * TIP, max_fee=2 * TIP, access_list=accesses
            )
        signed.append(transaction.signed_by(account))
    return signed
