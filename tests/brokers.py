"""Real, bridged Mosquitto brokers on loopback, with throw-away certificates and passwords."""

import contextlib
import getpass
import secrets
import signal
import socket
import subprocess
import time

from meterd.link.access import Access, Broker
from meterd.link.mosquitto import BrokerSetup, Users, hash_password, write_broker_config
from tests import needs

HOST = "127.0.0.1"


def wait_for(condition, timeout_s=40.0):
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"still not so after {timeout_s} s")
        time.sleep(0.005)


def make_ca(directory):
    """Write ca.crt, and broker.crt and broker.key for loopback. Return the first."""
    directory.mkdir(parents=True, exist_ok=True)
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    for arguments in (
        "-subj /CN=test-ca -keyout ca.key -out ca.crt -addext keyUsage=keyCertSign",
        "-subj /CN=broker -keyout broker.key -out broker.crt -CA ca.crt -CAkey ca.key "
        f"-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:{HOST}",
    ):
        command = [needs.tool("openssl"), *request.split(), *arguments.split()]
        subprocess.run(command, cwd=directory, check=True, capture_output=True)
    return directory / "ca.crt"


def free_ports(count):
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in held]


class Brokers:
    """A context in which they all run and are bridged. `meters` maps numbers to profiles."""

    def __init__(self, directory, count, meters):
        self.directory = directory
        self.mosquitto = needs.tool("mosquitto")
        self.ca_file = make_ca(directory)
        self.brokers = [Broker(n, HOST, port) for n, port in enumerate(free_ports(count))]
        self.passwords = {user: secrets.token_hex(16) for user in [*range(count), *meters, "radio"]}
        hashes = {user: hash_password(password) for user, password in self.passwords.items()}
        users = Users(
            {number: hashes[number] for number in range(count)},
            {number: (profile, hashes[number]) for number, profile in meters.items()},
            hashes["radio"],
        )
        self.processes = {}
        for number in range(count):
            setup = BrokerSetup(
                number,
                self.access(number),
                directory / "broker.crt",
                directory / "broker.key",
                users,
                system_user=getpass.getuser(),
            )
            write_broker_config(setup, directory / str(number))

    def __enter__(self):
        try:
            self.start_all()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for number in list(self.processes):
            self.kill(number)

    def access(self, user):
        return Access(self.brokers, self.ca_file, self.passwords[user])

    def log(self, number):
        return (self.directory / str(number) / "log").read_text()

    def start_all(self):
        """Start those that are down, and wait for every bridge to and from them."""
        new = [
            broker.authority for broker in self.brokers if broker.authority not in self.processes
        ]
        seen = {number: len(self.log(number)) for number in self.processes}
        for number in new:
            home = self.directory / str(number)
            with (home / "log").open("w") as log:
                command = [self.mosquitto, "-c", home / "mosquitto.conf"]
                self.processes[number] = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(lambda: all(self._bridged(n, seen.get(n, 0), new) for n in self.processes))

    def kill(self, number):
        process = self.processes.pop(number)
        process.kill()
        process.wait()

    @contextlib.contextmanager
    def frozen(self, numbers):
        """These brokers fall silent, as in a power cut, and then carry on."""
        for number in numbers:
            self.processes[number].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            for number in numbers:
                self.processes[number].send_signal(signal.SIGCONT)

    def _bridged(self, number, since, new):
        log = self.log(number)[since:]
        if self.processes[number].poll() is not None:
            raise RuntimeError(f"broker {number} has stopped:\n{log}")
        others = set(self.processes if number in new else new) - {number}
        return " running" in self.log(number) and all(f"u'bridge{n}'" in log for n in others)
