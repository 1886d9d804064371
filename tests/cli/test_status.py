import json

import pytest

from meterd.cli import main
from meterd.node import control
from meterd.node.config.model import Site
from meterd.node.view import status
from tests.node.view import nodes


@pytest.fixture
def ask(tmp_path, capsys):
    config = tmp_path / "meterd.toml"
    config.write_text('timezone = "UTC"\nstate_dir = "."\n')

    def ask(answer, *flags):
        with control.serving(Site(tmp_path), lambda _: answer):
            return main(["status", "--config", str(config), *flags]), *capsys.readouterr()

    return ask


def test_a_healthy_member_is_described(ask):
    code, out, err = ask(status(nodes.member()))
    assert (code, err) == (0, "")
    assert "2025-06-10 19:00:20+02:00" in out
    assert "read 20 s ago (mqtt)" in out
    assert "member; 2025-06-11 cleared" in out


def test_an_authority_without_a_home_has_no_lines_about_one(ask):
    code, out, _ = ask(status(nodes.authority()))
    labels = [line[:9].strip() for line in out.splitlines()]
    assert (code, labels) == (0, ["Node", "Time", "Address", "Link", "Chain", ""])


def test_an_unhealthy_daemon_fails_with_the_remedy_and_still_gives_its_json(ask):
    code, out, err = ask(status(nodes.first_start()), "--json")
    assert (code, json.loads(out)["healthy"]) == (1, False)
    assert "Check what publishes its readings" in err
    assert "no reading yet" in ask(status(nodes.first_start()))[1]


def test_an_unknown_format_is_refused(ask):
    code, out, err = ask({"format": 2, "healthy": True})
    assert (code, out) == (1, "")
    assert "format 2" in err


def test_without_a_daemon_it_fails(ask, tmp_path, capsys):
    assert main(["status", "--config", str(tmp_path / "meterd.toml"), "--json"]) == 1
    out, err = capsys.readouterr()
    assert (out, "no daemon is running" in err) == ("", True)
