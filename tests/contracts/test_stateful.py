"""Seeded walks through many days, with homes that misbehave, checked against a model at each call.

A walk leans towards honest answers: with all moves equally likely, no day would get to settle.
"""

import random
from collections import Counter
from functools import cache

import pytest

from tests.contracts.bindings import reverts
from tests.contracts.model import TOKEN, Prices
from tests.contracts.shadow import Shadow
from tests.contracts.street import CLEAR, DAY, STRANGER, Outcome, Phase, Street

SEEDS, LEAST_MOVES = range(4), 250
HOMES, START = range(4), 20 * TOKEN
STEPS = [Phase.ROUNDS, Phase.SIDES, Phase.COMMIT, Phase.METERING, Phase.CLAIMS]
MOST_UNASSIGNED = TOKEN // 100
MISHAPS = [
    *((phase, name) for name in ("go_absent", "stall", "be_late") for phase in STEPS),
    *((phase, "lie", {"vector"}) for phase in STEPS[:-1]),
    *((Phase.CLAIMS, "lie", places) for places in ({0}, {1}, {2}, {0, 1, 2})),
    *[(Phase.COMMIT, "lie", {0})] * 2,
    *[(Phase.COMMIT, "sit_out")] * 4,
    *((phase, "go_broke") for phase in (Phase.SIDES, Phase.METERING, Phase.METERING, Phase.CLAIMS)),
]
"""Shared out among the walks, each of which goes on until it has had its own."""


