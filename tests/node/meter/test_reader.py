import os
import queue
import socket
import threading
import time
import tty
from contextlib import contextmanager

import pytest

from meterd.metering.line import Line
from meterd.node.clock import TrialClock
from meterd.node.config.model import PortMeter
from meterd.node.meter import reader as module
from tests.metering import frames


@pytest.fixture(autouse=True)
def clock(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "RETRY_S", 0.05)
    monkeypatch.setenv("METERD_CLOCK", str(tmp_path / "clock"))
    clock = TrialClock(tmp_path / "clock")
    clock.set(900, rate=0)
    return clock


@contextmanager
def reading(source, protocol="dsmr"):
    readings = queue.Queue()
    reader = module.Reader(PortMeter(str(source), protocol, Line(115200)), readings.put)
    thread = threading.Thread(target=reader.run)
    thread.start()
    try:
        yield reader, lambda: readings.get(timeout=20)
    finally:
        reader.stop()
        thread.join(20)
    assert not thread.is_alive()


@contextmanager
def plugged(link):
    meter, port = os.openpty()
    tty.setraw(port)
    link.symlink_to(os.ttyname(port))
    with os.fdopen(meter, "wb", 0) as meter_end, os.fdopen(port, "rb", 0):
        yield meter_end
        link.unlink()


def wait_for(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_an_adapter_that_is_missing_or_unplugged_is_read_once_it_is_there(tmp_path):
    with reading(tmp_path / "by-id") as (reader, take):
        for wh in (1000, 2000):
            wait_for(lambda: reader.problem)
            with plugged(tmp_path / "by-id") as meter:
                meter.write(frames.dsmr(wh, 0, 0))
                assert take().import_kwh == wh / 1000
                assert (reader.problem, reader.protocol) == (None, "dsmr")


def test_telegrams_are_skipped_until_the_next_ten_seconds_begin(tmp_path, clock):
    with plugged(tmp_path / "port") as meter, reading(tmp_path / "port") as (_, take):
        for wh in (1000, 2000):
            meter.write(frames.dsmr(wh, 0, 0))
            take()
        meter.write(frames.dsmr(3000, 0, 0) * 5)
        time.sleep(1)
        for wh, now in ((4000, 910), (5000, 1800)):
            clock.set(now, rate=0)
            meter.write(frames.dsmr(wh, 0, 0))
            assert take().import_kwh == wh / 1000


def test_an_hourly_total_among_frames_of_power_is_never_skipped(tmp_path):
    power = frames.hdlc(frames.dlms_list(frames.dlms_entry("0100010700ff", 27, 0, 500)))
    with plugged(tmp_path / "port") as meter, reading(tmp_path / "port", "han") as (_, take):
        for frame, kwh in [(power, None), (power, None), (frames.han(2000, 0, 0), 2)] * 2:
            meter.write(frame)
            assert take().import_kwh == kwh


@pytest.mark.parametrize("closes", [True, False])
def test_a_bridge_that_drops_or_goes_silent_is_connected_again(monkeypatch, closes):
    monkeypatch.setattr(module, "BRIDGE_SILENT_S", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(20)
        address = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with reading(address) as (_, take), server.accept()[0] as first:
            first.sendall(frames.dsmr(1000, 0, 0) + frames.dsmr(1500, 0, 0)[:70])
            assert take().import_kwh == 1
            if closes:
                first.close()
            with server.accept()[0] as second:
                second.sendall(frames.dsmr(2000, 0, 0))
                assert take().import_kwh == 2


def test_a_clock_that_stands_on_a_boundary_is_not_watched_in_a_tight_loop(tmp_path, monkeypatch):
    looks = []
    monkeypatch.setattr(TrialClock, "now", lambda _: looks.append(1) or 900.0)
    with plugged(tmp_path / "port") as meter, reading(tmp_path / "port") as (_, take):
        for wh in (1000, 2000):
            meter.write(frames.dsmr(wh, 0, 0))
            take()
        began = time.monotonic()
        time.sleep(0.3)
        assert len(looks) <= 3 * (time.monotonic() - began) / TrialClock.longest_sleep_s + 20
