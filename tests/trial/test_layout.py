import itertools
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from meterd.errors import InputError
from meterd.sim.demo import demo_scenario
from meterd.sim.trial.files import table
from meterd.sim.trial.layout import check_homes, lay_out


@pytest.mark.parametrize(
    ("homes", "normal", "sealing"), [(3, 3, 0), (10, 10, 0), (12, 10, 2), (15, 10, 5), (17, 12, 5)]
)
def test_the_authorities_take_the_eleventh_to_the_fifteenth_home(homes, normal, sealing):
    boards = lay_out(demo_scenario(homes=homes, days=1), Path(), itertools.count())
    authorities = [board for board in boards if board.authority is not None]
    assert [board.authority for board in authorities] == [0, 1, 2, 3, 4]
    assert (len(boards) - 5, sum(bool(board.home) for board in authorities)) == (normal, sealing)
    assert len({board.folder for board in boards}) == len(boards)


def test_a_home_may_not_take_a_brokers_name():
    scenario = demo_scenario(homes=1, days=1)
    with pytest.raises(InputError, match="Rename the home"):
        check_homes(replace(scenario, homes=(replace(scenario.homes[0], name="broker 3"),)))


def test_a_homes_name_stays_text_in_its_configuration():
    values = {"name": 'Søren\'s "🏠"\\\n[web]'}
    assert tomllib.loads(table("", values)) == values
