"""What a household's devices and Home Assistant see of a real daemon."""

import json

import jinja2
import pytest

from tests.brokers import wait_for
from tests.node.daemon.household import ROOT

LAUNDRY = '[[home.flexible]]\nname = "Wash & dry"\npreferred_kw = 0.1\nmax_kw = 1\ndiscomfort = 1'
LAUNDRY_ENTITY = "homeassistant/sensor/meterd_home/set_flexible_wash_dry/config"


@pytest.fixture
def home(household, tmp_path):
    """With a week of imported history, in which it took 1 kWh every hour."""
    rows = [f"2027-01-{day:02} {hour:02}:00,1.0" for day in range(5, 12) for hour in range(24)]
    history = tmp_path / "history.csv"
    history.write_text("\n".join(["start,import_kwh", *rows]))
    household.run("import", history)
    return household


def entities(home):
    latest = {t: payload for t, payload in list(home.heard) if t.startswith("homeassistant/")}
    return {topic: json.loads(payload) for topic, payload in latest.items() if payload}


def shown(home, entity):
    """As Home Assistant renders it."""
    payload = home.latest(entity["state_topic"].removeprefix(f"{ROOT}/"))
    return jinja2.Template(entity["value_template"], undefined=jinja2.StrictUndefined).render(
        value_json=json.loads(payload)
    )


def test_the_battery_charges_in_the_cheap_hours_and_is_told_only_of_changes(home):
    home.start()
    wait_for(lambda: home.latest("set/battery"))
    for quarter in range(13):
        home.read_meter(15 * quarter, 100 + quarter / 4)
    wait_for(lambda: home.field("set/battery", "expires") > "2027-01-12T04:05:00+01:00")
    orders = home.all_on("set/battery")
    assert len(set(orders)) == len(orders) <= 4
    assert {"power_w": 2000, "expires": "2027-01-12T04:05:00+01:00"} in map(json.loads, orders)
    wait_for(lambda: home.field("state", "import_kwh") == 3)


def test_home_assistant_finds_entities_that_it_can_read_and_switch(home):
    home.start()
    home.read_meter(0, 100)
    wait_for(lambda: home.field("state", "power_w") == 1000 and home.latest("set/battery"))
    found = {entity["name"]: entity for entity in entities(home).values()}
    values = {name: shown(home, entity) for name, entity in found.items()}
    assert (values["Grid power"], values["Import price"]) == ("1000.0", "0.3")
    assert (values["Away"], values["Generation limit"]) == ("OFF", "None")
    for name in ("Energy imported", "Energy exported"):
        kind = [found[name][key] for key in ("device_class", "state_class", "unit_of_measurement")]
        assert kind == ["energy", "total_increasing", "kWh"]

    switch = found["Charge now"]
    home.client.publish(switch["command_topic"], "ON")
    wait_for(lambda: home.field("set/battery", "power_w") == 2000 and shown(home, switch) == "ON")
    home.say("in/battery_percent", "100")
    wait_for(lambda: home.field("set/battery", "power_w") <= 0 and shown(home, switch) == "OFF")

    home.go_to(20)
    home.say("in/battery_percent", "100")
    wait_for(lambda: shown(home, found["Grid power"]) == "None")


def test_a_restarted_broker_gets_everything_again_and_a_removed_load_is_withdrawn(home):
    home.configure(more=LAUNDRY)
    home.start()
    wait_for(lambda: LAUNDRY_ENTITY in entities(home))
    home.kill_broker()
    wait_for(lambda: any("home's broker" in problem for problem in home.status()["problems"]))
    home.heard.clear()
    home.start_broker()
    wait_for(lambda: LAUNDRY_ENTITY in entities(home) and home.latest("set/flexible/wash_dry"))

    assert home.stop() == 0
    wait_for(lambda: home.latest("online") == "offline")
    home.configure()
    home.start()
    wait_for(lambda: LAUNDRY_ENTITY not in entities(home))


def test_readings_arrive_over_mqtt_and_stale_or_broken_messages_do_no_harm(household):
    def reading(import_kwh):
        return json.dumps({"import_kwh": import_kwh, "export_kwh": 0, "power_w": 2000})

    household.configure(meter=f'topic = "{ROOT}/meter"')
    household.say("meter", reading(49.9), retain=True)
    household.say("choose/away", "ON", retain=True)
    household.start()
    for quarter in range(3):
        now = household.go_to(15 * quarter).timestamp()
        household.say("meter", "{")
        household.say("in/indoor_c", "warm")
        household.say("meter", reading(50 + quarter / 2))
        wait_for(lambda now=now: household.status()["meter"]["last_reading_at"] == now)
    wait_for(lambda: household.field("state", "import_kwh") == 1)
    assert household.field("state", "away") is False
    assert household.log.count("in/indoor_c: ignored") == 1
