"""Fifteen generated homes, five of them authorities, through power cuts."""

import sqlite3
import time
from collections import Counter
from contextlib import closing

import pytest

from meterd.metering.slots.quarter import QUARTER_S, Flow, quarter_of
from meterd.sim.demo import demo_scenario
from meterd.sim.trial.brokers import broker_name
from meterd.sim.trial.community import Trial
from meterd.sim.trial.conductor import start_time
from tests.trial.eavesdropper import Eavesdropper

HOUR_S = 3600


def quarters(board):
    """Call it on a running daemon, or one that has been killed. It mends nothing."""
    with closing(sqlite3.connect(f"file:{board.site.database}?mode=ro", uri=True)) as database:
        return set(database.execute("SELECT start, flow, kwh FROM quarters"))


class Saboteur:
    def __init__(self, trial, heard):
        self.trial, self.heard, self.conductor = trial, heard, trial.conductor()
        self.stored = {}

    def answers(self, date, kind):
        signed = self.heard.answers().items()
        return sum(day == date and min(calls)[0] == kind for (_, day, _), calls in signed)

    def await_answers(self, date, kind, count):
        self.conductor.run(done=lambda: self.answers(date, kind) >= count)

    def cut(self, places, broker=None, while_down=lambda: time.sleep(2)):
        """Return the victims' last word on the market."""
        trial, victims = self.trial, [self.trial.boards[place] for place in places]
        markets = [trial.status(board)["market"] for board in victims]
        for board in victims:
            self.stored.setdefault(board.name, set()).update(quarters(board))
            trial.processes.kill(board.name)
        if broker is not None:
            trial.processes.kill(broker_name(broker))
        while_down()
        for board in victims:
            trial.start(board)
        trial.brokers.start_all()
        return markets


@pytest.mark.usefixtures("bounded")
def test_killed_daemons_and_brokers_lose_no_reading_and_no_token():
    scenario = demo_scenario(homes=15, days=2)
    first, second = scenario.days
    with Trial(scenario) as trial, Eavesdropper(trial) as heard:
        assert (len(trial.boards), len(trial.processes.running)) == (15, 15 + 5 + 1)
        trial.found()
        saboteur = Saboteur(trial, heard)
        conductor = saboteur.conductor

        # Boards 10 to 14 are the authorities, each with a home.
        saboteur.await_answers(first.date, "submit", 2 * 15 + 5)
        markets = saboteur.cut([0, 4, 10, 12], broker=1)
        assert {market["phase"] for market in markets} == {"rounds"}

        conductor.run(until=first.start.timestamp() + 10 * HOUR_S)
        saboteur.cut([6], while_down=lambda: conductor.run(until=trial.clock.now() + HOUR_S))

        saboteur.await_answers(second.date, "commit", 1)
        saboteur.cut([1, 11])

        conductor.run(until=first.end.timestamp() - 60)
        saboteur.await_answers(first.date, "submit", saboteur.answers(first.date, "submit") + 1)
        markets = saboteur.cut([0, 7, 13], broker=3)
        assert {market["last_settled"] for market in markets} == {None}

        saboteur.await_answers(second.date, "claim", 1)
        markets = saboteur.cut([2, 4, 10, 14], broker=0)
        assert {market["last_settled"] for market in markets} == {first.date.isoformat()}

        conductor.finish()
        conductor.run(until=quarter_of(trial.clock.now()) + QUARTER_S)
        accounts, days = trial.read_accounts(), trial.read_days()
        kept = {board.name: quarters(board) for board in trial.boards}
        signed = heard.answers()

    assert accounts.faults() == []
    assert [day["outcome"] for day in days] == ["netted"] * 2
    for home in accounts.homes.values():
        assert [(day["traded"], day["settled"]) for day in home.statements] == [(True, True)] * 2

    for name, before in saboteur.stored.items():
        assert before <= kept[name]
    for name, premises in trial.premises.items():
        meter, since = premises.simulated, start_time(scenario)
        for flow, counter_kwh in ((Flow.IMPORT, meter.import_kwh), (Flow.EXPORT, meter.export_kwh)):
            own = {start: kwh for start, of, kwh in kept[name] if of == flow and start >= since}
            assert sorted(own) == list(range(int(since), int(meter.now), QUARTER_S))
            assert sum(own.values()) == pytest.approx(counter_kwh, abs=0.002)

    steps = Counter(sender for sender, _, _ in signed)
    assert len(steps) == 15
    assert min(steps.values()) >= sum(day["rounds"] + 4 for day in days)
    assert {key: calls for key, calls in signed.items() if len(calls) > 1} == {}
