"""Decides, at each step before trades are firm, whether a home stays in and what it answers."""

import logging
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from meterd.errors import MeterdError
from meterd.home.planner import Planner
from meterd.market import settlement
from meterd.market.answers import Answers
from meterd.market.board import Topic
from meterd.market.household import Household
from meterd.market.journal import Answer, Commitment, Journal, Wish
from meterd.market.lanes import Lanes, watt_hours
from meterd.market.status import Phase, Status
from meterd.market.terms import Terms

log = logging.getLogger(__name__)

TOLERATED_LOSS_KWH = 0.5
"""Rounds that are cut off at their limit can leave a home a little worse off than alone."""


@dataclass(frozen=True)
class SitOut:
    cover: int = 0
    """The balance below which the home is to be left off later rosters."""


@dataclass(frozen=True)
class Negotiator:
    answers: Answers
    household: Household
    journal: Journal

    def decide(self, status: Status) -> Answer | SitOut | None:
        """None while something that it needs has not been proven yet."""
        board, charter = self.answers.board, self.answers.charter
        notice = board.notice(charter.tariffs, Topic.TERMS, status.day)
        if not self.answers.masks.ready(status.roster) or notice is None:
            return None
        if not status.has_roster_of(board.ticker(charter, confirmed=True)):
            return None
        if not self.household.ready(status.date):
            return None
        terms = Terms.decode(notice)
        try:
            planner = self.household.planner(status.date, terms)
            return self._answer(status, terms, planner) if planner else SitOut()
        except MeterdError as error:
            log.warning("Sitting out %s: %s", status.date, error)
            return SitOut()

    def _answer(self, status: Status, terms: Terms, planner: Planner) -> Answer | SitOut | None:
        if status.phase == Phase.ROUNDS and status.round == 0:
            return self.answers.round(status, planner, terms, None)
        last = self.journal.answer(status.day, status.parent)
        if not isinstance(last, Wish):
            return SitOut()
        if status.phase == Phase.ROUNDS:
            return self.answers.round(status, planner, terms, last)
        funds = self._funds(status.day)
        if funds is None:
            return None
        if status.phase == Phase.SIDES:
            # Leaving now, before the sides are summed, shows less than leaving at the next step.
            if _payment(terms, status.price, last.wish_wh) > funds:
                return _short_of_funds(terms, status, last.wish_wh)
            return self.answers.sides(status, last)
        commitment = self.answers.commitment(status, planner, terms, last)
        if _is_a_bad_deal(commitment, planner):
            return SitOut()
        # A commitment that failed for want of tokens would still show its vector.
        if -commitment.earnings.trade > funds:
            return _short_of_funds(terms, status, watt_hours(commitment.plan.trade_kwh))
        return commitment

    def _funds(self, day: int) -> int | None:
        """The balance, and what the contract still holds from an earlier attempt."""
        board, charter = self.answers.board, self.answers.charter
        balance = board.balance(charter, self.answers.account.address)
        held = board.held(day, self.answers.seat) if self.journal.has_committed(day) else 0
        return None if balance is None or held is None else balance + held


def _payment(terms: Terms, price: Lanes, trade_wh: Lanes) -> int:
    return -settlement.trade_earnings(terms, price, list(map(Fraction, trade_wh.tolist()))).trade


def _short_of_funds(terms: Terms, status: Status, trade_wh: Lanes) -> SitOut:
    """The cover is at most the retailer's price, so that no neighbour's price can bar a home."""
    cover = _payment(terms, status.price, trade_wh)
    if terms.fixed_price is None:
        cover = min(cover, _payment(terms, np.abs(terms.prices[0]), np.maximum(trade_wh, 0)))
    return SitOut(max(cover, 0))


def _is_a_bad_deal(commitment: Commitment, planner: Planner) -> bool:
    """The price moves once more after the last wishes, and a dishonest home can make it jump.

    A fixed price is known beforehand, and can be worse than going alone with everyone honest.
    """
    terms, alone = commitment.terms, planner.standalone()
    price_level = max(float(np.abs(terms.tariff.import_price).mean()), terms.tariff.peak_price)
    if terms.fixed_price is not None or price_level == 0:
        return False
    report = settlement.meter_report(
        terms, alone, alone.import_kwh - alone.buyback_kwh - alone.feed_in_kwh
    )
    rewards = settlement.unnetted_earnings(terms, planner.outlook.day.slot_minutes, report).rewards
    forfeited = max(float(settlement.tokens(rewards)), 0)
    return commitment.plan.cost > alone.cost + forfeited + TOLERATED_LOSS_KWH * price_level
