"""A simulated home, wired to its daemon as a real one is: by the meter's port, and by MQTT."""

import datetime
import json
import math
from collections.abc import Callable
from typing import Any, Self
from zoneinfo import ZoneInfo

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo

from meterd.node.config.model import HomeBroker
from meterd.node.devices.broker import client_for
from meterd.node.devices.payloads import GRACE_S
from meterd.node.devices.topics import root
from meterd.sim.trial.home import Order, SimulatedHome
from meterd.sim.trial.port import telegram


class Premises:
    """A context in which the devices listen. `write` sends bytes from the meter."""

    def __init__(
        self, simulated: SimulatedHome, broker: HomeBroker, write: Callable[[bytes], None]
    ) -> None:
        self.simulated = simulated
        self.orders: dict[str, Order] = {}
        """The last that each device has heard."""
        self._broker = broker
        self._root = f"{root(broker.prefix)}/"
        self._write = write
        self._sent: list[MQTTMessageInfo] = []
        self._client = client_for(broker)
        self._client.on_connect = lambda client, *_: client.subscribe(f"{self._root}set/#")
        self._client.on_message = self._hear
        self._client.reconnect_delay_set(1, 2)

    def __enter__(self) -> Self:
        self._client.connect_async(self._broker.host, self._broker.port)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    @property
    def instructed(self) -> bool:
        """Every device has a set-point that is not yet due to be replaced."""
        orders, now = self.orders, self.simulated.now
        return all(
            d in orders and orders[d].expires > now + GRACE_S for d in self.simulated.devices
        )

    @property
    def sensed(self) -> bool:
        """The broker has all that was published."""
        self._sent = [message for message in self._sent if not message.is_published()]
        return self._client.is_connected() and not self._sent

    def advance(self, until: float) -> None:
        self.simulated.advance(until, self.orders)

    def publish_sensors(self) -> None:
        simulated, home = self.simulated, self.simulated.home
        values = {"generation_kwh": simulated.generation_kwh}
        if home.battery:
            values["battery_kwh"] = simulated.battery_kwh
        if home.hvac:
            values |= {"indoor_c": simulated.indoor_c, "outdoor_c": simulated.outdoor_c}
        for name, value in values.items():
            self._publish(f"in/{name}", f"{value:.4f}")

    def choose(self, choice: str) -> None:
        """As the household would in Home Assistant."""
        self._publish(f"choose/{choice}", "ON")

    def send_telegram(self, zone: ZoneInfo) -> None:
        meter = self.simulated
        moment = datetime.datetime.fromtimestamp(meter.now, zone)
        self._write(telegram(moment, meter.import_kwh, meter.export_kwh, meter.power_w))

    def _publish(self, topic: str, payload: str) -> None:
        # Without a connection paho would keep it, and send a stale value later.
        if self._client.is_connected():
            message = self._client.publish(self._root + topic, payload, qos=1)
            if not message.rc:
                self._sent.append(message)

    def _hear(self, _: Client, __: Any, message: MQTTMessage) -> None:
        try:
            heard = json.loads(message.payload)
            expires = datetime.datetime.fromisoformat(heard["expires"]).timestamp()
            order = Order(None if heard["power_w"] is None else int(heard["power_w"]), expires)
        except (ValueError, LookupError, TypeError, OverflowError):
            order = Order(None, -math.inf)
        # A new mapping, as another thread may be reading the old one.
        self.orders = self.orders | {message.topic.removeprefix(f"{self._root}set/"): order}
