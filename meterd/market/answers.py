"""What a home says in each step of a day."""

from dataclasses import dataclass

import numpy as np

from meterd.chain.account import Account
from meterd.home.day import Series
from meterd.home.planner import Planner
from meterd.market import calls, rounds, settlement
from meterd.market.board import Board, Topic
from meterd.market.charter import Charter
from meterd.market.journal import Claim, Commitment, Report, Wish
from meterd.market.lanes import Lanes, sides
from meterd.market.masks import Masks
from meterd.market.status import Status
from meterd.market.terms import Terms


@dataclass(frozen=True)
class Answers:
    account: Account
    board: Board
    charter: Charter
    seat: int
    masks: Masks

    def round(
        self, status: Status, planner: Planner, terms: Terms, last: Wish | None
    ) -> Wish | None:
        """None while the pairwise duals are still on their way."""
        previous_wh = last.wish_wh if last else np.zeros(status.slots, np.int64)
        sums_wh = _with_last_round(last, status) if last else []
        if self.charter.pairwise:
            row = self.board.notice(self.charter.pairwise, Topic.DUALS, self.seat) or b""
            if last and not row.startswith(status.parent):
                return None
            duals = row[len(status.parent) :]
            trades_wh = rounds.pairwise_trades(planner, terms, status, self.seat, duals)
            wish_wh = trades_wh.sum(axis=0)
            movement = rounds.movement(wish_wh, previous_wh)
            call = calls.submit_trades(self.charter, status, movement, trades_wh)
            return Wish(call, wish_wh, np.empty(0), sums_wh)
        if last:
            target_kwh = rounds.next_target(last.target_kwh, last.wish_wh, status)
        else:
            slot_hours = self.charter.rules.slot_minutes / 60
            target_kwh = rounds.first_target(self.account.secret, status, slot_hours)
        wish_wh = rounds.exchange_wish(planner, terms, status, target_kwh)
        vector = np.append(wish_wh, rounds.movement(wish_wh, previous_wh))
        call = calls.submit(self.charter, status, self.masks.cover(status, vector))
        return Wish(call, wish_wh, target_kwh, sums_wh)

    def sides(self, status: Status, last: Wish) -> Wish:
        call = calls.submit(self.charter, status, self.masks.cover(status, sides(last.wish_wh)))
        return Wish(call, last.wish_wh, last.target_kwh, _with_last_round(last, status))

    def commitment(self, status: Status, planner: Planner, terms: Terms, last: Wish) -> Commitment:
        trade_wh = settlement.share(last.wish_wh, status.side_sums)
        plan = planner.with_trade(settlement.in_kwh(trade_wh), terms.per_kwh(status.price))
        earnings = settlement.trade_earnings(terms, status.price, trade_wh)
        services = self.masks.cover(status, settlement.planned_services(terms, plan))
        call = calls.commit(self.charter, status, earnings.trade, services)
        homes = len(status.roster)
        return Commitment(
            call, status.attempt, homes, terms, status.price, plan, earnings, last.sums_wh
        )

    def report(self, status: Status, firm: Commitment, meter_kwh: Series) -> Report:
        vector = self.masks.cover(status, _meter_report(status, firm, meter_kwh))
        return Report(calls.submit(self.charter, status, vector))

    def claim(self, status: Status, firm: Commitment, meter_kwh: Series) -> Claim:
        report, slot_minutes = (
            _meter_report(status, firm, meter_kwh),
            self.charter.rules.slot_minutes,
        )
        netted_wh = settlement.share(settlement.rest_of(report), status.side_sums)
        netted = settlement.delivery_earnings(firm.terms, slot_minutes, report, netted_wh)
        unnetted = settlement.unnetted_earnings(firm.terms, slot_minutes, report)
        amounts = netted.netting, netted.rewards, unnetted.rewards
        call = calls.to_market(self.charter, "claim", status.day, status.step, *amounts)
        return Claim(call, settlement.in_kwh(netted_wh), netted, unnetted)


def _with_last_round(last: Wish, status: Status) -> list[list[int]]:
    imbalance_wh, movement_wh = status.round_sums
    return [*last.sums_wh, [int(np.abs(imbalance_wh).sum()), movement_wh]]


def _meter_report(status: Status, firm: Commitment, meter_kwh: Series) -> Lanes:
    rest_kwh = meter_kwh - firm.plan.trade_kwh
    shrunk = len(status.roster) < firm.homes
    return settlement.meter_report(firm.terms, firm.plan, rest_kwh, levelled=shrunk)
