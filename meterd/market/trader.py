"""Takes a home through its open days. Each pass reads where they stand and does what is due, so a
restart, a lost message or a reorganisation needs no case of its own."""

import math
from dataclasses import replace

import numpy as np

from meterd.chain.ledger import Call, Ledger
from meterd.market import calls
from meterd.market.answers import Answers
from meterd.market.board import Topic, notice_cell
from meterd.market.charter import HOUR
from meterd.market.chores import Chores
from meterd.market.household import Household, Settled
from meterd.market.journal import Answer, Claim, Commitment, Journal
from meterd.market.negotiator import Negotiator, SitOut
from meterd.market.settlement import Earnings
from meterd.market.status import Outcome, Phase, Status
from meterd.market.timetable import Timetable

EARLY_SECONDS = 4 * HOUR
"""Members can open a day two hours before a time that ignores clock changes."""


class Trader:
    def __init__(
        self,
        ledger: Ledger,
        answers: Answers,
        household: Household,
        journal: Journal,
        timetable: Timetable | None,
    ) -> None:
        self._ledger = ledger
        self._answers = answers
        self._board, self._charter, self._seat = answers.board, answers.charter, answers.seat
        self._household = household
        self._journal = journal
        self._timetable = timetable
        self._negotiator = Negotiator(answers, household, journal)
        self._sitting_out = (0, 0)
        self.chores = Chores(ledger, answers.charter, answers.seat)
        self.settled_block = 0
        """The block at which the last day was seen closed."""
        self.paying_ahead = False
        """Buyers' balances are changing, and a thin link has more urgent things to carry."""

    def advance(self, now: float) -> None:
        self.paying_ahead = False
        self._answers.masks.prefetch()
        ticker = self._board.ticker(self._charter)
        if ticker is None:
            return
        if ticker.negotiating and self._seat in ticker.roster:
            self._negotiate(ticker, now)
        for day in self._journal.days():
            if ticker.negotiating and ticker.day == day:
                self._drop_superseded(day)
            else:
                self._settle(day, now)

    def _negotiate(self, status: Status, now: float) -> None:
        self.chores.tend(status, now)
        closing = self._timetable.closing(status.date) if self._timetable else math.inf
        closing = min(closing, status.firm_by)
        sitting_out = self._sitting_out == (status.day, status.attempt)
        if status.phase == Phase.UPDATING or sitting_out or now >= closing:
            return
        answer = self._journal.answer(status.day, status.step)
        if answer is None and (answer := self._answer(status, now)):
            self._journal.set_answer(status.day, status.step, answer)
        if isinstance(answer, Commitment):
            self.paying_ahead = True
            others = [s for s in self._journal.progress(status.day).commitments if s != status.step]
            self._set_commitments(status.day, [*others, status.step])
        if answer:
            self._send(status, answer.call, now, closing)

    def _answer(self, status: Status, now: float) -> Answer | None:
        # Deadlines count from the opening, so a day opened early would settle before its delivery.
        opening = self._timetable.opening(status.date) if self._timetable else now
        decision = SitOut() if now < opening - EARLY_SECONDS else self._negotiator.decide(status)
        if not isinstance(decision, SitOut):
            return decision
        self._sitting_out = status.day, status.attempt
        label = b"sit out" + status.day.to_bytes(4) + status.attempt.to_bytes(2)
        call = calls.to_market(self._charter, "sitOut", status.day, decision.cover)
        self._ledger.send(label, call)
        return None

    def _drop_superseded(self, day: int) -> None:
        steps = self._journal.progress(day).commitments
        confirmed = self._board.ticker(self._charter, confirmed=True) if steps else None
        if confirmed and confirmed.day == day:
            attempts = {
                step: firm.attempt for step in steps if (firm := self._commitment(day, step))
            }
            self._set_commitments(day, [s for s in steps if attempts[s] >= confirmed.attempt])

    def _settle(self, day: int, now: float) -> None:
        confirmed = self._board.status(day, confirmed=True)
        if confirmed:
            firm = self._firm(confirmed)
            self._set_commitments(day, [confirmed.parent] if firm else [])
            if confirmed.phase == Phase.CLOSED:
                self._close(confirmed, firm)
                return
        status = self._board.status(day)
        if status is None:
            if self._never_opened(day):
                self._journal.forget(day)
            return
        self.chores.tend(status, now)
        firm = self._firm(status)
        if firm and self._seat in status.roster and status.phase <= Phase.CLAIMS:
            answer = self._journal.answer(day, status.step)
            if answer is None and (answer := self._account_for(status, firm)):
                self._journal.set_answer(day, status.step, answer)
            if answer:
                self._send(status, answer.call, now, math.inf)

    def _never_opened(self, day: int) -> bool:
        """Whether a reorganisation undid the day's opening, and the market has moved on."""
        later = self._board.ticker(self._charter, confirmed=True)
        if later is None or later.day <= day:
            return False
        shown = self._board.reading(notice_cell(self._charter.ticker, Topic.STATUS), confirmed=True)
        cell = notice_cell(self._charter.market, Topic.STATUS, day)
        kept = self._board.reading(cell, confirmed=True)
        return bool(shown and kept and not kept.word and kept.block >= shown.block)

    def _account_for(self, status: Status, firm: Commitment) -> Answer | None:
        progress = self._journal.progress(status.day)
        meter_kwh = progress.meter_kwh
        if meter_kwh is None:
            meter_kwh = self._household.meter_kwh(status.date)
            if meter_kwh is None:
                return None
            # The claim must rest on the same figures as the report, even if the meter's change.
            self._journal.set_progress(status.day, replace(progress, meter_kwh=meter_kwh))
        if status.phase == Phase.CLAIMS:
            return self._answers.claim(status, firm, meter_kwh)
        confirmed = self._board.status(status.day, confirmed=True)
        ready = self._answers.masks.ready(status.roster) and status.has_roster_of(confirmed)
        return self._answers.report(status, firm, meter_kwh) if ready else None

    def _close(self, status: Status, firm: Commitment | None) -> None:
        if firm:
            netted_kwh, delivered = np.zeros(status.slots), Earnings()
            claim = self._journal.answer(status.day, status.step)
            if isinstance(claim, Claim) and self._seat in status.roster:
                if status.outcome == Outcome.NETTED:
                    netted_kwh, delivered = claim.netted_kwh, claim.netted
                elif status.outcome == Outcome.REWARDS:
                    delivered = claim.unnetted
            self._household.settle(status.date, Settled(firm, netted_kwh, delivered))
        cell = notice_cell(self._charter.market, Topic.STATUS, status.day)
        if reading := self._board.reading(cell, confirmed=True):
            self.settled_block = max(self.settled_block, reading.block)
        self._journal.forget(status.day)

    def _send(self, status: Status, call: Call, now: float, closing: float) -> None:
        """Send once, and again at a last call that names this home.

        The call expires before the home can be dropped: arriving later, it would complete a sum
        that the others then repeat without it.
        """
        if status.overdue is not None and self._seat not in status.overdue:
            return
        margin = self._charter.rules.grace_seconds / 2 if status.overdue is None else 0
        valid_until = min(status.deadline + margin, closing)
        if now < valid_until:
            label = status.step + status.deadline.to_bytes(8)
            self._ledger.send(label, replace(call, valid_until=valid_until))

    def _firm(self, status: Status) -> Commitment | None:
        return (
            None if status.outcome == Outcome.VOID else self._commitment(status.day, status.parent)
        )

    def _commitment(self, day: int, step: bytes) -> Commitment | None:
        answer = self._journal.answer(day, step)
        return answer if isinstance(answer, Commitment) else None

    def _set_commitments(self, day: int, steps: list[bytes]) -> None:
        progress = self._journal.progress(day)
        if steps != progress.commitments:
            self._journal.set_progress(day, replace(progress, commitments=steps))
