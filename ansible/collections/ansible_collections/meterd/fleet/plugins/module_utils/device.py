"""What the modules that run on a device share."""

import hashlib
import json
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

USER = "meterd"
CONFIG = Path("/etc/meterd")
STATE = Path("/var/lib/meterd")
CURRENT = Path("/opt/meterd/current")
METERD = CURRENT / "bin" / "meterd"
UNITS = Path("/etc/systemd/system")
STALE = Path("/run/meterd-stale")
"""Names each unit whose files have changed since it started, for a run that is cut short."""
SECRETS = {
    "key": STATE / "key",
    "password": CONFIG / "secrets" / "password",
    "radio": CONFIG / "secrets" / "radio",
    "tls": CONFIG / "broker" / "key",
}

Status = dict[str, Any]


class Failure(Exception):
    """Its text is for the installer."""


def run(*command: object, user: str | None = None) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, cwd="/", user=user, group=user)
    if done.returncode:
        raise Failure(f"{' '.join(words)}: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout


def marks() -> dict[str, str]:
    """Each secret has 128 random bits or more, so a digest tells nothing of it."""
    return {
        name: hashlib.sha256(b"meterd mark " + path.read_bytes()).hexdigest()[:32]
        for name, path in SECRETS.items()
        if path.exists()
    }


def write(path: Path, text: str, mode: int = 0o644, owner: str = "root") -> None:
    """Whole or not at all."""
    if not path.parent.exists():
        path.parent.mkdir()
        path.parent.chmod(0o755)
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(text.encode())
        file.flush()
        os.fsync(file.fileno())
    shutil.chown(draft, owner)
    draft.chmod(mode)
    draft.replace(path)


def unit_state(unit: str) -> dict[str, str]:
    wanted = "ActiveState,UnitFileState,InvocationID,ConditionResult,ConditionTimestampMonotonic"
    lines = run("systemctl", "show", f"--property={wanted}", unit).splitlines()
    return dict(line.split("=", 1) for line in lines)


def is_in_order(unit: str) -> bool:
    """Running on its present files. In a container, systemd passes over a time daemon."""
    state = unit_state(unit)
    passed_over = state["ConditionResult"] == "no" and state["ConditionTimestampMonotonic"] != "0"
    return (
        state["UnitFileState"] == "enabled"
        and (state["ActiveState"] == "active" or (passed_over and unit == "chrony"))
        and not (STALE / unit).exists()
    )


def last_words(unit: str) -> str:
    command = ["journalctl", "--unit", unit, "--lines=12", "--output=cat", "--quiet"]
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def status() -> Status | None:
    """None if the daemon does not answer."""
    try:
        # Starting `meterd status` costs a board seconds, so it is left for other formats.
        with socket.socket(socket.AF_UNIX) as line, line.makefile("rb") as stream:
            line.settimeout(60)
            line.connect(str(STATE / "control.sock"))
            line.sendall(b'{"format": 1, "ask": "status"}\n')
            if answer := json.loads(stream.readline()).get("answer"):
                return dict(answer)
        output = subprocess.run([METERD, "status", "--json"], capture_output=True).stdout
        return dict(json.loads(output))
    except (OSError, ValueError):
        return None


def await_status(lacks: Callable[[Status], str | None], patience_s: float) -> Status:
    """Wait until it lacks nothing. A daemon that has ended is not waited for."""
    deadline, pause_s, started = time.monotonic() + patience_s, 1.0, unit_state("meterd")
    while True:
        seen = status()
        if seen and not lacks(seen):
            return seen
        now = unit_state("meterd")
        if now["InvocationID"] != started["InvocationID"] or now["ActiveState"] != "active":
            raise Failure(f"meterd is not running. Its log ends:\n{last_words('meterd')}")
        if time.monotonic() + pause_s > deadline:
            causes = [lacks(seen), *seen["problems"]] if seen else ["It does not answer."]
            raise Failure(f"After {patience_s:.0f} s: {' '.join(map(str, causes))}")
        time.sleep(pause_s)
        pause_s = min(1.5 * pause_s, 3)


def lag(seen: Status, height: int) -> str | None:
    if seen["link"]["broker"] is None:
        return "It is connected to no broker."
    if seen["chain"]["height"] < height:
        return f"It has the chain up to block {seen['chain']['height']}, of {height}."
    return None
