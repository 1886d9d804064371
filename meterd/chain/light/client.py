"""The light client: a ledger for one account, and a node on the link."""

import math
from collections.abc import MutableMapping, Sequence, Set

from meterd.chain.account import Account
from meterd.chain.genesis import Genesis
from meterd.chain.ledger import Address, Call, Cell, Participant, Reading
from meterd.chain.light.asking import Asker, Deadline
from meterd.chain.light.follower import Follower
from meterd.chain.light.outbox import Outbox
from meterd.chain.patience import Patience, patience_among
from meterd.chain.rejections import Rejected
from meterd.chain.tally import Tally, Unexpected
from meterd.chain.wire.codec import decode, encode
from meterd.chain.wire.messages import Placed, Transactions, Update
from meterd.chain.wire.records import Dialect
from meterd.errors import InputError
from meterd.link.node import AUTHORITY_NUMBERS, Destination, Link, Message, Send, Step, To
from meterd.link.profile import LAN, Profile

STORE_VERSION = 1

_OWNER_KEY = b"owner"


class LightClient:
    """`store` is all that it keeps over a restart. Set `participant` to run one on it.

    `meters` is the link of the community's normal meters, if that is slower than this one's.
    """

    def __init__(
        self,
        genesis: Genesis,
        account: Account,
        store: MutableMapping[bytes, bytes],
        tally: Tally | None = None,
        meters: Profile = LAN,
    ) -> None:
        _claim(store, genesis, account.address)
        self.participant: Participant | None = None
        self.tally = tally or Tally()
        self.has_caught_up = False
        """Whether an authority has answered in this run, and had no later block to tell of."""
        self._genesis = genesis
        self._meters = meters
        self._address = account.address
        self._dialect = Dialect.of(genesis)
        self._outbox = Outbox(account, self._dialect, store)
        self._follower = Follower(genesis, store, self._outbox, self.tally)
        self.chain = self._follower.chain
        self._facts = self._follower.facts
        self._facts.watch({self._address})
        self._watched: Set[Cell] = frozenset()
        self._glanced: dict[Cell, float] = {}
        self._connections = 0
        self._announcer: Destination = To.HOME
        self._asker = Asker(account.address, self._follower)
        self._inclusion = Deadline()
        self._placed_below = 0

    @property
    def address(self) -> Address:
        return self._address

    @property
    def outbox(self) -> Outbox:
        """To look at. Transactions go in through `send`."""
        return self._outbox

    @property
    def busy(self) -> bool:
        """It waits for an answer, or for its transactions to be placed."""
        return self._follower.behind or self._asker.deadline.is_set or self._outbox.unplaced

    def watch(self, cells: Set[Cell]) -> None:
        self._watched = cells
        self._facts.watch({self._address, *cells, *self._glanced})

    def glance(self, cells: Set[Cell], until: float) -> None:
        """Watch these too, for a while, whatever the participant watches."""
        self._glanced |= dict.fromkeys(cells, until)
        self.watch(self._watched)

    def audit(self, cell: Cell) -> bool:
        """Want a watched cell and the nonce proven at the confirmed block, whatever the hints say.

        Return whether the cell's confirmed reading is of that block, or agrees with a later one.
        """
        block = self.chain.confirmed
        self._facts.doubt(block, [cell, self._address])
        settled, latest = self.read(cell, confirmed=True), self.read(cell)
        if settled is None or latest is None or latest.block < block:
            return False
        return settled.block == block or settled.word == latest.word

    def read(self, cell: Cell, *, confirmed: bool = False) -> Reading | None:
        return self._facts.read(cell, confirmed=confirmed)

    def send(self, label: bytes, call: Call) -> None:
        waiting = len(self._outbox)
        self._outbox.add(label, call)
        if len(self._outbox) > waiting and self._inclusion.failures:
            self._outbox.send_again()
            self._inclusion.meet()

    def sending(self) -> bool:
        return self._outbox.unplaced

    def step(self, now: float, inbox: Sequence[Message], link: Link) -> Step:
        patience = patience_among(link.profile(To.HOME), self._meters, self._genesis.period)
        if link.connections != self._connections:
            self._reconnect(link.connections)
        if self._glanced:
            self._glanced = {cell: until for cell, until in self._glanced.items() if until > now}
            self.watch(self._watched)
        for message in inbox:
            try:
                self._hear(message, now, patience)
            except Rejected as reason:
                self.tally.drop(reason)
        self.has_caught_up |= not self._follower.behind
        if nonce := self._facts.read(self._address):
            self._outbox.prove(nonce, self._facts.read(self._address, confirmed=True))
        called_at = self.participant.advance(now) if self.participant else None
        wake_at = math.inf if called_at is None else called_at
        if link.home is None:
            return Step(wake_at=wake_at)
        review_at = self._follower.review(now, patience)
        profile, answer = link.profile(To.HOME), self._asker.deadline
        backlog_s = link.backlog_s(To.HOME)
        sends = self._deliver(now + backlog_s, profile, patience)
        backlog_s += sum(profile.up.interval_s(len(send.payload)) for send in sends)
        if question := self._asker.question(
            now, patience, radio=profile.radio, backlog_s=backlog_s
        ):
            # On a radio all ask the same authority, which can then answer them all at once.
            to = self._announcer if profile.radio else To.HOME
            sends.append(Send(to, encode(question, self._dialect)))
        unplaced, unanswered = self._inclusion.expire(now), answer.expire(now)
        if unplaced:
            self._facts.doubt(self.chain.head.number, [self._address])
        wake_at = min(wake_at, review_at, self._asker.ask_at, answer.at, self._inclusion.at)
        return Step(sends, wake_at, fail_over=unplaced or unanswered)

    def _reconnect(self, connections: int) -> None:
        self._connections = connections
        self._announcer = To.HOME
        self._follower.behind = True
        self._asker.deadline.at = self._inclusion.at = math.inf
        self._outbox.send_again()

    def _hear(self, message: Message, now: float, patience: Patience) -> None:
        match decode(message.payload, self._dialect):
            case Update() as update:
                moved = self._follower.hear(update, now)
                if message.broadcast and message.sender in AUTHORITY_NUMBERS:
                    self._announcer = message.sender
                    if not moved:
                        self._asker.note_queue(now, patience)
            case Placed() as placed:
                self._follower.hear_placed(placed, now)
            case other:
                raise Unexpected(f"a meter takes no {type(other).__name__}")

    def _deliver(self, leaves_at: float, profile: Profile, patience: Patience) -> list[Send]:
        placed_below = self._outbox.placed_below
        if placed_below > self._placed_below or not self._outbox.unplaced:
            self._inclusion.meet()
        self._placed_below = placed_below
        if not self._outbox.unplaced or not self._facts.read(self._address):
            return []
        sends = []
        while transactions := self._outbox.take(leaves_at, profile.max_message_bytes):
            payload = encode(Transactions(tuple(transactions)), self._dialect)
            sends.append(Send(To.HOME, payload, self._outbox.valid_until(transactions)))
            leaves_at += profile.up.interval_s(len(payload))
        if not self._inclusion.is_set:
            self._inclusion.set(leaves_at, patience.inclusion_s)
        return sends


def _claim(store: MutableMapping[bytes, bytes], genesis: Genesis, address: Address) -> None:
    owner = bytes([STORE_VERSION]) + genesis.header.hash + genesis.chain_id.to_bytes(32) + address
    found = store.setdefault(_OWNER_KEY, owner)
    if found[:1] != owner[:1]:
        raise InputError(
            f"The light client's state is not of version {STORE_VERSION}. "
            "Run the release of meterd that wrote it."
        )
    if found != owner:
        raise InputError(
            "The light client's state belongs to another chain or another key. "
            "Use the genesis and the key that it was made with, or start from an empty state."
        )
