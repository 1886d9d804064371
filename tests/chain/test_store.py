import resource
import sqlite3
from contextlib import closing, contextmanager, nullcontext, suppress
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain import forks, rejections
from meterd.chain.account import keccak
from meterd.chain.blockchain import Blockchain
from meterd.chain.proof import EMPTY_CODE_HASH, AccountState
from meterd.chain.store import StorageError, Store
from meterd.chain.transaction import sign_call
from meterd.chain.trie import EMPTY_ROOT, contents
from meterd.errors import InputError
from tests.chain import eventful
from tests.chain.fixtures import (
    ALICE,
    CAROL,
    CHAIN_ID,
    LATER,
    SIGNERS,
    START,
    STORE,
    deploy,
    empty_block,
    make_chain,
    seal,
    transact,
    transfer,
    words,
)


def rows(chain, table):
    return chain.store._rows(f"SELECT * FROM {table}")


def reachable(chain, digest, is_storage=False):
    """Every node and code under a root. It fails if one is missing."""
    if digest == EMPTY_ROOT:
        return set()
    children, leaf = contents(chain.store.node(digest))
    found = {digest}.union(*(reachable(chain, child, is_storage) for child in children))
    if leaf and not is_storage:
        account = AccountState.decode(leaf)
        found |= reachable(chain, account.storage_root, True) | {account.code_hash}
    return found - {EMPTY_CODE_HASH}


def test_a_restart_keeps_the_head_side_branches_votes_and_sealed_heights(tmp_path):
    chain = make_chain(5, tmp_path / "chain.db")
    chain.propose(CAROL.address, True)
    own = seal(chain, transfer(ALICE, 0), by=SIGNERS[3])
    winner = seal(make_chain(5), by=SIGNERS[1])
    chain.import_block(winner, LATER)
    chain.store.close()
    again = Blockchain(chain.genesis, tmp_path / "chain.db")
    assert (again.head, again.proposals()) == (chain.head, {CAROL.address: True})
    assert (again.has_sealed(1), again.has_sealed(2)) == (True, False)
    assert again.state(own.hash).get_balance(CAROL.address) == 1


def test_state_stops_growing_while_every_block_is_kept():
    chain, sizes = make_chain(), []
    store = deploy(chain, STORE)
    for number in range(450):
        transact(chain, store, words(number % 10, number + 1))
        sizes.append(len(rows(chain, "nodes")))
    assert sizes[100] > 5 * sizes[10]
    assert max(sizes[300:]) == max(sizes[150:300])
    assert len(rows(chain, "recent")) == len(rows(chain, "sealed")) == 129
    assert (chain.block(2).transactions[0].to, chain.receipts(2)[0].status) == (store, True)
    oldest = chain.head.number - 128
    assert chain.state(chain.header(oldest).hash).get_nonce(ALICE.address) == oldest
    with pytest.raises(rejections.StateUnavailable):
        chain.state(chain.header(oldest - 1).hash)


CALLS = eventful.calls(ALICE.address)


