"""check.yml, run by Ansible itself on the example inventory."""

import re

from tests.needs import ROOT

EXAMPLE = re.sub(
    r"(homeassistant\.)?no-0?(\d+)\.home\.arpa",
    lambda host: f"127.0.{int(bool(host[1]))}.{host[2]}",
    (ROOT / "ansible/inventory.example.yml").read_text(),
)


def test_the_example_passes_and_its_text_stays_text(play):
    odd = "!unsafe 'car \"1\" {{ 7*7 }}'"
    secret = "host: 127.0.1.6\n        username: u\n        password: hunter22"
    text = EXAMPLE.replace("name: car", f"name: {odd}")
    status, said = play(text.replace("host: 127.0.1.6", secret))
    assert status == 0 and "WARNING" not in said, said
    assert r'name = "car \"1\" {{ 7*7 }}"' in said
    assert "secrets/mqtt" in said and "hunter22" not in said


def test_every_home_may_have_prices_of_its_own_in_a_file_on_its_device(play):
    own = "meterd_home_tariff: {import_price: 0.4, series: /var/lib/meterd/absent.csv}"
    status, said = play(EXAMPLE.replace("meterd_treasury: 1000", f"{own}\n    link: nbiot"))
    assert status == 0, said
    assert 'series = "/var/lib/meterd/absent.csv"' in said
    assert "Did you mean meterd_link?" in said


def test_meterd_judges_each_home(play):
    text = EXAMPLE.replace("host: 127.0.1.6", "host: 127.0.1.6\n        password: hunter22")
    status, said = play(text.replace("capacity_kwh", "capacity"))
    assert status and "no-01: " in said and "battery" in said and "capacity_kwh" in said, said
    assert "no-06: [mqtt]: password needs username" in said


def test_devices_under_a_misspelt_key_are_not_left_out(play):
    status, said = play(EXAMPLE.replace("meters:\n  hosts:", "meters:\n  host:"))
    assert status and "meters > host > no-06 > meterd_number is not read there" in said, said


def test_a_doubled_name_is_refused(play):
    status, said = play(EXAMPLE.replace("    no-09:", "    no-08:"))
    assert status and "duplicate mapping key 'no-08'" in said


def test_it_is_refused_where_a_doubled_name_would_pass(play, tmp_path):
    status, said = play(EXAMPLE, folder=tmp_path)
    assert status and "ansible.cfg is not in force" in said
