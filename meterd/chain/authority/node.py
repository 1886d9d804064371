"""The authority as a node on the link. It reads no clock, and does no I/O but its chain's."""

import math
from collections.abc import Iterable, Sequence

from meterd.chain.account import Account
from meterd.chain.authority.sealing import STALLED_S, Sealer
from meterd.chain.authority.serving import Server
from meterd.chain.authority.source import OwnSource
from meterd.chain.authority.sync import MAX_BATCH_BYTES, Fetcher, blocks_for
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain, HeadChange
from meterd.chain.confirmation import confirmed_number
from meterd.chain.pool import Pool
from meterd.chain.rejections import NotASigner, Rejected, UnknownParent
from meterd.chain.tally import Tally, Unexpected
from meterd.chain.transaction import Transaction
from meterd.chain.wire.codec import decode, encode
from meterd.chain.wire.messages import (
    WINDOW,
    Blocks,
    Fetch,
    Payload,
    Question,
    Status,
    Transactions,
)
from meterd.chain.wire.records import Dialect
from meterd.link.node import AUTHORITY_NUMBERS, Destination, Link, Message, Send, Step, To

CLOCK_ALLOWANCE_S = 120
OVERDUE_STATUS_S = 30.0
IDLE_STATUS_S = 900.0

_LISTEN_S = 3.0
_MAX_PEER_BACKLOG_S = 10.0


class Busy(Rejected):
    """The link is too full to serve a peer's request, which it will repeat."""


