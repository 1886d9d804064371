"""A community of three homes. The board is its one authority, and two neighbours run here.

Everybody's history is generated: the neighbours have a surplus at noon, and the board has none.
"""

import datetime
import json
import os
import subprocess
import sys
from zoneinfo import ZoneInfo

from meterd.node import clock
from meterd.sim.trial.files import table
from meterd.sim.trial.port import telegram
from tests.needs import ROOT

NEIGHBOURS = (101, 102)
TARIFF = {"import_price": 0.30, "feed_in_price": 0.05}
PATIENCE_S = 900


def zone_at_noon():
    """Where the market is hours from opening, so that the test can choose when it does."""
    return ZoneInfo(f"Etc/GMT{datetime.datetime.now(datetime.UTC).hour - 12:+}")


class Street:
    def __init__(self, board, folder, processes):
        self.board, self.folder, self.processes = board, folder, processes
        self.community = folder / "community"
        self.zone = zone_at_noon()
        self.clock = clock.TrialClock(folder / "clock")
        self.clock.set(clock.SystemClock().now())
        self.midnight = self.moment().replace(hour=0, minute=0, second=0, microsecond=0)
        self.environment = {**os.environ, clock.VARIABLE: str(self.clock.path)}

    def moment(self):
        return datetime.datetime.fromtimestamp(self.clock.now(), self.zone)

    def provision(self):
        board = self.board
        host = {
            "ansible_host": "127.0.0.1",
            "ansible_port": board.ssh_port,
            "ansible_user": "root",
            "ansible_ssh_common_args": " ".join(board.ssh_options),
            "ansible_timeout": 120,
            "meterd_timezone": self.zone.key,
            "meterd_currency": "EUR",
            "meterd_tariff": TARIFF,
            "meterd_opening_balance": 100,
            "meterd_allow_no_spare": True,
            "meterd_period": 1,
            "meterd_patience": PATIENCE_S,
            "meterd_time_servers": [],
            "meterd_set_clock": False,
            "meterd_broker_port": board.broker_port,
            "meterd_authority": 0,
            "meterd_number": 100,
            "meterd_home": {"fuse_kw": 10},
            "meterd_meter": {"source": "/dev/ttyS1"},
        }
        inventory = self.folder / "inventory.yml"
        inventory.write_text(json.dumps({"authorities": {"hosts": {"board": host}}}))
        command = [ROOT / ".tools/ansible/bin/ansible-playbook", "-i", inventory, "site.yml"]
        subprocess.run(command, cwd=ROOT / "ansible", stdin=subprocess.DEVNULL, check=True)

    def import_boards_history(self):
        self.board.run("cat >/tmp/history.csv", self._history(surplus_kwh=0))
        self.board.run(f"meterd import /tmp/history.csv --timezone {self.zone.key}")

    def add_neighbours(self):
        """Ansible cannot provision a process, so they are entered at the broker by hand."""
        keys, users = [], []
        for number in NEIGHBOURS:
            home = self.folder / str(number)
            home.mkdir()
            login = self._ask("broker", "hash", home / "password", "--create")
            users.append(table("[[meter]]", {"number": number, "hash": login["hash"]}))
            (home / "meterd.toml").write_text(self._config(number))
            (home / "history.csv").write_text(self._history(surplus_kwh=1.5))
            config = f"--config={home}/meterd.toml"
            keys.append(self._ask("identity", config)["public_key"])
            self._run("import", home / "history.csv", f"--timezone={self.zone.key}", config)
        self.board.run(
            "cat >>/etc/meterd/broker.toml && systemctl restart meterd-broker",
            "\n" + "".join(users),
        )
        self.operate("admit", *keys, "--opening-balance=100")
        for number in NEIGHBOURS:
            home = self.folder / str(number)
            command = [sys.executable, "-m", "meterd", "run", f"--config={home}/meterd.toml"]
            self.processes.start(str(number), command, home / "log", self.environment)

    def leap_to(self, hour):
        self.clock.set((self.midnight + datetime.timedelta(hours=hour)).timestamp())
        self.board.serve_time(self.clock.now)

    def send_telegram(self, power_w):
        """From a meter that has counted half a kilowatt since midnight."""
        hours = (self.moment() - self.midnight).total_seconds() / 3600
        self.board.send_serial(telegram(self.moment(), 1000 + hours / 2, 0, power_w))

    def operate(self, *words):
        key, rpc = self.community / "operator.key", f"http://127.0.0.1:{self.board.rpc_port}"
        return self._ask(
            "operator", *words, f"--key={key}", f"--rpc={rpc}", f"--timeout={PATIENCE_S}"
        )

    def _ask(self, *words):
        return json.loads(self._run(*words, "--json"))

    def _run(self, *words):
        return self.processes.run([sys.executable, "-m", "meterd", *words], self.environment)

    def _config(self, number):
        community = {
            "number": number,
            "genesis": str(self.community / "genesis.json"),
            "ca_file": str(self.community / "ca.crt"),
            "password_file": "password",
        }
        tables = {
            "": {"timezone": self.zone.key, "currency": "EUR", "state_dir": "."},
            "[home]": {"fuse_kw": 10},
            "[tariff]": TARIFF,
            "[meter]": {"source": str(self.folder / "unplugged")},
            "[web]": {"enabled": False},
            "[community]": community,
            "[community.brokers]": {"0": f"127.0.0.1:{self.board.broker_port}"},
        }
        return "".join(table(title, values) for title, values in tables.items())

    def _history(self, surplus_kwh):
        rows = ["timestamp,import_kwh,export_kwh"]
        for hour in range(-72, 0):
            start = self.midnight + datetime.timedelta(hours=hour)
            sunny = surplus_kwh and 10 <= start.hour < 15
            rows.append(f"{start.isoformat()},{0 if sunny else 0.5},{surplus_kwh if sunny else 0}")
        return "\n".join(rows) + "\n"
