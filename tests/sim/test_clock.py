import math

from meterd.sim.clock import Clock


def test_events_run_by_time_then_in_the_order_given_and_never_in_the_past():
    clock, seen = Clock(10.0), []
    for name, time in [("c", 30), ("b", 20), ("d", 30), ("a", 5), ("late", 41)]:
        clock.at(time, lambda name=name: seen.append((name, clock.now)))
    assert not clock.run(40)
    assert seen == [("a", 10), ("b", 20), ("c", 30), ("d", 30)]
    assert clock.now == 40


def test_a_run_stops_at_the_event_that_finishes_it():
    clock, seen = Clock(), []
    for time in (1, 2, 3):
        clock.at(time, lambda: seen.append(clock.now))
    assert clock.run(100, lambda: len(seen) == 2)
    assert clock.now == 2
    assert not clock.run(math.inf)
    assert clock.now == 3
