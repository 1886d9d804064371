"""The light client: a ledger for one account, and a node on the link."""

import math
from collections.abc import MutableMapping, Sequence, Set
from dataclasses import dataclass

from meterd.chain.account import Account, keccak
from meterd.chain.genesis import Genesis
from meterd.chain.header import EMPTY_BLOOM, Header
from meterd.chain.ledger import Address, Call, Cell, Participant, Reading
from meterd.chain.light.facts import Key
from meterd.chain.light.follower import Follower
from meterd.chain.light.outbox import Outbox
from meterd.chain.light.patience import Patience, back_off, patience_on
from meterd.chain.light.tally import Tally, Unexpected
from meterd.chain.rejections import Rejected
from meterd.chain.transaction import TRANSFER_GAS
from meterd.chain.wire.codec import decode, encode
from meterd.chain.wire.messages import MAX_CELLS, Placed, Question, Transactions, Update
from meterd.errors import InputError
from meterd.link.node import AUTHORITY_NUMBERS, Destination, Link, Message, Send, Step, To

STORE_VERSION = 1
LONGEST_UNAUDITED_S = 6 * 3600
MAX_UNPROVEN_SENDS = 256

_OWNER_KEY = b"owner"


@dataclass
class _Retry:
    """When to give up on the authority that owes something."""

    at: float = math.inf
    failures: int = 0

    def start(self, now: float, wait_s: float) -> None:
        self.at = now + back_off(wait_s, self.failures)

    def clear(self) -> None:
        self.at, self.failures = math.inf, 0

    def expire(self, now: float) -> bool:
        if now < self.at:
            return False
        self.at = math.inf
        self.failures += 1
        return True


