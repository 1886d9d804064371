import pytest
from ansible_collections.meterd.fleet.plugins.plugin_utils.errors import Refusal

from tests.fleet.inventories import SHARED, fleet, hosts


def test_an_authority_without_a_home_ignores_the_meter_that_all_are_given():
    devices = fleet().devices
    assert (devices["a0"].meter, devices["m0"].meter) == (None, {"source": "/dev/ttyS1"})


def test_a_broker_is_dialled_where_ansible_logs_in_unless_it_has_an_address_of_its_own():
    variables = hosts()
    variables["a1"]["ansible_host"] = "192.0.2.1"
    variables["a2"] |= {"meterd_broker_host": "2001:db8::1", "meterd_broker_port": 443}
    brokers = [device.broker for device in fleet(variables).authorities]
    assert brokers == ["a0:8883", "192.0.2.1:8883", "[2001:db8::1]:443"]


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("m1", {"meterd_number": 100}, "m0 and m1 have the same meterd_number, 100"),
        ("a1", {"meterd_authority": 0}, "a0 and a1 have the same meterd_authority, 0"),
        ("a1", {"ansible_host": "M0"}, "a1 and m0 have the same ansible_host"),
        ("a1", {"meterd_broker_host": "a0"}, "a0 and a1 have the same meterd_broker_host"),
        ("M0", {"meterd_number": 200, "meterd_home": {}}, "m0 and M0 have the same name"),
        ("m 2", {"meterd_number": 200, "meterd_home": {}}, "m 2: a name has up to 63"),
        ("x", {}, "x: each device is in exactly one of the groups"),
        ("a3", {}, "a3: an authority needs meterd_authority"),
        ("m0", {"meterd_authority": 7}, "m0: only one of the `authorities`"),
        ("m0", {"meterd_number": 99}, "from 100 to 65535, and is 99"),
        ("m0", {"meterd_number": "101"}, "and is '101'. Write it without quotes"),
        ("m0", {"meterd_tariff": {"feed_in_price": 0.1}}, "meterd_tariff has no import_price"),
        ("m0", {"ansible_host": "127.0.0.300"}, "ansible_host must be a host name"),
        ("a0", {"meterd_authority": False}, "from 0 to 99, and is False"),
        ("a0", {"meterd_home": {"fuse_kw": 9}}, "a0: meterd_number is missing"),
        ("m0", {"meterd_numbr": 1}, "Did you mean meterd_number?"),
        ("m0", {"meterd_timezone": None}, "m0: meterd_timezone is missing"),
        ("m0", {"meterd_currency": "USD"}, "meterd_currency differs between a0 and m0"),
        ("m0", {"meterd_treasury": "1,5"}, "with a decimal point"),
        ("m0", {"meterd_treasury": float("nan")}, "an amount of 0 or more"),
        ("m0", {"meterd_time_servers": ["a\nallow"]}, "a list, each a host name"),
        ("m0", {"meterd_open_ports": ["22 }; flush ruleset"]}, "a list, each a whole number"),
        ("m0", {"ansible_host": "-oProxyCommand=x"}, "ansible_host must be a host name"),
        ("a0", {"meterd_broker_host": "a0:8883"}, "without a port"),
        ("a0", {"meterd_radio": True}, "exactly one if meterd_link is lora"),
    ],
)
def test_a_fault_is_named_with_its_device(name, change, words):
    variables = hosts()
    variables[name] = variables.get(name, SHARED) | change
    with pytest.raises(Refusal) as refusal:
        fleet(variables)
    assert words in str(refusal.value)


def test_a_name_in_both_groups_is_refused():
    with pytest.raises(Refusal, match="a0: each device is in exactly one"):
        fleet(meters=["m0", "m1", "a0"])


def test_a_malformed_table_is_not_shown_as_it_may_hold_a_password():
    variables = hosts()
    variables["m0"]["meterd_web"] = ["password: hunter22"]
    with pytest.raises(Refusal, match="meterd_web must be a mapping") as refusal:
        fleet(variables)
    assert "hunter22" not in str(refusal.value)


def test_a_committee_without_a_spare_takes_an_explicit_setting():
    variables = hosts()
    del variables["a2"]
    with pytest.raises(Refusal, match="Too few authorities: 2"):
        fleet(variables)
    allowed = {name: own | {"meterd_allow_no_spare": True} for name, own in variables.items()}
    assert len(fleet(allowed).authorities) == 2
