"""The simulated homes: measured loads, a meter behind a network bridge, and devices on MQTT."""

import pickle
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache

from meterd.link.mosquitto import hash_password
from meterd.node.clock import TrialClock
from meterd.node.config.model import HomeBroker
from meterd.sim.load import load_scenario
from meterd.sim.trial.conductor import start_time
from meterd.sim.trial.home import SimulatedHome
from meterd.sim.trial.premises import Premises
from tests import needs
from tests.fleet.rehearsal.site import CLOCK, ETHERNET, HOME_BROKER_PORT, HOSTS, WORK

HOMES = [host for host in HOSTS.values() if host.has_home]
ADDRESS = f"{ETHERNET}.1"
USERNAME, PASSWORD = "home", "s3cret \"'$(reboot) {{ 7*7 }} \\ é"
ODD_NAME = '"x" \'; $(reboot) {{ 7*7 }} \\ é'
INSTALLING_S = 3600
READING_S = 5
_SAVED = WORK / "homes.pickle"

clock = TrialClock(CLOCK)


@cache
def scenario():
    """Its first day. It has ten homes, so the first two appear twice."""
    shared = load_scenario(needs.shared("scenarios/forecast-fortnight.toml")).shortened(1)
    pairs = list(zip(HOMES, shared.homes * 2, strict=False))

    def renamed(host, home):
        loads = [replace(load, name=f"{load.name} {ODD_NAME}") for load in home.flexible]
        return replace(home, name=host.name, flexible=tuple(loads))

    return replace(
        shared,
        homes=tuple(renamed(host, home) for host, home in pairs),
        measured={host.name: shared.measured[home.name] for host, home in pairs},
    )


def home_of(host):
    return scenario().homes[HOMES.index(host)]


def beginning():
    return start_time(scenario()) - INSTALLING_S


class Bridge:
    """A meter's port on the network. Whoever connected last gets the telegrams."""

    def __init__(self, port):
        self._server = socket.create_server((ADDRESS, port))
        self._server.setblocking(False)
        self._reader = None

    def write(self, telegram):
        with suppress(BlockingIOError):
            while True:
                self._reader = self._server.accept()[0]
        if self._reader:
            with suppress(OSError):
                self._reader.send(telegram, socket.MSG_DONTWAIT)


class Street:
    """A context in which the clock runs, and the meters send a telegram every few seconds."""

    def __enter__(self):
        self._stack, self._pause, self._ended = ExitStack(), threading.Lock(), threading.Event()
        if not CLOCK.exists():
            CLOCK.parent.mkdir()
            clock.set(beginning())
        clock.set(clock.now())
        self._start_broker()
        saved = pickle.loads(_SAVED.read_bytes()) if _SAVED.exists() else {}
        self.premises = {}
        for host in HOMES:
            simulated = saved.get(host.name) or SimulatedHome(
                scenario(), home_of(host), beginning()
            )
            broker = HomeBroker(ADDRESS, HOME_BROKER_PORT, USERNAME, PASSWORD, prefix=host.name)
            premises = Premises(simulated, broker, Bridge(host.meter_port).write)
            self.premises[host.name] = self._stack.enter_context(premises)
        self._meters = threading.Thread(target=self._read_meters)
        self._meters.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._meters.join()
        clock.set(clock.now(), rate=0)
        _SAVED.write_bytes(pickle.dumps({name: it.simulated for name, it in self.premises.items()}))
        self._stack.close()

    @contextmanager
    def conducted(self):
        """A conductor reads the meters itself."""
        with self._pause:
            yield

    def _read_meters(self):
        last = scenario().days[-1]
        while not self._ended.wait(READING_S):
            with self._pause:
                for premises in self.premises.values():
                    premises.advance(min(clock.now(), last.end.timestamp() + 86400))
                    premises.publish_sensors()
                    premises.send_telegram(last.zone)

    def _start_broker(self):
        passwords, config = WORK / "home-broker.passwords", WORK / "home-broker.conf"
        passwords.write_text(f"{USERNAME}:{hash_password(PASSWORD)}\n")
        config.write_text(
            f"user root\npassword_file {passwords}\nset_tcp_nodelay true\n"
            f"listener {HOME_BROKER_PORT} {ADDRESS}\n"
        )
        command = [needs.tool("mosquitto"), "-c", config]
        broker = self._stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        self._stack.callback(broker.terminate)