class Authority:
    def __init__(self, account: Account, chain: Blockchain, tally: Tally | None = None) -> None:
        self.chain = chain
        self.pool = Pool(chain)
        self.tally = tally or Tally()
        self._account = account
        self._dialect = Dialect.of(chain.genesis)
        self._source = OwnSource(chain)
        self._sealer = Sealer(account, chain, self._source)
        self._server = Server(self._source, self.tally)
        self._fetcher = Fetcher(chain)
        self._connections = 0
        self._status_sent = self._stirred_at = -math.inf
        self._peers_heard: dict[int, float] = {}
        self._sends: list[Send] = []
        self._to_gossip: list[Transaction] = []
        self._arrivals: list[Transaction] = []
        self._changed = True
        self._caught_up = False

    @property
    def busy(self) -> bool:
        """It has something to seal or to fetch."""
        return self._sealer.has_work or self._fetcher.is_behind or bool(self._arrivals)

    def submit(self, transaction: Transaction) -> None:
        """Admit a transaction and pass it on at the next step, or raise `Rejected`."""
        if self._admit(transaction):
            self._to_gossip.append(transaction)

    def step(self, now: float, inbox: Sequence[Message], link: Link) -> Step:
        if link.connections != self._connections:
            self._connections = link.connections
            self._status_sent, self._stirred_at = -math.inf, now
            self._sealer.hold(now + _LISTEN_S)
        head = self.chain.head.hash
        for message in inbox:
            try:
                self._hear(message, now, link)
            except Rejected as reason:
                self.tally.drop(reason)
        self._observe(now)
        if link.home is None:
            return Step()
        if self.chain.head.hash != head:
            self._tell_meters(now, link, sealed_here=False)
        self._gossip(self._to_gossip)
        self._to_gossip = []
        for peer, fetch in self._fetcher.requests(now):
            self._send(peer, fetch)
        seal_at = self._seal(now, link)
        status_at = self._share_status(now, link)
        answers, answer_at = self._server.answer(now, link)
        sends, self._sends = self._sends + answers, []
        return Step(sends, min(seal_at, status_at, answer_at, self._fetcher.due))

    def _hear(self, message: Message, now: float, link: Link) -> None:
        sender, from_peer = message.sender, message.sender in AUTHORITY_NUMBERS
        match decode(message.payload, self._dialect):
            case Transactions(transactions) if from_peer or len(transactions) <= WINDOW:
                for transaction in transactions:
                    self._hear_transaction(transaction, None if from_peer else sender)
            case Question() as question if not from_peer:
                self._server.take(sender, question, now)
            case Blocks(blocks) if from_peer and blocks:
                self._hear_blocks(sender, blocks, now)
            case Status() as status if from_peer:
                self._hear_status(sender, status, now)
            case Fetch() as fetch if from_peer:
                is_served = any(send.to == sender for send in self._sends)
                if is_served or link.backlog_s(sender) > _MAX_PEER_BACKLOG_S:
                    raise Busy(f"authority {sender} has to wait for its blocks")
                if blocks := blocks_for(self.chain, fetch):
                    self._send(sender, Blocks(blocks))
            case other:
                raise Unexpected(f"node {sender} may not send this {type(other).__name__}")

    def _hear_transaction(self, transaction: Transaction, meter: int | None) -> None:
        try:
            if meter is None:
                self._admit(transaction)
            else:
                self.submit(transaction)
                self._server.note_sender(meter, transaction.sender)
        except Rejected as reason:
            self.tally.drop(reason)

    def _admit(self, transaction: Transaction) -> bool:
        is_new = self.pool.add(transaction)
        if is_new:
            self._arrivals.append(transaction)
        return is_new

    def _hear_blocks(self, peer: int, blocks: Sequence[Block], now: float) -> None:
        head = self.chain.head.hash
        try:
            for block in blocks:
                self._import(block, now + CLOCK_ALLOWANCE_S)
        except UnknownParent:
            if blocks[-1].header.signer not in self.chain.head.signers:
                raise NotASigner("a block has an unknown parent and an unknown sealer") from None
            self._fetcher.want(peer, blocks[-1].hash)
            return
        if self._fetcher.advance(peer, blocks[-1].header) and self.chain.head.hash != head:
            self._caught_up = True
            self._sealer.hold(now + _LISTEN_S)

    def _hear_status(self, peer: int, status: Status, now: float) -> None:
        self._peers_heard[peer] = now
        self._fetcher.want(peer, status.head)
        self._fetcher.want(peer, status.tallest)
        # Only the one who is ahead replies, or two would answer each other for ever.
        if status.head != self.chain.head.hash and self.chain.has(status.head):
            self._send(peer, self._status())

    def _import(self, block: Block, latest: float) -> None:
        confirmed = confirmed_number(self.chain.genesis, self.chain.head, self.chain.header)
        change = self.chain.import_block(block, latest)
        self.tally.reverted.update(lost.hash for lost in change.removed if lost.number <= confirmed)
        self._sealer.note(block)
        self._changed = True
        if change != HeadChange():
            self.pool.update(change)

    def _observe(self, now: float) -> None:
        if self._arrivals:
            self._sealer.note_arrivals(now, self._arrivals)
        if self._changed:
            self._sealer.observe(now, self.pool.ready())
        self._changed, self._arrivals = False, []

    def _seal(self, now: float, link: Link) -> float:
        """Seal if it is time, and return when it next will be."""
        turn_at, rescue_at = self._seal_times(now, link)
        if now >= turn_at:
            self._sealer.observe(now, self.pool.ready())
            turn_at, rescue_at = self._seal_times(now, link)
        if now < min(turn_at, rescue_at):
            return min(turn_at, rescue_at)
        head = self.chain.head.hash
        if now >= turn_at:
            block = self.chain.seal(self._account, self.pool.ready(), now)
            self._sealer.note(block)
            self.pool.update()
        else:
            block = self._sealer.rescue(now)
            self._import(block, math.inf)
        self._send(To.AUTHORITIES, Blocks((block,)))
        self._changed = True
        self._observe(now)
        if self.chain.head.hash != head:
            self._tell_meters(now, link, sealed_here=True)
        return min(self._seal_times(now, link))

    def _seal_times(self, now: float, link: Link) -> tuple[float, float]:
        wanted_at = self._sealer.wanted_at(link.profile(To.METERS))
        # Without a majority the head is stuck for want of signers, and no other branch would help.
        peers = sum(now - heard < STALLED_S for heard in self._peers_heard.values())
        has_majority = peers >= len(self.chain.head.signers) // 2
        rescue_at = self._sealer.rescue_at(wanted_at) if has_majority else math.inf
        return self._sealer.turn_at(wanted_at), rescue_at

    def _tell_meters(self, now: float, link: Link, *, sealed_here: bool) -> None:
        after = self._source.announced_before_head()
        self._sends += self._server.release() if after is None else self._server.acknowledge(after)
        if sealed_here and after is not None:
            self._sends.append(self._server.announce(after, now, link))
        elif self._caught_up and not self._fetcher.is_behind:
            # The meters at this broker may have been cut off too, and would not know it.
            self._sends.append(self._server.announce(self.chain.head.number - 1, now, link))
            self._caught_up = False

    def _share_status(self, now: float, link: Link) -> float:
        """Tell the peers where we are, often if a block is overdue. Return when to do so next.

        A bridge may have been down at the connection or at the last block of some work, and then
        nothing else would show it. So it is told again after those, ever more rarely.
        """
        if self._sealer.has_work:
            self._stirred_at = now
        wanted_at = self._sealer.wanted_at(link.profile(To.METERS))
        overdue_at = max(wanted_at, self._status_sent) + OVERDUE_STATUS_S
        calm_s = max(self._status_sent - self._stirred_at, OVERDUE_STATUS_S)
        again_at = max(self._status_sent, self._stirred_at) + calm_s
        due = min(overdue_at, again_at, self._status_sent + IDLE_STATUS_S)
        if now < due:
            return due
        self._status_sent = now
        self._send(To.AUTHORITIES, self._status())
        if now >= overdue_at and link.backlog_s(To.AUTHORITIES) < _MAX_PEER_BACKLOG_S:
            self._gossip(self.pool.ready(), batches=1)
        return self._share_status(now, link)

    def _status(self) -> Status:
        return Status(self.chain.head.hash, self._sealer.tallest.hash)

    def _gossip(self, transactions: Iterable[Transaction], batches: int | None = None) -> None:
        groups: list[list[Transaction]] = []
        size = math.inf
        for transaction in transactions:
            size += len(transaction.encoded)
            if size > MAX_BATCH_BYTES:
                groups.append([])
                size = len(transaction.encoded)
            groups[-1].append(transaction)
        for group in groups[:batches]:
            self._send(To.AUTHORITIES, Transactions(tuple(group)))

    def _send(self, to: Destination, message: Payload) -> None:
        self._sends.append(Send(to, encode(message, self._dialect)))
