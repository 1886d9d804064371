import json
import os
import pwd
import shutil
import socket
import ssl
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
from paho.mqtt.publish import single

from meterd.cli import main
from meterd.link.profile import LAN
from meterd.node import believable, control
from meterd.node.check import ports
from meterd.node.clock import VARIABLE
from meterd.node.config.model import Site
from meterd.node.identity import ensure_key
from tests import needs
from tests.brokers import HOST, Brokers, free_ports, make_ca, wait_for
from tests.link.test_mosquitto import Plain
from tests.metering import frames
from tests.metering.test_source import pty
from tests.node.config.device import LEAST, Device

SOURCE = 'source = "no-port"'


class Checked(Device):
    def __init__(self, folder, capsys):
        super().__init__(folder, f'state_dir = "state"\n{LEAST}')
        self.edit('source = "/dev/ttyUSB0"', SOURCE)
        self.capsys, self.site = capsys, Site(folder / "state")
        ensure_key(self.site)

    def join(self, brokers):
        listed = ", ".join(f'{it.authority} = "{it.host}:{it.port}"' for it in brokers.brokers)
        self.write("ca.crt", brokers.ca_file.read_text())
        self.write("broker.password", brokers.passwords[100])
        self.toml += (
            '[community]\ngenesis = "genesis.json"\nnumber = 100\nca_file = "ca.crt"\n'
            f'password_file = "broker.password"\nbrokers = {{ {listed} }}\n'
        )
        return self

    def lines(self, *names, passed, timeout_s=20):
        words = ["--config", self.save(), "--timeout", timeout_s, "--only", *names]
        status, out = main(["check", *map(str, words)]), self.capsys.readouterr().out
        assert (status, "FAIL" in out) == (int(not passed), not passed), out
        return out

    def daemon(self, **status):
        known = {"healthy": True, "problems": [], "time": 1000, "meter": None, "link": None}
        return control.serving(self.site, lambda _: known | status)


@pytest.fixture
def device(tmp_path, capsys):
    return Checked(tmp_path, capsys)


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with Brokers(tmp_path_factory.mktemp("brokers"), 2, {100: LAN}) as running:
        yield running


@contextmanager
def home_broker(device, anonymous=True):
    (port,) = free_ports(1)
    settings = f"listener {port} {HOST}\nallow_anonymous {str(anonymous).lower()}\n"
    command = [needs.tool("mosquitto"), "-c", device.write("home.conf", settings)]
    with (device.folder / "log").open("w") as log, subprocess.Popen(command, stderr=log) as process:
        try:
            wait_for(lambda: " running" in (device.folder / "log").read_text())
            device.toml += f"[mqtt]\nport = {port}\n"
            yield port
        finally:
            process.kill()


@contextmanager
def repeated(action):
    def repeat():
        while not done.wait(0.05):
            action()

    done, thread = threading.Event(), threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_a_sound_device_passes_every_check(device, brokers, monkeypatch):
    monkeypatch.setattr(believable, "is_synchronised", lambda: True)
    monkeypatch.setattr(believable, "EARLIEST", 0)
    with pty() as (meter, name), repeated(lambda: meter.write(frames.dsmr(1500, 250, -75))):
        device.edit("no-port", name).join(brokers).toml += f"[web]\nport = {free_ports(1)[0]}\n"
        with home_broker(device):
            assert main(["check", "--config", str(device.save()), "--json"]) == 0
    result = json.loads(device.capsys.readouterr().out)
    names = ["config", *["state"] * 3, "clock", "ports", "mqtt", "brokers", "brokers", "meter"]
    assert [(it["name"], it["passed"]) for it in result["checks"]] == [(it, True) for it in names]
    assert "1.500 kWh imported, 0.250 kWh exported, -75 W" in result["checks"][-1]["text"]


def test_only_the_named_checks_are_made_but_a_bad_file_always_fails(device):
    assert device.lines("config", passed=True).count("\n") == 1
    assert "nothing for mqtt or brokers" in device.lines("mqtt", "brokers", passed=True)
    assert device.edit("17", "-17").lines("meter", passed=False).startswith("FAIL  config ")


