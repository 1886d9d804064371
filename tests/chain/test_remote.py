import json
import socket

import pytest

from meterd.chain.ledger import Cell
from meterd.chain.rejections import BadTransaction
from meterd.chain.remote import RemoteNode
from meterd.chain.rpc_client import NodeError
from meterd.chain.rpc_server import RpcServer
from meterd.errors import InputError
from tests.chain import eventful
from tests.chain.fixtures import (
    ALICE,
    CAROL,
    CHAIN_ID,
    STORE,
    deploy,
    make_chain,
    seal,
    transact,
    transfer,
    words,
)
from tests.chain.served import served


def test_blocks_come_back_byte_for_byte():
    chain = make_chain()
    block = seal(chain, *eventful.transactions(ALICE, CHAIN_ID)[:3])
    with served(chain) as url:
        node = RemoteNode(url)
        assert node.block(1).encoded == node.block(block.hash).encoded == block.encoded
        assert (node.head(), node.header(2), node.block(bytes(32))) == (block.header, None, None)


def test_more_cells_than_a_batch_holds_are_read_in_order():
    chain = make_chain()
    store = deploy(chain, STORE)
    transact(chain, store, words(120, 9))
    with served(chain) as url:
        found = RemoteNode(url).storage([Cell(store, slot) for slot in range(250)], chain.head.hash)
    assert found == [9 * (slot == 120) for slot in range(250)]


def test_sending_again_is_harmless_and_a_refusal_gives_the_nodes_reason():
    with served(make_chain()) as url:
        node = RemoteNode(url)
        node.send(transfer(ALICE, 0)), node.send(transfer(ALICE, 0))
        assert node.balance(CAROL.address) == 1
        with pytest.raises(BadTransaction, match="not a member"):
            node.send(transfer(CAROL, 0))


def test_an_unreachable_node_is_named_without_the_secrets_in_its_url():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(
            NodeError, match=f"^http://{place}: the node cannot be reached"
        ) as error:
            RemoteNode(f"http://user:secret@{place}/secret").chain_id()
    assert "secret" not in str(error.value)


ANSWERS = [
    "<html>",
    {},
    [],
    [3],
    [{"id": 0}],
    [{"id": 0, "result": {"number": "0x1"}}],
    [{"id": 0, "error": "no"}],
    [{"id": 0}, {"id": "a"}],
]


@pytest.mark.parametrize("answer", ANSWERS, ids=str)
def test_a_server_that_is_no_ethereum_node_gets_a_message(answer):
    body = (answer if isinstance(answer, str) else json.dumps(answer)).encode()
    with RpcServer(lambda _: body, 0) as server, pytest.raises(NodeError, match=server.url):
        RemoteNode(server.url).head()


@pytest.mark.parametrize(
    "url", ["", "localhost:8545", "ws://localhost", "http://", "http://localhost:x"]
)
def test_an_address_that_is_no_http_url_is_refused(url):
    with pytest.raises(InputError, match="HTTP URL"):
        RemoteNode(url)
