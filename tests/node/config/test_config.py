import subprocess
import sys
import tomllib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from meterd.errors import InputError
from meterd.home.model import Battery
from meterd.link.access import Broker
from meterd.metering.line import Line
from meterd.node.config import read_config, read_site
from meterd.node.config.model import Display, HomeBroker, MqttMeter, PortMeter, Sealing, Web
from tests.node.config.device import COMPLETE, GENESIS, LEAST, Device

PORT_KEYS = 'source = "/dev/ttyS1"\nprotocol = "dsmr"\nline = "115200-8N1"'
CAR = '[[home.flexible]]\nname = "car"'


@pytest.fixture
def device(tmp_path):
    return Device(tmp_path)


def test_the_manuals_complete_example_is_read_as_it_is_written(device):
    config = device.read()
    dwelling, community = config.dwelling, config.community
    assert (config.name, config.zone.key, config.currency) == ("no-7", "Europe/Amsterdam", "EUR")
    assert dwelling.home.battery == Battery(10, 5, 5, 0.95, 0.01, 2)
    assert dwelling.home.flexible[0].max_kw == (7.4,) * 7 + (0,) * 11 + (7.4,) * 6
    assert dwelling.meter == PortMeter("/dev/ttyS1", "dsmr", Line(115200))
    assert dwelling.broker == HomeBroker(
        "homeassistant.local", 1883, "meterd", "secret-of-the-mqtt"
    )
    assert (community.genesis, community.number, community.wired) == (GENESIS, 100, True)
    assert community.access.password == "secret-of-the-broker"
    assert community.access.brokers == [
        Broker(0, "no-7.example", 8883),
        Broker(1, "no-12.example", 8883),
        Broker(2, "2001:db8::3", 8883),
    ]
    assert (config.authority, config.display) == (Sealing(0, 8545), Display("ssd1306", 0, 60))
    assert config.web == Web("0.0.0.0", 8080, "secret-of-the-web")
    assert "secret-of" not in repr(config)


def test_the_least_example_is_a_lone_home_with_its_page_on_loopback(tmp_path):
    config = Device(tmp_path, LEAST).read()
    assert (config.community, config.authority, config.display) == (None, None, None)
    assert (config.web, config.site.folder) == (Web("127.0.0.1", 8080), Path("/var/lib/meterd"))


def test_an_authority_needs_no_home_and_may_run_the_transmitter(device):
    device.without("home", "tariff", "meter", "mqtt").edit("number = 100\n", "")
    device.edit('"lan"', '"lora"').edit("rpc_port = 8545", 'radio_password_file = "web.password"')
    config = device.read()
    assert (config.dwelling, config.community.number) == (None, None)
    assert config.authority.radio_password == "secret-of-the-web"


def test_a_normal_meter_is_on_the_communitys_link_and_may_be_read_over_mqtt(device):
    device.without("authority").edit('"lan"', '"NBIoT"').edit(PORT_KEYS, 'topic = "tele/meter"')
    config = device.edit("port = 1883", 'ca_file = "ca.crt"').edit("-home", "-home/").read()
    assert (config.community.link.name, config.community.wired) == ("nbiot", False)
    assert config.dwelling.meter == MqttMeter("tele/meter")
    assert (config.dwelling.broker.port, config.dwelling.broker.prefix) == (8883, "meterd-home")


def test_a_page_that_is_off_needs_no_password(device):
    config = device.edit('password_file = "web.password"', "enabled = false").read()
    assert config.web is None


def test_paths_start_at_the_files_folder_wherever_it_is_read_from(device, monkeypatch):
    device.edit("/var/lib/meterd", "state").edit("/dev/ttyS1", "pty").save()
    monkeypatch.chdir(device.folder.parent)
    config = read_config(Path(device.folder.name, "meterd.toml"))
    assert config.site.key == device.folder / "state/key"
    assert config.dwelling.meter.source == str(device.folder / "pty")


