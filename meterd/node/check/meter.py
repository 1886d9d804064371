"""One reading of the meter: from its port, from its topic, or from the daemon that holds it."""

import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from paho.mqtt.client import MQTTMessage

from meterd.errors import InputError, MeterdError
from meterd.metering.reading import Reading
from meterd.metering.sheet.wording import quoted
from meterd.metering.source import Meter, source
from meterd.node.check.brokers import home_door
from meterd.node.check.dial import visit, wait
from meterd.node.check.finding import Check, Status, daemon_status
from meterd.node.config.model import Config, HomeBroker, MqttMeter, PortMeter, Site
from meterd.node.meter.payload import parse_reading

_POLL_S = 0.5


def meter_checks(config: Config, timeout_s: float) -> Iterator[Check]:
    site, dwelling = config.site, config.dwelling
    if dwelling is None:
        return
    meter, waited = dwelling.meter, f"within {timeout_s:g} s"
    if isinstance(meter, PortMeter):
        yield Check(
            "meter",
            lambda: _from_daemon(meter, site) or _from_port(meter),
            f"{meter.source}: no reading {waited}. Check the cable, or raise --timeout.",
        )
    elif dwelling.broker:
        yield Check(
            "meter",
            partial(_from_topic, meter, dwelling.broker, site, timeout_s),
            f"no new message on {quoted(meter.topic)} {waited}; a retained one does not count. "
            "Check the topic and its publisher, or raise --timeout.",
        )


def _from_daemon(meter: PortMeter, site: Site) -> str | None:
    """A daemon that has just started may still be looking for the meter."""
    while (status := daemon_status(site)) and status["meter"]:
        for problem in status["problems"]:
            if problem.startswith(f"{meter.source}:"):
                raise MeterdError(problem)
        if found := _latest(status):
            return found
        time.sleep(_POLL_S)
    return None


def _latest(status: Status | None) -> str | None:
    if not status or not (meter := status["meter"]) or meter["silent"]:
        return None
    age_s = max(status["time"] - meter["last_reading_at"], 0)
    power = "" if meter["power_w"] is None else f": {meter['power_w']:.0f} W"
    return f"the running daemon read it {age_s:.0f} s ago{power}."


def _from_port(meter: PortMeter) -> str:
    port = source(meter.source, meter.protocol, meter.line)
    if not isinstance(port, Meter):
        raise InputError(f"{meter.source}: is no serial device. Name one, such as /dev/ttyUSB0.")
    with closing(port.readings()) as readings:
        reading = next(readings)
    line = f" at {port.line}" if port.line else ""
    return f"{meter.source} speaks {port.detector.protocol}{line}: {_described(reading)}."


def _from_topic(meter: MqttMeter, broker: HomeBroker, site: Site, timeout_s: float) -> str:
    if found := _latest(daemon_status(site)):
        return found
    door, login = home_door(broker, timeout_s)
    messages: list[MQTTMessage] = []
    with visit(door, login) as client:
        client.on_message = lambda *told: None if told[2].retain else messages.append(told[2])
        client.subscribe(meter.topic)
        wait(door, client, lambda: bool(messages))
    reading = parse_reading(bytes(messages[0].payload))
    return f"{quoted(meter.topic)} gives {_described(reading)}."


def _described(reading: Reading) -> str:
    values = {
        "{:.3f} kWh imported": reading.import_kwh,
        "{:.3f} kWh exported": reading.export_kwh,
        "{:.0f} W": reading.power_w,
    }
    return ", ".join(words.format(value) for words, value in values.items() if value is not None)
