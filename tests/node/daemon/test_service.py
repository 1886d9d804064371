"""The daemon as a service: systemd, signals, and a full disk."""

import contextlib
import json
import shutil
import socket
import sqlite3
import stat
import subprocess
import time
from pathlib import Path

import pytest

from meterd.node.database import Database, Shelf
from meterd.sim.trial.port import telegram
from tests import needs
from tests.brokers import wait_for


@pytest.fixture
def systemd(tmp_path):
    """What systemd would hear, and the environment that it would give."""
    pytest.importorskip("systemd.daemon")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as ear:
        ear.bind(b"")
        ear.settimeout(40)
        yield ear, {"NOTIFY_SOCKET": f"@{ear.getsockname()[1:].decode()}", "WATCHDOG_USEC": "60000"}


def said(ear, timeout_s):
    ear.settimeout(timeout_s)
    with contextlib.suppress(TimeoutError):
        return ear.recv(4096).decode()
    return None


def test_the_unit_is_exposed_less_than_2_5():
    unit = needs.ROOT / "systemd/meterd.service"
    command = [needs.tool("systemd-analyze"), "security", "--offline=true", "--threshold=24", unit]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_systemd_hears_of_the_start_of_progress_and_of_the_stop(household, systemd):
    ear, variables = systemd
    household.launch(**variables)
    assert [said(ear, 40) for _ in range(3)] == ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]
    assert stat.S_IMODE(household.site.key.stat().st_mode) == 0o600

    # While another process holds the database, the daemon is stuck on its next write.
    with contextlib.closing(sqlite3.connect(household.site.database)) as other:
        other.execute("BEGIN IMMEDIATE")
        household.go_to(24 * 60)
        wait_for(lambda: said(ear, 2) is None, 20)
    assert said(ear, 40) == "WATCHDOG=1"

    household.process.terminate()
    wait_for(lambda: said(ear, 40) == "STOPPING=1")
    assert household.process.wait(40) == 0


def test_it_waits_for_a_clock_that_is_behind_what_it_has_seen(household):
    household.site.folder.mkdir()
    with contextlib.closing(Database(household.site.database)) as database:
        Shelf(database, "clock")[b"seen"] = int(time.time() + 86400).to_bytes(8)
    unsynchronised = (
        "import sys; from meterd.node import believable; from meterd.cli import main;"
        "believable.is_synchronised = lambda: False; sys.exit(main(sys.argv[4:]))"
    )
    household.launch(before=[household.command()[0], "-c", unsynchronised], METERD_CLOCK="")
    wait_for(lambda: "The clock says" in str(household.status()))
    assert household.stop() == 0
    assert household.heard == []
    assert household.log.count("The clock says") == 1


def test_a_second_daemon_on_the_same_state_is_refused(household):
    household.start()
    second = subprocess.run(household.command("run"), capture_output=True, text=True)
    assert second.returncode == 2
    assert "another daemon is running" in second.stderr
    assert household.status()


def test_no_energy_is_lost_over_a_kill_or_a_stop(household):
    household.start()
    for quarter in range(3):
        household.read_meter(15 * quarter, 100 + quarter)
    household.process.kill()
    household.process.wait()
    household.start()
    household.read_meter(45, 103)
    household.read_meter(50, 103.5)
    assert household.stop() == 0
    household.start()
    household.read_meter(60, 104)
    wait_for(lambda: household.status()["meter"]["import_kwh"] == 4)


@pytest.fixture
def small_disk(household):
    """The state folder as a 2 MB file system: the command that enters it, and a way in."""
    folder = household.site.folder
    folder.mkdir()
    script = 'mount -t tmpfs -o size=2m,mode=700 tmpfs "$0" && echo mounted && exec cat'
    command = [needs.tool("unshare"), "--map-root-user", "--mount", "sh", "-c", script, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("needs a mount namespace")
        enter = [needs.tool("nsenter"), "-t", str(holder.pid), "-U", "-m", "--preserve-credentials"]
        yield enter, Path(f"/proc/{holder.pid}/root{folder}")


def test_a_full_disk_gives_a_clear_message_and_no_corruption(household, small_disk, tmp_path):
    enter, inside = small_disk
    household.site = type(household.site)(inside)
    household.start(before=enter)
    for quarter in range(3):
        household.read_meter(15 * quarter, 100 + quarter)
    with pytest.raises(OSError, match="No space"):
        (inside / "filler").write_bytes(bytes(3_000_000))
    household.pty.write(telegram(household.go_to(45), 103, 0, 1000))
    assert household.process.wait(60) == 1
    assert "home.db: the disk is full" in household.log.splitlines()[-1]
    assert "Traceback" not in household.log

    for file in inside.glob("home.db*"):
        shutil.copy(file, tmp_path)
    with contextlib.closing(sqlite3.connect(tmp_path / "home.db")) as copy:
        assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    (inside / "filler").unlink()
    household.start(before=enter)
    assert household.status()["meter"]["import_kwh"] == 2
    household.read_meter(60, 104)
    wait_for(lambda: json.loads(household.latest("state"))["import_kwh"] == 4)
