import random

from meterd.link.failover import Failover
from meterd.link.profile import LAN, NBIOT


def test_authorities_start_at_home_and_meters_spread():
    starts = [Failover(n, [2, 5, 7], LAN, random.Random(1)).broker for n in (5, 7, 102, 103, 104)]
    assert starts == [5, 7, 2, 5, 7]


def test_every_broker_is_tried_at_once_and_then_the_wait_grows_to_a_limit():
    failover = Failover(100, range(5), NBIOT, random.Random(1))
    tried, waits = zip(
        *((failover.broker, failover.move_on(1.0)) for _ in range(9000)), strict=True
    )
    assert tried[:6] == (0, 1, 2, 3, 4, 0)
    assert sum(waits[:4]) <= 2
    assert 150 <= min(waits[60:]) < max(waits) <= 300
    assert failover.move_on(connected_s=3600) <= 0.5
