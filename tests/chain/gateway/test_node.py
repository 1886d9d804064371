"""Against meterd's own JSON-RPC, where the test decides each block. tests/cli has it on geth."""

import pytest

from meterd.chain.gateway.node import Gateway
from meterd.chain.pool import Pool
from meterd.chain.remote import RemoteNode
from meterd.chain.rpc import RpcHandler
from meterd.chain.rpc_server import RpcServer
from meterd.chain.wire.codec import encode
from meterd.chain.wire.messages import Status, Update
from meterd.link.node import Message
from tests.board import TICKER, post
from tests.chain.pair import DIALECT, Pair, copy_of, payloads, seal


class Through(Pair):
    """The client talks to a gateway, which asks the chain over HTTP."""

    is_up = True

    def handle(self, request):
        return (
            RpcHandler(self.chain, self.pool, self.pool.add).handle(request) if self.is_up else b"?"
        )

    def exchange(self, seconds=6):
        """Return the updates that the gateway sent meanwhile."""
        updates, down = [], []
        for _ in range(seconds):
            up = self.step(*(send.payload for send in down), after=1).sends
            step = self.gateway.step(self.now, [Message(100, s.payload) for s in up], self.link)
            down = step.sends
            updates += payloads(step, Update)
        return updates


@pytest.fixture
def through():
    through = Through()
    through.pool = Pool(through.chain)
    with RpcServer(through.handle, 0) as server:
        through.gateway = Gateway(through.chain.genesis, RemoteNode(server.url), None)
        through.client.watch({TICKER})
        through.exchange()
        yield through


def test_a_call_reaches_the_node_and_its_notice_comes_back_confirmed(through):
    through.client.send(b"bid", post(TICKER, b"bid"))
    through.exchange()
    seal(through.chain, transactions=through.pool.ready())
    assert len(through.exchange()) == 1
    through.confirm()
    assert len(through.exchange()) == 1
    assert through.client.read(TICKER, confirmed=True).notice == b"bid"
    assert not through.client.sending()


def test_a_node_that_seals_without_pause_is_broadcast_sixteen_headers_at_a_time(through):
    updates = []
    for _ in range(33):
        seal(through.chain)
        updates += through.exchange(1)
    assert [len(update.headers) for update in updates] == [16, 16]


def test_a_reorganisation_is_passed_on(through):
    rival = copy_of(through.chain)
    seal(through.chain, post(TICKER, b"undone"), by=0)
    through.exchange()
    assert through.client.read(TICKER).notice == b"undone"
    through.chain.import_block(seal(rival, by=4), through.now)
    through.exchange()
    assert through.client.read(TICKER).word == 0


def test_a_node_that_stops_answering_is_reported_once_and_found_again(through, caplog):
    through.is_up = False
    for _ in range(300):
        seal(through.chain)
    seal(through.chain, post(TICKER, b"meanwhile"))
    assert through.exchange(12) == []
    assert caplog.text.count("not Ethereum JSON-RPC") == 1
    through.is_up = True
    through.exchange(15)
    assert through.client.read(TICKER).notice == b"meanwhile"


def test_what_is_not_for_a_gateway_is_counted(through):
    status = encode(Status(bytes(32), bytes(32)), DIALECT)
    through.gateway.step(through.now, [Message(1, status), Message(100, b"\x10")], through.link)
    assert through.gateway.tally.dropped == {"Unexpected": 1, "Malformed": 1}
