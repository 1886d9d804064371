"""The life of a trial: members come and go, cards die, and releases change."""

import json
import shutil
import threading
from contextlib import contextmanager

from tests.fleet.rehearsal import installer
from tests.fleet.rehearsal.containers import await_, cut_power, disk, inside, root, start, status
from tests.fleet.rehearsal.installer import operator, play
from tests.fleet.rehearsal.running import await_one_head, pay
from tests.fleet.rehearsal.site import (
    AUTHORITIES,
    FOLDER,
    HOSTS,
    METERS,
    NEW_AUTHORITY,
    NEW_METER,
    SOURCE,
    WORK,
)
from tests.fleet.rehearsal.street import clock, scenario

WITNESS = AUTHORITIES[2]
FEW = "--limit=authorities,meter-3"
"""Each host that a playbook looks at costs seconds."""
# It starts, takes the database to a new format, and is then unhealthy.
FAULT = """
from meterd.node.database import Database
from meterd.node.view import health

_migrate = Database.migrate
Database.migrate = lambda self, part, *steps: _migrate(
    self, part, *steps, *["CREATE TABLE extra (x)"] * (part == "counters")
)
health.problems = lambda *_: ["This release is broken."]
"""


def backup(_):
    """a home and an authority come back from backups older than what they have signed"""
    play("backup.yml")
    (made,) = (FOLDER / "backups").iterdir()
    assert len(list(made.iterdir())) == 12
    home, authority = METERS[3], AUTHORITIES[1]
    statement = _statement(home)
    pay(home, METERS[4])
    pay(authority, METERS[4])
    sealed = _query(authority, "chain", "SELECT number FROM sealed")
    signed = _query(authority, "home", "SELECT * FROM shelves WHERE key = CAST('nonce' AS BLOB)")
    for host, kind in ((home, "home"), (authority, "chain")):
        inside(host, "systemctl", "stop", "meterd")
        inside(host, "sh", "-c", f"cd /var/lib/meterd; rm -f {kind}.db-*; echo torn >{kind}.db")
        play("restore.yml", flags=[FEW], device=host.name)
    assert _statement(home) == statement
    assert sealed <= _query(authority, "chain", "SELECT number FROM sealed")
    assert signed and signed <= _query(authority, "home", "SELECT * FROM shelves")
    pay(home, METERS[4])
    await_one_head()


def add_authority(_):
    """the committee votes a sixth in"""
    _bring(NEW_AUTHORITY)
    assert play("add-authority.yml", device=NEW_AUTHORITY.name).says("6 of 6 signers are sealing")
    pay(METERS[1], METERS[2])
    assert status(NEW_AUTHORITY)["address"] in status(METERS[1])["chain"]["signers"]


def remove_authority(_):
    """the committee votes one out, which site.yml would not do unasked"""
    leaving, inventory = AUTHORITIES[4], installer.load()
    address = status(leaving)["address"]
    del inventory["authorities"]["hosts"][leaving.name]
    installer.save(inventory)
    refused = play("site.yml", fails=True, flags=["--limit=meter-1"])
    assert refused.says("remove-authority.yml -e device=authority-4")
    assert play("remove-authority.yml", device=leaving.name).says("5 of 5 signers are sealing")
    assert address not in status(WITNESS)["chain"]["signers"]
    assert "bridge4" not in (root(WITNESS) / "run/meterd-broker/passwords").read_text()
    cut_power(leaving)
    shutil.rmtree(disk(leaving).parent)


def add_meter(_):
    """a new home is admitted, and can pay"""
    _bring(NEW_METER)
    play("add-meter.yml", device=NEW_METER.name)
    pay(NEW_METER, METERS[1])


def upgrade(_):
    """a broken release is rolled back, and a good one reaches all while a majority seals"""
    hosts = [HOSTS[name] for name in installer.names()]
    before = {host: _release(host) for host in hosts}
    # The one with a home goes first, so that the broken release converts its database.
    inventory, first = installer.load(), AUTHORITIES[1]
    sealers = inventory["authorities"]["hosts"]
    inventory["authorities"]["hosts"] = {first.name: sealers[first.name] | {"meterd_patience": 45}}
    inventory["authorities"]["hosts"] |= {k: v for k, v in sealers.items() if k != first.name}
    await_("good health", lambda: all(status(host)["healthy"] for host in hosts))
    statement = _statement(first)
    with _watching_the_committee(hosts):
        flags, source = ["--limit=authorities:!authority-0"], _edited("broken", FAULT)
        broken = play(
            "upgrade.yml", fails=True, inventory=inventory, flags=flags, meterd_source=source
        )
        assert broken.failed == {first.name} and broken.says("so it was rolled back")
        assert broken.says("This release is broken.")
        assert {host: _release(host) for host in hosts} == before
        assert status(first)["healthy"] and _statement(first) == statement
        play("upgrade.yml", meterd_source=_edited("better", "# The next release.\n"))
    assert all(_release(host) != before[host] for host in hosts)
    pay(METERS[1], METERS[2])


def replace(street):
    """a new board takes a dead authority's seat at once, and its home's tokens after 14 days"""
    dead = AUTHORITIES[1]
    old = await_("a proven balance", lambda: (it := status(dead))["market"]["balance"] and it)
    statement = _statement(dead)
    cut_power(dead)
    shutil.rmtree(disk(dead).parent)
    start(dead)
    assert play("replace.yml", device=dead.name).says("authority-1 runs alone until")
    new, signers = status(dead)["address"], status(WITNESS)["chain"]["signers"]
    assert new in signers and old["address"] not in signers and len(signers) == 5
    play("restore.yml", flags=[FEW], device=dead.name)
    assert _statement(dead) == statement

    with street.conducted():
        clock.set(clock.now() + 14 * 86400 + 600)
    with operator(WITNESS) as order:
        play("site.yml")
        heir = next(member for member in order("members")["members"] if member["address"] == new)
    assert heir["standing"] == "active"
    assert abs(float(heir["balance"]) - float(old["market"]["balance"])) < 1e-5


@contextmanager
def _watching_the_committee(hosts):
    authorities, fewest, ended = (
        [it for it in hosts if it.authority is not None],
        [],
        threading.Event(),
    )

    def watch():
        while not ended.wait(0.5):
            fewest.append(
                sum(
                    bool(it and it["link"]["broker"] is not None) for it in map(status, authorities)
                )
            )

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
    assert min(fewest) == len(authorities) - 1


def _bring(host):
    inventory = installer.load()
    installer.add(inventory, host)
    installer.save(inventory)
    if not disk(host).exists():
        start(host)


def _edited(name, addition):
    source = shutil.copytree(SOURCE, WORK / name, dirs_exist_ok=True)
    with (source / "meterd/cli/run.py").open("a") as file:
        file.write(addition)
    return source


def _release(host):
    return (root(host) / "opt/meterd/current").readlink().name


def _statement(host):
    date = scenario().days[0].date
    asked = "meterd", "wallet", "statements", "--json", f"--from={date}", f"--to={date}"
    (statement,) = json.loads(inside(host, *asked).stdout)["statements"]
    return statement


def _query(host, kind, sql):
    script = (
        "import sqlite3, sys; print(*sqlite3.connect(sys.argv[1]).execute(sys.argv[2]), sep='\\n')"
    )
    return set(
        inside(host, "python3", "-c", script, f"/var/lib/meterd/{kind}.db", sql).stdout.splitlines()
    ) - {""}


STAGES = backup, add_authority, remove_authority, add_meter, upgrade, replace