def test_devices_that_nothing_commands_get_a_warning(device):
    assert "Warning" not in device.lines("config", passed=True)
    device.toml += '[[home.flexible]]\nname = "car"\npreferred_kw = 1\nmax_kw = 2\ndiscomfort = 0\n'
    assert "get no set-points. Add [mqtt]" in device.lines("config", passed=True)


def test_a_price_file_may_lack_today_but_not_be_faulty(device):
    device.edit("0.30", '0.30\nseries = "prices.csv"')
    assert "prices.csv: cannot be read" in device.lines("config", passed=False)
    device.write("prices.csv", "timestamp,import_price\n2020-01-01,1\n")
    assert "the daily prices stand in" in device.lines("config", passed=True)


def test_what_others_can_reach_and_a_full_disk_each_get_a_remedy(device, monkeypatch):
    device.toml += '[web]\npassword_file = "web.password"\n'
    for path in (device.site.folder, device.site.key, device.folder / "web.password"):
        path.chmod(0o777)
    said = device.lines("state", passed=False)
    assert all(f"chmod {mode} " in said for mode in ("700", "600", "o="))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=3e6))
    assert "Make room for 100 MB" in device.lines("state", passed=False)


def test_a_check_before_the_first_start_makes_nothing(device):
    assert "no key yet" in device.edit('"state"', '"new/state"').lines("state", passed=True)
    assert not (device.folder / "new").exists()


def test_files_are_judged_for_the_owner_of_the_state_folder(device):
    if os.geteuid() == 0:
        os.chown(device.site.folder, pwd.getpwnam("nobody").pw_uid, -1)
        said = device.lines("state", passed=False)
        assert "chown -R" in said and "user nobody, who owns the state folder, may not" in said
    else:
        assert "this user may read" in device.lines("state", passed=True)


def test_a_clock_in_the_past_fails_unless_a_trial_sets_the_time(device, monkeypatch):
    monkeypatch.setattr(believable, "EARLIEST", time.time() + 1e6)
    assert "time server" in device.lines("clock", passed=False)
    trial = {"format": 1, "system": 0, "shown": 86_400, "rate": 0}
    monkeypatch.setenv(VARIABLE, str(device.write("clock", json.dumps(trial))))
    assert "1970-01-02 01:00" in device.lines("clock", passed=True)


@pytest.mark.parametrize("key", ["port in [web]", "rpc_port in [authority]"])
def test_a_taken_port_fails_unless_the_running_daemon_has_it(device, brokers, key):
    page, rpc = free_ports(2)
    device.join(
        brokers
    ).toml += f"[web]\nport = {page}\n[authority]\nnumber = 0\nrpc_port = {rpc}\n"
    assert device.lines("ports", passed=True).count("can listen on 127.0.0.1") == 2
    taken, other = (rpc, page) if "rpc" in key else (page, rpc)
    with socket.create_server((HOST, taken)):
        assert f"or change {key}" in device.lines("ports", passed=False)
        with device.daemon(ports=[other]):
            assert f"or change {key}" in device.lines("ports", passed=False)
        with device.daemon(ports=[taken]):
            assert f"daemon holds port {taken}" in device.lines("ports", passed=True)


def test_root_does_not_vouch_for_a_port_that_the_daemons_user_may_not_have(device, monkeypatch):
    monkeypatch.setattr(ports, "other_owner", lambda _: pwd.getpwnam("nobody"))
    monkeypatch.setattr(ports, "_FIRST_OPEN_PORT", device.write("first", "1024\n"))
    device.toml += "[web]\nport = 80\n"
    assert "Set port in [web] to 1024 or more" in device.lines("ports", passed=False)


def test_a_missing_or_silent_meter_fails_in_time(device):
    assert "no such file" in device.lines("meter", passed=False)
    with pty() as (_, name):
        said = device.edit("no-port", name).lines("meter", passed=False, timeout_s=0.3)
    assert "no reading within 0.3 s" in said


