"""Real Mosquitto brokers on loopback, with throw-away certificates and passwords."""

import getpass
import secrets
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from meterd.errors import MeterdError
from meterd.link.access import Access, Broker
from meterd.link.mosquitto import BrokerSetup, Users, hash_password, update_broker_config
from meterd.link.profile import LAN, Profile
from meterd.sim.trial.processes import HOST, Processes, find_tool

STARTING_S = 60.0
HOME_BROKER = "broker of the homes"


class CommunityBrokers:
    """One for each port, bridged. A user is a node's number, or "radio"."""

    def __init__(
        self,
        processes: Processes,
        folder: Path,
        ports: Sequence[int],
        meters: Mapping[int, Profile],
        homes: Mapping[int, int],
    ) -> None:
        """`homes` gives the authority of each home that shares that one's password."""
        self.folder = folder
        self.ca_file = make_ca(folder)
        self.brokers = [Broker(number, HOST, port) for number, port in enumerate(ports)]
        numbers = range(len(ports))
        users: list[int | str] = [*numbers, *meters, "radio"]
        self.passwords = {user: secrets.token_hex(16) for user in users}
        self.passwords |= {home: self.passwords[owner] for home, owner in homes.items()}
        self._processes = processes
        hashes = {user: hash_password(password) for user, password in self.passwords.items()}
        profiles = {**meters, **dict.fromkeys(homes, LAN)}
        admitted = Users(
            {number: hashes[number] for number in numbers},
            {number: (profile, hashes[number]) for number, profile in profiles.items()},
            hashes["radio"],
        )
        certificate = folder / "broker.crt", folder / "broker.key"
        for number in numbers:
            setup = BrokerSetup(
                number, self.access(number), *certificate, admitted, system_user=getpass.getuser()
            )
            update_broker_config(setup, folder / str(number))

    def access(self, user: int | str) -> Access:
        return Access(self.brokers, self.ca_file, self.passwords[user])

    def log(self, number: int) -> str:
        path = self.folder / str(number) / "log"
        return path.read_text(errors="replace") if path.exists() else ""

    def start_all(self) -> None:
        """Start those that are down, and wait for every bridge to and from them."""
        numbers = {broker.authority for broker in self.brokers}
        new = {n for n in numbers if broker_name(n) not in self._processes.running}
        seen = {number: len(self.log(number)) for number in numbers}
        for number in new:
            _start(self._processes, broker_name(number), self.folder / str(number))

        def bridged(number: int) -> bool:
            log = self.log(number)[seen[number] :]
            others = (numbers if number in new else new) - {number}
            up = number not in new or " running" in log
            return up and all(f"u'bridge{other}'" in log for other in others)

        _await(self._processes, lambda: all(map(bridged, numbers)))


def broker_name(number: int) -> str:
    return f"broker {number}"


def start_home_broker(processes: Processes, folder: Path, port: int) -> None:
    """The homes' own, which has no bridge and takes anyone on this machine."""
    folder.mkdir(exist_ok=True)
    (folder / "log").unlink(missing_ok=True)
    (folder / "mosquitto.conf").write_text(
        f"user {getpass.getuser()}\nallow_anonymous true\nset_tcp_nodelay true\n"
        f"listener {port} {HOST}\n"
    )
    _start(processes, HOME_BROKER, folder)
    _await(processes, lambda: " running" in (folder / "log").read_text())


def make_ca(folder: Path) -> Path:
    """Write ca.crt, and broker.crt and broker.key for loopback. Return the first."""
    folder.mkdir(parents=True, exist_ok=True)
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30"
    for arguments in (
        "-subj /CN=trial-ca -keyout ca.key -out ca.crt -addext keyUsage=keyCertSign",
        "-subj /CN=broker -keyout broker.key -out broker.crt -CA ca.crt -CAkey ca.key "
        f"-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:{HOST}",
    ):
        command = [find_tool("openssl"), *request.split(), *arguments.split()]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise MeterdError(
                f"openssl made no certificate: {done.stderr.strip()}\nInstall OpenSSL 3 or later."
            )
    return folder / "ca.crt"


def _start(processes: Processes, name: str, folder: Path) -> None:
    processes.start(name, [find_tool("mosquitto"), "-c", folder / "mosquitto.conf"], folder / "log")


def _await(processes: Processes, started: Callable[[], bool]) -> None:
    deadline = time.monotonic() + STARTING_S
    while not started():
        processes.check()
        if time.monotonic() > deadline:
            raise MeterdError(
                f"The brokers did not start within {STARTING_S:.0f} s. Install Mosquitto 2.0 or "
                "later, and check that loopback connections are allowed."
            )
        time.sleep(0.01)
