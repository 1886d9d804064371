from meterd.chain.ledger import Call, Cell, Reading
from meterd.chain.remote_ledger import RemoteLedger
from tests.chain.fixtures import ALICE, BOB, CHAIN_ID


def sending(*deadlines):
    ledger = RemoteLedger(ALICE, CHAIN_ID, 5, {})
    for label, deadline in enumerate(deadlines):
        ledger.send(bytes([label]), Call(BOB.address, bytes([label]), 50_000, valid_until=deadline))
    return ledger


def test_calls_go_out_in_order_and_a_label_only_once():
    ledger = sending(None, None)
    ledger.send(b"\0", Call(BOB.address, b"other", 50_000))
    assert [(t.nonce, t.data) for t in ledger.due(0)] == [(5, b"\0"), (6, b"\1")]


def test_the_same_bytes_are_offered_until_confirmed_and_again_after_a_reorganisation():
    ledger = sending(None)
    first = ledger.due(0)
    assert (ledger.due(1), ledger.due(2)) == ([], first)
    ledger.see_nonces(head=6, confirmed=5)
    assert (ledger.due(10), ledger.awaits_block(), ledger.sending()) == ([], False, True)
    ledger.see_nonces(head=5, confirmed=5)
    assert (ledger.due(10), ledger.awaits_block()) == (first, True)
    ledger.see_nonces(head=6, confirmed=6)
    assert not ledger.sending()


def test_a_no_op_takes_over_the_nonce_of_an_expired_call():
    ledger = sending(10, None)
    assert [t.is_no_op for t in ledger.due(10)] == [False, False]
    assert [(t.nonce, t.is_no_op) for t in ledger.due(20)] == [(5, True), (6, False)]


def test_a_ledger_reads_only_its_own_cells_of_those_shared():
    cell, reading = Cell(BOB.address, 1), Reading(7, None, 3, 0)
    ledger = RemoteLedger(ALICE, CHAIN_ID, 0, {cell: reading})
    assert ledger.read(cell) is None
    ledger.watch({cell})
    assert (ledger.read(cell), ledger.read(cell, confirmed=True)) == (reading, reading)
