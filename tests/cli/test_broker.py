import getpass
import json
import os
import re
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from meterd.cli import main
from meterd.link.access import Broker
from tests import needs
from tests.brokers import HOST, free_ports, make_ca, wait_for
from tests.link.test_mosquitto import Plain

EXAMPLE = re.search(r"```toml\n(.*?)```", (needs.ROOT / "docs/link.md").read_text(), re.DOTALL)[1]


class Authority:
    """The manual's description, on loopback and on `lora`, with passwords made by the command."""

    def __init__(self, folder, capsys):
        self.folder, self.capsys = folder, capsys
        self.output = folder / "out"
        make_ca(folder)
        (self.port,) = free_ports(1)
        self.toml = f'system_user = "{getpass.getuser()}"\n{EXAMPLE}'
        self.edit('listen = "0.0.0.0"', f'radio_hash = "{self.hash("radio")["hash"]}"')
        self.edit("no-7.example:8883", f"{HOST}:{self.port}").edit("nbiot", "lora")
        for name in ("broker", "meter"):
            self.edit("$7$101$...", self.hash(name)["hash"])

    def edit(self, old, new):
        assert old in self.toml
        self.toml = self.toml.replace(old, new, 1)
        return self

    def hash(self, name):
        path = self.folder / f"{name}.password"
        assert main(["broker", "hash", str(path), "--create", "--json"]) == 0
        return json.loads(self.capsys.readouterr().out)

    def password(self, name):
        return (self.folder / f"{name}.password").read_text().strip()

    def write(self, *flags, status=0):
        path = self.folder / "broker.toml"
        path.write_text(self.toml)
        assert main(["broker", "write", str(path), "--output", str(self.output), *flags]) == status
        return "".join(self.capsys.readouterr())

    def stamps(self):
        return {it.name: (it.stat().st_ino, it.stat().st_ctime_ns) for it in self.output.iterdir()}


@pytest.fixture
def authority(tmp_path, capsys):
    return Authority(tmp_path, capsys)


def test_mosquitto_admits_each_user_on_its_own_link(authority):
    config = json.loads(authority.write("--json"))["config"]
    names = {0: "broker", 100: "broker", 101: "meter", "radio": "radio", 102: "meter"}
    served = SimpleNamespace(
        ca_file=authority.folder / "ca.crt",
        brokers=[Broker(0, HOST, authority.port)],
        passwords={user: authority.password(name) for user, name in names.items()},
    )
    log = authority.folder / "log"
    with log.open("w") as file:
        process = subprocess.Popen([needs.tool("mosquitto"), "-c", config], stderr=file)
    try:
        wait_for(lambda: " running" in log.read_text())
        clients = {user: Plain(served, user) for user in names}
        assert [it.greeting for it in clients.values()] == ["Success"] * 4 + ["Not authorized"]
        for user, link, other in ((100, "lan", "lora"), (101, "lora", "lan")):
            assert clients[user].publish(f"meterd/1/l/{link}/{user}/a") != "Not authorized"
            assert clients[user].publish(f"meterd/1/l/{other}/{user}/a") == "Not authorized"
    finally:
        process.kill()
        process.wait()


def test_a_password_is_made_once_and_keeps_its_hash(authority):
    first, again = authority.hash("new"), authority.hash("new")
    assert (first["created"], again) == (True, {"hash": first["hash"], "created": False})
    assert first["hash"].split("$")[3] != authority.hash("other")["hash"].split("$")[3]
    path = authority.folder / "new.password"
    assert path.stat().st_mode & 0o777 == 0o600
    path.write_text(f"{authority.password('new')}\r\n", "utf-16")
    assert authority.hash("new") == again


def test_a_missing_or_short_password_is_refused(tmp_path, capsys):
    assert main(["broker", "hash", str(tmp_path / "password")]) == 2
    (tmp_path / "password").write_text("hunter2")
    assert main(["broker", "hash", str(tmp_path / "password"), "--create"]) == 2
    assert "hunter2" not in capsys.readouterr().err


def test_only_files_that_differ_are_touched(authority):
    assert authority.write().startswith("changed: passwords, permissions, mosquitto.conf")
    before = authority.stamps()
    assert authority.write().startswith("unchanged")
    assert json.loads(authority.write("--json"))["changed"] is False
    assert authority.stamps() == before
    authority.toml += "wired = true\n"
    assert authority.write().startswith("changed: permissions in")
    assert [it for it in before if authority.stamps()[it] != before[it]] == ["permissions"]
    (authority.output / "passwords").chmod(0o644)
    assert authority.write().startswith("changed: passwords in")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("number = 0", "format = 2", "format is 2"),
        ("number = 0", "number = 1", "no [[authority]] has it"),
        ("address", "adress", 'Did you mean "address"?'),
        ("home = 100", "home = 101", "authority 0: home 101 is listed twice"),
        ("[[meter]]", "[[meter]]\nnumber = 101\n[[meter]]", "meter 101 is listed twice"),
        ("number = 101", "number = 1", "It must be from 100 to 65,535"),
        ('radio_hash = "$7', 'radio_hash = "hunter2', "radio_hash is not a hash"),
        ('"lora"', '"lan"', 'radio_hash is only for link = "lora"'),
        ("broker.password", "meter.password", "hash is not that of password_file"),
        ("broker.key", "ca.key", "Name a certificate and its own key"),
        ("ca.crt", "ca.key", "no certificate can be read"),
    ],
)
def test_a_bad_description_is_named_and_writes_nothing(authority, old, new, words):
    said = authority.edit(old, new).write(status=2)
    assert words in said and "hunter2" not in said
    assert not authority.output.exists()


def test_root_is_warned_of_a_key_that_the_broker_may_not_read(capsys):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        authority = Authority(folder, capsys).edit(f'"{getpass.getuser()}"', '"nobody"')
        said = authority.write()
        assert (f"nobody may not read {folder}/broker.key" in said) == (os.geteuid() == 0)
        (folder / "broker.key").chmod(0o644)
        assert "Warning" not in authority.write()
