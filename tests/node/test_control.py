import socket
import stat

import pytest

from meterd.errors import InputError, MeterdError
from meterd.node.config.model import Site
from meterd.node.control import NotRunning, ask, serving


def answer(request):
    if request["ask"] == "wrong":
        raise InputError("No such thing.")
    return {"half": 1 / request["of"]}


@pytest.fixture
def site(tmp_path):
    folder = tmp_path / ("longer than a socket's path may be " * 4)
    folder.mkdir()
    return Site(folder)


def test_a_request_gets_its_answer_on_a_private_socket(site):
    with serving(site, answer):
        assert ask(site, {"ask": "half", "of": 2}) == {"half": 0.5}
        assert stat.S_IMODE(site.socket.stat().st_mode) == 0o600
    with pytest.raises(NotRunning, match="no daemon is running"):
        ask(site, {})


def test_refusals_and_faults_reach_the_asker_and_the_daemon_goes_on(site):
    with serving(site, answer):
        with pytest.raises(InputError, match="No such thing"):
            ask(site, {"ask": "wrong"})
        with pytest.raises(MeterdError, match="See its log"):
            ask(site, {"ask": "half", "of": 0})
        with pytest.raises(MeterdError, match="different releases"):
            ask(site, {"format": 2})
        assert ask(site, {"ask": "half", "of": 4}) == {"half": 0.25}


def test_the_socket_of_a_killed_daemon_is_no_obstacle(site, monkeypatch):
    monkeypatch.chdir(site.folder)
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(site.socket.name)
    with pytest.raises(NotRunning):
        ask(site, {})
    with serving(site, answer):
        assert ask(site, {"ask": "half", "of": 1}) == {"half": 1}
