"""What an installer does at the keyboard: write the inventory, and run playbooks."""

import json
import os
import re
import subprocess
import sys
import time
import tomllib
from contextlib import contextmanager
from dataclasses import dataclass

from meterd.sim.trial.files import home_tables
from tests.fleet.rehearsal import street
from tests.fleet.rehearsal.containers import cgroup
from tests.fleet.rehearsal.site import CLOCK, FOLDER, HOME_BROKER_PORT, SOURCE, WORK, run
from tests.fleet.rehearsal.trees import WHEELS
from tests.needs import ROOT

INVENTORY = WORK / "inventory.json"
LOGS = WORK / "logs"
OPENING_BALANCE, TREASURY = 100, 1000
WEB_PASSWORD = "page-s3cret-of-meter-1"
SSH = ["-i", str(WORK / "ssh-key"), "-o", f"UserKnownHostsFile={WORK}/known_hosts"]
_RECAP = re.compile(r"^(\S+) +: ok=\d+ +changed=(\d+) +unreachable=(\d+) +failed=(\d+)", re.M)


@dataclass(frozen=True)
class Outcome:
    status: int
    output: str
    changed: set
    unreachable: set
    failed: set

    def says(self, words):
        return words in " ".join(self.output.split())


def inventory_of(hosts):
    shared = {
        "ansible_user": "root",
        "ansible_ssh_private_key_file": SSH[1],
        "ansible_ssh_common_args": " ".join(SSH[2:]),
        "meterd_timezone": street.scenario().days[0].zone.key,
        "meterd_currency": street.scenario().currency,
        "meterd_tariff": _tables(street.HOMES[0])["tariff"],
        "meterd_opening_balance": OPENING_BALANCE,
        "meterd_treasury": TREASURY,
        "meterd_period": 1,
        "meterd_time_servers": [],
        "meterd_set_clock": False,
        "meterd_source": str(SOURCE),
    }
    inventory = {"all": {"vars": shared}, "authorities": {"hosts": {}}, "meters": {"hosts": {}}}
    for host in hosts:
        add(inventory, host)
    return inventory


def add(inventory, host):
    own = {"ansible_host": host.address} | ({"ansible_user": "installer"} if host.plain else {})
    if host.authority is not None:
        own |= {"meterd_authority": host.authority, "meterd_broker_host": host.link_address}
    if host.has_home:
        source = f"socket://{street.ADDRESS}:{host.meter_port}"
        own |= {
            "meterd_number": 100 + host.index,
            "meterd_home": _tables(host)["home"],
            "meterd_meter": {"source": source, "protocol": "dsmr"},
            "meterd_mqtt": {
                "host": street.ADDRESS,
                "port": HOME_BROKER_PORT,
                "prefix": host.name,
                "username": street.USERNAME,
                "password": street.PASSWORD,
            },
        }
    if host.name == "meter-1":
        own["meterd_web"] = {"listen": "0.0.0.0", "password": WEB_PASSWORD}
    inventory["meters" if host.authority is None else "authorities"]["hosts"][host.name] = own


def save(inventory):
    INVENTORY.write_text(json.dumps(inventory))


def load():
    return json.loads(INVENTORY.read_text())


def names():
    inventory = load()
    return [*inventory["authorities"]["hosts"], *inventory["meters"]["hosts"]]


def play(playbook, *, fails=False, inventory=None, flags=(), **variables):
    """With -v, so that the logs would show any secret that a task returns."""
    path = WORK / "inventory.yml"
    path.write_text(_yaml(inventory or load()))
    for folder in (LOGS, WORK / "ssh", cgroup("ansible")):
        folder.mkdir(parents=True, exist_ok=True)
    environment = os.environ | {
        "METERD_CLOCK": str(CLOCK),
        "ANSIBLE_HOME": str(WORK / "ansible"),
        "ANSIBLE_SSH_CONTROL_PATH": f"{WORK}/ssh/%%h-%%r",
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(WHEELS),
    }
    # In a control group, so that the ssh connections that Ansible leaves open can be ended.
    command = ["sh", "-c", 'echo $$ >"$0/cgroup.procs"; exec "$@"', cgroup("ansible")]
    command += [ROOT / ".tools/ansible/bin/ansible-playbook", "-v", "-i", path, playbook, *flags]
    command += [f"--extra-vars={name}={value}" for name, value in variables.items()]
    log, began = LOGS / f"{len(list(LOGS.iterdir())):02}-{playbook}.log", time.monotonic()
    with log.open("w") as file:
        streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
        status = subprocess.call(command, cwd=ROOT / "ansible", env=environment, **streams)
    output = log.read_text()
    print(f"    {log.name}: exit {status} after {time.monotonic() - began:.0f} s", flush=True)
    assert bool(status) == fails, f"{log} ends:\n{output[-3000:]}"
    recap = _RECAP.findall(output)
    hosts = ({row[0] for row in recap if int(row[column])} for column in (1, 2, 3))
    return Outcome(status, output, *hosts)


@contextmanager
def operator(through):
    """As docs/fleet.md has it: `meterd operator` over a port that ssh forwards."""
    forward = ["-o", "ControlMaster=yes", "-S", WORK / "forward", "-L", "8545:127.0.0.1:8545"]
    login = f"{'installer' if through.plain else 'root'}@{through.address}"
    subprocess.run(["ssh", *SSH, *forward, "-fN", login], check=True, stderr=subprocess.DEVNULL)

    def order(*words):
        command = sys.executable, "-m", "meterd", "operator", *words
        environment = os.environ | {"METERD_CLOCK": str(CLOCK)}
        return json.loads(
            run(*command, "--json", f"--key={FOLDER}/operator.key", env=environment).stdout
        )

    try:
        yield order
    finally:
        run("ssh", "-S", WORK / "forward", "-O", "exit", login, check=False)


def _tables(host):
    return tomllib.loads(home_tables(street.scenario(), street.home_of(host)))


def _yaml(value):
    """In flow style, with Ansible's tag on any text that it would take for a template."""
    if isinstance(value, dict):
        pairs = (f"{json.dumps(key)}: {_yaml(inner)}" for key, inner in value.items())
        return "{" + ",\n ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    return "!unsafe " * (isinstance(value, str) and "{{" in value) + json.dumps(value)