def test_a_running_daemon_is_asked_for_the_meter_that_it_holds(device):
    meter = {"silent": False, "last_reading_at": 996, "power_w": 420.0}
    with device.daemon(meter=meter):
        assert "read it 4 s ago: 420 W" in device.lines("meter", passed=True)
    with device.daemon(meter=meter, problems=[f"{device.folder}/no-port: it was unplugged."]):
        assert "unplugged" in device.lines("meter", passed=False)


def test_a_topic_needs_a_new_message_that_is_a_reading(device):
    with home_broker(device.edit(SOURCE, 'topic = "meter"')) as port:
        single("meter", '{"import_kwh": 1}', qos=1, retain=True, hostname=HOST, port=port)
        assert "no new message" in device.lines("meter", passed=False, timeout_s=0.5)
        with repeated(lambda: single("meter", '{"import_kwh": 2}', hostname=HOST, port=port)):
            assert "2.000 kWh imported" in device.lines("meter", passed=True)
        with repeated(lambda: single("meter", "on", hostname=HOST, port=port)):
            assert "is not JSON" in device.lines("meter", passed=False)


def test_the_homes_broker_may_want_a_login(device):
    with home_broker(device, anonymous=False):
        assert "password_file in [mqtt]" in device.lines("mqtt", passed=False)


def test_a_wrong_password_is_named_but_not_shown(device, brokers):
    device.join(brokers).write("broker.password", "not-the-password")
    said = device.lines("brokers", passed=False)
    assert said.count("refused user 100") == 2 and "not-the-password" not in said


def test_each_fault_of_a_certificate_has_its_remedy(device, brokers):
    said = device.join(brokers).edit(HOST, "localhost").lines("brokers", passed=False)
    assert "is for another host" in said and "admits user 100" in said
    device.write("ca.crt", make_ca(device.folder / "stranger").read_text())
    assert "Name the CA that signed it" in device.lines("brokers", passed=False)
    device.write("ca.crt", "")
    assert "no certificate can be read" in device.lines("config", passed=False)


@pytest.mark.parametrize(("code", "words"), [(9, "is not valid yet"), (10, "has expired")])
def test_a_certificate_out_of_date_points_to_the_clock(device, brokers, monkeypatch, code, words):
    def refuse(*_):
        error = ssl.SSLCertVerificationError()
        error.verify_code = code
        raise error

    monkeypatch.setattr(ssl.SSLSocket, "do_handshake", refuse)
    said = device.join(brokers).lines("brokers", passed=False)
    assert f"{words}. Check this device's clock" in said


def test_a_closed_port_and_a_silent_one_are_told_apart(device, brokers):
    with socket.create_server((HOST, 0)) as silent:
        device.join(brokers).edit(f":{brokers.brokers[0].port}", f":{free_ports(1)[0]}")
        device.edit(f":{brokers.brokers[1].port}", f":{silent.getsockname()[1]}")
        closed, late = device.lines("brokers", passed=False, timeout_s=2).splitlines()
    assert "refuses connections" in closed and "does not answer" in late


def test_a_name_that_is_not_known_points_to_dns(device, brokers, monkeypatch):
    def unknown(*_):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", unknown)
    assert "this device's DNS" in device.join(brokers).lines("brokers", passed=False)


def test_an_authority_is_tried_under_both_its_numbers(device, brokers):
    device.join(brokers).toml += "[authority]\nnumber = 0\n"
    device.write("broker.password", brokers.passwords[0])
    assert "refused user 100" in device.lines("brokers", passed=False)


def test_the_running_daemon_keeps_its_connection(device, brokers):
    with closing(Plain(brokers, 100)) as daemon, device.daemon(link={"broker": 0}):
        first, second = device.join(brokers).lines("brokers", passed=True).splitlines()
        assert daemon.publish("meterd/1/l/lan/100/a") in ("Success", "No matching subscribers")
    assert "running daemon" in first and "admits user 100" in second
