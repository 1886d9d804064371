"""Look at a device, and change nothing."""

import hashlib
import platform
import stat
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from ..module_utils.device import CONFIG, CURRENT, METERD, UNITS, is_in_order, marks
from ..module_utils.task import serve

SERVICES = ("meterd", "meterd-broker", "meterd-firewall", "chrony")


def survey(now: float, packages: list[str]) -> dict[str, Any]:
    ahead_s = time.time() - now
    paths = [*CONFIG.glob("*"), *UNITS.glob("meterd*.service"), Path("/etc/chrony/chrony.conf")]
    running = [unit for unit in SERVICES if is_in_order(unit)]
    if "meterd-firewall" in running and not _output("/usr/sbin/nft", "list table inet meterd"):
        running.remove("meterd-firewall")
    found = {
        "arch": platform.machine(),
        "python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "release": CURRENT.resolve().name if METERD.exists() else None,
        "upgrading": CURRENT.with_name("fallback").is_symlink(),
        "packages": _installed(packages),
        "marks": marks(),
        "files": {str(path): _file(path) for path in paths if path.is_file()},
        "running": running,
        "ssh_ports": _ssh_ports(),
        "ahead_s": ahead_s,
    }
    return {"survey": found}


def _output(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True).stdout
    except FileNotFoundError:
        return ""


def _file(path: Path) -> dict[str, Any]:
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return {"sha256": digest, "mode": stat.S_IMODE(path.stat().st_mode)}


def _installed(names: list[str]) -> list[str]:
    lines = _output("dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package}\n")
    return [name for name in names if f"installed {name}" in lines.splitlines()]


def _ssh_ports() -> list[int]:
    settings = (line.split() for line in _output("/usr/sbin/sshd", "-T").splitlines())
    places = [words[1] for words in settings if words[0] in ("port", "listenaddress")]
    return sorted({int(place.rpartition(":")[2]) for place in places}) or [22]


if __name__ == "__main__":
    serve(
        survey,
        now={"type": "float", "required": True},
        packages={"type": "list", "elements": "str", "required": True},
    )
