"""meterd and a real geth judge each other's blocks."""

# ruff: noqa: F811

import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
from web3 import HTTPProvider

from meterd.chain.account import Account
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis_file import genesis_json
from meterd.chain.ledger import Call, Cell
from meterd.chain.proof import verify_account, verify_storage
from meterd.chain.rejections import BadTransaction
from meterd.chain.remote import RemoteNode
from meterd.chain.rpc_json import write_data, write_receipts, write_transaction
from meterd.chain.transaction import contract_address, sign_call, sign_no_op
from meterd.cli import main
from tests import needs
from tests.chain import eventful
from tests.chain.fixtures import ALICE, CHAIN_ID, ETHER, SIGNERS, make_chain, seal
from tests.geth import geth  # noqa: F401


def test_geth_imports_a_chain_with_contract_calls_and_committee_changes(tmp_path, capsys):
    def run_geth(*words):
        command = [needs.tool("geth"), "--datadir", tmp_path / "geth", *words]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stderr

    chain = make_chain(3, tmp_path / "chain.db", epoch=8)
    chain.propose(SIGNERS[3].address, True)
    transactions = eventful.transactions(ALICE, CHAIN_ID)
    for at in range(0, len(transactions), 2):
        if at == 14:
            chain.propose(SIGNERS[0].address, False)
        seal(chain, *transactions[at : at + 2], by=SIGNERS[2] if at == 0 else None)
    blocks = list(map(chain.block, range(1, chain.head.number + 1)))
    assert [t for block in blocks for t in block.transactions] == transactions
    assert chain.head.signers == tuple(signer.address for signer in SIGNERS[1:4])
    assert {block.header.difficulty for block in blocks} == {1, 2}
    assert any(block.header.base_fee for block in blocks)

    genesis, ours, theirs = (tmp_path / name for name in ("genesis.json", "ours", "theirs.gz"))
    genesis.write_text(genesis_json(chain.genesis))
    assert main(["chain", "export", str(tmp_path / "chain.db"), str(ours)]) == 0
    run_geth("init", genesis)
    run_geth("import", ours)
    run_geth("export", theirs)
    assert main(["chain", "verify", str(theirs), "--genesis", str(genesis)]) == 0
    assert re.search(f"Head .*0x{chain.head.hash.hex()}", capsys.readouterr().out)


def mine(geth, *transactions):
    """Wait until the transactions are in a block that eight others follow."""
    node, operator = RemoteNode(geth.url), geth.operator
    assert not any(node.send_all(transactions))
    deadline, included = time.monotonic() + 60, None
    while included is None or node.head().number < included + 8:
        assert time.monotonic() < deadline
        if included is None and all(node.nonce(t.sender) > t.nonce for t in transactions):
            included = node.head().number
        nonce = node.nonce(operator.address)
        if nonce == node.nonce(operator.address, "pending"):
            node.send(sign_no_op(operator, geth.genesis.chain_id, nonce))
        time.sleep(0.05)


def funded_account(geth):
    account, operator = Account.generate(), geth.operator
    nonce = RemoteNode(geth.url).nonce(operator.address, "pending")
    call = Call(account.address, b"", 21_000, 1000 * ETHER)
    mine(geth, sign_call(operator, geth.genesis.chain_id, nonce, call))
    return account


@pytest.fixture(scope="module")
def sealed(geth):
    """The account that ran the eventful calls on geth, and meterd's copy of that chain."""
    account, node = funded_account(geth), RemoteNode(geth.url)
    mine(geth, *eventful.transactions(account, geth.genesis.chain_id))
    chain, blocks = Blockchain(geth.genesis), [node.block("latest")]
    while blocks[0].number:
        blocks.insert(0, node.block(blocks[0].header.parent_hash))
    for block in blocks:
        chain.import_block(block, time.time() + 1)
    assert chain.head.hash == blocks[-1].hash
    return account, chain


def test_meterd_accepts_a_chain_that_geth_sealed(sealed):
    account, chain = sealed
    assert chain.state().get_nonce(account.address) == len(eventful.calls(account.address))
    assert len({chain.header(n).signer for n in range(1, chain.head.number + 1)}) > 1


def test_geths_proofs_and_notices_are_the_ones_that_meterd_has(geth, sealed):
    (account, chain), node = sealed, RemoteNode(geth.url)
    poster, head = contract_address(account.address, 1), chain.head.header
    proof = node.prove(poster, [3, 4], head.hash)
    assert proof == chain.state().prove(poster, [3, 4])
    storage_root = verify_account(head.state_root, poster, proof.account).storage_root
    word = verify_storage(storage_root, 3, proof.storage[3])
    assert node.storage([Cell(poster, 3), Cell(poster, 4)], head.hash) == [word, 0]
    assert (
        node.notice(word.to_bytes(32)) == chain.notice(word.to_bytes(32)) == b"prices for tomorrow"
    )
    hashes = [chain.header(number).hash for number in range(head.number + 1)]
    assert [post.cell for each in hashes for post in node.posted_by(each)] == [Cell(poster, 3)]


def test_transactions_and_receipts_are_spelled_as_geth_spells_them(geth, sealed):
    chain, ask = sealed[1], HTTPProvider(geth.url).make_request
    for block in map(chain.block, range(1, chain.head.number - 7)):
        name = write_data(block.hash)
        receipts = write_receipts(block, chain.receipts(block.hash))
        assert receipts == ask("eth_getBlockReceipts", [name])["result"]
        written = [write_transaction(t, block, at) for at, t in enumerate(block.transactions)]
        assert written == ask("eth_getBlockByHash", [name, True])["result"]["transactions"]


def test_geth_lets_a_no_op_replace_a_waiting_call(geth):
    account, node, chain_id = funded_account(geth), RemoteNode(geth.url), geth.genesis.chain_id
    payment = Call(ALICE.address, b"", 12_000_000, 1)
    node.send(sign_call(account, chain_id, 1, payment))
    node.send(sign_no_op(account, chain_id, 1))
    with pytest.raises(BadTransaction, match="underpriced"):
        node.send(sign_call(account, chain_id, 1, payment))
    mine(geth, sign_no_op(account, chain_id, 0), sign_no_op(account, chain_id, 1))
    assert (node.nonce(account.address), node.balance(ALICE.address)) == (2, 0)


def test_every_socket_of_the_network_is_on_loopback(geth):
    pids = [path.read_text() for path in geth.folder.glob("*/pid")]
    held = set()
    for link in (link for pid in pids for link in Path(f"/proc/{pid}/fd").iterdir()):
        with suppress(FileNotFoundError):
            held.add(str(link.readlink()))
    tables = (Path("/proc/net", name) for name in ("tcp", "tcp6", "udp", "udp6"))
    rows = [row.split() for t in tables if t.exists() for row in t.read_text().splitlines()[1:]]
    hosts = [row[1].partition(":")[0] for row in rows if f"socket:[{row[9]}]" in held]
    assert len(hosts) >= 9
    assert set(hosts) == {"0100007F"}


def test_a_running_network_is_not_started_over(geth):
    genesis, again = geth.genesis, geth.script("start", "--port", "0")
    assert (again.returncode, geth.genesis) == (1, genesis)
    assert "Stop it first" in again.stderr
