"""From fresh hosts to a community."""

import hashlib
import json
import socket
import ssl
import tomllib

from tests.fleet.rehearsal import containers, installer, street
from tests.fleet.rehearsal.containers import await_, cut_power, disk, inside, root, start, status
from tests.fleet.rehearsal.installer import play
from tests.fleet.rehearsal.site import AUTHORITIES, FOLDER, FOUNDERS, METERS, WORK

SECRETS = ("var/lib/meterd/key", "etc/meterd/secrets/password", "etc/meterd/broker/key")


def wrong_inventory(_):
    """it stops before any device is changed"""
    few, doubled, bad = (installer.inventory_of(FOUNDERS) for _ in range(3))
    for host in AUTHORITIES[2:]:
        del few["authorities"]["hosts"][host.name]
    doubled["meters"]["hosts"]["meter-9"]["meterd_number"] = 105
    bad["meters"]["hosts"]["meter-9"]["meterd_home"]["fuse_kw"] = -1
    for inventory, words in (
        (few, "Too few authorities: 2"),
        (doubled, "meter-0 and meter-9 have the same meterd_number"),
        (bad, "meter-9: [home]"),
    ):
        assert play("site.yml", inventory=inventory, fails=True).says(words)
    assert not (WORK / "known_hosts").exists(), "a device was contacted"
    assert not FOLDER.exists()


def install(_):
    """site.yml waits for every authority, and completes the job after a meter was down"""
    installer.save(installer.inventory_of(FOUNDERS))
    assert not any((root(host) / "usr/bin/python3").exists() for host in FOUNDERS if host.plain)
    assert inside(METERS[1], "touch", "/usr/written", check=False).returncode
    late_authority, late_meter = AUTHORITIES[4], METERS[9]
    cut_power(late_authority, late_meter)
    assert play("site.yml", fails=True).says("authority-4 did not answer")
    assert not FOLDER.exists()
    start(late_authority)

    first = play("site.yml", fails=True)
    assert (first.unreachable, first.failed) == ({late_meter.name}, set())
    made = _digests(host for host in FOUNDERS if host != late_meter)
    start(late_meter)
    play("site.yml")
    assert made.items() <= _digests(FOUNDERS).items()
    statuses = [status(host) for host in FOUNDERS]
    assert len({it["chain"]["genesis"] for it in statuses}) == 1
    assert set(statuses[-1]["chain"]["signers"]) == {it["address"] for it in statuses[:5]}
    assert [it["market"]["member"] for it in statuses if it["market"]] == [True] * 11


def second_run(_):
    """it changes nothing, and without the controller's folder it stops"""
    before = _digests(FOUNDERS), _starts()
    assert not play("site.yml").changed
    kept = FOLDER.rename(WORK / "mislaid")
    try:
        lost = play("site.yml", fails=True)
        assert lost.says("a community already runs on") and not lost.changed
        assert not FOLDER.exists()
    finally:
        kept.rename(FOLDER)
    assert (_digests(FOUNDERS), _starts()) == before


def guards(_):
    """brokers refuse a device without credentials, other ports are closed, secrets stay put"""
    meter = METERS[2]
    own = (root(meter) / "etc/meterd/secrets/password").read_text().strip()
    for authority in AUTHORITIES:
        assert _login(authority) == _login(authority, str(100 + meter.index), "x" * 32) == 5
        assert _login(authority, str(100 + METERS[3].index), own) == 5
    assert _login(AUTHORITIES[0], str(100 + meter.index), own) == 0

    assert _answer(METERS[1], 8080) == "open"
    assert _answer(meter, 8080) == _answer(AUTHORITIES[0], 8545) == "silence"

    secrets = [
        line
        for host in FOUNDERS
        for name in SECRETS
        if (path := root(host) / name).exists()
        for line in path.read_text().splitlines()
        if len(line) >= 32
    ]
    assert len(secrets) >= 2 * len(FOUNDERS) + len(AUTHORITIES)
    logs = [path.read_text() for path in installer.LOGS.iterdir()]
    logs += [inside(host, "journalctl", "--all").stdout for host in (*AUTHORITIES[:2], *METERS[:2])]
    kept = [path.read_text() for path in FOLDER.iterdir() if path.is_file()]
    for secret in (*secrets, "s3cret"):
        assert not any(secret in text for text in logs + kept)
    controllers = (
        (FOLDER / "operator.key").read_text().strip(),
        (FOLDER / "ca.key").read_text().split("\n")[1],
    )
    assert not any(secret in text for secret in controllers for text in logs)

    assert (root(meter) / "etc/meterd/secrets/mqtt").read_text() == street.PASSWORD
    config = tomllib.loads((root(meter) / "etc/meterd/meterd.toml").read_text())
    assert config["home"] == installer.load()["meters"]["hosts"][meter.name]["meterd_home"]
    await_("a time server", lambda: "^*" in inside(meter, "chronyc", "-n", "sources").stdout)


def lockout(_):
    """rules that would shut the installer out are not kept"""
    meter = METERS[2]
    good = (root(meter) / "etc/meterd/firewall.nft").read_text()
    bad = json.dumps({"firewall_rules": good.replace("tcp dport { 22 }", "tcp dport { 23 }")})
    flags = f"--limit={meter.name}", "--timeout=5", f"--extra-vars={bad}"
    assert play("site.yml", fails=True, flags=flags).unreachable == {meter.name}
    assert _answer(meter, 22) == "silence"
    inside(meter, "systemctl", "is-active", "meterd-firewall-undo.timer")
    # In place of waiting ten minutes for that timer.
    inside(meter, "systemctl", "start", "meterd-firewall-undo.service")
    await_("ssh", lambda: _answer(meter, 22) == "open" and _answer(meter, 23) == "silence")
    inside(meter, "systemctl", "stop", "meterd-firewall-undo.timer")
    assert (root(meter) / "etc/meterd/firewall.nft").read_text() == good


def _digests(hosts):
    paths = [FOLDER / name for name in ("genesis.json", "ca.key", "operator.key")]
    paths += [disk(host) / name for host in hosts for name in SECRETS]
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in paths if path.exists()}


def _starts():
    """The processes of each host's services."""
    groups = containers.cgroup().glob("*/payload/system.slice/*.service/cgroup.procs")
    return {
        path: path.read_text()
        for path in groups
        if path.parent.name.startswith(("meterd", "chrony"))
    }


def _login(authority, *credentials):
    """The return code of MQTT 3.1.1's CONNACK: 0 accepts, and 5 is "not authorised"."""
    texts = b"".join(len(text).to_bytes(2) + text.encode() for text in ("x", *credentials))
    body = b"\x00\x04MQTT\x04" + (b"\xc2" if credentials else b"\x02") + b"\x00\x1e" + texts
    context = ssl.create_default_context(cafile=FOLDER / "ca.crt")
    with (
        socket.create_connection((authority.link_address, 8883), 60) as plain,
        context.wrap_socket(plain, server_hostname=authority.link_address) as line,
    ):
        line.sendall(bytes([0x10, len(body)]) + body)
        return line.recv(4)[3]


def _answer(host, port):
    try:
        socket.create_connection((host.address, port), 3).close()
    except TimeoutError:
        return "silence"
    except ConnectionRefusedError:
        return "refused"
    return "open"


STAGES = wrong_inventory, install, second_run, guards, lockout
