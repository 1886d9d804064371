"""A founded community whose homes a test plays by hand, without masks.

Homes are named by their seats. Calls get the gas that meterd gives them.
"""

import random
import struct
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

from meterd.chain.account import Account, keccak
from meterd.chain.receipt import posted_in
from meterd.chain.transaction import contract_address
from meterd.market.calls import COMMUNITY_GAS, DUALS_GAS, STEP_GAS
from tests.bench_chain import BenchChain
from tests.contracts import model
from tests.contracts.bindings import Contract, lanes_in, pack
from tests.contracts.model import TOKEN, Prices, Reading

HOUR, DAY = 3600, 86_400
FIRST_DAY = 19_700
CLEAR, STEP, GRACE, METER, CLAIM, OBJECTION = 5 * HOUR, 1200, 600, 54 * HOUR, DAY, 14 * DAY
SETTLEMENT_GRACE = 6 * GRACE
GAS_MONEY = 10**24

Phase = IntEnum("Phase", "ROUNDS UPDATING SIDES COMMIT METERING CLAIMS PAYING CLOSED")
Outcome = IntEnum("Outcome", "VOID TRADES REWARDS NETTED", start=0)
Topic = IntEnum("Topic", "CHARTER STATUS PLANNED MEASURED TERMS KEYS ACCOUNT DUALS", start=0)


@cache
def person(name):
    return Account(keccak(str(name).encode()))


OPERATOR, STRANGER = person("operator"), person("stranger")


def key_of(account):
    return int.from_bytes(account.public_key[:32]), int.from_bytes(account.public_key[32:])


