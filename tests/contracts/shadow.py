"""Where a day should stand after each call, and what it should pay, worked out beside the chain."""

from collections import Counter

from tests.contracts import model
from tests.contracts.street import (
    CLAIM,
    CLEAR,
    GRACE,
    METER,
    SETTLEMENT_GRACE,
    STEP,
    Outcome,
    Phase,
)

LEAST_HOMES = 2


class Shadow:
    """Follows a `Day` whose rounds end at once. Each method stands for a call that succeeded."""

    def __init__(self, day, roster, now):
        self.day, self.roster, self.opened_at = day, set(roster), now
        self.outcome, self.held = Outcome.VOID, Counter()
        self.trades, self.claims = {}, {}
        self._restart(now)

    @property
    def negotiating(self):
        return self.phase <= Phase.COMMIT

    def out_of_time(self, now):
        return self.negotiating and now > self.opened_at + CLEAR

    def nudge_is_due(self, now):
        return self.out_of_time(now) or (self.phase < Phase.PAYING and now > self.deadline)

    def answer(self, seat, now, amounts, *, wrong):
        """`wrong` names what is false in the answer: "vector", or the places of amounts."""
        self.waiting.remove(seat)
        self._wrong |= wrong
        if self.phase == Phase.COMMIT:
            (self.trades[seat],) = amounts
            self.held[seat] = max(self.held[seat], -self.trades[seat])
        elif self.phase == Phase.CLAIMS:
            self.claims[seat] = amounts
        if self.waiting:
            return
        if self.phase == Phase.CLAIMS:
            netted = not self._wrong & {0, 1}
            fallback = Outcome.TRADES if 2 in self._wrong else Outcome.REWARDS
            self.end(Outcome.NETTED if netted else fallback)
        elif self._wrong:
            self.end(self.outcome)
        elif self.phase == Phase.COMMIT:
            self.outcome = Outcome.TRADES
            self._begin(Phase.METERING, self.opened_at + METER)
        elif self.phase == Phase.METERING:
            self._begin(Phase.CLAIMS, now + CLAIM)
        else:
            self._begin(Phase.SIDES if self.phase == Phase.ROUNDS else Phase.COMMIT, now + STEP)

    def sit_out(self, seat, now):
        self.roster.remove(seat)
        self._restart(now)

    def nudge(self, now):
        """Returns what the nudge did."""
        grace = GRACE if self.negotiating else SETTLEMENT_GRACE
        if self.out_of_time(now):
            self.end(Outcome.VOID)
            return "out of time"
        if not self.last_call or now > self.deadline + grace:
            stalled, self.last_call, self.deadline = self.last_call, True, now + grace
            return "stall" if stalled else "last call"
        phase, gross = self.phase, self._gross_rewards()
        self.roster -= self.waiting
        if self.negotiating:
            self._restart(now)
        elif phase == Phase.CLAIMS:
            # With a claim missing, the others' can only be held to a bound.
            bounded = sum(claim[2] for claim in self.claims.values()) <= gross
            self.end(Outcome.REWARDS if bounded else Outcome.TRADES)
        elif len(self.roster) < LEAST_HOMES:
            self.end(Outcome.TRADES)
        else:
            self._begin(Phase.METERING, now + CLAIM)
        return f"drop-out in {phase.name}"

    def end(self, outcome):
        self.outcome, self.waiting = outcome, set()
        self.phase = Phase.PAYING if self.held else Phase.CLOSED

    def pay_out(self):
        """For each home: what it gets from trades, from netting and from the treasury."""
        self.phase, paid = Phase.CLOSED, {}
        for seat in self.held:
            netting, rewards, plain = self.claims.get(seat, (0, 0, 0))
            trade = self.trades.get(seat, 0)
            paid[seat] = {
                Outcome.VOID: (0, 0, 0),
                Outcome.TRADES: (trade, 0, 0),
                Outcome.REWARDS: (trade, 0, plain),
                Outcome.NETTED: (trade, netting, rewards),
            }[self.outcome]
        self.held = Counter()
        return paid

    def _restart(self, now):
        self.trades = {}
        self._begin(Phase.ROUNDS, now + STEP)
        if len(self.roster) < LEAST_HOMES:
            self.end(Outcome.VOID)

    def _begin(self, phase, deadline):
        self.phase, self.deadline, self.last_call = phase, deadline, False
        self.waiting, self._wrong = set(self.roster), set()

    def _gross_rewards(self):
        """The rewards without the charge for imports."""
        prices, gross = self.day.prices, 0
        for reading in map(self.day.readings.get, self.roster):
            fed = [min(rest, 0) for rest in reading.rest]
            gross += model.rewards(prices, 60, model.Reading(fed, reading.basis, reading.reserve))
        return gross * prices.tick
