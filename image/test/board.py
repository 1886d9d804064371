"""QEMU's `virt` machine standing in for the board. It can reach nothing outside itself."""

import json
import socket
import subprocess
import time
from pathlib import Path

from meterd.sim.trial.processes import free_ports

U_BOOT = "/usr/lib/u-boot/qemu_arm64/u-boot.bin"
BOOT_S = 900


def wait_for(what, condition, seconds, pause_s=3):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(pause_s)
    return result


class Board:
    def __init__(self, card, folder):
        self.card = card
        self.console = folder / "console.log"
        self.serial_port = folder / "serial"
        self.key = folder / "id_ed25519"
        self.known_hosts = folder / "known_hosts"
        self.ssh_port, self.broker_port, self.rpc_port = free_ports(3)
        self.qemu = self.cable = None
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.key], check=True)
        # A host key that changed after the first login fails every later one.
        self.ssh_options = [
            *("-F", "/dev/null", "-i", str(self.key)),
            "-oIdentitiesOnly=yes",
            "-oBatchMode=yes",
            "-oStrictHostKeyChecking=accept-new",
            f"-oUserKnownHostsFile={self.known_hosts}",
        ]
        self.ssh = [
            *("ssh", *self.ssh_options, "-p", str(self.ssh_port), "-oConnectTimeout=60"),
            f"-L127.0.0.1:{self.rpc_port}:127.0.0.1:8545",
            *("-oControlMaster=auto", f"-oControlPath={folder}/ssh", "-oControlPersist=yes"),
            "root@127.0.0.1",
        ]

    def power_on(self):
        forwards = ",".join(
            f"hostfwd=tcp:127.0.0.1:{outside}-:{inside}"
            for outside, inside in ((self.ssh_port, 22), (self.broker_port,) * 2)
        )
        self.console.write_text("")
        self.qemu = subprocess.Popen(
            [
                *("qemu-system-aarch64", "-nodefaults", "-display", "none", "-no-reboot"),
                *("-machine", "virt", "-cpu", "cortex-a53", "-m", "1024"),
                *("-bios", U_BOOT, "-serial", f"file:{self.console}"),
                *("-rtc", "base=2000-01-01"),  # No clock battery.
                *("-drive", f"file={self.card.path},format=raw,if=none,id=card"),
                *("-device", "virtio-blk-pci,drive=card"),
                *("-netdev", f"user,id=lan,restrict=on,{forwards}"),
                *("-device", "virtio-net-pci,netdev=lan,romfile="),
                *("-chardev", f"socket,id=meter,path={self.serial_port},server=on,wait=off"),
                *("-device", "pci-serial-2x,chardev2=meter"),  # /dev/ttyS1, as on the board.
                # A busy host can starve the guest for longer than the watchdog waits.
                *("-device", "i6300esb", "-action", "watchdog=none"),
            ],
            stdin=subprocess.DEVNULL,
        )

    def boot(self):
        def answers():
            assert self.qemu.poll() is None, self.console.read_text(errors="replace")
            return self.attempt("true").returncode == 0

        self.power_on()
        wait_for(f"ssh; see {self.console}", answers, BOOT_S)

    def cut_power(self):
        if self.qemu:
            self.qemu.kill()
            self.qemu.wait()
        if self.cable:
            self.cable.close()
            self.cable = None

    def send_serial(self, data):
        # The connection stays open, since QEMU drops what is unread when one closes.
        if not self.cable:
            self.cable = socket.socket(socket.AF_UNIX)
            self.cable.connect(str(self.serial_port))
        self.cable.sendall(data)

    def attempt(self, command, text=""):
        return subprocess.run([*self.ssh, command], input=text, capture_output=True, text=True)

    def run(self, command, text=""):
        result = self.attempt(command, text)
        assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"
        return result.stdout.strip()

    def status(self):
        result = self.attempt("meterd status --json")
        return json.loads(result.stdout) if result.stdout else None

    def now(self):
        return float(self.run("date +%s.%N"))

    def serve_time(self, now):
        """Start a time server that says `now()`, and wait until chrony has followed it."""
        self.run("cat >/run/time_server.py", Path(__file__).with_name("time_server.py").read_text())
        boot_time = -float(self.run("cat /proc/uptime").split()[0]) + now()
        self.run(
            "systemctl stop time-server; "
            f"systemd-run --unit time-server python3 -IS /run/time_server.py {boot_time} && "
            "cat >/etc/chrony/sources.d/test.sources && systemctl restart chrony",
            "server 127.0.0.1 port 1123 iburst minpoll 2 maxpoll 4\n",
        )
        wait_for("chrony to set the clock", lambda: abs(self.now() - now()) < 10, 300)
