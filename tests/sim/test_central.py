import re
import subprocess
import sys

import pytest

from meterd.errors import InputError
from meterd.home.model import FlexibleLoad, Outlook
from meterd.home.planner import Unplannable
from meterd.sim.central import central_cost, require_solver
from meterd.sim.load import load_scenario
from tests.home.homes import hours, outlook
from tests.needs import shared


@pytest.mark.parametrize("price", [0.0001, 0.2, 3000])
def test_one_home_s_surplus_covers_its_neighbour_s_load(price):
    homes = [outlook(import_price=price, pv_kw=hours({12: 5})), outlook(import_price=price)]
    assert central_cost(homes) == pytest.approx(46 * price)


@pytest.mark.parametrize("name", ["paper-rules", "clock-change-spot"])
def test_the_cost_is_the_referee_s_optimum(name):
    path = shared(f"scenarios/{name}.toml")
    verdict = subprocess.check_output([sys.executable, shared("referee.py"), path], text=True)
    scenario = load_scenario(path)
    day = scenario.days[0]
    outlooks = [
        Outlook(home, day, scenario.tariffs[day.date], scenario.measured[home.name][day.date])
        for home in scenario.homes
    ]
    best = float(re.search(r"best +(\S+)", verdict)[1])
    assert central_cost(outlooks) == pytest.approx(best, abs=0.001)


def test_a_home_that_cannot_be_planned_is_named():
    car = FlexibleLoad("car", hours({1: 12}), hours({1: 12, 2: 12}), 0)
    with pytest.raises(Unplannable, match="no-7"):
        central_cost([outlook(), outlook(fuse_kw=5, flexible=(car,))])


def test_a_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    with pytest.raises(InputError, match=re.escape('pip install -e ".[central]"')):
        require_solver()