@settings(max_examples=6)
@given(st.integers())
def test_through_forks_and_restarts_exactly_the_nodes_of_recent_states_are_kept(seed):
    random = Random(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(forks, "MAX_REORGANISATION", 3)
        patch.setattr(forks, "MAX_SIDE_BLOCKS", 3)
        node = make_chain(3)
        for _ in range(14):
            branch = make_chain(3)
            for number in range(1, max(1, node.head.number + 1 - random.choice([0, 0, 1, 2]))):
                branch.import_block(node.block(number), LATER)
            nonce = branch.state().get_nonce(ALICE.address)
            calls = random.sample(CALLS[5:27], 4) if nonce else CALLS[:5]
            signer = random.choice([s for s in SIGNERS if branch.head.may_seal(s.address)])
            signed = (sign_call(ALICE, CHAIN_ID, n, call) for n, call in enumerate(calls, nonce))
            with suppress(rejections.ForkTooDeep):
                node.import_block(seal(branch, *signed, by=signer), LATER)
            node = Blockchain(node.genesis, node.store)
            roots = (snapshot.header.state_root for snapshot in node.store.recent())
            needed = set().union(*(reachable(node, root) for root in roots))
            assert {row[0] for row in rows(node, "nodes")} == needed


def test_a_fork_128_deep_is_followed_and_one_deeper_is_refused():
    for depth, followed in ((128, True), (129, False)):
        chain, rival = make_chain(), make_chain()
        for _ in range(depth):
            seal(chain)
        longer = [seal(rival, transfer(ALICE, 0)), *(seal(rival) for _ in range(depth))]
        with nullcontext() if followed else pytest.raises(rejections.ForkTooDeep):
            for block in longer:
                chain.import_block(block, LATER)
        assert (chain.head == rival.head) == followed


def test_a_signer_who_floods_side_branches_fills_a_bounded_space_and_blocks_nobody():
    chain, rival = make_chain(3), make_chain(3)
    root = chain.head
    for delay in range(5, 505):
        chain.import_block(
            empty_block(chain.genesis, root, SIGNERS[2], timestamp=START + delay), LATER
        )
    assert len(rows(chain, "blocks")) == 2 + forks.MAX_SIDE_BLOCKS
    for block in (seal(rival, by=SIGNERS[0]), seal(rival, by=SIGNERS[1])):
        chain.import_block(block, LATER)
    assert chain.head == rival.head


def test_a_full_disk_loses_nothing_and_the_block_can_come_again(tmp_path):
    chain = make_chain(store=tmp_path / "chain.db")
    block = seal(make_chain(), transfer(ALICE, 0, data=bytes(50_000), gas=500_000))
    chain.store._rows("PRAGMA max_page_count = 1")
    with pytest.raises(StorageError, match=r"chain\.db: the disk is full"):
        chain.import_block(block, LATER)
    assert (chain.head.number, chain.has(block.hash)) == (0, False)
    chain.store._rows("PRAGMA max_page_count = 100000")
    assert chain.import_block(block, LATER).added == (block,)


@contextmanager
def no_file_past(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_write_that_breaks_off_leaves_a_chain_that_opens_once_there_is_room(tmp_path):
    path, big = tmp_path / "chain.db", transfer(ALICE, 0, data=bytes(100_000), gas=900_000)
    chain = make_chain(store=path)
    first = seal(chain)
    full = r"chain\.db: the disk is full .* intact"
    with no_file_past(path.with_name("chain.db-wal").stat().st_size + 10_000):
        with pytest.raises(StorageError, match=full):
            seal(chain, big)
        chain.store.close()
    with no_file_past(0), pytest.raises(StorageError, match=full):
        make_chain(store=path)
    chain = make_chain(store=path)
    assert chain.store._rows("PRAGMA integrity_check") == [("ok",)]
    assert (chain.head.hash, chain.has_sealed(2)) == (first.hash, False)
    assert seal(chain, big).transactions == (big,)


def test_a_damaged_database_is_not_taken_for_a_full_disk(tmp_path):
    path = tmp_path / "chain.db"
    make_chain(store=path).store.close()
    path.write_bytes(path.read_bytes()[:8192])
    with pytest.raises(StorageError, match="Move the database away"):
        make_chain(store=path)


def test_a_second_authority_on_the_same_database_is_stopped(tmp_path):
    first, second = (make_chain(store=tmp_path / "chain.db") for _ in range(2))
    seal(first)
    with pytest.raises(StorageError, match="another process"):
        seal(second, transfer(ALICE, 0))


@pytest.mark.parametrize("settings", [{"chain_id": 2}, {"period": 6}, {"timestamp": 1}])
def test_a_database_refuses_another_genesis(tmp_path, settings):
    make_chain(store=tmp_path / "chain.db")
    with pytest.raises(InputError, match="another genesis"):
        make_chain(store=tmp_path / "chain.db", **settings)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 2", "format version 2"),
        ("PRAGMA application_id = 0", "not a meterd"),
    ],
)
def test_a_database_of_another_version_or_program_is_refused(tmp_path, statement, message):
    make_chain(store=tmp_path / "chain.db").store.close()
    with closing(sqlite3.connect(tmp_path / "chain.db")) as database:
        database.execute(statement)
    with pytest.raises(InputError, match=message):
        Store(tmp_path / "chain.db")


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_bytes(keccak(b"") * 100)
    with pytest.raises(InputError, match=r"notes\.txt: file is not a database"):
        Store(path)
    assert path.read_bytes() == keccak(b"") * 100
