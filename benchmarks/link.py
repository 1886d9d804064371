"""What the generated ten-home community costs on thin links, with five authorities.

On `nbiot`, each frame of a simulated day passes through meterd's MQTT connection and a real
Mosquitto with TLS, behind a proxy that counts. paho's clock follows the simulation's, so paho
itself decides when a keep-alive is due, and each one is really exchanged.
"""

import contextlib
import dataclasses
import math
import os
import select
import socket
import statistics
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from meterd.link.access import Broker
from meterd.link.connection import Connection, tls_context
from meterd.link.profile import LAN, NBIOT
from meterd.link.topics import authority_seat, meter_seat, topic_of
from meterd.market.timetable import Timetable
from meterd.sim.demo import demo_scenario
from meterd.sim.simulation import embedded_street, live
from tests.brokers import HOST, Brokers

AUTHORITIES = 5
DAY_S = 86_400
NBIOT_DAYS = 7
LORA_DAYS = 2
LORA_SEEDS = range(4)
TARGET_KB = 100
TARGET_HOURS = 3
# IPv4 and TCP with timestamps, on a path with NB-IoT's usual MTU of 1,358 B.
HEADER_BYTES = 52
SEGMENT_BYTES = 1358 - HEADER_BYTES
SEGMENTS_TO_OPEN_AND_CLOSE = 7


class CountingProxy:
    """Relays one connection, only when pumped, so that each byte is put down to its cause."""

    def __init__(self, stack, port):
        self.bytes = Counter()
        self.segments = SEGMENTS_TO_OPEN_AND_CLOSE
        self._stack = stack
        self._server = stack.enter_context(socket.create_server((HOST, 0)))
        self._server.settimeout(10)
        self._broker = stack.enter_context(socket.create_connection((HOST, port)))
        self.port = self._server.getsockname()[1]

    def accept(self):
        self._meter = self._stack.enter_context(self._server.accept()[0])
        for line in (self._meter, self._broker):
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def pump(self, cause, timeout_s=0.0):
        """Return whether anything passed."""
        ready, _, _ = select.select([self._meter, self._broker], [], [], timeout_s)
        for line in ready:
            data = line.recv(65536)
            if not data:
                raise ConnectionError("the meter's connection has ended")
            (self._broker if line is self._meter else self._meter).sendall(data)
            self.bytes[cause] += len(data)
            # Each segment is taken to get an acknowledgement of its own.
            self.segments += 2 * math.ceil(len(data) / SEGMENT_BYTES)
        return bool(ready)


class Replay:
    """One meter's connection to a real broker, and the authorities' beside it."""

    def __init__(self, stack, brokers, number, start):
        self.now = start
        stack.enter_context(mock.patch("paho.mqtt.client.time_func", lambda: self.now))
        self._alarm, _ = map(stack.enter_context, socket.socketpair())
        self._stack, self._brokers, self._number = stack, brokers, number
        home = brokers.brokers[number % AUTHORITIES]
        self.proxy = CountingProxy(stack, home.port)
        self._ends = {}
        self._dial(number, meter_seat(number, NBIOT, []), Broker(0, HOST, self.proxy.port))
        self.proxy.accept()
        unwatched = dataclasses.replace(LAN, keep_alive_s=0)
        for broker in brokers.brokers:
            seat = dataclasses.replace(authority_seat(broker.authority), profile=unwatched)
            self._dial(broker.authority, seat, broker)
        self._until("handshake", lambda _: all(end.ready for _, end in self._ends.values()))

    def wait(self, until):
        """Let time pass a second at a time, as a running meter does."""
        _, meter = self._ends[self._number]
        while self.now < until:
            self.now = min(self.now + 1, until)
            meter.exchange(self._alarm, 0)
            if self.proxy.pump("keep-alives"):
                if not self.proxy.pump("keep-alives", 10):
                    raise TimeoutError("a keep-alive got no answer")
                meter.exchange(self._alarm, 10)

    def carry(self, record):
        packet = record.packet
        seat, sender = self._ends[packet.source]
        sender.publish(topic_of(packet, seat), packet.frame)
        if record.sent:
            self._until("sent", lambda heard: packet.frame in heard.values())
        else:
            self._until("received", lambda heard: heard.get(self._number) == packet.frame)

    def _dial(self, number, seat, broker):
        context = tls_context(self._brokers.ca_file)
        end = Connection(broker, seat, self._brokers.passwords[number], context, lambda: None)
        self._ends[number] = (seat, self._stack.enter_context(contextlib.closing(end)))

    def _until(self, cause, done):
        heard, deadline = {}, time.monotonic() + 20
        while not done(heard):
            self.proxy.pump(cause, 0.001)
            for number, (_, end) in self._ends.items():
                heard.update((number, frame) for _, frame in end.exchange(self._alarm, 0))
                if end.failure or time.monotonic() > deadline:
                    raise ConnectionError(f"node {number}: {end.failure or 'nothing came'}")


