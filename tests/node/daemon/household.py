"""One real daemon without a community, with a meter on a pty and a Mosquitto of its own."""

import contextlib
import datetime
import json
import os
import subprocess
import sys
from pathlib import Path
from zoneinfo import ZoneInfo

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from meterd.node.clock import TrialClock
from meterd.node.config.model import Site
from meterd.node.control import NotRunning, ask
from meterd.sim.trial.brokers import HOME_BROKER, start_home_broker
from meterd.sim.trial.port import Pty, telegram
from meterd.sim.trial.processes import Processes
from tests import needs
from tests.brokers import free_ports, wait_for

ZONE = ZoneInfo("Europe/Amsterdam")
START = datetime.datetime(2027, 1, 12, 1, tzinfo=ZONE)
ROOT = "meterd-home/1"

# Energy is cheap from 02:00 to 04:00, and dear after 18:00.
CONFIG = """
name = "No. 7"
timezone = "Europe/Amsterdam"
currency = "EUR"
state_dir = "state"
[home]
fuse_kw = 10
[home.battery]
capacity_kwh = 10
charge_kw = 2
discharge_kw = 2
efficiency = 0.95
wear_price = 0.001
initial_kwh = 1
{more}
[tariff]
import_price = {prices}
[meter]
{meter}
[mqtt]
port = {port}
[web]
enabled = false
"""
PRICES = [0.3, 0.3, 0.1, 0.1, *[0.3] * 14, *[0.5] * 6]


class Household:
    def __init__(self, folder, stack):
        self.folder, self.site = folder, Site(folder / "state")
        self.heard = []
        self.process = None
        self.clock = TrialClock(folder / "clock")
        self.clock.set(START.timestamp(), 0)
        self.pty = stack.enter_context(Pty(folder / "meter"))
        [self.port] = free_ports(1)
        self.configure()
        needs.tool("mosquitto")
        self._processes = stack.enter_context(Processes())
        stack.callback(self._end)
        self.start_broker()
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(1, 1)
        self.client.on_connect = lambda client, *_: client.subscribe("#")
        self.client.on_message = lambda _, __, m: self.heard.append((m.topic, m.payload.decode()))
        self.client.connect("127.0.0.1", self.port)
        self.client.loop_start()
        stack.callback(self.client.disconnect)

    def configure(self, more="", meter='source = "meter"\nprotocol = "dsmr"'):
        text = CONFIG.format(more=more, prices=PRICES, meter=meter, port=self.port)
        (self.folder / "meterd.toml").write_text(text)

    def start_broker(self):
        start_home_broker(self._processes, self.folder / "broker", self.port)

    def kill_broker(self):
        self._processes.kill(HOME_BROKER)

    def command(self, *words):
        return [sys.executable, "-m", "meterd", *words, "--config", self.folder / "meterd.toml"]

    def run(self, *words):
        environment = {**os.environ, "METERD_CLOCK": str(self.clock.path)}
        subprocess.run(self.command(*words), check=True, env=environment)

    def launch(self, before=(), **variables):
        environment = {**os.environ, "METERD_CLOCK": str(self.clock.path), **variables}
        with (self.folder / "log").open("a") as log:
            command = [*before, *self.command("run")]
            self.process = subprocess.Popen(command, stderr=log, env=environment)

    def start(self, **variables):
        self.heard[:] = [message for message in self.heard if message[0] != f"{ROOT}/online"]
        self.launch(**variables)
        wait_for(lambda: self.status() and self.latest("online") == "online")

    def stop(self):
        self.process.terminate()
        return self.process.wait(60)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def status(self):
        assert self.process.poll() is None, self.log
        try:
            return ask(self.site, {"ask": "status"})
        except NotRunning:
            return None

    def go_to(self, minutes):
        moment = START + datetime.timedelta(minutes=minutes)
        self.clock.set(moment.timestamp(), 0)
        return moment

    def read_meter(self, minutes, import_kwh):
        moment = self.go_to(minutes)

        def taken():
            # A telegram is lost until the port is open, and a spare one would be read later.
            self.pty.write(telegram(moment, import_kwh, 0, 1000))
            with contextlib.suppress(TimeoutError):
                wait_for(lambda: self.status()["meter"]["last_reading_at"] == moment.timestamp(), 8)
                return True

        wait_for(self._has_port)
        wait_for(taken)

    def _has_port(self):
        files = Path(f"/proc/{self.process.pid}/fd").iterdir()
        return any(os.path.realpath(file) == os.path.realpath(self.pty.path) for file in files)

    def say(self, topic, payload, retain=False):
        self.client.publish(f"{ROOT}/{topic}", payload, 1, retain).wait_for_publish(30)

    def all_on(self, topic):
        return [payload for name, payload in list(self.heard) if name == f"{ROOT}/{topic}"]

    def latest(self, topic):
        return next(reversed(self.all_on(topic)), None)

    def field(self, topic, name):
        return json.loads(self.latest(topic) or "{}").get(name)

    def _end(self):
        if self.process:
            self.process.kill()
            self.process.wait()
