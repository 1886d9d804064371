"""Calls that any member may make and only one need make, such as opening a day."""

import math

from meterd.chain.ledger import Call, Ledger
from meterd.market import calls
from meterd.market.charter import Charter
from meterd.market.lanes import packed_size
from meterd.market.status import Phase, Seats, Status

TURNS_PER_GRACE = 4
MOST_DOUBLINGS = 3
HOMES_PER_PAY_OUT = 16
GAS_PER_PAIR_BYTE = 2_100
"""At most, to update and read the duals. A call has room for at least half its gas in rows."""


class Chores:
    """Members take turns by rank, twice as many in each turn, and stop when it has been done."""

    def __init__(self, ledger: Ledger, charter: Charter, seat: int) -> None:
        self._ledger = ledger
        self._charter = charter
        self._seat = seat
        self._turn_s = charter.rules.grace_seconds / TURNS_PER_GRACE
        self._next: dict[bytes, tuple[float, int]] = {}
        self._seen: set[bytes] = set()

    def end_pass(self) -> float:
        """Forget the chores that are done, and say when the next turn comes."""
        self._next = {key: turn for key, turn in self._next.items() if key in self._seen}
        self._seen = set()
        return min((time for time, _ in self._next.values()), default=math.inf)

    def offer(self, call: Call, key: bytes, now: float, due: float, rank: int) -> None:
        """Make the call in this member's turn, and ever more rarely while it is offered."""
        key += call.data
        self._seen.add(key)
        first = max(now, due) + rank.bit_length() * self._turn_s
        time, tries = self._next.setdefault(key, (first, 0))
        if now >= time:
            # While the chain is stalled, more of the same would only pile up.
            if not (tries and self._ledger.sending()):
                self._ledger.send(key + int(now).to_bytes(8), call)
            self._next[key] = now + 3 * self._turn_s * 2 ** min(tries, MOST_DOUBLINGS), tries + 1

    def tend(self, status: Status, now: float) -> None:
        """Do what the day needs besides the homes' own answers."""
        charter, homes = self._charter, len(status.roster)
        present = Seats(status.roster.bits & ~(status.overdue.bits if status.overdue else 0))
        rank = present.rank(self._seat)
        if status.phase == Phase.PAYING:
            needed = math.ceil(homes / HOMES_PER_PAY_OUT) or 1
            self.offer(
                calls.to_market(charter, "payOut", status.day), b"", now, now, rank // needed
            )
        elif status.phase != Phase.CLOSED:
            due = min(status.deadline, status.firm_by) if status.negotiating else status.deadline
            if status.phase == Phase.UPDATING:
                gas = homes * (homes - 1) // 2 * packed_size(status.slots) * GAS_PER_PAIR_BYTE
                needed = 1 if gas < 0.9 * calls.DUALS_GAS else math.ceil(2 * gas / calls.DUALS_GAS)
                update = calls.to_pairwise(charter, "updateDuals", status.day)
                self.offer(update, status.step, now, now, rank // needed)
                due = status.firm_by
            nudge = calls.to_market(charter, "nudge", status.day)
            self.offer(nudge, status.step + due.to_bytes(8), now, due + 1, rank)