def replay_day(brokers, number, records, start):
    with contextlib.ExitStack() as stack:
        replay = Replay(stack, brokers, number, start)
        for record in records:
            replay.wait(record.time)
            replay.carry(record)
        replay.wait(start + DAY_S)
    return replay.proxy


def simulated(link, days, seed=0):
    """The street after its last day, and each meter's frames."""
    street, network = embedded_street(demo_scenario(days=days), AUTHORITIES, link, seed)
    street.found()
    recordings = {number: network.medium.record(number) for number in network.meters}
    live(street)
    return street, recordings


def clearing(street, day):
    """Rounds and hours from the opening until trades were firm. A void day never cleared."""
    report = street.operator.reports.get(day.date)
    if report is None or report.seconds_to_clear is None:
        return 0, math.inf
    return report.status.round, report.seconds_to_clear / 3600


def busiest(recordings, start):
    """The meter with the most bytes in the 24 hours from then, and its frames."""
    days = {
        number: [record for record in records if start <= record.time < start + DAY_S]
        for number, records in recordings.items()
    }
    return max(days.items(), key=lambda item: sum(len(r.packet.frame) for r in item[1]))


def measure_nbiot():
    street, recordings = simulated("nbiot", NBIOT_DAYS)
    causes = ("received", "sent", "keep-alives", "handshake")
    print("nbiot: kB at the socket of each day's busiest meter, from one opening to the next")
    print("day         rounds frames (bare)", *(f"{cause:>11}" for cause in causes), end="")
    print("   total  with TCP/IP, estimated")
    totals, cleared = [], True
    with (
        tempfile.TemporaryDirectory() as directory,
        Brokers(Path(directory), AUTHORITIES, dict.fromkeys(recordings, NBIOT)) as brokers,
    ):
        # The first day is left out, as it has no earlier one to settle.
        for day in street.scenario.days[1:]:
            start = Timetable(day.zone).opening(day.date)
            number, records = busiest(recordings, start)
            proxy = replay_day(brokers, number, records, start)
            rounds, hours = clearing(street, day)
            cleared &= math.isfinite(hours)
            totals.append(proxy.bytes.total() / 1000)
            print(
                f"{day.date}  {rounds or 'void':>6} {len(records):6}",
                f"{sum(len(record.packet.frame) for record in records) / 1000:6.1f}",
                *(f"{proxy.bytes[cause] / 1000:11.1f}" for cause in causes),
                f"{totals[-1]:7.1f} {totals[-1] + proxy.segments * HEADER_BYTES / 1000:12.1f}",
            )
    print(f"mean {statistics.mean(totals):.1f} kB, most {max(totals):.1f} kB (target {TARGET_KB})")
    return cleared and max(totals) <= TARGET_KB


def measure_lora():
    print("lora, 10% of frames lost: hours of virtual time to clear each day (rounds)")
    times = []
    for seed in LORA_SEEDS:
        street, _ = simulated("lora", LORA_DAYS, seed)
        days = [clearing(street, day) for day in street.scenario.days]
        times += [hours for _, hours in days]
        print(f"seed {seed}:", *(f"{hours:5.2f} ({rounds or 'void'})" for rounds, hours in days))
    print(
        f"median {statistics.median(times):.2f} h, most {max(times):.2f} h (target {TARGET_HOURS})"
    )
    return max(times) <= TARGET_HOURS


if __name__ == "__main__":
    sys.exit(0 if all([measure_nbiot(), measure_lora()]) else 1)
