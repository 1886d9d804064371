"""The connection to the home's broker, which keeps each retained topic at its latest value."""

import logging
import ssl
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from meterd.errors import InputError
from meterd.node.config.model import HomeBroker
from meterd.node.devices.topics import root

log = logging.getLogger(__name__)

_KEEP_ALIVE_S = 60
_LONGEST_RETRY_S = 30
_FAREWELL_S = 2.0


def client_for(broker: HomeBroker) -> Client:
    client = Client(CallbackAPIVersion.VERSION2)
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    if broker.ca_file:
        try:
            client.tls_set_context(ssl.create_default_context(cafile=broker.ca_file))
        except OSError as error:
            raise InputError(
                f"{broker.ca_file}: no certificate can be read ({error.strerror}). "
                "Name the home broker's CA certificate, in PEM form."
            ) from None
    return client


class HomeConnection:
    """`hear` and `wake` are called on the connection's own thread."""

    def __init__(
        self,
        broker: HomeBroker,
        reads: Sequence[str],
        hear: Callable[[str, bytes, bool], None],
        wake: Callable[[], None],
    ) -> None:
        self.problem: str | None = None
        self._broker = broker
        self._reads = reads
        self._wake = wake
        self._online = f"{root(broker.prefix)}/online"
        self._sent: dict[str, str] | None = None
        self._client = client = client_for(broker)
        client.will_set(self._online, "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        client.on_connect = self._on_connect
        client.on_connect_fail = lambda *_: self._fail("it cannot be reached")
        client.on_disconnect = self._on_disconnect

        def on_message(_: Client, __: Any, message: MQTTMessage) -> None:
            hear(message.topic, bytes(message.payload), bool(message.retain))

        client.on_message = on_message

    def start(self) -> None:
        self._client.connect_async(self._broker.host, self._broker.port, _KEEP_ALIVE_S)
        self._client.loop_start()

    def close(self) -> None:
        self._client.on_disconnect = None
        if self._sent is not None:
            farewell = self._client.publish(self._online, "offline", qos=1, retain=True)
            if not farewell.rc:
                farewell.wait_for_publish(_FAREWELL_S)
        self._client.disconnect()

    def keep(self, payloads: Mapping[str, str]) -> None:
        """Publish those that differ from what this connection has published before."""
        if (sent := self._sent) is None:
            return
        for topic, payload in {**payloads, self._online: "online"}.items():
            if sent.get(topic) != payload:
                sent[topic] = payload
                # At a higher QoS, an old value would be sent again after the next connection's.
                self._client.publish(topic, payload, retain=True)

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._fail(f"it refused the login ({reason})")
            return
        log.info("connected to the home's broker")
        client.subscribe([(topic, 1) for topic in self._reads])
        # A broker that restarted may have lost what it retained.
        self._sent, self.problem = {}, None
        self._wake()

    def _on_disconnect(self, *_: Any) -> None:
        self._sent = None
        if self.problem is None:
            self._fail("the connection was lost")

    def _fail(self, cause: str) -> None:
        self.problem = (
            f"The home's broker at {self._broker.host} port {self._broker.port}: {cause}, so no "
            "device gets its set-points. Run `meterd check`."
        )
        self._wake()
