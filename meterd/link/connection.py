"""One MQTT connection over TLS, from dialling to its end, which never blocks its owner."""

import select
import socket
import ssl
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from meterd.errors import InputError
from meterd.link.access import Broker
from meterd.link.profile import PROFILES
from meterd.link.topics import Seat

MAX_PACKET_BYTES = max(profile.frame_bytes for profile in PROFILES.values()) + 128


class _BoundedSocket(ssl.SSLSocket):
    """paho asks for a whole packet at once, and would hold 256 MB if a broker announced them."""

    def recv(self, buflen: int = 1024, flags: int = 0) -> bytes:
        if buflen > MAX_PACKET_BYTES:
            raise ConnectionError("packet too large")
        return super().recv(buflen, flags)


def tls_context(ca_file: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.sslsocket_class = _BoundedSocket
    try:
        context.load_verify_locations(ca_file)
    except OSError as error:
        raise InputError(
            f"{ca_file}: no certificate can be read ({error.strerror}). "
            "Name the community's CA certificate, in PEM form."
        ) from None
    return context


def connect_timeout_s(seat: Seat) -> float:
    """Enough for the four round trips of TCP, TLS, CONNECT and SUBSCRIBE."""
    return 10 + 8 * seat.profile.latency_s[1]


class Connection:
    """Publishes at QoS 0 in a clean session: the endpoint repairs losses for fewer bytes."""

    def __init__(
        self,
        broker: Broker,
        seat: Seat,
        password: str,
        context: ssl.SSLContext,
        wake: Callable[[], None],
    ) -> None:
        self.ready = False
        """Subscribed, so that no answer to what is published can be missed."""
        self.failure: str | None = None
        self._seat = seat
        self._received: list[tuple[str, bytes]] = []
        self._lock = threading.Lock()
        self._dialled = self._closed = False
        client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion.MQTTv5)
        client.username_pw_set(seat.username, password)
        client.tls_set_context(context)
        client.connect_timeout = connect_timeout_s(seat)
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        self._client = client
        threading.Thread(target=self._dial, args=(broker, wake), daemon=True).start()

    def publish(self, topic: str, frame: bytes) -> None:
        self._client.publish(topic, frame)

    def exchange(self, alarm: socket.socket, timeout_s: float) -> list[tuple[str, bytes]]:
        """Wait for the broker, the alarm or the time. Return the topics and frames that came."""
        line = self._client.socket() if self._dialled else None
        if not isinstance(line, ssl.SSLSocket):
            if self._dialled:
                self._fail("the connection was lost")
            select.select([alarm], [], [], 0 if self.failure else timeout_s)
            return []
        if not line.pending():
            writing = [line] if self._client.want_write() else []
            select.select([line, alarm], writing, [], timeout_s)
        try:
            if self._client.loop_read() or self._client.loop_write() or self._client.loop_misc():
                self._fail("the connection was lost")
        except Exception as error:
            # paho lets whatever its parsers raise escape.
            self._fail(f"it sent something unreadable ({type(error).__name__})")
        received, self._received = self._received, []
        return received

    def close(self) -> None:
        with self._lock:
            self._closed = True
            if self._dialled:
                self._hang_up()

    def _dial(self, broker: Broker, wake: Callable[[], None]) -> None:
        """In a thread of its own, as name look-up and the handshakes block."""
        try:
            self._client.connect(broker.host, broker.port, self._seat.profile.keep_alive_s)
        except ssl.SSLCertVerificationError as error:
            self._fail(f"its certificate is not trusted ({error.verify_message})")
        except OSError as error:
            self._fail(f"it cannot be reached ({error})")
        with self._lock:
            self._dialled = True
            if self._closed:
                self._hang_up()
            else:
                wake()

    def _hang_up(self) -> None:
        line = self._client.socket()
        if line is not None:
            self._client.disconnect()
            line.close()

    def _fail(self, cause: str) -> None:
        self.failure = self.failure or cause

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._fail(f"it refused user {self._seat.username} ({reason})")
        else:
            options = SubscribeOptions(qos=0, noLocal=True)
            client.subscribe([(topics, options) for topics in self._seat.reads])

    def _on_subscribe(self, _: Client, __: Any, ___: int, got: list[ReasonCode], ____: Any) -> None:
        if any(reason.is_failure for reason in got):
            self._fail("it refused a subscription")
        else:
            self.ready = True

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._received.append((message.topic, bytes(message.payload)))
