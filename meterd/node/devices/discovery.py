"""The messages by which Home Assistant finds a home's entities."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from meterd.home.model import Home
from meterd.node.config.model import Config, HomeBroker
from meterd.node.devices.topics import root, slug

_ENERGY = {"device_class": "energy", "state_class": "total_increasing", "unit": "kWh"}
_POWER = {"device_class": "power", "state_class": "measurement", "unit": "W"}

Entity = tuple[str, str, dict[str, Any]]


def node_id(broker: HomeBroker) -> str:
    """It outlives a new key or board, and with it Home Assistant's history."""
    return slug(broker.prefix)


def announcements(config: Config, home: Home, broker: HomeBroker) -> dict[str, str]:
    node, base = node_id(broker), root(broker.prefix)
    software = {"name": "meterd", "sw_version": version("meterd")}
    device = {**software, "identifiers": [node], "name": config.name, "model": "meterd"}
    common = {"device": device, "origin": software, "availability_topic": f"{base}/online"}
    return {
        f"{broker.discovery_prefix}/{platform}/{node}/{key}/config": json.dumps(
            {"unique_id": f"{node}_{key}", **fields, **common}
        )
        for platform, key, fields in _entities(config, home, base)
    }


def _entities(config: Config, home: Home, base: str) -> Iterator[Entity]:
    def sensor(key: str, name: str, topic: str = "state", **kind: str) -> Entity:
        if "unit" in kind:
            kind["unit_of_measurement"] = kind.pop("unit")
        template = f"{{{{ value_json.{key if topic == 'state' else 'power_w'} }}}}"
        fields = {"name": name, "state_topic": f"{base}/{topic}", "value_template": template}
        return "sensor", key, {**fields, **kind}

    def flag(key: str, name: str) -> dict[str, Any]:
        template = f"{{{{ 'ON' if value_json.{key} else 'OFF' }}}}"
        return {"name": name, "state_topic": f"{base}/state", "value_template": template}

    def switch(key: str, name: str) -> Entity:
        return "switch", key, {**flag(key, name), "command_topic": f"{base}/choose/{key}"}

    def set_point(device: str, name: str) -> Entity:
        return sensor(f"set_{device.replace('/', '_')}", name, f"set/{device}", **_POWER)

    price = {"state_class": "measurement", "unit": f"{config.currency}/kWh"}
    yield sensor("import_kwh", "Energy imported", **_ENERGY)
    yield sensor("export_kwh", "Energy exported", **_ENERGY)
    yield sensor("power_w", "Grid power", **_POWER)
    yield sensor("import_price", "Import price", **price)
    yield sensor("feed_in_price", "Feed-in price", **price)
    yield sensor("message", "Message", entity_category="diagnostic")
    yield "binary_sensor", "problem", {**flag("problem", "Problem"), "device_class": "problem"}
    yield switch("away", "Away")
    yield set_point("generation_limit", "Generation limit")
    if config.community:
        yield sensor("trade_price", "Trade price", **price)
        yield sensor("balance", "Balance", device_class="monetary", unit=config.currency)
        yield switch("sit_out", "Sit out tomorrow")
    if home.battery:
        yield set_point("battery", "Battery set-point")
        yield switch("charge_now", "Charge now")
    if home.hvac:
        yield set_point("hvac", "Heating or cooling set-point")
    for load in home.flexible:
        yield set_point(f"flexible/{slug(load.name)}", f"{load.name} set-point")
