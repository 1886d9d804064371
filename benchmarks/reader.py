"""What it costs to read and record a DSMR 5 meter, which sends 1 kB every second.

Another process plays generated telegrams into a pty, in pieces of 32 bytes as a UART gives them.
"""

import multiprocessing
import os
import resource
import tempfile
import threading
import time
import tty
from pathlib import Path

from meterd.metering.reading import Reading
from meterd.node.config.model import PortMeter
from meterd.node.database import Database
from meterd.node.meter.history import History
from meterd.node.meter.reader import Reader
from meterd.node.meter.recorder import Recorder
from tests.metering import frames

WARM_S, SECONDS = 5, 40
PIECE_BYTES, BYTES_A_SECOND = 32, 11_520


def play(descriptor: int) -> None:
    for second in range(WARM_S + SECONDS):
        started = time.monotonic()
        lines = [f"1-0:1.8.1({1000 + second / 1000:010.3f}*kWh)", "1-0:2.8.1(000010.000*kWh)"]
        lines += ["1-0:1.7.0(03.600*kW)", *(f"1-0:{n}.7.0(00.000*kW)" for n in range(21, 61))]
        telegram = frames.telegram("1-3:0.2.8(50)", *lines, crc=True)
        for offset in range(0, len(telegram), PIECE_BYTES):
            os.write(descriptor, telegram[offset : offset + PIECE_BYTES])
            time.sleep(PIECE_BYTES / BYTES_A_SECOND)
        time.sleep(max(started + 1 - time.monotonic(), 0))


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    meter, port = os.openpty()
    tty.setraw(port)
    player = multiprocessing.get_context("fork").Process(target=play, args=(meter,))
    player.start()
    with tempfile.TemporaryDirectory() as folder:
        database = Database(Path(folder) / "home.db")
        recorder = Recorder(database, History(database))
        readings = []

        def record(reading: Reading) -> None:
            readings.append(reading)
            with database.transaction():
                recorder.add(time.time(), reading)

        before_mb = peak_mb()
        reader = Reader(PortMeter(os.ttyname(port)), record)
        thread = threading.Thread(target=reader.run)
        thread.start()
        time.sleep(WARM_S)
        started, earlier = time.process_time(), len(readings)
        time.sleep(SECONDS)
        share = (time.process_time() - started) / SECONDS
        reader.stop()
        thread.join()
    player.join()
    print(f"CPU: {share:.3%} of a core (the whole daemon's target: under 0.5%)")
    print(f"Telegrams parsed: {len(readings) - earlier} of {SECONDS}")
    print(f"Memory for the parser: {peak_mb() - before_mb:.1f} MB")


if __name__ == "__main__":
    main()
