"""`meterd trial` as a person runs it, on the scenario that `meterd init` writes."""

import os
import re
import signal
import subprocess
import sys
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from meterd.cli import main
from tests import needs


@pytest.fixture
def scenario(tmp_path, capsys):
    assert main(["init", str(tmp_path / "street")]) == 0
    capsys.readouterr()
    return tmp_path / "street/scenario.toml"


def processes_in(folder):
    """The command of each process that names a file there, by its id."""
    found = {}
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            if str(folder) in (command := path.read_text(errors="replace")):
                found[int(path.parent.name)] = command
    return found


@contextmanager
def running_trial(scenario, *flags):
    """Give the process, its folder and its page. It must leave nothing behind."""
    scratch = scenario.parent.parent / "a temporary földer"
    scratch.mkdir()
    with subprocess.Popen(
        [sys.executable, "-m", "meterd", "trial", scenario, *flags],
        env={**os.environ, "TMPDIR": str(scratch)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        # A shell has its background jobs ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            said = ""
            while not (page := re.search(r"Open (http://127\.0\.0\.1:\d+/)", said)):
                said += (line := process.stdout.readline())
                assert line, said
            yield process, scratch, page[1]
        finally:
            process.kill()
    assert processes_in(scratch) == {}
    assert list(scratch.iterdir()) == []


@pytest.mark.usefixtures("bounded")
def test_a_trial_shows_its_page_and_ends_with_the_bills(scenario):
    with running_trial(scenario, "--days=1", "--fast") as (process, scratch, page):
        assert sum("mosquitto" in command for command in processes_in(scratch).values()) == 6
        assert "<html" in urllib.request.urlopen(page, timeout=60).read().decode()
        said = process.stdout.read()
        assert process.wait() == 0, said
    assert re.search(r"has cleared, in \d+ rounds.*is settled\..*on generated data", said, re.S)
    homes = scenario.read_text().count("\n[[home]]")
    assert re.search(rf"^Total +{homes}( +-?[\d.]+){{4}}$", said, re.M)
    assert "The tokens add up." in said


@pytest.mark.usefixtures("bounded")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_trial_cleans_up(scenario, number):
    with running_trial(scenario) as (process, _, _):
        process.send_signal(number)
        assert "Traceback" not in process.stdout.read()
        assert process.wait() == 128 + number


@pytest.mark.usefixtures("bounded")
def test_a_daemon_that_dies_ends_the_trial_and_is_named(scenario):
    with running_trial(scenario) as (process, scratch, _):
        [pid] = (pid for pid, command in processes_in(scratch).items() if "authority0" in command)
        os.kill(pid, signal.SIGKILL)
        assert "authority 0 was killed by signal 9" in process.stdout.read()
        assert process.wait() == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--days=0"], "--days must be from 1 to 28"),
        (["{scenario}", "--days=28"], "Lower --days"),
        (["{scenario}", "--keep={scenario.parent}"], "is not empty"),
        (["{scenario}", "--keep={scenario}/below"], "Name another folder"),
    ],
)
@pytest.mark.usefixtures("bounded")
def test_wrong_input_is_refused_before_anything_starts(scenario, capsys, flags, words):
    assert main(["trial", *(flag.format(scenario=scenario) for flag in flags)]) == 2
    assert words in capsys.readouterr().err


def test_too_many_homes_are_refused(capsys):
    assert main(["trial", str(needs.shared("scenarios/hundred-homes.toml"))]) == 2
    assert "it has 100 homes" in capsys.readouterr().err


def test_a_missing_program_is_named_at_once(capsys, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    assert main(["trial"]) == 1
    assert "sudo apt install mosquitto" in capsys.readouterr().err