class LightClient:
    """`store` is all that it keeps over a restart. Set `participant` to run one on it."""

    def __init__(
        self,
        genesis: Genesis,
        account: Account,
        store: MutableMapping[bytes, bytes],
        tally: Tally | None = None,
    ) -> None:
        _claim(store, genesis, account.address)
        self.participant: Participant | None = None
        self.tally = tally or Tally()
        self._genesis = genesis
        self._address = account.address
        self._outbox = Outbox(account, genesis.chain_id, store)
        self._follower = Follower(genesis, store, self._outbox, self.tally)
        self.chain = self._follower.chain
        self._facts = self._follower.facts
        self._facts.watch({self._address})
        self._connections = 0
        self._announcer: Destination = To.HOME
        self._answer, self._inclusion = _Retry(), _Retry()
        self._asked: dict[Key, int] = {}
        self._asked_in_batch: int | None = None
        self._ask_at = math.inf
        self._placed_below = 0
        self._last_work = 0
        self._busy_since = self._busy_until = math.inf

    @property
    def address(self) -> Address:
        return self._address

    def watch(self, cells: Set[Cell]) -> None:
        self._facts.watch({self._address, *cells})

    def read(self, cell: Cell, *, confirmed: bool = False) -> Reading | None:
        return self._facts.read(cell, confirmed=confirmed)

    def send(self, label: bytes, call: Call) -> None:
        waiting = len(self._outbox)
        self._outbox.add(label, call)
        if len(self._outbox) > waiting and self._inclusion.failures:
            self._outbox.send_again()
            self._inclusion.clear()

    def sending(self) -> bool:
        return self._outbox.unplaced

    def step(self, now: float, inbox: Sequence[Message], link: Link) -> Step:
        patience = patience_on(link.profile(To.HOME), self._genesis.period)
        if link.connections != self._connections:
            self._reconnect(link.connections)
        for message in inbox:
            try:
                self._hear(message, now)
            except Rejected as reason:
                self.tally.drop(reason)
        if nonce := self._facts.read(self._address):
            self._outbox.prove(nonce, self._facts.read(self._address, confirmed=True))
        called_at = self.participant.advance(now) if self.participant else None
        wake_at = math.inf if called_at is None else called_at
        if link.home is None:
            return Step(wake_at=wake_at)
        audit_at = self._audit(now, patience)
        sends = self._deliver(now, link, patience)
        sends += self._ask(now, link, patience, 0.0 if not sends else patience.gather_s)
        unplaced, unanswered = self._inclusion.expire(now), self._answer.expire(now)
        if unplaced:
            self._facts.doubt(self.chain.head.number, [self._address])
        timers = (
            audit_at,
            self._follower.stale_at,
            self._ask_at,
            self._answer.at,
            self._inclusion.at,
        )
        wake_at = min([wake_at, *(timer for timer in timers if timer > now)])
        return Step(sends, wake_at, fail_over=unplaced or unanswered)

    def _reconnect(self, connections: int) -> None:
        self._connections = connections
        self._announcer = To.HOME
        self._follower.behind = True
        self._answer.at = self._inclusion.at = math.inf
        self._outbox.send_again()

    def _hear(self, message: Message, now: float) -> None:
        match decode(message.payload, self._genesis.chain_id):
            case Update() as update:
                added = self._follower.hear(update, now)
                if added and message.sender in AUTHORITY_NUMBERS:
                    self._announcer = message.sender
                if work := [header for header in added if _is_work(header)]:
                    self._last_work = work[-1].number
                    self._busy_since, self._busy_until = min(self._busy_since, now), now
            case Placed(tag, block):
                # A hint about a block that never comes could not be overruled.
                self._outbox.hint(frozenset([tag]), min(block, self.chain.head.number + 1))
                self._busy_since, self._busy_until = min(self._busy_since, now), now
            case other:
                raise Unexpected(f"a meter takes no {type(other).__name__}")

    def _audit(self, now: float, patience: Patience) -> float:
        """Once the chain is calm, prove whatever was taken on hints. Return when that is due."""
        self._follower.behind |= now >= self._follower.stale_at
        due = min(self._busy_until + patience.calm_s, self._busy_since + LONGEST_UNAUDITED_S)
        if now >= due:
            self._busy_since = self._busy_until = math.inf
            self._facts.doubt(min(self._last_work, self.chain.head.number))
        if len(self._outbox) > MAX_UNPROVEN_SENDS and not self._outbox.unplaced:
            self._facts.doubt(self.chain.confirmed, [self._address])
        return due

    def _deliver(self, now: float, link: Link, patience: Patience) -> list[Send]:
        placed_below = self._outbox.placed_below
        if placed_below > self._placed_below or not self._outbox.unplaced:
            self._inclusion.clear()
        self._placed_below = placed_below
        if not self._outbox.unplaced:
            return []
        profile = link.profile(To.HOME)
        leaves_at = now + link.backlog_s(To.HOME)
        sends = []
        while transactions := self._outbox.take(leaves_at, profile.max_message_bytes):
            payload = encode(Transactions(tuple(transactions)), self._genesis.chain_id)
            sends.append(Send(To.HOME, payload))
            leaves_at += profile.up.interval_s(len(payload))
        if self._inclusion.at == math.inf and self._facts.read(self._address):
            self._inclusion.start(leaves_at, patience.inclusion_s)
        return sends

    def _ask(self, now: float, link: Link, patience: Patience, busy_s: float) -> list[Send]:
        radio = link.profile(To.HOME).radio
        doubted, behind = self._facts.doubted(), self._follower.behind
        self._note_answers(radio)
        if not doubted and not behind:
            self._answer.clear()
            self._ask_at = math.inf
            return []
        is_waiting = self._answer.at < math.inf
        if is_waiting and (
            radio or len(doubted) > MAX_CELLS or doubted.keys() <= self._asked.keys()
        ):
            return []
        if radio and not self._is_turn(now, patience, busy_s + link.backlog_s(To.HOME)):
            return []
        cells = sorted(key for key in doubted if isinstance(key, Cell))[:MAX_CELLS]
        account = self._address if self._address in doubted else None
        self._asked = {key: doubted[key] for key in (*cells, account) if key}
        self._asked_in_batch = self._follower.batches if behind else None
        self._ask_at = math.inf
        if not is_waiting:
            self._answer.start(now + link.backlog_s(To.HOME), patience.answer_s)
        question = Question(self.chain.locator(), tuple(cells), account)
        # On a radio all ask the same authority, which can then answer them all at once.
        to = self._announcer if radio else To.HOME
        return [Send(to, encode(question, self._genesis.chain_id))]

    def _note_answers(self, radio: bool) -> None:
        """Stop waiting once the last question has had its answer, whole or in part."""
        open_keys = {key: at for key, at in self._asked.items() if self._facts.proven_at(key) < at}
        in_batch = self._asked_in_batch
        next_batch = in_batch is not None and self._follower.batches > in_batch
        still_behind = in_batch is not None and self._follower.behind
        whole = not open_keys and not still_behind
        # A part heard on a radio may have been meant for a neighbour, with the rest to come.
        part = len(open_keys) < len(self._asked) and not radio
        if self._answer.at < math.inf and (whole or part or next_batch):
            self._answer.clear()
        self._asked = open_keys

    def _is_turn(self, now: float, patience: Patience, backlog_s: float) -> bool:
        """Wait a while by chance, in which a neighbour may ask the same, and for a free uplink."""
        if self._follower.behind:
            self._ask_at = now
        elif self._ask_at == math.inf:
            chance = keccak(self._address + self.chain.head.hash)[0] / 256
            self._ask_at = now + chance * patience.answer_s
        if now >= self._ask_at:
            self._ask_at = now + backlog_s
        return now >= self._ask_at


def _is_work(header: Header) -> bool:
    """A gateway's heartbeat is one transfer, and so is no reason to prove everything again."""
    return header.gas_used > TRANSFER_GAS or header.bloom != EMPTY_BLOOM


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
