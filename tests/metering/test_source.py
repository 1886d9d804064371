"""Published captures, from files and through ptys, and generated frames through a bridge."""

import errno
import json
import os
import random
import select
import socket
import termios
import time
import tty
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import asdict
from itertools import islice

import pytest

from meterd.errors import InputError, MeterdError
from meterd.metering.line import Line
from meterd.metering.source import source
from tests.metering import frames
from tests.needs import shared

VALUES = (1500, 250, -75)
# The list gives this meter's history registers 1.8.0*100 and 2.8.0*100, in steps of 100 Wh.
# These are its counters, 1.8.0*255 and 2.8.0*255, as smllib's own parser reads them.
CORRECTIONS = {"sml/holley-dtz541-kermit.bin": {"import_kwh": 10793.8987, "export_kwh": 13609.89}}


def captures():
    folder = shared("data/meters")
    expected = json.loads((folder / "expected.json").read_text())
    assert len(expected) == len(list(folder.glob("*/*")))
    return [(folder / name, each | CORRECTIONS.get(name, {})) for name, each in expected.items()]


def check(path, expected, readings):
    first = asdict(readings[0])
    del first["meter_id"]
    assert first == pytest.approx({key: expected[key] for key in first}, abs=1e-6), path


def count(path, expected):
    return 1 if "segmented" in path.name else expected["valid_frames"]


@contextmanager
def pty():
    meter, port = os.openpty()
    tty.setraw(port)
    with os.fdopen(meter, "r+b", 0) as meter_end, os.fdopen(port, "rb", 0) as port_end:
        yield meter_end, os.ttyname(port_end.fileno())


def take(meter, number):
    with closing(meter.readings()) as readings:
        return list(islice(readings, number))


def test_every_capture_gives_its_expected_values():
    for path, expected in captures():
        capture = source(str(path))
        readings = list(capture.readings())
        check(path, expected, readings)
        assert len(readings) == count(path, expected), path
        assert capture.detector.protocol == path.parent.name, path


@pytest.mark.parametrize(
    ("name", "meter_id"),
    [
        ("dsmr/iskra-am550-dsmr5-two-mbus", "4530303434303037333832323436303139"),
        ("dsmr/kamstrup-omnia-sweden", None),
        ("iec62056-21/iskra-mt174", "63355730"),
        ("han/aidon-6525-list3", "7359992892587665"),
        ("sml/iskra-mt631", "0a0149534b00047a5544"),
    ],
)
def test_a_reading_names_its_meter_and_not_the_gas_meter(name, meter_id):
    assert take(source(str(shared(f"data/meters/{name}.bin"))), 1)[0].meter_id == meter_id


def test_every_capture_gives_them_through_a_pty_in_random_pieces_after_garbage():
    def play(path, expected):
        chance = random.Random(path.name)
        stream = chance.randbytes(300) + path.read_bytes()
        with pty() as (meter, name), ThreadPoolExecutor(1) as reader:
            readings = reader.submit(take, source(name), count(path, expected))
            os.set_blocking(meter.fileno(), False)
            while stream and not readings.done():
                stream = stream[meter.write(stream[: chance.randint(1, 200)]) or 0 :]
                time.sleep(0.002)
            check(path, expected, readings.result())

    with ThreadPoolExecutor(6) as pool:
        for played in [pool.submit(play, *capture) for capture in captures()]:
            played.result()


def hear(meter):
    assert select.select([meter], [], [], 20)[0]
    return meter.read(100)


def test_a_meter_on_a_pty_is_asked_and_followed_to_its_speed():
    with pty() as (meter, name), ThreadPoolExecutor(1) as reader:
        readings = reader.submit(take, source(name, "iec62056-21"), 1)
        assert hear(meter) == b"/?!\r\n"
        assert termios.tcgetattr(meter)[5] == termios.B300
        meter.write(b"/ABC5generated\r\n")
        assert hear(meter) == b"\x06050\r\n"
        meter.write(frames.data_block("1.8.0(1.5*kWh)"))
        assert readings.result()[0].import_kwh == 1.5
        assert termios.tcgetattr(meter)[5] == termios.B9600


def test_a_pty_can_be_opened_again_with_parity():
    with pty() as (meter, name):
        for _ in range(2):
            meter.write(frames.han(*VALUES))
            assert take(source(name, line=Line(2400, 8, "E")), 1) == [frames.reading(*VALUES)]


def test_a_port_in_use_and_then_unplugged_says_so():
    with pty() as (meter, name):
        meter.write(frames.sml(*VALUES))
        readings = source(name).readings()
        next(readings)
        with pytest.raises(InputError, match="in use by another program"):
            take(source(name), 1)
        meter.close()
        with pytest.raises(MeterdError, match="unplugged"):
            next(readings)


def test_a_port_without_permission_names_the_group(monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    with pty() as (_, name), pytest.raises(InputError, match=r"no permission.*dialout"):
        monkeypatch.setattr(os, "open", refuse)
        take(source(name), 1)


def test_a_bridge_is_read_from_its_first_byte_to_its_last():
    def serve():
        with server.accept()[0] as connection:
            connection.sendall(frames.iec(*VALUES)[:-2])

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        pool.submit(serve)
        readings = source(f"socket://127.0.0.1:{server.getsockname()[1]}").readings()
        assert next(readings) == frames.reading(*VALUES)
        with pytest.raises(MeterdError, match="the bridge closed the connection"):
            next(readings)


def test_a_bridge_that_is_off_says_so():
    with socket.socket() as deaf, pytest.raises(MeterdError, match=r"cannot connect \(Conn"):
        deaf.bind(("127.0.0.1", 0))
        take(source(f"socket://127.0.0.1:{deaf.getsockname()[1]}"), 1)
