"""Where the rehearsal keeps its files, and which hosts it has."""

import subprocess
from dataclasses import dataclass

from tests.needs import ROOT

WORK = ROOT / "build" / "fleet"
CLOCK = WORK / "clock" / "time"
SOURCE = WORK / "source"
FOLDER = WORK / "community"
HUB = "meterd-fleet"
"""The network namespace of the bridges, Ansible and the simulated homes. It has no way out."""
# Both are ranges for documentation (RFC 5737).
ETHERNET, LINK = "192.0.2", "198.51.100"
HOME_BROKER_PORT = 1883


@dataclass(frozen=True)
class Host:
    name: str
    index: int
    authority: int | None = None
    has_home: bool = True
    plain: bool = False
    """Debian 12 with little but sshd and sudo. The others are laid out like the board's image."""

    @property
    def address(self):
        return f"{ETHERNET}.{10 + self.index}"

    @property
    def link_address(self):
        return f"{LINK}.{10 + self.index}"

    @property
    def meter_port(self):
        return 7000 + self.index


AUTHORITIES = [Host(f"authority-{n}", n, n, has_home=n == 1, plain=n == 0) for n in range(5)]
METERS = [Host(f"meter-{n}", 5 + n, plain=n == 0) for n in range(10)]
FOUNDERS = AUTHORITIES + METERS
NEW_AUTHORITY = Host("authority-5", 15, 5, has_home=False)
NEW_METER = Host("meter-10", 16)
HOSTS = {host.name: host for host in (*FOUNDERS, NEW_AUTHORITY, NEW_METER)}


def run(*command, check=True, **options):
    done = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, **options
    )
    assert not (check and done.returncode), f"{command}:\n{done.stdout}{done.stderr}"
    return done