def test_the_state_folder_is_known_before_there_is_a_genesis(device):
    (device.folder / "genesis.json").unlink()
    assert read_site(device.save()).folder == Path("/var/lib/meterd")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_saved_on_windows_mean_the_same(device, encoding):
    plain = device.read()
    for path in device.folder.iterdir():
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    saved = read_config(plain.path)
    assert replace(saved, dwelling=None) == replace(plain, dwelling=None)
    assert replace(saved.dwelling, tariff=None) == replace(plain.dwelling, tariff=None)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2\nnovel = 1", "format is 2. It must be 1; a later one needs"),
        ("format = 1", 'format = "1"', "It must be 1, without quotes"),
        ("timezone", "timezon", 'unknown key "timezon". Did you mean "timezone"?'),
        ("[display]", "[dispaly]", 'Did you mean "display"?'),
        ("capacity_kwh", "capacity_kw", '[home]: battery: unknown key "capacity_kw". Did you'),
        ("fuse_kw = 17", 'fuse_kw = 17\nname = "a"', '[home]: unknown key "name"'),
        ("Europe/Amsterdam", "Amsterdam", 'Did you mean "Europe/Amsterdam"?'),
        ("Europe/Amsterdam", "Australia/Lord_Howe", "does not fit slots of 60 minutes"),
        ('"18:00-07:00" = 7.4', '"18:00-19:00" = 7.4', "needs 11.1 kWh, but max_kw allows only"),
        ('"18:00-07:00" = 7.4', '"01:00-03:00" = 7.4', "max_kw allows only 7.4 kWh that day"),
        (CAR, f'{CAR}\npreferred_kw=0\nmax_kw=0\ndiscomfort=0\n{CAR[:-1]}!"', 'topic "car"'),
        ("feed_in_price = 0.07", "peak_price = 321", "peak_price is over 1,000 times"),
        ("import_price", "reserve_price", "import_price is missing, so energy would be free"),
        (PORT_KEYS, "", "[meter]: give source"),
        ('source = "/dev/ttyS1"', 'topic = "a"', "protocol is for a port, and topic for MQTT"),
        (PORT_KEYS, 'topic = "tele/+/SENSOR"', "without the wildcards"),
        ("/dev/ttyS1", "socket://bridge", '"socket://HOST:PORT"'),
        ("/dev/ttyS1", "socket://bridge:99999", '"socket://HOST:PORT"'),
        ('"dsmr"', '"p1"', 'It must be "dsmr" or "sml"'),
        ("115200-8N1", "11520", "[meter]: line: 11520: not the settings"),
        ('"meterd-home"', '"home/#"', "[mqtt]: prefix is"),
        ('"homeassistant"', '"/"', 'discovery_prefix is "/"'),
        ("homeassistant.local", "mqtt://broker", "is not a host name"),
        ('username = "meterd"', "", "password_file needs username"),
        ('homeassistant.local"\nport = 1883', 'No-12.example."\nport = 8883', "'s broker 1."),
        ('homeassistant.local"\nport = 1883', '127.0.0.1"\nport = 8883', "community's broker 0."),
        ("number = 100", "number = 7", "number is 7. It must be from 100 to 65,535"),
        ("number = 100", "", "[community]: number is missing"),
        ('"genesis.json"', '"ca.crt"', "[community]: genesis: ca.crt: line 1 is not JSON"),
        ('"genesis.json"', '"genesis.jsn"', 'Did you mean "genesis.json"?'),
        ("1 = ", "one = ", '"one" is no authority\'s number'),
        ("no-12.example", "no-7.example", "brokers 0 and 1 have the same address"),
        ("[2001:db8::3]", "2001:db8::3", "an IPv6 address in brackets"),
        (":8883", ":88830", "port 88830 must be from 1 to 65535"),
        ("number = 0", "number = 3", "has no broker 3"),
        ("rpc_port = 8545", "rpc_port = 8080", "would both use port 8080"),
        ("rpc_port = 8545", 'radio_password_file = "web.password"', 'only for link = "lora"'),
        ('password_file = "web.password"', "", "[web]: on 0.0.0.0 others can reach the page"),
        ('"0.0.0.0"', '"0.0.0.0:80"', "an IP address without a port"),
        ("port = 8080", "port = 80.5", "a whole number"),
        ("0x3C", "0x78", "write a module's 0x78 as 0x3C"),
    ],
)
def test_a_fault_is_named_with_its_place(device, old, new, words):
    fault = device.edit(old, new).fault()
    assert fault.startswith("meterd.toml: ")
    assert words in fault


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (["tariff"], "[home] needs [tariff]"),
        (["meter"], "[home] needs [meter]"),
        (["home"], "[tariff] needs [home]"),
        (["community"], "[authority] needs [community]"),
        (["mqtt"], "a topic in [meter] needs [mqtt]"),
        (["home", "tariff", "meter", "mqtt"], "number is a home's, and there is no [home]"),
        (["home", "tariff", "meter", "mqtt", "authority"], "nothing to run"),
    ],
)
def test_a_table_that_another_needs_is_asked_for(device, tables, words):
    assert words in device.edit(PORT_KEYS, 'topic = "meter"').without(*tables).fault()