class Walk:
    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.street = Street(len(HOMES), tokens=START // TOKEN)
        self.mishaps = MISHAPS[seed % len(SEEDS) :: len(SEEDS)]
        self.shadows, self.spent_calls = [], []
        self.seen = Counter()
        # A home's worth is its balance, plus what it has paid ahead and is owed, less its debts.
        self.worth = dict.fromkeys(HOMES, START)
        self.supply, self.treasury = len(HOMES) * START, 0
        self.trade_dust = self.netting_dust = 0

    @property
    def now(self):
        return self.street.bench.now

    @property
    def unfinished(self):
        return [shadow for shadow in self.shadows if shadow.phase != Phase.CLOSED]

    def move(self):
        days = self.unfinished
        crowded = len(days) == 3 or any(shadow.negotiating for shadow in days)
        if not days or self.draw.random() < (0.01 if crowded else 0.2):
            return self.open_day()
        shadow = self.draw.choice(days)
        if self.draw.random() < 0.15:
            noise = self.repeat, self.intrude, self.nudge, self.move_tokens, self.move_tokens
            return self.draw.choice(noise)(shadow)
        if shadow.phase == Phase.PAYING:
            return self.pay_out(shadow)
        due = [mishap for mishap in self.mishaps if mishap[0] == shadow.phase]
        if due and self.draw.random() < 0.3:
            _, name, *details = mishap = self.draw.choice(due)
            self.mishaps.remove(mishap)
            return getattr(self, name)(shadow, *details)
        return self.answer(shadow, self.draw.choice(sorted(shadow.waiting)))

    def open_day(self):
        street, last = self.street, self.shadows[-1] if self.shadows else None
        if last and last.negotiating:
            street.wait_until(last.opened_at + CLEAR + 1)
            last.end(Outcome.VOID)
            self.seen["abandoned"] += 1
        solvent = [seat for seat in HOMES if min(street.dues(seat)) >= 0]
        day = street.open(Prices.generated(seed=self.now, buyback=self.draw.random() < 0.3))
        shadow = Shadow(day, solvent, self.now)
        self.shadows.append(shadow)
        self.seen["three days open"] += len(self.unfinished) >= 3
        self.seen["debtor barred"] += len(solvent) < len(HOMES)
        return shadow

    def answer(self, shadow, seat, wrong=frozenset()):
        day = shadow.day
        function, step, *arguments = day.honest_answer(seat)
        for place in wrong - {"vector"}:
            arguments[place] += self.draw.choice([-1, 1]) * self.draw.randrange(10**14, 10**16)
        if "vector" in wrong:
            arguments[-1] = [self.draw.getrandbits(256) for _ in arguments[-1]]
        amounts = [argument for argument in arguments if isinstance(argument, int)]
        call = day, seat, function, step, *arguments
        if shadow.out_of_time(self.now):
            self.refuse("NotThisStep", *call)
            self.nudge(shadow)
        elif function == "commit" and -amounts[0] - shadow.held[seat] > self.street.balance(seat):
            self.refuse("ERC20InsufficientBalance", *call)
            self.seen["cannot pay"] += 1
            self.sit_out(shadow, seat)
        else:
            day.send(*call[1:])
            shadow.answer(seat, self.now, amounts, wrong=wrong)
            self.spent_calls.append(call)

    def lie(self, shadow, wrong):
        self.seen["garbage" if "vector" in wrong else f"wrong amount in {shadow.phase.name}"] += 1
        self.answer(shadow, self.draw.choice(sorted(shadow.waiting)), wrong)

    def be_late(self, shadow):
        self.street.wait_until(shadow.deadline + 1)
        self.nudge(shadow)

    def stall(self, shadow):
        self.be_late(shadow)
        self.street.wait_until(self.now + self.draw.choice([1500, CLEAR, 9 * DAY]))
        self.nudge(shadow)

    def go_absent(self, shadow, absent=None):
        """The others answer. The absent home's answer arrives after it has been dropped."""
        if absent is None:
            absent = self.draw.choice(sorted(shadow.waiting))
        step = shadow.day.status.step
        late = shadow.day, absent, *shadow.day.honest_answer(absent)

        def same_step():
            return shadow.phase < Phase.PAYING and shadow.day.status.step == step

        while same_step() and (others := shadow.waiting - {absent}):
            self.answer(shadow, min(others))
        while same_step():
            self.be_late(shadow)
        self.refuse("NotThisStep", *late)
        self.spent_calls.append(late)

    def sit_out(self, shadow, seat=None):
        """Unless a home is named, one that has just posted its amount."""
        if seat is None:
            seat = self.draw.choice(sorted(shadow.waiting))
            self.answer(shadow, seat)
            if not shadow.negotiating or seat not in shadow.roster:
                return
        shadow.day.send(seat, "sitOut", 0)
        shadow.sit_out(seat, self.now)

    def go_broke(self, shadow):
        """The homes that buy and draw spend all they have, and the day runs to its end."""
        for seat in HOMES[::2]:
            self.redeem_all(seat)
        while shadow.waiting:
            self.answer(shadow, min(shadow.waiting))
        if shadow.phase == Phase.PAYING:
            self.pay_out(shadow)

    def repeat(self, _shadow):
        if self.spent_calls:
            self.seen["repeat"] += 1
            self.refuse("(NotThisStep|NotAwaited)", *self.draw.choice(self.spent_calls[-8:]))

    def intrude(self, shadow):
        if shadow.waiting:
            self.seen["stranger"] += 1
            function, *arguments = shadow.day.honest_answer(min(shadow.waiting))
            with reverts("NotAMember"):
                self.street.market.send(STRANGER, function, shadow.day.number, *arguments)

    def refuse(self, error, day, *call):
        with reverts(error):
            day.send(*call)

    def nudge(self, shadow):
        if shadow.nudge_is_due(self.now):
            shadow.day.nudge()
            self.seen[shadow.nudge(self.now)] += 1
        else:
            with reverts("NotDue"):
                shadow.day.nudge()

    def pay_out(self, shadow):
        shadow.day.pay_out()
        with reverts("NotDue"):
            shadow.day.pay_out()
        paid = shadow.pay_out()
        for seat, amounts in paid.items():
            self.worth[seat] += sum(amounts)
        trades, netting, rewards = map(sum, zip(*paid.values(), strict=True))
        assert trades <= 0 and netting <= 0 and -trades - netting < MOST_UNASSIGNED
        self.trade_dust -= trades
        self.netting_dust -= netting
        self.treasury -= rewards
        self.check_money()

    def move_tokens(self, _shadow):
        street, (seat, other) = self.street, self.draw.sample(HOMES, 2)
        amount = self.draw.randrange(START)
        match self.draw.choice(["issue", "issue", "transfer", "redeem", "fund", "payDues"]):
            case "issue":
                self.issue(seat, amount)
            case "transfer":
                amount = min(amount, street.balance(seat))
                home = street.homes[seat]
                street.community.send(home, "transfer", street.address(other), amount)
                self.worth[seat] -= amount
                self.worth[other] += amount
            case "redeem":
                self.redeem_all(seat)
            case "fund":
                self.fund(amount)
            case "payDues":
                street.community.send(STRANGER, "payDues", seat)
        self.check_money()

    def issue(self, seat, amount):
        self.street.issue(seat, amount)
        self.worth[seat] += amount
        self.supply += amount

    def fund(self, amount):
        self.street.order("fund", amount)
        self.treasury += amount
        self.supply += amount

    def redeem_all(self, seat):
        amount = self.street.balance(seat)
        self.street.community.send(self.street.homes[seat], "redeem", amount)
        self.worth[seat] -= amount
        self.supply -= amount

    def check_days(self):
        for shadow in self.shadows:
            status = shadow.day.status
            assert (status.phase, status.outcome) == (shadow.phase, shadow.outcome)
            assert status.roster == sorted(shadow.roster)
            assert status.phase >= Phase.PAYING or status.deadline == shadow.deadline
            self.seen[status.phase.name] += 1
            self.seen[status.outcome.name] += status.phase == Phase.CLOSED

    def check_money(self):
        street, token = self.street, self.street.community
        balances, dues = street.balances(), [street.dues(seat) for seat in HOMES]
        held = [sum(shadow.held[seat] for shadow in self.shadows) for seat in HOMES]
        assert {s: balances[s] + held[s] + sum(dues[s]) for s in HOMES} == self.worth

        netting_pot, treasury = token.read("pots")
        kept = token.read("balanceOf", token.address)
        assert token.read("totalSupply") == sum(balances) + kept == self.supply
        assert kept == sum(held) + self.trade_dust + netting_pot + treasury
        assert netting_pot - sum(due for due, _ in dues) == self.netting_dust
        assert treasury - sum(due for _, due in dues) == self.treasury
        assert netting_pot >= 0 and treasury >= 0
        assert all(balances[seat] == 0 for seat in HOMES if min(dues[seat]) < 0)
        self.seen["debt"] += any(min(due) < 0 for due in dues)
        self.seen["rewards owed"] += any(rewards > 0 for _, rewards in dues)

    def clear_a_day_without(self, absent):
        """Whatever the walk has left open, and though one home never answers again."""
        for seat in HOMES:
            self.issue(seat, 10 * START)
        shadow = self.open_day()
        self.go_absent(shadow, absent)
        while shadow.negotiating:
            self.answer(shadow, min(shadow.waiting))
        assert shadow.day.status.phase == Phase.METERING

    def wind_up(self):
        """No home answers any more, and still every token gets back out."""
        for shadow in self.unfinished:
            while shadow.phase < Phase.PAYING:
                self.be_late(shadow)
            if shadow.phase == Phase.PAYING:
                self.pay_out(shadow)
        self.fund(max(-self.treasury, 0))
        for seat in HOMES:
            self.street.community.send(STRANGER, "payDues", seat)
            self.redeem_all(seat)
        self.check_money()
        self.street.order("withdraw", self.treasury)
        assert set(self.worth.values()) == {0}
        assert self.street.community.read("totalSupply") < len(self.shadows) * MOST_UNASSIGNED


@cache
def walked(seed):
    walk = Walk(seed)
    moves = 0
    while moves < LEAST_MOVES or walk.mishaps:
        walk.move()
        walk.check_days()
        moves += 1
    seen = +walk.seen
    walk.clear_a_day_without(seed % len(HOMES))
    walk.wind_up()
    walk.check_days()
    return seen


@pytest.mark.parametrize("seed", SEEDS)
def test_misbehaving_homes_neither_lose_nor_lock_tokens_nor_block_days(seed):
    walked(seed)


def test_the_walks_reach_every_phase_outcome_and_mishap():
    expected = {
        *(phase.name for phase in Phase if phase != Phase.UPDATING),
        *(outcome.name for outcome in Outcome),
        *(f"drop-out in {phase.name}" for phase in STEPS),
        *("garbage", "wrong amount in COMMIT", "wrong amount in CLAIMS", "repeat", "stranger"),
        *("last call", "stall", "out of time", "abandoned", "three days open"),
        *("cannot pay", "debt", "debtor barred", "rewards owed"),
    }
    assert expected - set(sum(map(walked, SEEDS), Counter())) == set()