@dataclass
class Status:
    day: int
    phase: Phase
    outcome: Outcome
    round: int
    attempt: int
    last_call: bool
    firm_by: int
    deadline: int
    weight: int
    slots: int
    step: bytes
    roster: list
    overdue: list
    price: list
    shown: bytes

    @classmethod
    def decode(cls, notice):
        head = struct.Struct(">IBBBH2x?5s5sIB16s16xB")
        day, phase, outcome, *counts, last_call, firm_by, deadline, weight, slots, step, words = (
            head.unpack_from(notice)
        )
        roster, rest = _take_seats(notice[head.size :], words)
        overdue, rest = _take_seats(rest, words * last_call)
        priced = slots if phase <= Phase.COMMIT else 0
        times = last_call, int.from_bytes(firm_by), int.from_bytes(deadline)
        vectors = roster, overdue, lanes_in(rest, priced), rest[-(-priced // 8) * 32 :]
        state = Phase(phase), Outcome(outcome), *counts
        return cls(day, *state, *times, weight, slots, step, *vectors)


def _take_seats(data, words):
    bits = sum(int.from_bytes(data[32 * i : 32 * i + 32]) << 256 * i for i in range(words))
    return [seat for seat in range(256 * words) if bits >> seat & 1], data[32 * words :]


class Street:
    """The first day is due to open an evening's wait after the founding."""

    def __init__(self, homes=3, *, tokens=100, slot_minutes=60, pairwise=False, grace=GRACE):
        self.bench = BenchChain([OPERATOR.address, STRANGER.address])
        self.slot_minutes = slot_minutes
        self.first_opening = self.bench.now + 6 * HOUR
        self.homes, self._notices, self._next_day = [], {}, FIRST_DAY
        market = contract_address(OPERATOR.address, 2)
        protocol = contract_address(OPERATOR.address, 3) if pairwise else bytes(20)
        self._ticker = contract_address(market, 1)
        times = DAY, CLEAR, STEP, grace, METER, CLAIM
        rules = slot_minutes, False, 2, FIRST_DAY, self.first_opening, *times
        self.community = self._deploy("Community", COMMUNITY_GAS, "EUR", market, OBJECTION)
        community = self.community.address
        self.tariffs = self._deploy("Tariffs", STEP_GAS, community, slot_minutes)
        self.market = self._deploy(
            "Market", STEP_GAS, community, self.tariffs.address, protocol, rules
        )
        self.pairwise = self._deploy("Pairwise", DUALS_GAS, community) if pairwise else None
        for seat in range(homes):
            self.admit(person(seat))
            if tokens:
                self.issue(seat, tokens * TOKEN)

    def order(self, function, *arguments, **options):
        return self.community.send(OPERATOR, function, *arguments, **options)

    def admit(self, account):
        self.order("admit", key_of(account), value=GAS_MONEY)
        self.homes.append(account)

    def replace(self, seat, heir):
        self.order("replace", self.address(seat), key_of(heir), value=GAS_MONEY)
        self.homes.append(heir)

    def issue(self, seat, amount):
        self.order("issue", self.address(seat), amount)

    def address(self, seat):
        return self.homes[seat].address

    def balance(self, seat):
        return self.community.read("balanceOf", self.address(seat))

    def balances(self):
        return [self.balance(seat) for seat in range(len(self.homes))]

    def dues(self, seat):
        return self.community.read("duesOf", self.address(seat))

    def unassigned(self):
        """What the community's contract holds outside its pots."""
        held = self.community.read("balanceOf", self.community.address)
        return held - sum(self.community.read("pots"))

    def eligible(self):
        words = self.community.read("eligible")
        return _take_seats(b"".join(word.to_bytes(32) for word in words), len(words))[0]

    def wait_until(self, time):
        self.bench.now = max(self.bench.now, time)

    def publish(self, number, prices):
        self.tariffs.send(OPERATOR, "publish", number, prices.terms)

    def open(self, prices=None):
        """The operator publishes the next day's prices and opens it."""
        number, self._next_day = self._next_day, self._next_day + 1
        prices = prices or Prices.generated(24 * 60 // self.slot_minutes, number)
        self.publish(number, prices)
        self.market.send(OPERATOR, "open", number, 0, 0)
        return Day(self, number, prices)

    def notice(self, address, topic, subject=0):
        slot = keccak((topic << 160 | subject).to_bytes(32) + bytes(32))
        return self._notices.get((address, int.from_bytes(slot)))

    def ticker(self):
        return Status.decode(self.notice(self._ticker, Topic.STATUS))

    def status(self, number):
        notice = self.notice(self.market.address, Topic.STATUS, number)
        status = Status.decode(notice) if notice else self.ticker()
        assert status.day == number
        return status

    def _deploy(self, name, gas, *arguments):
        return Contract(self.bench, OPERATOR, name, *arguments, gas=gas, observe=self._observe)

    def _observe(self, receipt):
        for posted in posted_in(receipt.logs):
            assert posted.notice[0] == 1
            self._notices[posted.cell.contract, posted.cell.slot] = posted.notice[1:]


class Day:
    """Generated homes: the even seats mostly buy and draw, the odd ones mostly sell and feed in.

    In the rounds they wish for nothing, so one round is enough.
    """

    def __init__(self, street, number, prices):
        self.street, self.number, self.prices = street, number, prices
        draw = random.Random(number).randrange

        def series(low, high, sign=1):
            return [sign * draw(low, high) for _ in range(prices.slots)]

        signs = {seat: (-1) ** seat for seat in self.status.roster}
        self.wishes = {seat: series(-200, 1500, sign) for seat, sign in signs.items()}
        self.readings = {
            seat: Reading(series(-150, 400, sign), series(300, 900), series(0, 500))
            for seat, sign in signs.items()
        }
        self.trades, self.claims = {}, {}

    @property
    def status(self):
        return self.street.status(self.number)

    def send(self, seat, function, *arguments):
        return self.street.market.send(self.street.homes[seat], function, self.number, *arguments)

    def honest_answer(self, seat):
        """The function and its arguments after the day's number."""
        status, slots = self.status, self.prices.slots
        match status.phase:
            case Phase.ROUNDS:
                return "submit", status.step, pack([0] * (slots + 1))
            case Phase.SIDES:
                return "submit", status.step, pack(model.sides(self.wishes[seat]))
            case Phase.COMMIT:
                wishes = {home: self.wishes[home] for home in status.roster}
                self.trades = model.trade_amounts(self.prices, status.price, wishes)
                return "commit", status.step, self.trades[seat], pack([1] * 3 * slots)
            case Phase.METERING:
                return "submit", status.step, pack(self.readings[seat].lanes)
            case Phase.CLAIMS:
                readings = {home: self.readings[home] for home in status.roster}
                self.claims = model.claims(self.prices, self.street.slot_minutes, readings)
                return "claim", status.step, *self.claims[seat]

    def answer(self, *seats):
        for seat in seats:
            self.send(seat, *self.honest_answer(seat))

    def play(self, until=Phase.CLOSED):
        """Everyone on the roster does its part."""
        while (status := self.status).phase < until:
            if status.phase == Phase.PAYING:
                self.pay_out()
            else:
                self.answer(*status.roster)
        return self

    def pay_out(self):
        return self.street.market.send(STRANGER, "payOut", self.number)

    def nudge(self):
        return self.street.market.send(STRANGER, "nudge", self.number)

    def run_out(self):
        """The deadline passes, and then the last call."""
        for _ in range(2):
            self.street.wait_until(self.status.deadline + 1)
            self.nudge()
