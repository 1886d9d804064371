import datetime

import pytest

import meterd
from meterd.sim.demo import demo_scenario

SCENARIO = demo_scenario(homes=2, days=1)
NAME, DATE = SCENARIO.homes[0].name, SCENARIO.days[0].date


@pytest.mark.parametrize(
    ("name", "date", "complaint"),
    [
        ("nobody", DATE, 'there is no home "nobody"'),
        (NAME, datetime.date(1999, 1, 2), f"it runs from {DATE} to {DATE}, not 1999-01-02"),
        (NAME, str(DATE), "must be a datetime.date"),
        (NAME, datetime.datetime.combine(DATE, datetime.time()), "must be a datetime.date"),
    ],
)
def test_a_home_or_a_day_that_the_scenario_lacks_is_named(name, date, complaint):
    with pytest.raises(meterd.InputError, match=complaint):
        meterd.plan_home(SCENARIO, name, date)
