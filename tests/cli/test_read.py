import json
import os
import signal
import subprocess
import sys
import tty

import pytest

from meterd.cli import main
from tests.metering import frames

COMMAND = [sys.executable, "-m", "meterd", "read", "--json"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.fixture
def capture(tmp_path):
    path = tmp_path / "capture.bin"
    path.write_bytes(
        frames.dsmr(1500, 250, -75)
        + frames.dsmr(1, 2, 3)[:60]
        + frames.telegram("1-0:1.8.0(2*kWh)", crc=True)
    )
    return str(path)


def test_json_is_one_line_per_reading_and_drops_go_to_stderr(capture, capsys):
    assert main(["read", capture, "--json"]) == 0
    out, err = capsys.readouterr()
    assert [json.loads(line) for line in out.splitlines()] == [
        {"import_kwh": 1.5, "export_kwh": 0.25, "power_w": -75},
        {"import_kwh": 2, "export_kwh": None, "power_w": None},
    ]
    assert err == "Frames dropped: 1 cut short.\n"


def test_lines_for_a_person_have_units_and_the_direction_in_words(capture, capsys):
    assert main(["read", capture]) == 0
    out, err = capsys.readouterr()
    assert [" ".join(line.split()) for line in out.splitlines()] == [
        "imported 1.500 kWh exported 0.250 kWh feeding in 75 W",
        "imported 2.000 kWh exported - power -",
    ]
    assert err.startswith("Reading dsmr.\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["/dev/ttyMISSING"], "no such device"),
        (["missing.bin"], "no such file"),
        (["."], "not a serial port or a capture file"),
        (["/dev/null"], "not a serial port or a capture file"),
        (["socket://127.0.0.1"], "socket://HOST:PORT"),
        (["tcp://127.0.0.1:x"], "socket://HOST:PORT"),
        (["empty"], "it is empty"),
        (["text"], "5 bytes, in none of the protocols"),
        (["huge"], "1,048,576 bytes, in none"),
        (["encrypted"], "encrypts"),
        (["capture.bin", "--protocol", "sml"], "in case it is not sml"),
        (["capture.bin", "--line", "9601"], "such as 9600-7E1"),
    ],
)
def test_a_wrong_source_gets_one_line_and_status_2(
    words, message, capture, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    files = {"empty": b"", "text": b"hello", "huge": bytes(2**21), "encrypted": frames.ENCRYPTED}
    if words[0] in files:
        (tmp_path / words[0]).write_bytes(files[words[0]])
    assert main(["read", *words]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_ctrl_c_stops_it_without_a_word():
    meter, port = os.openpty()
    tty.setraw(port)
    os.write(meter, frames.sml(1500, 250, -75))
    with subprocess.Popen(
        [*COMMAND, os.ttyname(port)],
        # A test run in the background would pass on its own deafness to SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **PIPES,
    ) as process:
        assert json.loads(process.stdout.readline())["power_w"] == -75
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", 130)
    os.close(meter)
    os.close(port)


def test_a_closed_pipe_stops_it_without_a_word():
    with subprocess.Popen([*COMMAND, "/dev/stdin"], stdin=subprocess.PIPE, **PIPES) as process:
        process.stdout.close()
        os.write(process.stdin.fileno(), frames.sml(1500, 250, -75))
        assert (process.stderr.read(), process.wait()) == (b"", 0)
