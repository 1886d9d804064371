import itertools
import time

import pytest

from meterd.chain.genesis import Genesis
from meterd.errors import MeterdError
from meterd.node.clock import TrialClock
from meterd.sim.demo import demo_scenario
from meterd.sim.trial import conductor
from meterd.sim.trial.conductor import Conductor, Seat, start_time

SCENARIO = demo_scenario(homes=1, days=1)
START = start_time(SCENARIO)
GENESIS = Genesis(chain_id=1, signers=(), funded={}, timestamp=int(START))


class Signer:
    """Seals a heartbeat when one is due."""

    def __init__(self, clock, head_time, busy=lambda: False):
        self.clock, self.times, self.busy = clock, [head_time], busy

    def status(self):
        if self.clock.now() >= self.times[-1] + GENESIS.heartbeat:
            self.times.append(self.clock.now())
        chain = {"height": len(self.times), "head": "0x", "head_time": self.times[-1]}
        return {"chain": {**chain, "busy": self.busy()}, "problems": ["No broker is connected."]}


@pytest.fixture
def clock(tmp_path):
    clock = TrialClock(tmp_path / "clock")
    clock.set(START, rate=0)
    return clock


def conduct(clock, signer, **options):
    seats = [Seat("signer", signer.status), Seat("dead", lambda: None)]
    return Conductor(clock, SCENARIO, GENESIS, seats, **options)


def test_no_leap_passes_a_heartbeat(clock):
    signer = Signer(clock, START - 1000)
    conduct(clock, signer).run(until=START + 4 * 3600)
    assert signer.times == [START - 1000 + 3600 * beat for beat in range(5)]


def test_time_runs_at_its_real_rate_while_a_daemon_is_busy(clock):
    polls, began = itertools.count(), time.time()
    conduct(clock, Signer(clock, START, lambda: True)).run(done=lambda: next(polls) > 4)
    assert 0 < clock.now() - START <= time.time() - began


def test_a_paced_hour_takes_its_time(clock):
    began = time.monotonic()
    conduct(clock, Signer(clock, START), hour_s=0.2).run(until=START + 2 * 3600)
    assert time.monotonic() - began >= 0.39


def test_a_chain_that_does_not_move_ends_the_trial_with_the_daemons_own_words(clock, monkeypatch):
    monkeypatch.setattr(conductor, "STUCK_S", 0.1)
    with pytest.raises(MeterdError, match=r"stuck at 2025-06-08 17:0.: signer .* No broker"):
        conduct(clock, Signer(clock, START, lambda: True)).run()
