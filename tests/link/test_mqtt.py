import contextlib
import dataclasses
import itertools
import logging
import random
import socket
import ssl
import threading
import time

import pytest

from meterd.errors import InputError
from meterd.link import mqtt
from meterd.link.access import Access, Broker
from meterd.link.mqtt import Runner
from meterd.link.node import Send, To
from meterd.link.profile import LAN, LORA, NBIOT
from tests.brokers import HOST, Brokers, make_ca, wait_for
from tests.link.nodes import Puppet

METERS = {100: NBIOT, 101: NBIOT, 102: NBIOT, 103: NBIOT, 104: NBIOT, 105: LAN, 106: LORA}


@pytest.fixture(scope="module")
def brokers(tmp_path_factory):
    with Brokers(tmp_path_factory.mktemp("with a space"), 5, METERS) as running:
        yield running


class Running:
    """Puppets, each in a thread with its runner."""

    def __init__(self):
        self.nodes, self.runners, self.threads = {}, {}, []

    def launch(self, name, runner):
        self.runners[name] = runner
        self.threads.append(threading.Thread(target=runner.run))
        self.threads[-1].start()

    def add(self, number, access, profile=NBIOT):
        node = self.nodes[number] = Puppet()
        self.launch(number, Runner.for_node(number, node, METERS.get(number, profile), access))
        return node

    def connect(self, brokers, numbers, profile=NBIOT):
        for number in numbers:
            self.add(number, brokers.access(number), profile)
        wait_for(lambda: None not in self.homes().values())

    def homes(self):
        return {number: node.link and node.link.home for number, node in self.nodes.items()}

    def send(self, number, to, payload):
        self.nodes[number].orders.append(Send(to, payload))
        self.runners[number].wake()

    def who_heard(self, payload):
        return [n for n, node in self.nodes.items() for heard in node.payloads if heard == payload]

    def expect(self, payload, numbers):
        wait_for(lambda: len(self.who_heard(payload)) >= len(numbers))
        assert self.who_heard(payload) == numbers


@pytest.fixture
def running():
    running = Running()
    yield running
    for runner in running.runners.values():
        runner.stop()
    for thread in running.threads:
        thread.join()


def test_every_destination_gets_each_frame_exactly_once(brokers, running):
    running.connect(brokers, [*range(5), *range(100, 106)])
    assert list(running.homes().values()) == [0, 1, 2, 3, 4, 0, 1, 2, 3, 4, 0]
    large = random.Random(1).randbytes(30_000)
    cases = [
        (0, To.AUTHORITIES, large, [1, 2, 3, 4]),
        (3, To.METERS, bytes(3000), [100, 101, 102, 103, 104, 105]),
        (101, To.AUTHORITIES, b"bid", [0, 1, 2, 3, 4]),
        (102, To.HOME, b"question", [2]),
        (4, 100, b"answer", [100]),
        (2, 1, b"", [1]),
    ]
    for sender, to, payload, _ in cases:
        running.send(sender, to, payload)
    for _, _, payload, hearers in cases:
        running.expect(payload, hearers)
    time.sleep(0.3)
    # The endpoint would hide copies that a loop made, but it would count them.
    assert not any(runner.dropped for runner in running.runners.values())


def test_a_node_that_asks_to_fail_over_sends_to_its_next_authority(brokers, running):
    running.connect(brokers, [0, 1, 100])
    running.nodes[100].fail_over = True
    running.send(100, To.HOME, b"question")
    running.expect(b"question", [1])
    assert running.nodes[100].link.connections == 2


def test_a_node_is_woken_on_the_wall_clock(brokers, running):
    running.connect(brokers, [105])
    node = running.nodes[105]
    node.wake_at = time.time() + 0.3
    running.runners[105].wake()
    wait_for(lambda: node.steps[-1] >= node.wake_at)
    assert time.time() >= node.wake_at - 0.01


def test_the_transmitter_paces_all_authorities_together(brokers, running, monkeypatch, caplog):
    class Faster:
        @staticmethod
        def monotonic():
            return 20 * time.monotonic()

        time = time.time

    monkeypatch.setattr(mqtt, "time", Faster)
    monkeypatch.setattr(mqtt, "_LONGEST_SLEEP_S", 0.02)
    monkeypatch.setattr(mqtt, "connect_timeout_s", lambda _: 600)
    running.connect(brokers, [0, 1, 2, 106], LORA)
    caplog.set_level(logging.INFO)
    caplog.clear()
    running.launch("radio", Runner.for_radio(brokers.access("radio")))
    wait_for(lambda: "connected to broker" in caplog.text)
    started = time.monotonic()
    for number in range(3):
        running.send(number, To.METERS, bytes([number]))
    meter = running.nodes[106]
    wait_for(lambda: len(meter.heard) == 3 and running.runners[106].dropped["spare"] == 6)
    assert 20 * (time.monotonic() - started) >= 8 * 6.77
    running.send(106, To.AUTHORITIES, b"bid")
    running.expect(b"bid", [0, 1, 2])


