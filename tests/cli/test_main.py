import os
import subprocess
import sys

import pytest

from meterd.cli import main


def test_a_reader_that_has_had_enough_gets_no_traceback(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "meterd", "identity", "--state-dir", tmp_path]
    result = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (result.returncode, result.stderr) == (0, b"")


def test_an_option_before_the_command_is_shown_its_place(capsys):
    with pytest.raises(SystemExit):
        main(["--config", "meterd.toml", "status"])
    assert "meterd status --config FILE" in capsys.readouterr().err
