"""Hears everything on a trial's brokers."""

import contextlib
import signal
import time
from collections import Counter, defaultdict

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from meterd.chain.account import keccak
from meterd.chain.wire.codec import decode
from meterd.chain.wire.records import Dialect
from meterd.link.frame import Share, decode_frame
from meterd.link.reassembly import Reassembly
from meterd.link.topics import packet_from
from meterd.market.charter import date_of
from meterd.sim.trial.brokers import broker_name
from tests.brokers import HOST, wait_for

ANSWERS = {
    keccak(signature.encode())[:4]: signature.partition("(")[0]
    for signature in (
        "submit(uint32,bytes16,uint256[])",
        "commit(uint32,bytes16,int128,uint256[])",
        "claim(uint32,bytes16,int128,int128,int128)",
    )
}


class Eavesdropper:
    """`community` and `homes` hold the topics and payloads of the two kinds of broker."""

    def __init__(self, trial):
        self.community, self.homes = [], []
        self.calls = set()
        """The data of every transaction, as of the last call of `answers`."""
        self._signed = defaultdict(set)
        self._frames = set()
        self._trial = trial
        self._dialect = Dialect.of(trial.genesis)
        self._streams = defaultdict(lambda: Reassembly(Counter()))
        self._read = 0
        self._stack = contextlib.ExitStack()

    def __enter__(self):
        brokers = self._trial.brokers
        for broker in brokers.brokers:
            # The radio's is the last entry, and a trial has no radio.
            with (brokers.folder / str(broker.authority) / "permissions").open("a") as permissions:
                permissions.write("topic read #\n")
            self._trial.processes.running[broker_name(broker.authority)].send_signal(signal.SIGHUP)
            wait_for(lambda number=broker.authority: "Reloading" in brokers.log(number))
            client = Client(CallbackAPIVersion.VERSION2)
            client.tls_set(str(brokers.ca_file))
            client.username_pw_set("radio", brokers.passwords["radio"])
            self._listen(client, broker.port, self.community)
        self._listen(Client(CallbackAPIVersion.VERSION2), self._trial.home_port, self.homes)
        return self

    def __exit__(self, *_):
        self._stack.close()

    def answers(self):
        """The different things that each account has signed for each step, in a block or not.

        Raises on anything heard that is not a frame of the link, with a message of the chain.
        """
        heard = self.community[self._read :]
        self._read += len(heard)
        for topic, payload in heard:
            packet = packet_from(topic, payload)
            if (key := (packet.source, packet.destination, payload)) not in self._frames:
                self._frames.add(key)
                self._take(packet)
        return self._signed

    def _take(self, packet):
        frame, reassembly = decode_frame(packet.frame), self._streams[packet.destination]
        if not isinstance(frame, Share):
            return
        if whole := reassembly.add(packet.source, packet.profile, frame, time.monotonic()):
            message = decode(whole, self._dialect)
            for part in getattr(message, "blocks", [message]):
                for transaction in getattr(part, "transactions", []):
                    data = transaction.data
                    self.calls.add(data)
                    if kind := ANSWERS.get(data[:4]):
                        date = date_of(int.from_bytes(data[4:36]))
                        self._signed[transaction.sender, date, data[36:52]].add((kind, data))

    def _listen(self, client, port, heard):
        subscribed = []
        client.on_connect = lambda client, *_: client.subscribe("#")
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _, __, message: heard.append((message.topic, message.payload))
        client.reconnect_delay_set(1, 1)
        client.connect(HOST, port)
        client.loop_start()
        self._stack.callback(client.loop_stop)
        self._stack.callback(client.disconnect)
        wait_for(lambda: subscribed)
