import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain import rpc
from meterd.chain.pool import Pool
from meterd.chain.rpc import RpcHandler
from meterd.chain.rpc_methods import Methods
from tests.chain.fixtures import ALICE, POSTER, deploy, make_chain, posting, transact

CHAIN = make_chain()
transact(CHAIN, deploy(CHAIN, POSTER), posting(1, b"notice"))
POOL = Pool(CHAIN)
handle = RpcHandler(CHAIN, POOL, POOL.add).handle
ADDRESS = "0x" + ALICE.address.hex()


def request(method, *params):
    return {"jsonrpc": "2.0", "id": 7, "method": method, "params": params}


def ask(message):
    return json.loads(
        handle(message if isinstance(message, bytes) else json.dumps(message).encode())
    )


@pytest.mark.parametrize(
    ("message", "code"),
    [
        (b"", -32700),
        (b"\xff", -32700),
        (b'{"id": NaN}', -32700),
        (b"[" * 500_000, -32700),
        (b'{"id": ' + b"9" * 5000 + b"}", -32700),
        (b" " * 2_000_000, -32600),
        (3, -32600),
        ([], -32600),
        ([request("eth_chainId")] * 101, -32600),
        (request("eth_getBalance"), -32602),
        (request("eth_getBalance", "0x12"), -32602),
        (request("eth_sendRawTransaction", "0x02c0"), -32602),
        (request("eth_getBalance", ADDRESS, "0x99"), -32000),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_request_gets_its_error_code(message, code):
    assert ask(message)["error"]["code"] == code


@pytest.mark.parametrize("method", ["clique_propose", "eth_sendTransaction", "eth_sign", "_state"])
def test_nothing_can_vote_or_sign_for_the_authority(method):
    assert ask(request(method, ADDRESS, True))["error"]["code"] == -32601


def test_a_batch_is_answered_in_order_without_its_notifications():
    answers = ask(
        [request("eth_chainId"), {"method": "eth_chainId"}, 5, request("eth_blockNumber")]
    )
    assert [answer.get("result") for answer in answers] == ["0x539", None, "0x2"]
    assert handle(b'[{"method": "eth_chainId"}]') == b""


def test_a_batch_shares_one_allowance_of_gas():
    answers = ask([request("eth_call", {"data": "0xfe"})] * 5)
    refused = ["at most 30000000 gas" in answer["error"]["message"] for answer in answers]
    assert refused == [False, False, True, True, True]


def test_a_batch_stops_growing_at_the_response_limit(monkeypatch):
    monkeypatch.setattr(rpc, "MAX_RESPONSE_BYTES", 2000)
    answers = ask([request("eth_getBlockByNumber", "0x0")] * 4)
    assert ["result" in answer for answer in answers] == [True, True, False, False]


HASHES = ["0x" + digest.hex() for digest in (CHAIN.head.hash, CHAIN.block(2).transactions[0].hash)]
plain = st.sampled_from(
    [
        None,
        True,
        -1,
        1.5,
        2**80,
        "",
        "0x",
        "0x1",
        "0x" + "f" * 64,
        "latest",
        "\ud800",
        ADDRESS,
        *HASHES,
    ]
)
KEYS = "to from data gas value address topics blockHash blockNumber fromBlock toBlock"
values = st.recursive(
    plain,
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(KEYS.split()), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("method", [name for name in vars(Methods) if name[0] != "_"])
@settings(max_examples=40)
@given(params=st.lists(values, max_size=3))
def test_any_parameters_get_a_result_or_an_error(method, params):
    assert ask(request(method, *params)).keys() - {"jsonrpc", "id"} in ({"result"}, {"error"})
