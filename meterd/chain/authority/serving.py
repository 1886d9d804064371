"""Serving light clients: broadcasts of what all need, and answers at a bounded rate."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from meterd.chain.authority.updates import (
    MAX_REPORTED_BLOCKS,
    Source,
    headers_between,
    placed_in,
    report,
    unconfirmed_work,
    witness,
)
from meterd.chain.confirmation import confirmed_number
from meterd.chain.header import Header
from meterd.chain.ledger import Address, Cell
from meterd.chain.rejections import Rejected, UnknownParent
from meterd.chain.tally import Tally
from meterd.chain.wire.codec import encode
from meterd.chain.wire.messages import (
    MAX_TAGS,
    WINDOW,
    Placed,
    Question,
    Update,
    common_number,
    nonce_tag,
)
from meterd.chain.wire.records import MAX_HEADERS, Dialect
from meterd.link.node import Link, Send, To
from meterd.link.profile import LAN, Profile

MAX_METERS = 4096
BURST = 32
SECONDS_PER_QUESTION = 2.0
"""Each meter's steady allowance, once it has used up its burst."""
MAX_ANSWERS_PER_STEP = 16
MAX_ANSWER_BYTES = 1 << 16
BULK = WINDOW // 4

_CATCH_UP_S = 3.0
_LEAST_WAIT_S = 0.01
_STALLED_S = 60
_QUEUE_BYTES = 1500


class TooManyQuestions(Rejected):
    """The meter asks faster than it is allowed to, or too many meters are waiting."""


@dataclass(frozen=True)
class _Waiting:
    question: Question
    since: float