@pytest.mark.parametrize(
    ("added", "words"),
    [
        ("", "state_dir is in [meter]. Move it above the first table."),
        (f"{CAR}\n", "state_dir is in [home]. Move it above the first table."),
        ("[battery]\n", "Write it under [home.battery]."),
    ],
)
def test_a_misplaced_line_is_never_passed_over_for_the_default_folder(device, added, words):
    device.toml = f'{LEAST}{added}state_dir = "state"\n'
    with pytest.raises(InputError) as caught:
        read_site(device.save())
    assert words in str(caught.value)


def test_a_battery_beyond_the_markets_lanes_cannot_offer_reserve(device):
    assert device.edit("capacity_kwh = 10", "capacity_kwh = 501").read()
    assert "up to 500 kWh of reserve" in device.edit("feed_in_price", "reserve_price").fault()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("broker.password", "hunter2", "12 to 128"),
        ("web.password", "hunter2", "at least 8"),
        ("mqtt.password", "hunter2\nhunter3", "more than a line"),
        ("mqtt.password", "hunter2" * 200, "larger than 1024 bytes"),
        ("mqtt.password", "\n", "is empty"),
    ],
)
def test_a_bad_secret_is_refused_without_being_shown(device, name, content, words):
    device.write(name, content)
    assert words in device.fault()
    assert "hunter" not in device.fault()


@pytest.mark.parametrize("line", ['password = "hunter2"', "password = hunter2", "hunter2"])
def test_a_password_in_the_file_itself_is_not_shown(device, line):
    assert "hunter" not in device.edit('password_file = "web.password"', line).fault()


def test_a_missing_file_points_to_the_manual(tmp_path):
    with pytest.raises(InputError, match=r"no such configuration.*--config"):
        read_config(tmp_path / "none.toml")


KEY_LINES = [line for line in COMPLETE.splitlines() if " = " in line]
ODD_VALUES = ["0", "-1", "nan", "inf", "1e99", "true", '""', '"."', '"\\u0000"', '"[:"', "[]", "{}"]


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(KEY_LINES), st.sampled_from([*ODD_VALUES, "2025-01-01", "[{}]", "{a=1}"]))
def test_any_value_anywhere_is_read_or_refused_in_words(device, line, value):
    device.toml = COMPLETE.replace(f"\n{line}\n", f"\n{line.split()[0]} = {value}\n", 1)
    assert tomllib.loads(device.toml)
    with suppress(InputError):
        assert device.read().dwelling.home.fuse_kw == 17


def test_reading_it_loads_nothing_that_a_meter_has_no_memory_for(device):
    script = (
        "import sys, pathlib, meterd.node.config as config;"
        "config.read_config(pathlib.Path(sys.argv[1])); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, device.save()], text=True)
    assert not {"eth", "web3", "scipy", "jinja2", "dsmr_parser", "meterd.sim"} & {*loaded.split()}
