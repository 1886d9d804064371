import itertools
import random
from fractions import Fraction

import pytest

from tests.contracts.bindings import pack, reverts, unpack
from tests.contracts.model import Prices
from tests.contracts.street import OPERATOR, STRANGER, Outcome, Phase, Street, Topic


class Paper:
    """Algorithm 1's update, for each ordered pair and slot. Trades are Wh, duals are ticks."""

    def __init__(self, status):
        self.seats, self.slots, self.start = status.roster, status.slots, status.price
        self.rho = Fraction(4, 10) * (len(self.seats) - 1) * status.weight / 1000
        self.keys = [
            (*p, t) for p in itertools.permutations(self.seats, 2) for t in range(self.slots)
        ]
        self.duals, self.agreed = dict.fromkeys(self.keys, Fraction()), {}

    def update(self, p):
        rho, duals = self.rho, self.duals
        self.agreed = {
            (u, v, t): (rho * (p[u, v, t] - p[v, u, t]) - (duals[u, v, t] - duals[v, u, t]))
            / (2 * rho)
            for u, v, t in self.keys
        }
        self.duals = {key: duals[key] + rho * (self.agreed[key] - p[key]) for key in self.keys}

    @property
    def price(self):
        pairs = list(itertools.permutations(self.seats, 2))
        means = (sum(self.duals[u, v, t] for u, v in pairs) / len(pairs) for t in range(self.slots))
        return [start - mean for start, mean in zip(self.start, means, strict=True)]


def submit(day, seat, trades, movement=100_000):
    status = day.status
    rows = ([trades[seat, v, t] for t in range(status.slots)] for v in status.roster if v != seat)
    words = [word for row in rows for word in pack(row)]
    arguments = day.number, status.step, movement, words
    return day.street.pairwise.send(day.street.homes[seat], "submitTrades", *arguments)


def submit_all(day, paper, seed, most=3000):
    draw = random.Random(seed).randint
    trades = {key: draw(-most, most) for key in paper.keys}
    for seat in paper.seats:
        submit(day, seat, trades, movement=most)
    paper.update(trades)


def update(day, gas=None):
    return day.street.pairwise.send(STRANGER, "updateDuals", day.number, gas=gas)


def update_all(day, gas=None):
    calls = 0
    while day.status.phase == Phase.UPDATING:
        update(day, gas)
        calls += 1
    return calls


def assert_agrees(day, paper):
    street, words = day.street, -(-paper.slots // 8)
    for u in paper.seats:
        row = street.pairwise.read("readDuals", day.number, u)
        notice = street.notice(street.pairwise.address, Topic.DUALS, u)
        assert notice[16:] == b"".join(word.to_bytes(32) for word in row)
        lanes = [unpack(row[at : at + words], paper.slots) for at in range(0, len(row), words)]
        partners = [v for v in paper.seats if v != u]
        for v, duals, gaps in zip(partners, lanes[::2], lanes[1::2], strict=True):
            for t in range(paper.slots):
                assert -paper.rho * duals[t] / 2 == paper.duals[u, v, t]
                assert Fraction(gaps[t] if u < v else -gaps[t], 2) == paper.agreed[u, v, t]
    status = day.status
    assert all(abs(a - b) < status.round for a, b in zip(status.price, paper.price, strict=True))


@pytest.mark.parametrize(("homes", "slots", "most"), [(2, 23, 100_000), (3, 24, 3000), (4, 25, 5)])
def test_duals_and_price_follow_the_papers_update(homes, slots, most):
    day = Street(homes, pairwise=True).open(Prices.generated(slots, tick=1))
    paper = Paper(day.status)
    for seed in range(3):
        submit_all(day, paper, seed, most)
        assert update_all(day) == 1
        assert_agrees(day, paper)


def test_an_update_spread_over_calls_gives_the_same_duals():
    day = Street(5, pairwise=True).open()
    paper = Paper(day.status)
    for seed in range(2):
        submit_all(day, paper, seed)
        with reverts("TooLittleGas"):
            update(day, gas=2_000_000)
        update(day, gas=2_400_000)
        with pytest.raises(AssertionError, match="reverted"):
            day.street.pairwise.read("readDuals", day.number, 0)
        assert update_all(day, gas=2_400_000) > 1
        assert_agrees(day, paper)


def test_a_row_too_long_for_one_call_is_still_updated():
    day = Street(14, pairwise=True, tokens=0, slot_minutes=15).open(Prices.generated(104))
    paper = Paper(day.status)
    submit_all(day, paper, seed=0)
    assert update_all(day) > 1
    assert_agrees(day, paper)


def test_a_restart_in_the_middle_of_an_update_forgets_the_duals():
    day = Street(4, pairwise=True).open()
    paper = Paper(day.status)
    submit_all(day, paper, seed=0)
    update_all(day)
    submit_all(day, paper, seed=1)
    update(day, gas=2_400_000)
    assert day.status.phase == Phase.UPDATING
    day.send(1, "sitOut", 0)

    paper = Paper(day.status)
    submit_all(day, paper, seed=2)
    update_all(day)
    assert paper.seats == [0, 2, 3]
    assert_agrees(day, paper)
    with pytest.raises(AssertionError, match="reverted"):
        day.street.pairwise.read("readDuals", day.number, 1)


def test_a_pairwise_day_settles_and_the_next_starts_from_zero_duals():
    street = Street(pairwise=True)
    first = street.open()
    paper = Paper(first.status)
    submit_all(first, paper, seed=0)
    update_all(first)
    submit_all(first, paper, seed=0, most=0)
    update_all(first)
    assert first.status.phase == Phase.SIDES
    first.play(Phase.METERING)

    second = street.open()
    paper = Paper(second.status)
    submit_all(second, paper, seed=1)
    update_all(second)
    assert_agrees(second, paper)
    with pytest.raises(AssertionError, match="reverted"):
        street.pairwise.read("readDuals", first.number, 0)
    assert first.play().status.outcome == Outcome.NETTED


def test_each_function_keeps_to_its_turn():
    street = Street(pairwise=True)
    day = street.open()
    paper, step = Paper(day.status), day.status.step
    trades = dict.fromkeys(paper.keys, 1)
    submit(day, 0, trades)
    with reverts("NotAwaited"):
        submit(day, 0, trades)
    with reverts("NotThisStep"):
        update(day)
    with reverts("NotThisStep"):
        day.answer(1)
    with reverts("NotAMember"):
        street.pairwise.send(STRANGER, "submitTrades", day.number, step, 0, [0] * 6)
    with reverts("WrongLength"):
        street.pairwise.send(street.homes[1], "submitTrades", day.number, step, 0, [0] * 5)
    with reverts("NotAllowed"):
        street.market.send(OPERATOR, "relay", day.number, step, 1, [0] * 4)
    with reverts("NotAllowed"):
        street.market.send(OPERATOR, "finishUpdate", day.number)


def test_a_day_whose_duals_nobody_updates_drops_nobody_and_ends_void():
    day = Street(pairwise=True).open()
    submit_all(day, Paper(day.status), seed=0)
    with reverts("NotDue"):
        day.run_out()
    day.street.wait_until(day.status.firm_by + 1)
    day.nudge()
    assert (day.status.phase, day.status.outcome) == (Phase.CLOSED, Outcome.VOID)