class Server:
    def __init__(self, source: Source, tally: Tally) -> None:
        self._source = source
        self._dialect = Dialect.of(source.genesis)
        self._tally = tally
        self._waiting: dict[int, _Waiting] = {}
        self._spent_until: dict[int, float] = {}
        self._meters: dict[Address, int] = {}
        self._on_air: dict[tuple[bytes, Cell | None], float] = {}
        """Headers and cells on their way over the radio, with when each will have been heard."""

    def take(self, meter: int, question: Question, now: float) -> None:
        """Queue a question, in the place of the meter's last."""
        spent_until = max(self._spent_until.get(meter, now), now) + SECONDS_PER_QUESTION
        is_full = len(self._waiting) >= MAX_METERS and meter not in self._waiting
        if is_full or spent_until > now + BURST * SECONDS_PER_QUESTION:
            raise TooManyQuestions(f"meter {meter} has to wait")
        self._spent_until[meter] = spent_until
        self._waiting[meter] = _Waiting(question, now)

    def note_sender(self, meter: int, sender: Address) -> None:
        """Remember whom to tell when that account's transaction is in a block."""
        self._meters.pop(sender, None)
        self._meters[sender] = meter
        if len(self._meters) > MAX_METERS:
            del self._meters[next(iter(self._meters))]

    def announce(self, after: int, now: float, link: Link) -> Send:
        """Broadcast the blocks since that one, with the notices in them that all meters need."""
        head = self._source.head
        after = max(after, head.number - MAX_REPORTED_BLOCKS)
        update, cells = report(self._source, headers_between(self._source, after, head.number))
        profile = link.profile(To.METERS)
        payload, cells = self._fit(update, [head.header], cells, None, profile)
        self._note_on_air(update, cells, now + link.backlog_s(To.METERS), payload, profile)
        return Send(To.METERS, payload)

    def acknowledge(self, after: int) -> list[Send]:
        """Tell each sender by itself, if a broadcast of the blocks since that one lists none."""
        head = self._source.head
        after = max(after, head.number - MAX_REPORTED_BLOCKS)
        placed = placed_in(self._source, headers_between(self._source, after, head.number))
        if len(placed) <= MAX_TAGS:
            return []
        return [
            self._placed(self._meters.pop(sender), tag)
            for sender, tag in placed.items()
            if sender in self._meters
        ]

    def release(self) -> list[Send]:
        """Tell each who filled much of its window in the head, as it may have more held back."""
        head = self._source.head.header
        transactions = self._source.body(head).transactions if head.gas_used else ()
        counts = Counter(transaction.sender for transaction in transactions)
        nonces = {transaction.sender: transaction.nonce for transaction in transactions}
        return [
            self._placed(self._meters[sender], nonce_tag(sender, nonces[sender]))
            for sender, count in counts.items()
            if count >= BULK and sender in self._meters
        ]

    def answer(self, now: float, link: Link) -> tuple[list[Send], float]:
        """Answers for as long as they would not hold up a broadcast, and when to be asked again."""
        sends: list[Send] = []
        wake_at = math.inf
        backlogs: dict[Profile, float] = {}
        full: set[Profile] = set()
        for meter, waiting in list(self._waiting.items()):
            profile = link.profile(meter)
            if profile not in backlogs:
                backlogs[profile] = link.backlog_s(meter)
            excess_s = backlogs[profile] - profile.down.interval_s(_QUEUE_BYTES)
            if len(sends) >= MAX_ANSWERS_PER_STEP:
                return sends, now + _LEAST_WAIT_S
            if excess_s > 0:
                wake_at = min(wake_at, now + max(excess_s, _LEAST_WAIT_S))
                full.add(profile)
                if full >= {LAN, link.profile(To.METERS)}:
                    break
                continue
            # A meter can hear of a block before its authority has imported it.
            is_ahead = any(mark[0] > self._source.head.number for mark in waiting.question.locator)
            if is_ahead and now < waiting.since + _CATCH_UP_S:
                wake_at = min(wake_at, waiting.since + _CATCH_UP_S)
                continue
            del self._waiting[meter]
            try:
                send = self._reply(meter, waiting.question, now, backlogs[profile], profile)
            except Rejected as reason:
                self._tally.drop(reason)
                continue
            if send:
                sends.append(send)
                backlogs[profile] += profile.down.interval_s(len(send.payload))
        return sends, wake_at

    def _placed(self, meter: int, tag: bytes) -> Send:
        return Send(meter, encode(Placed(tag, self._source.head.number), self._dialect))

    def _reply(
        self, meter: int, question: Question, now: float, backlog_s: float, profile: Profile
    ) -> Send | None:
        source, head = self._source, self._source.head
        after = common_number(question.locator, source.header)
        if after is None:
            raise UnknownParent("the meter has no recent block of this chain")
        last = min(head.number, after + (MAX_REPORTED_BLOCKS if profile.radio else MAX_HEADERS))
        update, cells = report(source, headers_between(source, after, last))
        account = question.account if last == head.number else None
        if last == head.number:
            cells = list(dict.fromkeys([*question.cells, *cells]))
        if profile.radio:
            on_air = {key for key, until in self._on_air.items() if until > now}
            was_asked = bool(update.headers or cells)
            cells = [cell for cell in cells if (head.header.state_root, cell) not in on_air]
            if all((header.hash, None) in on_air for header in update.headers):
                update = Update(update.tip)
            if was_asked and not (update.headers or cells or account):
                return None
        payload, cells = self._fit(update, self._states(now), cells, account, profile)
        self._note_on_air(update, cells, now + backlog_s, payload, profile)
        # A radio's meters share the airtime anyway, so all may as well hear what they could use.
        return Send(To.METERS if profile.radio and (update.headers or cells) else meter, payload)

    def _states(self, now: float) -> list[Header]:
        """The head, and what a meter needs beside it to have a confirmed reading soon."""
        source, head = self._source, self._source.head
        work = unconfirmed_work(source, head)
        states = [head.header, work]
        if work is None or now > head.header.timestamp + _STALLED_S:
            states.append(source.header(confirmed_number(source.genesis, head, source.header)))
        return [header for header in states if header]

    def _fit(
        self,
        update: Update,
        states: Sequence[Header],
        cells: list[Cell],
        account: Address | None,
        profile: Profile,
    ) -> tuple[bytes, list[Cell]]:
        """The update with as many of the cells as fit one message. Meters ask for the others."""

        def build(chosen: Iterable[Cell]) -> tuple[bytes, int]:
            proofs = witness(self._source, states, chosen, account)
            payload = encode(replace(update, witness=proofs), self._dialect)
            # Zeros cost the link nothing, but a meter takes only so many.
            return payload, max(len(payload), sum(map(len, proofs.preimages.values())) // 8)

        payload, size = build(cells)
        limit = min(profile.max_message_bytes, MAX_ANSWER_BYTES)
        if size <= limit:
            return payload, cells
        bare = build([])[1]
        room, chosen = limit - bare, []
        for cell in cells:
            if (size := build([cell])[1] - bare) <= room:
                chosen.append(cell)
                room -= size
        return build(chosen)[0], chosen

    def _note_on_air(
        self, update: Update, cells: list[Cell], leaves_at: float, payload: bytes, profile: Profile
    ) -> None:
        if profile.radio:
            heard_at = leaves_at + profile.down.interval_s(len(payload))
            root = self._source.head.header.state_root
            keys = [*((h.hash, None) for h in update.headers), *((root, cell) for cell in cells)]
            self._on_air.update(dict.fromkeys(keys, heard_at))
            while len(self._on_air) > MAX_METERS:
                del self._on_air[next(iter(self._on_air))]
