import pytest

from meterd.node.devices.exchange import Exchange
from meterd.node.parts import Living
from tests.node.cycle.homes import BATTERY, at, house


@pytest.mark.parametrize(
    ("payload", "level_kwh"), [(b"5.5", 5.5), (b"11", 10), (b"55", 4), (b"5500", 4)]
)
def test_a_level_in_percent_or_wh_is_not_taken_for_a_full_battery(caplog, payload, level_kwh):
    """The battery holds 4 of its 10 kWh."""
    home = house(at(0), history=0, battery=BATTERY)
    dwelling, living = home.config.dwelling, Living(home.history, home.recorder, home.cycle, None)
    exchange = Exchange(home.config, home.home, dwelling.broker, dwelling.meter, living, print)
    exchange.hear(at(0), "meterd-home/1/in/battery_kwh", payload, retained=False)
    assert home.cycle.sensed.battery_kwh == level_kwh
    assert ("far above capacity_kwh" in caplog.text) == (level_kwh == 4)
