"""A home's agent: its membership, its funds, and the opening of days."""

import datetime
import math
from collections.abc import MutableMapping
from dataclasses import dataclass

from meterd.chain.account import Account
from meterd.chain.ledger import Address, Ledger
from meterd.home.day import Day
from meterd.home.plan import Plan
from meterd.market import calls
from meterd.market.answers import Answers
from meterd.market.board import Board, Member, Standing, Topic, balance_cell, notice_cell
from meterd.market.charter import Charter, day_number
from meterd.market.household import Household
from meterd.market.journal import Commitment, Journal
from meterd.market.masks import Masks
from meterd.market.status import Status
from meterd.market.terms import Terms
from meterd.market.timetable import Timetable
from meterd.market.trader import Trader


@dataclass(frozen=True)
class Funds:
    """In the token's smallest units."""

    balance: int
    owed: int
    debt: int


class Agent:
    """Without a timetable, the agent leaves the opening of days to others."""

    def __init__(
        self,
        account: Account,
        ledger: Ledger,
        market: Address,
        household: Household,
        store: MutableMapping[bytes, bytes],
        timetable: Timetable | None,
    ) -> None:
        self._account = account
        self._ledger = ledger
        self._board = Board(ledger, market)
        self._household = household
        self._journal = Journal(store)
        self._timetable = timetable
        self._trader: Trader | None = None
        self.funds: Funds | None = None
        """Confirmed, and no older than the last day settled. None while that is not known."""
        self.charter: Charter | None = None
        self.member: Member | None = None
        self.terms: tuple[datetime.date, Terms] | None = None
        """The confirmed prices of a day opened lately, whether or not the home trades on it."""
        self.ticker: Status | None = None
        """The day opened last, as it stood while it was negotiated or when that ended."""

    def advance(self, now: float) -> float | None:
        wake, self.funds, self.ticker = self._household.advance(now), None, None
        charter = self.charter = self._board.charter()
        member = self._board.member(charter, self._account.address) if charter else None
        self.member = member
        if charter and member and member.standing != Standing.REPLACED:
            trader = self._trader = self._trader or self._take_seat(charter, member.seat)
            if member.replaceable_at:
                # This board is alive, so its membership stays here.
                label = b"refuse" + member.replaceable_at.to_bytes(8)
                self._ledger.send(label, calls.to_community(charter.community, "refuseReplacement"))
            if member.owed and not self._journal.days():
                # With no day open, no pay-out will come to try the pots again.
                label = b"dues" + int(now // charter.rules.day_seconds).to_bytes(8)
                self._ledger.send(
                    label, calls.to_community(charter.community, "payDues", member.seat)
                )
            trader.advance(now)
            self.ticker = self._board.ticker(charter)
            self._read_terms(charter)
            opening = self._open_day(charter, member, trader, now)
            wake = min(wake, opening, trader.chores.end_pass())
            if not trader.paying_ahead:
                self.funds = self._read_funds(charter, member, trader.settled_block)
        self._board.end_pass()
        return None if wake == math.inf else wake

    def committed_plan(self, date: datetime.date) -> Plan | None:
        """The plan to follow, or None for the standalone one.

        Once the home has posted its amount, it holds to that plan until it has seen confirmed that
        the trades are off. While it cannot learn the outcome, they may well be firm.
        """
        commitment = self.commitment(date)
        return commitment.plan if commitment else None

    def commitment(self, date: datetime.date) -> Commitment | None:
        """What `committed_plan` rests on. It is forgotten when the day has been settled."""
        day = day_number(date)
        steps = self._journal.progress(day).commitments
        commitment = self._journal.answer(day, steps[-1]) if steps else None
        return commitment if isinstance(commitment, Commitment) else None

    @property
    def open_days(self) -> int:
        """How many days the home has taken part in, and not yet seen closed."""
        return len(self._journal.days())

    def _take_seat(self, charter: Charter, seat: int) -> Trader:
        masks = Masks(self._account, self._board, charter, seat)
        answers = Answers(self._account, self._board, charter, seat, masks)
        return Trader(self._ledger, answers, self._household, self._journal, self._timetable)

    def _read_terms(self, charter: Charter) -> None:
        """Once read they are no longer watched, as they cannot change."""
        if self.ticker and (self.terms is None or self.terms[0] != self.ticker.date):
            notice = self._board.notice(
                charter.tariffs, Topic.TERMS, self.ticker.day, confirmed=True
            )
            self.terms = (self.ticker.date, Terms.decode(notice)) if notice else None

    def _open_day(self, charter: Charter, member: Member, trader: Trader, now: float) -> float:
        """Take a turn at opening the day that is due, and say when to look again."""
        if self._timetable is None or member.standing != Standing.ACTIVE:
            return math.inf
        date = self._timetable.next_date(now)
        opening = self._timetable.opening(date)
        if now < opening:
            return opening
        # Just after a restart nothing is proven, and the day may well be open.
        if self._board.reading(notice_cell(charter.ticker, Topic.STATUS)) is None:
            return math.inf
        ticker = self.ticker
        if self._household.trades_on(date) and (ticker is None or ticker.date != date):
            day = Day(date, self._timetable.zone, charter.rules.slot_minutes)
            trader.chores.offer(calls.open_day(charter.market, day), b"", now, opening, member.seat)
        return self._timetable.closing(date)

    def _read_funds(self, charter: Charter, member: Member, since_block: int) -> Funds | None:
        address = self._account.address
        account_cell = notice_cell(charter.community, Topic.ACCOUNT, int.from_bytes(address))
        account = self._board.reading(account_cell, confirmed=True)
        balance = self._board.reading(balance_cell(charter.community, address), confirmed=True)
        if not account or not balance or min(account.block, balance.block) < since_block:
            return None
        return Funds(balance.word, member.owed, member.debt)
