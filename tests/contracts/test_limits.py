"""Large rosters and long days, within the gas that meterd gives each call."""

import json

from meterd.market.calls import STEP_GAS
from tests.contracts.bindings import ARTEFACTS, pack
from tests.contracts.model import TOKEN, Prices
from tests.contracts.street import FIRST_DAY, OPERATOR, Day, Outcome, Phase, Street

START = 100 * TOKEN

# What 4,096 homes can add to one call, as no test can afford them.
WRITE_GAS, CLEAR_GAS = 22_100, 5_000
ROSTER_GAS = 2 * 16 * WRITE_GAS + 4096 * 100  # two bitmaps, and counting their seats
COMMITTED_GAS = (4096 // 16 + 2 * 16) * CLEAR_GAS  # the closed day's list of seats and bitmaps


def test_every_contract_fits_ethereums_size_limit():
    street = Street(0, pairwise=True)
    contracts = street.community, street.tariffs, street.market, street.pairwise
    assert len(contracts) == len(json.loads(ARTEFACTS[0].read_text()))
    for contract in contracts:
        assert 0 < len(street.bench.chain.state().get_code(contract.address)) <= 24_576


def test_a_submission_of_24_slots_costs_under_70000_gas():
    day = Street().open()
    receipt = day.send(0, "submit", day.status.step, pack([-123_456_789] * 25))
    assert receipt.gas_used < 70_000


def test_the_longest_day_leaves_gas_for_the_largest_roster():
    street = Street(slot_minutes=15)
    standing = Prices.generated(96)
    street.tariffs.send(OPERATOR, "setStanding", standing.terms)
    abandoned = street.open(Prices.generated(104)).play(Phase.COMMIT)
    abandoned.answer(0)
    street.wait_until(abandoned.status.firm_by + 1)
    gas = STEP_GAS - ROSTER_GAS
    street.market.send(OPERATOR, "open", FIRST_DAY + 1, 12, 8, gas=gas)
    series = standing.imported, standing.fed, standing.response, standing.reserve
    day = Day(street, FIRST_DAY + 1, Prices(*(prices[:12] + prices[4:] for prices in series)))
    while (status := day.status).phase < Phase.PAYING:
        for seat in status.roster:
            function, *arguments = day.honest_answer(seat)
            street.market.send(street.homes[seat], function, day.number, *arguments, gas=gas)
    assert day.play().status.outcome == Outcome.NETTED


def test_a_pay_out_over_several_calls_pays_each_home_once():
    homes = 33
    street = Street(homes)
    street.order("fund", START)
    day = street.open().play(Phase.PAYING)
    for _ in range(3):
        street.market.send(OPERATOR, "payOut", day.number, gas=STEP_GAS - COMMITTED_GAS)
    assert day.status.phase == Phase.CLOSED
    earned = [day.trades[seat] + sum(day.claims[seat][:2]) for seat in range(homes)]
    assert street.balances() == [START + amount for amount in earned]
    assert 0 < street.unassigned() <= homes * day.prices.grain


def test_a_roster_reaches_beyond_256_seats():
    street = Street(258, tokens=0)
    present = [0, 255, 256]
    for seat in present:
        street.issue(seat, START)
    day = street.open()
    assert day.status.roster == list(range(258))
    day.answer(*present)
    day.run_out()
    assert day.status.roster == present
    day.answer(0, 255)
    assert day.status.phase == Phase.ROUNDS, "the step must wait for the second word's seats"
    day.answer(256)
    day.play()
    for seat in present:
        assert street.balance(seat) == START + day.trades[seat] + day.claims[seat][0]
