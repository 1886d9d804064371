"""An authority as web3.py sees it."""

import json

import pytest
from eth_account import Account as Wallet
from web3 import HTTPProvider, Web3
from web3.exceptions import BlockNotFound, ContractCustomError, ContractLogicError, Web3RPCError
from web3.middleware import ExtraDataToPOAMiddleware, SignAndSendRawMiddlewareBuilder

from meterd.chain import rpc_methods
from meterd.chain.account import format_address, keccak
from meterd.chain.proof import verify_account, verify_storage
from meterd.chain.receipt import POSTED_TOPIC
from tests import needs
from tests.chain.fixtures import (
    ALICE,
    BOB,
    CAROL,
    ETHER,
    POSTER,
    REVERTER,
    SIGNERS,
    STORE,
    deploy,
    first_contract,
    make_chain,
    posting,
    seal,
    transact,
    transfer,
    words,
)
from tests.chain.served import served

alice, bob, carol = (format_address(account.address) for account in (ALICE, BOB, CAROL))


def connect(url):
    web3 = Web3(HTTPProvider(url))
    web3.middleware_onion.inject(ExtraDataToPOAMiddleware, layer=0)
    wallets = [Wallet.from_key(account.secret) for account in (ALICE, CAROL)]
    web3.middleware_onion.inject(SignAndSendRawMiddlewareBuilder.build(wallets), layer=0)
    web3.eth.default_account = alice
    return web3


@pytest.fixture
def chain():
    return make_chain(period=0, gatekeeper=first_contract())


@pytest.fixture
def web3(chain):
    with served(chain) as url:
        yield connect(url)


def test_a_member_is_admitted_and_sends_the_communitys_token(web3):
    compiled = json.loads((needs.ROOT / "meterd/market/contracts.json").read_text())["Community"]
    deployment = web3.eth.contract(**compiled).constructor("EUR", bob, 3600).transact()
    address = web3.eth.wait_for_transaction_receipt(deployment).contractAddress
    token = web3.eth.contract(address, abi=compiled["abi"])
    with pytest.raises(Web3RPCError, match="not a member"):
        web3.eth.send_transaction({"from": carol, "to": alice})
    coordinates = (int.from_bytes(CAROL.public_key[:32]), int.from_bytes(CAROL.public_key[32:]))
    token.functions.admit(coordinates).transact({"value": ETHER})
    token.functions.issue(carol, 100).transact()

    sent = token.functions.transfer(alice, 30).transact({"from": carol})
    assert web3.eth.wait_for_transaction_receipt(sent).status == 1
    assert [token.functions.balanceOf(who).call() for who in (alice, carol)] == [30, 70]
    [event] = token.events.Transfer.get_logs(from_block=0, argument_filters={"from": carol})
    assert (event.args.to, event.args.value, event.transactionHash) == (alice, 30, sent)
    with pytest.raises(ContractCustomError):
        token.functions.transfer(alice, 71).estimate_gas({"from": carol})


def test_blocks_and_balances_are_read_by_number_hash_and_tag(chain, web3):
    payment = transfer(ALICE, 0, value=ETHER)
    block = seal(chain, payment)
    seal(chain), seal(chain)
    assert web3.is_connected()
    assert (web3.eth.chain_id, web3.net.version, web3.eth.block_number) == (1337, "1337", 3)
    for name in (1, block.hash, "safe"):
        assert web3.eth.get_block(name).transactions == [payment.hash]
    assert web3.eth.get_block(1, full_transactions=True).transactions[0]["from"] == alice
    assert [web3.eth.get_balance(carol, name) for name in ("earliest", 1)] == [0, ETHER]
    assert web3.eth.get_transaction(payment.hash).blockNumber == 1
    assert web3.eth.fee_history(2, "latest", [50]).reward == [[10**9]] * 2
    assert web3.manager.request_blocking("clique_getSigners", []) == [
        "0x" + SIGNERS[0].address.hex()
    ]
    with pytest.raises(BlockNotFound):
        web3.eth.get_block(2**70)
    with pytest.raises(Web3RPCError, match="safe"):
        web3.eth.get_block("finalized")


def test_a_waiting_transaction_shows_in_the_pending_nonce(chain):
    with served(chain, sealing=False) as url:
        eth = connect(url).eth
        sent = eth.send_transaction({"to": bob, "value": 1, "gasPrice": eth.gas_price})
        assert [eth.get_transaction_count(alice, tag) for tag in ("latest", "pending")] == [0, 1]
        assert eth.get_transaction(sent).blockNumber is None


def test_a_proof_verifies_against_the_block(chain, web3):
    store = deploy(chain, STORE)
    transact(chain, store, words(5, 55))
    address, root = format_address(store), web3.eth.get_block("latest").stateRoot
    proof = web3.eth.get_proof(address, [5], "latest")
    account = verify_account(bytes(root), store, map(bytes, proof.accountProof))
    assert verify_storage(account.storage_root, 5, map(bytes, proof.storageProof[0].proof)) == 55
    assert (web3.eth.get_storage_at(address, 5), web3.eth.get_code(address)) == (words(55), STORE)


def test_an_estimate_is_enough_for_a_call_that_gets_a_refund(chain, web3):
    store = deploy(chain, STORE)
    transact(chain, store, words(5, 55))
    gas = web3.eth.estimate_gas({"to": format_address(store), "data": words(5, 0)})
    receipt = transact(chain, store, words(5, 0), gas=gas)
    assert receipt.status
    assert receipt.gas_used < gas < 1.5 * receipt.gas_used
    assert web3.eth.estimate_gas({"to": bob, "value": 1}) == 21_000


def test_a_revert_carries_its_reason(chain, web3):
    reason = keccak(b"Error(string)")[:4] + words(32, 4) + b"late".ljust(32, b"\0")
    with pytest.raises(ContractLogicError, match="execution reverted: late"):
        web3.eth.call({"to": format_address(deploy(chain, REVERTER)), "data": reason})


def test_logs_are_filtered_by_block_address_and_topic(chain, web3, monkeypatch):
    first, second = deploy(chain, POSTER), deploy(chain, POSTER)
    posts = [(first, b"a"), (second, b"b"), (first, b"c")]
    seal(chain, *(transfer(BOB, n, to, 0, posting(1, text)) for n, (to, text) in enumerate(posts)))

    def found(**query):
        return [log.logIndex for log in web3.eth.get_logs(query)]

    assert found() == found(blockHash=chain.head.hash) == found(topics=[POSTED_TOPIC]) == [0, 1, 2]
    assert found(fromBlock=0, toBlock=2) == found(topics=[None, None, None]) == []
    assert found(address=format_address(first)) == [0, 2]
    assert found(topics=[None, [keccak(b"b"), keccak(b"c")]]) == [1, 2]
    monkeypatch.setattr(rpc_methods, "MAX_BLOCKS", 3)
    with pytest.raises(Web3RPCError, match="at most 3 blocks"):
        found(fromBlock=0)
