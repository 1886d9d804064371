"""The gateway as a node on the link, in an authority's place. Its steps block on the node."""

import logging
import math
from collections.abc import Sequence

from meterd.chain.account import Account
from meterd.chain.authority.gathering import Gathering
from meterd.chain.authority.serving import Server
from meterd.chain.authority.updates import (
    MAX_REPORTED_BLOCKS,
    headers_between,
    posts_in,
    unconfirmed_work,
)
from meterd.chain.gateway.source import RemoteSource
from meterd.chain.genesis import Genesis
from meterd.chain.patience import Patience, patience_on
from meterd.chain.rejections import BadTransaction, PoolFull, Rejected
from meterd.chain.remote import RemoteNode
from meterd.chain.rpc_client import NodeError
from meterd.chain.tally import Tally, Unexpected
from meterd.chain.transaction import Transaction, sign_no_op
from meterd.chain.wire.codec import decode
from meterd.chain.wire.messages import WINDOW, Question, Transactions
from meterd.chain.wire.records import Dialect
from meterd.link.node import METER_NUMBERS, Link, Message, Send, Step, To

log = logging.getLogger(__name__)

POLL_S = 0.25
RETRY_S = 5.0
MAX_WAITING_BYTES = 1 << 22


class Gateway:
    """`account` pays for the no-ops without which a node of period 0 seals nothing."""

    def __init__(self, genesis: Genesis, node: RemoteNode, account: Account | None) -> None:
        self.tally = Tally()
        self._genesis = genesis
        self._dialect = Dialect.of(genesis)
        self._node = node
        self._account = account
        self._source = RemoteSource(genesis, node)
        self._server = Server(self._source, self.tally)
        self._waiting: dict[bytes, Transaction] = {}
        self._waiting_bytes = 0
        self._gathering = Gathering()
        self._announced = genesis.header
        self._was_open = False
        """The last broadcast left work unconfirmed."""
        self._head, self._head_seen = b"", -math.inf
        self._poll_at = -math.inf
        self._fault: str | None = None

    def step(self, now: float, inbox: Sequence[Message], link: Link) -> Step:
        for message in inbox:
            try:
                self._hear(message, now)
            except Rejected as reason:
                self.tally.drop(reason)
        if now < self._poll_at:
            return Step(wake_at=self._poll_at)
        sends: list[Send] = []
        try:
            self._work(now, link, sends)
        except (NodeError, Rejected) as fault:
            if str(fault) != self._fault:
                log.warning("%s", fault)
            self._fault, self._poll_at = str(fault), now + RETRY_S
        else:
            if self._fault:
                log.info("%s: the node answers again", self._node.name)
            self._fault, self._poll_at = None, now + (POLL_S if self._source.is_synced else 0.0)
        return Step(sends, self._poll_at)

    def _hear(self, message: Message, now: float) -> None:
        meter = message.sender
        match decode(message.payload, self._dialect):
            case Question() as question if meter in METER_NUMBERS:
                self._server.take(meter, question, now)
            case Transactions(batch) if meter in METER_NUMBERS and len(batch) <= WINDOW:
                for transaction in batch:
                    self._queue(meter, transaction, now)
            case other:
                raise Unexpected(f"node {meter} may not send this {type(other).__name__}")

    def _queue(self, meter: int, transaction: Transaction, now: float) -> None:
        if self._waiting_bytes + len(transaction.encoded) > MAX_WAITING_BYTES:
            raise PoolFull("too much is waiting for the node")
        self._server.note_sender(meter, transaction.sender)
        if transaction.hash not in self._waiting:
            self._waiting[transaction.hash] = transaction
            self._waiting_bytes += len(transaction.encoded)
            self._gathering.note(now, [transaction.sender])

    def _work(self, now: float, link: Link, sends: list[Send]) -> None:
        patience = patience_on(link.profile(To.METERS), self._genesis.period)
        self._source.poll(now)
        if not self._source.is_synced:
            return
        if self._source.head.hash != self._head:
            self._head, self._head_seen = self._source.head.hash, now
        if now >= self._gathering.ends_at(patience):
            self._forward()
        if link.home is not None:
            sends += self._announce(now, link)
            sends += self._server.answer(now, link)[0]
        if self._account and self._genesis.period == 0 and self._needs_a_block(now, patience):
            self._prompt(self._account)

    def _forward(self) -> None:
        waiting, self._waiting, self._waiting_bytes = self._waiting, {}, 0
        self._gathering.close()
        answers = list(zip(waiting.values(), self._node.send_all(waiting.values()), strict=True))
        self._gathering.close(transaction.sender for transaction, refusal in answers if not refusal)
        for _, refusal in answers:
            if refusal:
                self.tally.drop(BadTransaction(refusal))

    def _announce(self, now: float, link: Link) -> list[Send]:
        source, head, last = self._source, self._source.head, self._announced
        if head.hash == last.hash:
            return []
        after = max(last.number, head.number - MAX_REPORTED_BLOCKS)
        was_undone = source.header(last.number) != last
        if was_undone:
            after = max(min(after, head.number) - self._genesis.confirmations - 1, 0)
        headers = headers_between(source, after, head.number)
        is_open = unconfirmed_work(source, head) is not None
        is_settled = not is_open and (self._was_open or any(h.gas_used for h in headers))
        is_long = len(headers) >= MAX_REPORTED_BLOCKS
        if not (was_undone or is_long or is_settled or posts_in(source, headers)):
            return []
        sends = [self._server.announce(after, now, link), *self._server.acknowledge(after)]
        self._announced, self._was_open = head.header, is_open
        return sends

    def _needs_a_block(self, now: float, patience: Patience) -> bool:
        source, head = self._source, self._source.head
        # The meters' replies to a block would confirm it at no cost.
        if self._waiting or (
            source.has_work(head.header) and now < self._head_seen + patience.reply_s
        ):
            return False
        is_due = now >= head.header.timestamp + self._genesis.heartbeat
        return is_due or source.is_tied or unconfirmed_work(source, head) is not None

    def _prompt(self, account: Account) -> None:
        """The nonce is the head's, so a no-op that is still waiting is only offered again."""
        nonce = self._node.nonce(account.address)
        self._node.send(sign_no_op(account, self._genesis.chain_id, nonce))
