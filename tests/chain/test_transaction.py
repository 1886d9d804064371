from dataclasses import replace

import pytest
from eth_account import Account as Wallet
from hypothesis import given
from hypothesis import strategies as st

from meterd.chain.account import CURVE_ORDER, format_address
from meterd.chain.ledger import Call
from meterd.chain.rejections import BadSignature, WrongChain
from meterd.chain.transaction import Transaction, contract_address, sign_call
from tests.chain.fixtures import ALICE, BOB, transfer

COMMON = {"nonce": 9, "gas": 50_000, "to": format_address(BOB.address), "value": 7, "data": b"\0\1"}
ACCESSES = [{"address": format_address(BOB.address), "storageKeys": ["0x" + "00" * 32]}]


@given(st.integers(0, 2**40), st.binary(), st.sampled_from([None, BOB.address]))
def test_a_signed_call_is_what_eth_account_signs(nonce, data, to):
    fields = {"chainId": 5, "nonce": nonce, "gas": 90_000, "data": data, "value": 3}
    fees = {"maxPriorityFeePerGas": 10**9, "maxFeePerGas": 30 * 10**9}
    target = {"to": format_address(to)} if to else {}
    expected = Wallet.sign_transaction(fields | fees | target, ALICE.secret)
    signed = sign_call(ALICE, 5, nonce, Call(to, data, 90_000, 3))
    assert (signed.encoded, signed.hash) == (expected.raw_transaction, expected.hash)


@pytest.mark.parametrize(
    ("fields", "intrinsic_gas"),
    [
        ({"gasPrice": 4}, 21_020),
        ({"gasPrice": 4, "accessList": ACCESSES}, 25_320),
        ({"maxFeePerGas": 4, "maxPriorityFeePerGas": 1, "accessList": ACCESSES}, 25_320),
    ],
)
def test_each_kind_from_a_wallet_decodes_to_its_sender(fields, intrinsic_gas):
    raw = bytes(Wallet.sign_transaction(COMMON | fields | {"chainId": 5}, ALICE.secret)[0])
    decoded = Transaction.decode(raw)
    assert (decoded.sender, decoded.to, decoded.chain_id) == (ALICE.address, BOB.address, 5)
    assert (decoded.max_fee, decoded.intrinsic_gas, decoded.encoded) == (4, intrinsic_gas, raw)


def test_a_transaction_that_is_valid_on_every_chain_is_refused():
    raw = Wallet.sign_transaction(COMMON | {"gasPrice": 4}, ALICE.secret).raw_transaction
    with pytest.raises(WrongChain):
        Transaction.decode(bytes(raw))


def test_a_mirrored_signature_cannot_give_a_transaction_a_second_hash():
    good = transfer(ALICE, 0)
    mirrored = good.signature[:32] + (CURVE_ORDER - good.s).to_bytes(32) + bytes([1 - good.v])
    with pytest.raises(BadSignature):
        _ = replace(good, signature=mirrored).sender


@pytest.mark.parametrize("signature", [bytes(65), b"\x01" * 64 + b"\x04", b"\xff" * 32 + bytes(33)])
def test_an_impossible_signature_is_refused(signature):
    with pytest.raises(BadSignature):
        _ = replace(transfer(ALICE, 0), signature=signature).sender


def test_a_contract_address_is_the_one_that_py_evm_derives():
    from eth._utils.address import generate_contract_address

    for nonce in (0, 1, 128):
        expected = generate_contract_address(ALICE.address, nonce)
        assert contract_address(ALICE.address, nonce) == expected
