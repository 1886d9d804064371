import gzip
import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from meterd.chain.account import format_address
from meterd.chain.audit import stored_blocks
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis_file import genesis_json, read_genesis
from meterd.chain.key_file import read_key
from meterd.chain.store import Store
from meterd.cli import main
from tests.chain.fixtures import (
    ALICE,
    SIGNERS,
    START,
    first_contract,
    make_chain,
    make_genesis,
    seal,
    transfer,
)

A, B, C, D = (format_address(signer.address) for signer in SIGNERS[:4])


@pytest.fixture
def meterd(capsys, tmp_path, monkeypatch):
    """Run `meterd chain ...` in an empty folder, expect a status, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(words, status=0):
        try:
            found = main(["chain", *words.split()])
        except SystemExit as error:
            found = error.code
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.err if status else printed.out

    return run


@pytest.fixture
def chain(meterd):
    """An authority that has its database open."""
    running = make_chain(3, Path("chain.db"))
    Path("genesis.json").write_text(genesis_json(running.genesis))
    for nonce in range(4):
        seal(running, transfer(ALICE, nonce))
    return running


def test_new_keys_found_a_chain_that_they_can_seal(meterd):
    signer, operator = meterd("key signer.key").strip(), meterd("key operator.key").strip()
    assert meterd("key signer.key").strip() == signer
    printed = meterd(f"genesis g.json --signer {signer.lower()} --operator {operator} --period 9")
    chain = Blockchain(read_genesis(Path("g.json")))
    assert chain.genesis.header.hash.hex() in printed
    assert chain.state().get_balance(read_key(Path("operator.key")).address) == 10**30
    assert chain.genesis.gatekeeper == first_contract(read_key(Path("operator.key")))
    block = chain.seal(read_key(Path("signer.key")), [], START)
    assert block.header.timestamp == chain.genesis.timestamp + 9


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"g.json --signer {A} --signer {A.lower()}", "given twice"),
        (f"g.json --signer 0x{A[2:].swapcase()}", "checksum"),
        (f"g.json --signer {ALICE.secret.hex()}", "a text of 64 characters"),
        (f"g.json --signer {A} --epoch 0", "from 1 to"),
        (f"g.json --signer {A} --period 1.5", "whole number"),
        (f"missing/g.json --signer {A}", "cannot be created"),
        (f". --signer {A}", "exists already"),
    ],
)
def test_a_wrong_founding_writes_nothing(meterd, words, message):
    assert message in meterd(f"genesis {words} --operator {B}", 2)
    assert list(Path().iterdir()) == []


def test_a_running_authority_casts_the_vote_that_it_is_given(meterd, chain):
    assert "2 of the 3 signers" in meterd(f"vote chain.db add {D}")
    seal(chain)
    status = meterd("status chain.db")
    assert f"1 of the 2 needed to add {D}" in status
    assert f"Proposing   to add {D}" in status
    assert f"block 5 of 2023-11-14 22:13:45 UTC, 0x{chain.head.hash.hex()}" in status
    assert "Confirmed   block 3" in status
    meterd(f"vote chain.db cancel {D}")
    seal(chain)
    assert len(chain.head.signers) == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"add {A}", "already a signer"),
        (f"remove {D}", "not a signer"),
        (f"cancel {D}", "no proposal"),
    ],
)
def test_a_vote_that_could_change_nothing_is_refused(meterd, chain, words, message):
    assert message in meterd(f"vote chain.db {words}", 2)
    assert chain.proposals() == {}


@pytest.mark.parametrize(
    "words",
    [
        f"--json chain.db add {D}",
        f"chain.db --json add {D}",
        f"chain.db add --json {D}",
        f"chain.db --if-needed add {D} --json",
    ],
)
def test_an_option_may_stand_anywhere_in_a_vote(meterd, chain, words):
    assert json.loads(meterd(f"vote {words}")) == {"format": 1, "changed": True, "settled": False}
    assert chain.proposals() == {bytes.fromhex(D[2:]): True}


def test_the_last_signer_cannot_be_voted_out(meterd):
    make_chain(1, Path("chain.db"))
    assert "last signer" in meterd(f"vote chain.db remove {A}", 2)


def test_a_database_and_its_export_replay_to_the_same_head(meterd, chain):
    assert "blocks 0 to 4" in meterd("export chain.db chain.rlp")
    meterd("export chain.db chain.rlp.gz")
    assert gzip.decompress(Path("chain.rlp.gz").read_bytes()) == Path("chain.rlp").read_bytes()
    Path("chain.rlp.gz").rename("packed")
    report = meterd("verify chain.db")
    assert chain.head.hash.hex() in report
    assert "4 blocks and 4 transactions" in report
    for name in ("chain.rlp", "packed"):
        assert meterd(f"verify {name} --genesis genesis.json") == report


def test_an_export_is_one_moment_of_a_chain_that_goes_on(chain):
    before, blocks = chain.block(4), stored_blocks(Store.existing(Path("chain.db")))
    next(blocks)
    rival = make_chain(3)
    for _ in range(6):
        chain.import_block(seal(rival), START + 1000)
    assert chain.block(4) != before
    assert list(blocks)[-1] == before.encoded


def test_an_export_never_replaces_a_file(meterd, chain):
    Path("link").symlink_to("unmounted/chain.rlp")
    for name in ("chain.db", "link"):
        assert "exists already" in meterd(f"export chain.db {name}", 2)


@pytest.mark.parametrize(
    "words",
    [
        "key {}",
        "status {}",
        "export chain.db {}",
        f"genesis {{}} --signer {A} --operator {B} --if-needed",
    ],
    ids=lambda words: words.split()[0],
)
def test_a_path_that_the_system_refuses_gets_a_message(meterd, chain, words):
    """As a closed folder is, but for root too."""
    assert "File name too long" in meterd(words.format("x" * 300), 2)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda block: b"", "block 4 stands in its place"),
        (lambda block: block.encoded[:-5], ""),
        (lambda block: replace(block, transactions=()).encoded, "does not hold the transactions"),
        (lambda block: replace(block, header=block.header.sealed_by(ALICE)).encoded, "no signer"),
    ],
)
def test_verify_names_the_first_bad_block(meterd, chain, spoil, message):
    blocks = map(chain.block, range(5))
    Path("bad").write_bytes(b"".join(spoil(b) if b.number == 3 else b.encoded for b in blocks))
    report = meterd("verify bad --genesis genesis.json", 1)
    assert report.startswith("bad: valid up to block 2,")
    assert message in report


def test_verify_does_not_trust_a_database(meterd, chain):
    with closing(sqlite3.connect("chain.db")) as database, database:
        database.execute("UPDATE blocks SET body = x'c0' WHERE hash = ?", [chain.header(2).hash])
    assert "valid up to block 1," in meterd("verify chain.db", 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("status nowhere.db", "no chain is stored there"),
        ("status genesis.json", "not a database"),
        ("verify nowhere", "cannot be read"),
        ("verify genesis.json", "--genesis FILE"),
        ("verify genesis.json --genesis genesis.json", "does not start with a valid block"),
        ("verify empty --genesis genesis.json", "does not start with a valid block"),
        ("verify chain.db --genesis other.json", "does not start from this genesis"),
        ("verify chain.db --genesis chain.db", "chain.db: "),
    ],
)
def test_the_wrong_file_gets_a_message(meterd, chain, words, message):
    Path("empty").touch()
    Path("other.json").write_text(genesis_json(make_genesis(2)))
    assert message in meterd(words, 2)
    assert not Path("nowhere.db").exists()


def test_a_script_can_repeat_the_genesis(meterd):
    words = f"genesis g.json --signer {A} --operator {B} --if-needed --json"
    first, second = json.loads(meterd(words)), json.loads(meterd(f"{words} --signer {C}"))
    assert (first.pop("changed"), second.pop("changed"), first) == (True, False, second)
    assert first["genesis"] == f"0x{read_genesis(Path('g.json')).header.hash.hex()}"
    assert "another --operator and --period" in meterd(f"{words} --operator {C} --period 9", 2)


def test_a_script_can_repeat_a_vote_through_the_daemons_configuration(meterd, chain):
    def vote(words):
        result = json.loads(meterd(f"vote --config meterd.toml {words} --if-needed --json"))
        return result["changed"], result["settled"]

    Path("meterd.toml").write_text('timezone = "UTC"\nstate_dir = "."')
    assert [vote(f"add {D}") for _ in range(2)] == [(True, False), (False, False)]
    assert vote(f"add {A}") == vote(f"cancel {A}") == (False, True)
    seal(chain)
    status = json.loads(meterd("status --config meterd.toml --json"))
    assert (status["height"], status["signers"]) == (5, [A, B, C])
    assert status["votes"] == [{"candidate": D, "add": True, "votes": 1, "needed": 2}]
    assert status["proposals"] == [{"candidate": D, "add": True}]
    assert (vote(f"remove {D}"), chain.store.proposals()) == ((True, True), {})
    assert "either DATABASE or --config" in meterd("status chain.db --config meterd.toml", 2)
