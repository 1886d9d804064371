"""What a home hears on its own broker, and what it keeps there. It does no I/O."""

import datetime
import json
import logging
from collections.abc import Callable, Sequence
from typing import Any

from meterd.errors import InputError
from meterd.home.model import Home
from meterd.market.settlement import tokens
from meterd.node.acting import CHOICES, Sensed
from meterd.node.config.model import Config, HomeBroker, MqttMeter, PortMeter
from meterd.node.devices import discovery
from meterd.node.devices.payloads import parse_number, parse_switch, set_point_payloads
from meterd.node.devices.topics import root
from meterd.node.meter.payload import parse_reading
from meterd.node.parts import Living
from meterd.node.view.health import is_silent

log = logging.getLogger(__name__)

SENSORS = {
    "battery_percent": (0, 100),
    "battery_kwh": (0, 10_000),
    "indoor_c": (-30, 60),
    "outdoor_c": (-70, 60),
    # An inverter at rest draws a little.
    "generation_w": (-1000, 1e6),
    "generation_kwh": (0, 1e9),
}
_MOST_CAPACITIES = 2
"""A battery may hold more than the share that meterd is given. Beyond this, the unit is wrong."""
_MOST_STATE_CHARACTERS = 255
"""Home Assistant's limit."""


class Exchange:
    def __init__(
        self,
        config: Config,
        home: Home,
        broker: HomeBroker,
        meter: PortMeter | MqttMeter,
        living: Living,
        on_choice: Callable[[], None],
    ) -> None:
        self._on_choice = on_choice
        self._zone = config.zone
        self._home = home
        self._living = living
        self._root = root(broker.prefix)
        self._meter_topic = meter.topic if isinstance(meter, MqttMeter) else None
        self._announcements = discovery.announcements(config, home, broker)
        self._refusal: str | None = None
        self._faulty: set[str] = set()
        self.reads = [
            *(f"{self._root}/in/{sensor}" for sensor in SENSORS),
            *(f"{self._root}/choose/{choice}" for choice in CHOICES),
            f"{broker.discovery_prefix}/+/{discovery.node_id(broker)}/+/config",
            *([self._meter_topic] if self._meter_topic else []),
        ]

    def hear(self, now: float, topic: str, payload: bytes, retained: bool) -> None:
        """A retained reading or choice is of unknown age, and would be taken again and again."""
        kind, _, name = topic.removeprefix(f"{self._root}/").partition("/")
        try:
            if topic == self._meter_topic:
                if not retained:
                    self._living.recorder.add(now, parse_reading(payload))
            elif kind == "in" and name in SENSORS:
                if (value := parse_number(payload, *SENSORS[name])) is not None:
                    self._sense(now, name, value)
            elif kind == "choose" and name in CHOICES:
                if not retained:
                    self._choose(now, name, parse_switch(payload))
            elif payload and topic.endswith("/config"):
                # An entity of a device that has left the configuration is withdrawn.
                self._announcements.setdefault(topic, "")
        except InputError as error:
            if topic not in self._faulty:
                self._faulty.add(topic)
                log.warning("%s: ignored, as are more like it: %s", topic, error)

    def payloads(self, now: float, problems: Sequence[str]) -> dict[str, str]:
        own = {"state": json.dumps(self._state(now, problems))}
        if set_points := self._living.cycle.set_points(now):
            own |= set_point_payloads(set_points, self._zone)
        return self._announcements | {f"{self._root}/{topic}": own[topic] for topic in own}

    def _sense(self, now: float, name: str, value: float) -> None:
        cycle, recorder, battery = self._living.cycle, self._living.recorder, self._home.battery
        if name == "generation_w":
            recorder.add_generation(now, power_w=max(value, 0.0))
        elif name == "generation_kwh":
            recorder.add_generation(now, total_kwh=value)
        elif name.endswith("_c"):
            cycle.sense(now, Sensed(**{name: value}))
        elif battery is None:
            raise InputError("the configuration has no [home.battery].")
        else:
            level_kwh = value * battery.capacity_kwh / 100 if name == "battery_percent" else value
            if level_kwh > _MOST_CAPACITIES * battery.capacity_kwh:
                raise InputError(
                    f"{value:g} kWh is far above capacity_kwh. Send kWh, or use in/battery_percent."
                )
            cycle.sense(now, Sensed(battery_kwh=min(level_kwh, battery.capacity_kwh)))

    def _choose(self, now: float, choice: str, wanted: bool) -> None:
        try:
            self._living.cycle.choose(now, **{choice: wanted})
            self._refusal = None
            self._on_choice()
        except InputError as error:
            self._refusal = str(error)
            log.info("%s", error)

    def _state(self, now: float, problems: Sequence[str]) -> dict[str, Any]:
        cycle, recorder = self._living.cycle, self._living.recorder
        today = datetime.datetime.fromtimestamp(now, self._zone).date()
        (import_kwh, export_kwh), last = recorder.totals, recorder.last
        funds = cycle.agent.funds if cycle.agent else None
        message = next(iter(problems), self._refusal)
        return {
            "import_kwh": round(import_kwh, 3),
            "export_kwh": round(export_kwh, 3),
            "power_w": last[1].power_w if last and not is_silent(self._living, now) else None,
            **self._prices(now, today),
            "balance": round(float(tokens(funds.balance)), 2) if funds else None,
            "away": cycle.choices.away,
            "charge_now": cycle.choices.charge_now,
            "sit_out": cycle.choices.sit_out == today + datetime.timedelta(1),
            "problem": bool(problems),
            "message": message and message[:_MOST_STATE_CHARACTERS],
        }

    def _prices(self, now: float, today: datetime.date) -> dict[str, float | None]:
        prices = dict.fromkeys(("import_price", "feed_in_price", "trade_price"))
        if record := self._living.cycle.day(today):
            day, tariff = record.day, record.tariff
            # After a clock change of half an hour, the end of the day can be in no slot.
            slot = min(int((now - day.start.timestamp()) / 60 / day.slot_minutes), day.slots - 1)
            series = tariff.import_price, tariff.feed_price, record.trade_price
            for name, values in zip(list(prices), series, strict=True):
                prices[name] = None if values is None else round(float(values[slot]), 6)
        return prices
