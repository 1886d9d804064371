"""The EVM gives the same state on meterd's accounts as on py-evm's own."""

from eth.db.atomic import AtomicDB
from eth.vm.execution_context import ExecutionContext
from eth.vm.forks.london.state import LondonState
from eth.vm.forks.london.transactions import LondonTransactionBuilder
from hypothesis import given, settings
from hypothesis import strategies as st

from meterd.chain.transaction import sign_call
from meterd.chain.trie import EMPTY_ROOT
from tests.chain import eventful
from tests.chain.fixtures import ALICE, CHAIN_ID, make_chain, seal

CALLS = eventful.calls(ALICE.address)
DEPLOYMENTS = CALLS[:5]
# The precompiles are slow, and hold no state.
STATEFUL = [call for call in CALLS[5:] if call.to is None or any(call.to[:19])]


def stock_root(chain):
    database = AtomicDB()
    state = LondonState(database, None, EMPTY_ROOT)
    for address, wei in chain.genesis.funded.items():
        state.set_balance(address, wei)
    state.persist()
    for block in map(chain.block, range(1, chain.head.number + 1)):
        header = block.header
        ancestors = [chain.header(number).hash for number in reversed(range(block.number))]
        context = ExecutionContext(
            header.signer,
            header.timestamp,
            header.number,
            header.difficulty,
            bytes(32),
            header.gas_limit,
            ancestors,
            CHAIN_ID,
            header.base_fee,
        )
        state = LondonState(database, context, state.state_root)
        for transaction in block.transactions:
            state.lock_changes()
            state.apply_transaction(LondonTransactionBuilder.decode(transaction.encoded))
        state.persist()
    return state.state_root


@settings(max_examples=20)
@given(st.lists(st.lists(st.sampled_from(STATEFUL), min_size=1, max_size=12), max_size=3))
def test_any_order_of_writes_reverts_and_destructions_gives_py_evms_state_root(blocks):
    chain = make_chain()
    for calls in [DEPLOYMENTS, *blocks]:
        first = chain.state().get_nonce(ALICE.address)
        seal(chain, *(sign_call(ALICE, CHAIN_ID, n, call) for n, call in enumerate(calls, first)))
    assert chain.head.header.state_root == stock_root(chain)
