import subprocess
import sys
from pathlib import Path

import pytest

from meterd.errors import MeterdError
from meterd.sim.trial.processes import Processes, find_tool
from tests.brokers import wait_for

PARENT = """
import sys, time
from pathlib import Path
from meterd.sim.trial.processes import Processes

folder = Path(sys.argv[1])
with Processes(folder) as processes:
    processes.start("deaf", ["sh", "-c", "trap '' TERM; exec sleep 100"], folder / "log")
    processes.start("willing", ["sleep", "100"], folder / "log")
    print(*(process.pid for process in processes.running.values()), flush=True)
    time.sleep(100)
"""


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_children_and_files_go_when_the_parent_is_killed(tmp_path):
    folder = tmp_path / "a b; $HOME"
    folder.mkdir()
    with subprocess.Popen([sys.executable, "-c", PARENT, folder], stdout=subprocess.PIPE) as parent:
        children = list(map(int, parent.stdout.readline().split()))
        assert [is_alive(pid) for pid in children] == [True, True]
        parent.kill()
    wait_for(lambda: not any(map(is_alive, children)) and not folder.exists())
    assert tmp_path.exists()


def test_a_child_that_ends_by_itself_is_reported_with_its_last_words(tmp_path):
    with Processes() as processes:
        processes.start("no-7", ["sh", "-c", "echo disk full; exit 3"], tmp_path / "log")
        processes.running["no-7"].wait()
        with pytest.raises(MeterdError, match=r"no-7 exited with status 3.*\n  disk full"):
            processes.check()


def test_a_missing_program_is_named_with_its_package():
    with pytest.raises(MeterdError, match="sudo apt install no-such-broker"):
        find_tool("no-such-broker")
