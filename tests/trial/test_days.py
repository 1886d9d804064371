"""Two market days of ten measured homes, beside the simulation of the same days."""

from decimal import Decimal

import numpy as np
import pytest

from meterd.market.lanes import MOST_WH
from meterd.sim.load import load_scenario
from meterd.sim.simulation import simulate
from meterd.sim.trial.community import Trial
from tests import needs
from tests.trial.eavesdropper import Eavesdropper

TOLERANCE = Decimal("0.01")


@pytest.mark.usefixtures("bounded")
def test_two_days_settle_as_simulated_and_the_homes_keep_their_own_business(capsys):
    scenario = load_scenario(needs.shared("scenarios/forecast-fortnight.toml")).shortened(2)
    with Trial(scenario) as trial, Eavesdropper(trial) as heard:
        trial.found()
        trial.conductor().finish()
        accounts, days = trial.read_accounts(), trial.read_days()
    simulated = simulate(scenario)

    assert [day["outcome"] for day in days] == ["netted"] * 2
    assert accounts.faults() == []
    bills = {}
    for name, home in accounts.homes.items():
        assert [(day["traded"], day["settled"]) for day in home.statements] == [(True, True)] * 2
        expected = sum(day.homes[name].cooperative_bill.total for day in simulated.days)
        bills[name] = home.total("total"), expected
    bills["all"] = tuple(map(sum, zip(*bills.values(), strict=True)))
    with capsys.disabled():
        for name, (found, expected) in bills.items():
            print(
                f"\n{name}: {found:.4f}, simulated {expected:.4f}: {found / expected - 1:+.3%}",
                end="",
            )
    # No bill of these days is near zero, so each is held to 1% of itself.
    for name, (found, expected) in bills.items():
        assert abs(found - expected) <= TOLERANCE * abs(expected), name

    assert_nothing_private_is_shared(heard, len(scenario.homes))


def assert_nothing_private_is_shared(heard, homes):
    set_points = {(topic, payload) for topic, payload in heard.homes if "/set/" in topic}
    assert len({topic for topic, _ in set_points if topic.endswith("generation_limit")}) == homes
    # This reads every frame on the five brokers, and fails on any that is not the chain's.
    signed = heard.answers()
    assert len({sender for sender, _, _ in signed}) == homes

    shared = b"".join({payload for _, payload in heard.community})
    shared += b"".join(heard.calls)
    assert not [word for word in (b"power_w", b"import_kwh", b"*kWh") if word in shared]
    assert not [payload for _, payload in set_points if payload in shared]

    # Plans and readings do travel in the vectors. Unmasked, each lane would be some Wh.
    vectors = [
        data[4 + 32 * {"submit": 4, "commit": 5}[kind] :]
        for calls in signed.values()
        for kind, data in calls
        if kind != "claim"
    ]
    lanes = np.frombuffer(b"".join(vectors), ">i4").astype(np.int64)
    assert np.count_nonzero(lanes) > 0.7 * len(lanes) > 1000
    assert np.mean(np.abs(lanes[lanes != 0]) <= MOST_WH) < 0.005
