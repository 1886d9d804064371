import contextlib
import signal
import subprocess
import sys
import threading

import pytest

from meterd.chain.account import Account, keccak
from meterd.chain.genesis_file import genesis_json
from meterd.chain.key_file import create_key
from meterd.chain.ledger import Cell
from meterd.chain.light.client import LightClient
from meterd.chain.remote import RemoteNode
from meterd.chain.transaction import contract_address, sign_call
from meterd.cli import main
from meterd.link.mqtt import Runner
from meterd.link.profile import LAN
from tests.board import deploy, fund, post
from tests.brokers import HOST, Brokers, free_ports, wait_for
from tests.chain.pair import genesis_of
from tests.geth import geth  # noqa: F401

METERS = {100: Account(keccak(b"meter 100")), 101: Account(keccak(b"meter 101"))}


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with Brokers(tmp_path_factory.mktemp("brokers"), 2, dict.fromkeys(METERS, LAN)) as running:
        yield running


@pytest.fixture
def flags(geth, brokers, tmp_path):  # noqa: F811
    (tmp_path / "password").write_text(brokers.passwords[0] + "\n")
    return {
        "--rpc": geth.url,
        "--genesis": geth.folder / "genesis.json",
        "--number": 0,
        "--broker": f"0={HOST}:{brokers.brokers[0].port}",
        "--ca-file": brokers.ca_file,
        "--password-file": tmp_path / "password",
        "--key": geth.key,
    }


def words(flags):
    return ["gateway", *(f"{flag}={value}" for flag, value in flags.items() if value is not None)]


class Correspondent:
    """Posts its letter once the board shows its cue, and notes each confirmed notice."""

    def __init__(self, ledger, board, own, cue):
        self.ledger, self.board, self.own, self.cue = ledger, board, own, cue
        self.confirmed = set()

    def advance(self, now):
        cells = {Cell(self.board, slot) for slot in range(3)}
        self.ledger.watch(cells)
        readings = filter(None, (self.ledger.read(cell, confirmed=True) for cell in cells))
        self.confirmed = {reading.notice for reading in readings}
        if self.cue in self.confirmed:
            letter = b"letter %d" % self.own
            call = post(Cell(self.board, self.own), letter, everyone=self.own == 1)
            self.ledger.send(letter, call)


@contextlib.contextmanager
def running(runner):
    thread = threading.Thread(target=runner.run)
    thread.start()
    try:
        yield
    finally:
        runner.stop()
        thread.join()


def test_light_clients_read_and_write_a_chain_that_geth_seals(geth, brokers, flags):  # noqa: F811
    node, operator, genesis = RemoteNode(geth.url), geth.operator, geth.genesis
    board = contract_address(operator.address, 0)
    calls = [deploy(), *(fund(m.address) for m in METERS.values()), post(Cell(board, 0), b"hello")]
    for nonce, call in enumerate(calls):
        node.send(sign_call(operator, genesis.chain_id, nonce, call))
    wait_for(lambda: node.nonce(operator.address) == len(calls))
    command = [sys.executable, "-m", "meterd", *words(flags)]
    clients = []
    with contextlib.ExitStack() as stack:
        gateway = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        stack.callback(gateway.kill)
        assert "serving lan" in gateway.stderr.readline()
        assert "connected" in gateway.stderr.readline()
        # Meter 101 starts at broker 1, where no gateway listens, and has to move on.
        for (number, account), cue in zip(METERS.items(), (b"hello", b"letter 1"), strict=True):
            client = LightClient(genesis, account, {})
            client.participant = Correspondent(client, board, number - 99, cue)
            clients.append(client)
            runner = Runner.for_node(number, client, LAN, brokers.access(number))
            stack.enter_context(running(runner))
        everything = {b"hello", b"letter 1", b"letter 2"}
        wait_for(lambda: all(c.participant.confirmed == everything for c in clients), 120)
        gateway.send_signal(signal.SIGTERM)
        assert gateway.wait(20) == 0
        assert "stopped" in gateway.stderr.read()
    assert node.storage([Cell(board, 2)], "latest") == [int.from_bytes(keccak(b"letter 2"))]
    for client in clients:
        confirmed = client.chain.header_at(client.chain.confirmed)
        assert node.header(confirmed.number) == confirmed
        assert not client.sending()


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--number", 100, "from 0 to 99"),
        ("--broker", "localhost", "such as 0="),
        ("--broker", f"0={HOST}:99999", "port 99999"),
        ("--password-file", "missing", "cannot be read"),
        ("--ca-file", "missing", "missing"),
        ("--rpc", "geth", "HTTP URL"),
        ("--key", None, "--key FILE"),
    ],
)
def test_a_wrong_flag_gets_one_clear_message(flags, capsys, flag, value, message):
    assert main(words({**flags, flag: value})) == 2
    assert message in capsys.readouterr().err


def test_another_chain_a_key_without_ether_and_a_dead_node_are_named(flags, capsys, tmp_path):
    (tmp_path / "other.json").write_text(genesis_json(genesis_of()))
    create_key(tmp_path / "poor.key")
    for change, status, message in [
        ({"--genesis": tmp_path / "other.json"}, 2, "runs another chain"),
        ({"--key": tmp_path / "poor.key"}, 2, "has no ether"),
        ({"--rpc": f"http://{HOST}:{free_ports(1)[0]}"}, 1, "cannot be reached"),
    ]:
        assert main(words(flags | change)) == status
        assert message in capsys.readouterr().err
