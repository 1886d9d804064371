import numpy as np
import pytest

from meterd.home.model import Battery, FlexibleLoad, State
from meterd.home.planner import Planner, Unplannable
from tests.home.homes import hours, outlook

NIGHT_CAR = FlexibleLoad("car", hours({1: 6, 2: 6}), hours({1: 7, 2: 7}), 0.01)

REFUSALS = {
    "load above the fuse": (
        {"load_kw": hours({18: 12}, 1)},
        r"at 18:00 CEST: .*needs 12 kW.*fuse_kw \(10 kW\)\. Raise fuse_kw",
    ),
    "load above the fuse once the battery is empty": (
        {"load_kw": hours({18: 12, 19: 12}, 1), "battery": Battery(3, 5, 5, 1, 0, 0)},
        r"at 19:00 CEST: .*the 1 kW that the battery can add",
    ),
    "more energy than max_kw holds": (
        {"flexible": (FlexibleLoad("car", (1,), hours({1: 7, 2: 7, 3: 7}), 0),)},
        r'"car" needs 24 kWh, but max_kw allows only 21 kWh.*Raise max_kw',
    ),
    "less energy than min_kw forces": (
        {"flexible": (FlexibleLoad("pump", (1,), (3,), 0, min_kw=(2,)),)},
        r'"pump" needs 24 kWh, but min_kw forces 48 kWh.*Lower min_kw',
    ),
    "min_kw above max_kw": (
        {"flexible": (FlexibleLoad("pump", (1,), hours({4: 0}, 3), 0, min_kw=(0.5,)),)},
        r"at 04:00 CEST: .*min_kw 0.5 above max_kw 0\.",
    ),
    "a battery that cannot refill": (
        {"battery": Battery(10, 0.25, 5, 1, 0, initial_kwh=8), "state": State(battery_kwh=0)},
        r"initial_kwh \(8 kWh\), but can reach only 6 kWh.*raise charge_kw",
    ),
    "flexible energy that the fuse cannot pass": (
        {"fuse_kw": 5, "flexible": (NIGHT_CAR,)},
        r'at 0[12]:00 CEST: fuse_kw \(5 kW\).*"car".*Raise fuse_kw to 7,',
    ),
    "a gap in the load": ({"load_kw": hours({3: np.nan})}, r"at 03:00 CEST: load_kwh is missing"),
}


@pytest.mark.parametrize(("fields", "message"), REFUSALS.values(), ids=REFUSALS)
def test_a_refusal_names_the_place_the_limit_and_the_way_out(fields, message):
    with pytest.raises(Unplannable, match=f'^home "no-7" on 2024-06-03.*{message}'):
        Planner(outlook(**fields)).standalone()


def test_the_fuse_that_a_refusal_suggests_is_enough():
    plan = Planner(outlook(fuse_kw=7, flexible=(NIGHT_CAR,))).standalone()
    assert plan.import_kwh[1:3] == pytest.approx([7, 7])