def test_a_wrong_password_is_refused_and_never_logged(brokers, running, caplog):
    access = dataclasses.replace(brokers.access(100), password=brokers.passwords[101])
    node = running.add(100, access)
    wait_for(lambda: caplog.text.count("refused user 100") >= 2)
    assert node.link.connections == 0
    told = caplog.text + repr(access) + "".join(brokers.log(number) for number in range(5))
    assert not any(password in told for password in brokers.passwords.values())


def test_a_failure_that_repeats_is_logged_once(brokers, running, caplog):
    def refusals():
        return brokers.log(0).count("not authorised")

    before = refusals()
    running.add(100, Access(brokers.brokers[:1], brokers.ca_file, brokers.passwords[101]))
    wait_for(lambda: refusals() >= before + 3)
    assert caplog.text.count("refused user 100") == 1


def test_a_broker_certified_by_another_ca_is_not_trusted(brokers, running, caplog, tmp_path):
    node = running.add(100, dataclasses.replace(brokers.access(100), ca_file=make_ca(tmp_path)))
    wait_for(lambda: "certificate is not trusted" in caplog.text)
    assert node.link.connections == 0


def test_a_broker_certified_for_another_name_is_not_trusted(brokers, running, caplog):
    renamed = [dataclasses.replace(brokers.brokers[0], host="localhost")]
    node = running.add(100, dataclasses.replace(brokers.access(100), brokers=renamed))
    wait_for(lambda: "certificate is not trusted" in caplog.text)
    assert node.link.connections == 0


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"\x30\xff\xff\xff\x7f", "the connection was lost"),
        (b"\x30\x01\x00", "unreadable|the connection was lost"),
        (b"", "did not answer in time"),
    ],
    ids=["announces 256 MB", "cut short", "silent"],
)
def test_a_faulty_broker_is_left_for_the_next(brokers, running, caplog, monkeypatch, reply, cause):
    monkeypatch.setattr(mqtt, "connect_timeout_s", lambda _: 3.0)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(brokers.folder / "broker.crt", brokers.folder / "broker.key")
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(socket.create_server((HOST, 0)))
        server.settimeout(20)
        choice = [Broker(0, HOST, server.getsockname()[1]), brokers.brokers[1]]
        node = running.add(100, dataclasses.replace(brokers.access(100), brokers=choice))
        line = stack.enter_context(context.wrap_socket(server.accept()[0], server_side=True))
        line.sendall(reply)
        wait_for(lambda: node.link and node.link.home == 1)
    assert any(words in caplog.messages[0] for words in cause.split("|"))


def test_an_unreadable_ca_file_is_named(tmp_path):
    (tmp_path / "ca.crt").write_text("not a certificate")
    for name in ("ca.crt", "missing.crt"):
        access = Access([Broker(0, HOST)], tmp_path / name, "a-long-password")
        with pytest.raises(InputError, match=f"{name}: no certificate"):
            Runner.for_node(100, Puppet(), LAN, access)


def test_with_two_brokers_killed_everyone_fails_over_and_still_talks(brokers, running):
    running.connect(brokers, [*range(5), *range(100, 105)])
    brokers.kill(0)
    brokers.kill(1)
    wait_for(lambda: set(running.homes().values()) == {2, 3, 4})
    running.send(100, To.AUTHORITIES, b"bid")
    running.send(1, To.METERS, b"block")
    running.expect(b"bid", [0, 1, 2, 3, 4])
    running.expect(b"block", [100, 101, 102, 103, 104])

    brokers.start_all()
    running.connect(brokers, [105])
    assert running.homes()[105] == 0
    running.send(105, To.AUTHORITIES, b"back")
    running.expect(b"back", [0, 1, 2, 3, 4])
    running.send(4, 105, b"welcome")
    running.expect(b"welcome", [105])


def test_any_two_brokers_talk_with_the_other_three_frozen(brokers, running):
    running.connect(brokers, range(5))
    for pair in itertools.combinations(range(5), 2):
        with brokers.frozen(set(range(5)) - set(pair)):
            for sender, hearer in (pair, pair[::-1]):
                running.send(sender, hearer, bytes([sender, hearer]))
                running.expect(bytes([sender, hearer]), [hearer])
