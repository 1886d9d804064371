from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from meterd.market.masks import neighbours, pad
from meterd.market.status import Seats

rosters = st.sets(st.integers(0, 4095), min_size=1, max_size=60)


def bitmap(seats):
    return Seats(sum(1 << seat for seat in seats))


@given(rosters)
def test_neighbours_are_the_eight_nearest_each_way_around_the_ring(seats):
    ring = sorted(seats)
    for place, seat in enumerate(ring):
        expected = {ring[(place + step) % len(ring)] for step in range(-8, 9)} - {seat}
        assert neighbours(bitmap(seats), seat) == expected
        assert bitmap(seats).rank(seat) == place


def test_a_pad_changes_with_each_thing_that_it_is_keyed_on():
    def derive(secret=b"s", chain_id=1, market=b"m", day=1, step=b"p"):
        charter = SimpleNamespace(chain_id=chain_id, market=market)
        return tuple(pad(secret, charter, SimpleNamespace(day=day, step=step), 25))

    changes = {"secret": b"t", "chain_id": 2, "market": b"n", "day": 2, "step": b"q"}
    pads = [derive(), *(derive(**{key: value}) for key, value in changes.items())]
    assert len(np.unique(pads)) == 25 * len(pads)
