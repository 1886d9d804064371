"""Child processes that do not outlive this one, however it ends."""

import random
import shutil
import socket
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from meterd.errors import MeterdError

HOST = "127.0.0.1"
PORTS = range(20_000, 32_000)
"""Below those that the system gives to outgoing connections, which could take one meanwhile."""
STOPPING_S = 20.0
LOG_LINES = 12

# It leads the children's process group, and its input ends only when this process has died.
_JANITOR = "trap '' TERM; read _; kill -TERM 0; sleep 2; rm -rf -- \"$@\"; kill -KILL 0"


class Processes:
    """A context, at whose end all are stopped and the `scratch` folders are removed."""

    def __init__(self, *scratch: Path) -> None:
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self._logs: dict[str, Path] = {}
        self._scratch = scratch

    def __enter__(self) -> Self:
        self._janitor = subprocess.Popen(
            ["/bin/sh", "-c", _JANITOR, "janitor", *self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        return self

    def __exit__(self, *_: object) -> None:
        self.stop(*self.running)
        for folder in self._scratch:
            shutil.rmtree(folder, ignore_errors=True)
        self._janitor.kill()
        self._janitor.communicate()

    def start(
        self,
        name: str,
        command: Sequence[str | Path],
        log: Path,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        with log.open("ab") as output:
            self.running[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=environment,
                process_group=self._janitor.pid,
            )
        self._logs[name] = log

    def run(self, command: Sequence[str | Path], environment: Mapping[str, str]) -> str:
        """What the command prints, once it has succeeded."""
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            env=environment,
            process_group=self._janitor.pid,
        )
        if done.returncode:
            raise MeterdError(f"The trial cannot go on. {done.stderr.strip()}")
        return done.stdout

    def stop(self, *names: str) -> None:
        for name in names:
            self.running[name].terminate()
        for name in names:
            with suppress(subprocess.TimeoutExpired):
                self.running[name].wait(STOPPING_S)
            self.kill(name)

    def kill(self, name: str) -> None:
        process = self.running.pop(name)
        process.kill()
        process.wait()

    def check(self) -> None:
        """Raise if one has ended without being told to."""
        for name, process in self.running.items():
            if (code := process.poll()) is not None:
                how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
                lines = self._logs[name].read_text(errors="replace").splitlines()[-LOG_LINES:]
                raise MeterdError("\n  ".join([f"{name} {how}. The end of its log:", *lines]))


def find_tool(name: str) -> str:
    """The program, which is in the Debian package of the same name."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        raise MeterdError(
            f"A trial needs {name}, which is not installed. On Debian: sudo apt install {name}"
        )
    return path


def free_ports(count: int) -> list[int]:
    ports: list[int] = []
    for port in random.SystemRandom().sample(PORTS, len(PORTS)):
        if len(ports) == count:
            return ports
        with suppress(OSError), socket.create_server((HOST, port)):
            ports.append(port)
    raise MeterdError(f"No port from {PORTS[0]} to {PORTS[-1]} is free on {HOST}.")
