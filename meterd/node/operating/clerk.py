"""Carries out the operator's orders one at a time, and waits until the chain has confirmed each."""

import fcntl
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from meterd.chain.account import format_address
from meterd.chain.key_file import read_key
from meterd.chain.ledger import Call
from meterd.chain.rpc_client import NodeError, Refused, Unreachable
from meterd.chain.rpc_json import read_object, read_quantity, write_data
from meterd.chain.transaction import MAX_FEE, TRANSFER_GAS, Transaction, sign_call
from meterd.errors import InputError, MeterdError
from meterd.node.operating.books import Books
from meterd.node.operating.draft import Draft
from meterd.node.operating.endpoint import Endpoint
from meterd.node.operating.snapshot import Snapshot

GETH_CONFIRMATIONS = 8
"""Its signers race, and on a busy machine undo up to five blocks at a time."""
WINDOW = 64
"""So many of the largest orders fit what a pool holds for one account."""
ATTEMPTS = 3
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.02, 0.5
REPEATING = "run the command again; only a plain issue, fund or withdraw would be done twice."

Order = Callable[[Books, Draft], None]


class _Overtaken(MeterdError):
    """The key has sent something else since the books were read."""


class Clerk:
    def __init__(self, url: str, key: Path, timeout_s: float) -> None:
        self._key = key
        self._account = read_key(key)
        self._address = self._account.address
        self._node = Endpoint(url)
        self._timeout_s = timeout_s
        self._deadline = 0.0
        self._is_authority = self._node.ask(str, "web3_clientVersion").startswith("meterd/")
        self._chain_id = self._node.ask(read_quantity, "eth_chainId")

    def books(self) -> Books:
        """As far as they are confirmed, on a node that says so."""
        chain = Snapshot(self._node, "safe" if self._is_authority else "latest")
        return Books(chain, self._address)

    def carry_out(self, order: Order) -> Draft:
        """The order's calls take the nonces that follow the state that it saw. So if anything
        else has used the key meanwhile they cannot run, and the order is drafted again."""
        # Not earlier: a file may take long to arrive on standard input.
        self._deadline = time.monotonic() + self._timeout_s
        with self._alone():
            for _ in range(ATTEMPTS):
                self._wait(self._is_idle, "an earlier order is still waiting, so nothing was sent")
                chain, draft = Snapshot(self._node), Draft(self._address)
                order(Books(chain, self._address), draft)
                with suppress(_Overtaken):
                    self._send(chain, draft.calls)
                    return draft
        raise MeterdError(
            f"{self._key}: another program keeps sending with this key, so the order was not "
            "completed. Use the key on one machine only, and run the command again."
        )

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """The lock is on the key itself, whose folder may be read-only."""
        with self._key.open("rb") as file:
            for _ in self._polls():
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
            else:
                raise MeterdError(
                    f"{self._key}: another command has been using this key for "
                    f"{self._timeout_s:g} s, so nothing was sent. Run this one again later."
                )
            yield

    def _is_idle(self) -> bool:
        return self._nonce("pending") == self._nonce("safe" if self._is_authority else "latest")

    def _send(self, chain: Snapshot, calls: Sequence[Call]) -> None:
        if not calls:
            return
        if chain.wei(self._address) < sum(call.value + call.gas * MAX_FEE for call in calls):
            raise InputError(
                f"{self._key}: {format_address(self._address)} lacks the gas for this on "
                f"{self._node.name}. Give the key that the genesis names as operator."
            )
        numbered = enumerate(calls, chain.nonce(self._address))
        transactions = [sign_call(self._account, self._chain_id, *each) for each in numbered]
        doubt = "the order is not confirmed, though it may still take effect"
        try:
            self._wait(lambda: self._is_confirmed(transactions), doubt)
        except KeyboardInterrupt:
            raise MeterdError(f"Interrupted: {doubt}. You may {REPEATING}") from None
        except NodeError as error:
            raise MeterdError(f"{error} So {doubt}. You may {REPEATING}") from None

    def _is_confirmed(self, transactions: Sequence[Transaction]) -> bool:
        """Only a confirmed block can show that a nonce went to another: a reorganisation hides
        a transaction for a moment, and an order drafted again then would run twice."""
        first = transactions[0].nonce
        settled = max(0, self._confirmed().nonce(self._address) - first)
        receipts = self._look_up("eth_getTransactionReceipt", transactions[:settled])
        if None in receipts:
            raise _Overtaken
        if settled < len(transactions):
            nonce = self._nonce("latest")
            taken = self._offer(transactions[settled : max(0, nonce - first) + WINDOW])
            if not self._is_authority and (not taken or nonce > transactions[-1].nonce):
                self._prompt_a_block(nonce)
            return False
        if failed := [it for it in receipts if not read_quantity(it["status"])]:
            raise MeterdError(
                f"{self._node.name}: the contract refused {len(failed)} of the order's "
                f"{len(receipts)} transactions, first {failed[0]['transactionHash']}. Something "
                "changed after it was checked. Run the command again to learn what."
            )
        return True

    def _confirmed(self) -> Snapshot:
        if self._is_authority:
            return Snapshot(self._node, "safe")
        height = self._node.ask(read_quantity, "eth_blockNumber")
        return Snapshot(self._node, hex(max(0, height - GETH_CONFIRMATIONS)))

    def _offer(self, transactions: Sequence[Transaction]) -> bool:
        """Send those that the node lacks, or has lost. False if another has the nonce of one."""
        known = self._look_up("eth_getTransactionByHash", transactions)
        for transaction in (it for it, seen in zip(transactions, known, strict=True) if not seen):
            try:
                self._node.ask(str, "eth_sendRawTransaction", write_data(transaction.encoded))
            except Refused:
                if self._nonce("pending") <= transaction.nonce:
                    raise
                return False
        return True

    def _prompt_a_block(self, nonce: int) -> None:
        """With period 0, geth seals only when there is a transaction."""
        if nonce == self._nonce("pending"):
            call = Call(self._address, b"", TRANSFER_GAS)
            with suppress(Refused):
                self._offer([sign_call(self._account, self._chain_id, nonce, call)])

    def _look_up(self, method: str, transactions: Sequence[Transaction]) -> list[Any]:
        hashes = [[write_data(transaction.hash)] for transaction in transactions]
        return self._node.ask_each(lambda it: it and read_object(it), method, hashes)

    def _nonce(self, block: str) -> int:
        question = "eth_getTransactionCount", write_data(self._address), block
        return self._node.ask(read_quantity, *question)

    def _wait(self, done: Callable[[], bool], otherwise: str) -> None:
        advice = ""
        for _ in self._polls():
            try:
                if done():
                    return
                advice = "Check that more than half of the authorities are running and connected."
            except Unreachable as error:
                advice = str(error)
        raise MeterdError(
            f"{self._node.name}: after {self._timeout_s:g} s {otherwise}. {advice} Then {REPEATING}"
        )

    def _polls(self) -> Iterator[None]:
        pause_s = FIRST_PAUSE_SECONDS
        yield
        while time.monotonic() < self._deadline:
            time.sleep(pause_s)
            pause_s = min(1.2 * pause_s, LONGEST_PAUSE_SECONDS)
            yield
