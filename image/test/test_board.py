"""One card's life, from its first boot. Booting is slow, so each test goes on from the last."""

import datetime
import os
import time

import pytest

from image.test.board import BOOT_S, Board, wait_for
from image.test.card import CARD_BYTES, DATA, SECTOR, SPARE, SYSTEM, output
from image.test.street import PATIENCE_S, Street
from meterd.sim.trial.processes import Processes

IDENTITY = "cat /etc/machine-id /etc/ssh/*.pub; meterd identity"


@pytest.fixture(scope="module")
def board(flashed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("board")
    board = Board(flashed.copy(folder / "card.img"), folder)
    # As Windows' PowerShell and Notepad save them.
    board.card.save_setting("hostname.txt", "Meter-07\r\n".encode("utf-16"))
    key = board.key.with_suffix(".pub").read_text().replace("\n", "\r\n")
    board.card.save_setting("authorized_keys.txt", key.encode("utf-8-sig"))
    yield board
    board.cut_power()
    board.card.path.unlink()


@pytest.fixture(scope="module")
def street(board, tmp_path_factory):
    with Processes() as processes:
        yield Street(board, tmp_path_factory.mktemp("street"), processes)


def read_meter(street, power_w):
    def shown():
        street.send_telegram(power_w)
        status = street.board.status()
        return status and status["meter"]["power_w"] == power_w and status["meter"]

    return wait_for("a reading from the serial port", shown, PATIENCE_S)


def tomorrow(street):
    date = street.midnight.date() + datetime.timedelta(1)
    days = street.operate("days", f"--from={date}", f"--to={date}")["days"]
    return days[0] if days else {}


def test_a_first_boot_that_was_cut_short_is_finished_by_the_next(board):
    table = board.card.read(0, SECTOR)
    board.power_on()
    wait_for("the partition to grow", lambda: board.card.read(0, SECTOR) != table, BOOT_S, 0.05)
    # The cut falls while the file system grows into it.
    time.sleep(0.5)
    board.cut_power()
    board.boot()

    assert board.attempt("systemctl is-system-running --wait").stdout == "running\n"
    data = board.card.partitions()[DATA]
    assert (data["start"] + data["size"]) * SECTOR > CARD_BYTES - 2**22
    assert int(board.run("findmnt -bno SIZE /data")) > 0.95 * data["size"] * SECTOR


def test_it_takes_its_name_from_the_card_and_makes_its_own_identity(board):
    assert board.run("hostname") == "meter-07"
    assert board.run("stat -c '%U %a' /var/lib/meterd/key") == "meterd 600"
    fingerprint = output("ssh-keygen", "-l", "-f", board.known_hosts).split()[1]
    assert fingerprint in board.card.setting("report.txt")


def test_the_system_is_read_only_and_guarded(board):
    assert "Read-only file system" in board.attempt("touch /usr/bin/x").stderr
    assert board.run("cat /sys/class/watchdog/watchdog0/{state,timeout}") == "active\n16"
    assert "max 32M" in board.run("journalctl -b -u systemd-journald -g 'System Journal'")
    assert "authenticationmethods publickey\n" in board.run("sshd -T")


def test_the_clock_starts_at_the_build_and_then_follows_a_time_server(board, street):
    built = datetime.datetime.fromisoformat(board.run("cat /etc/meterd-image")).timestamp()
    assert built < board.now() < built + 2 * BOOT_S
    board.serve_time(street.clock.now)


def test_ansible_provisions_it_and_meterd_runs_under_systemd(board, street):
    address = board.run("meterd identity").split()[1]
    street.provision()
    assert board.run("systemctl is-active meterd meterd-broker") == "active\nactive"
    status = board.status()
    assert status["chain"]["signers"] == [address]
    assert status["market"]["member"]


def test_it_reads_a_meter_on_the_serial_port(street):
    read_meter(street, 480)


def test_it_clears_a_market_day_with_two_neighbours(board, street):
    street.import_boards_history()
    street.add_neighbours()
    street.leap_to(18)
    read_meter(street, 490)

    def is_firm():
        street.processes.check()
        return tomorrow(street).get("phase") in ("metering", "closed")

    wait_for("firm trades", is_firm, 2 * PATIENCE_S, pause_s=15)
    day = tomorrow(street)
    assert (day["phase"], day["homes"]) == ("metering", 3)
    assert day["rounds"] > 1
    assert board.run("systemctl show meterd --value -p NRestarts") == "0"
    print(day, board.run("grep VmHWM /proc/$(systemctl show meterd --value -p MainPID)/status"))


def test_after_a_power_cut_it_is_back_with_its_data(board, street):
    meter = read_meter(street, 500)
    assert meter["import_kwh"] > 1  # Half a kilowatt all afternoon.
    identity, day, before = board.run(IDENTITY), tomorrow(street), board.status()

    board.cut_power()
    board.boot()

    assert "checking the data partition after a power cut" in board.run("dmesg")
    assert board.now() > before["chain"]["head_time"]
    board.serve_time(street.clock.now)
    assert read_meter(street, 510)["import_kwh"] >= meter["import_kwh"]
    after = board.status()
    assert after["chain"]["height"] >= before["chain"]["height"]
    assert after["market"]["balance"] == before["market"]["balance"]
    assert (board.run(IDENTITY), tomorrow(street)) == (identity, day)
    assert street.operate("fund", "1")["changed"]
    assert board.attempt("systemctl is-system-running --wait").stdout == "running\n"


def test_a_shutdown_leaves_the_data_clean_and_the_system_as_flashed(board, street, flashed):
    street.processes.stop(*street.processes.running)
    board.attempt("systemctl poweroff")
    board.qemu.wait(BOOT_S)

    data = f"{board.card.path}?offset={board.card.offset(DATA)}"
    assert "needs_recovery" not in output("dumpe2fs", "-h", data)
    output("e2fsck", "-n", "-f", data)
    start, end = board.card.offset(SYSTEM), board.card.offset(SPARE)
    output(
        "cmp", f"--ignore-initial={start}", f"--bytes={end - start}", board.card.path, flashed.path
    )


def test_with_its_data_destroyed_it_can_be_reached_but_makes_no_new_key(board):
    os.truncate(board.card.path, board.card.offset(DATA))
    os.truncate(board.card.path, CARD_BYTES)
    board.known_hosts.unlink()
    board.boot()

    assert "is damaged" in board.run("cat /etc/motd")
    assert board.attempt("meterd identity").returncode
    assert not any(board.card.read(board.card.offset(DATA), 2**20))
