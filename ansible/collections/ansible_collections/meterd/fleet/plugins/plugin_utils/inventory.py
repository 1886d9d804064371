"""The inventory's `meterd_` variables, checked. docs/inventory.md describes them."""

import difflib
import ipaddress
import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .errors import Refusal

PREFIX = "meterd_"
LEAST_AUTHORITIES = 3
"""The smallest committee that goes on sealing while one of them is down."""
REQUIRED = object()
HOME_TABLES = ("home", "meter", "mqtt")

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,62}")
# Digits and dots alone are a mistyped address.
_HOST = re.compile(r"(?![0-9.]+$)[A-Za-z0-9_][A-Za-z0-9_-]{0,62}(\.[A-Za-z0-9_-]{1,63})*")
_QUOTED = re.compile(r"[1-9][0-9]*(\.[0-9]+)?|0(\.[0-9]+)?|true|false")


@dataclass(frozen=True)
class Kind:
    wanted: str
    accepts: Callable[[Any], bool]


def is_address(text: str) -> bool:
    try:
        ipaddress.ip_address(text)
    except ValueError:
        return False
    return "%" not in text


def _whole(low: int, high: int) -> Kind:
    return Kind(
        f"a whole number from {low} to {high}",
        lambda value: type(value) is int and low <= value <= high,
    )


def _one_of(*choices: object) -> Kind:
    return Kind(
        f"one of {', '.join(map(str, choices))}",
        lambda value: any(value == choice and type(value) is type(choice) for choice in choices),
    )


def _list_of(kind: Kind) -> Kind:
    return Kind(
        f"a list, each {kind.wanted}",
        lambda value: isinstance(value, list) and all(map(kind.accepts, value)),
    )


TEXT = Kind("a text, in quotes if need be", lambda value: isinstance(value, str) and bool(value))
FLAG = Kind("true or false", lambda value: isinstance(value, bool))
TABLE = Kind("a mapping of keys to values", lambda value: isinstance(value, dict))
PORT = _whole(1, 65535)
HOST = Kind(
    "a host name or an IP address, without a port",
    lambda value: isinstance(value, str) and (bool(_HOST.fullmatch(value)) or is_address(value)),
)
AMOUNT = Kind(
    "an amount of 0 or more, with a decimal point",
    lambda value: type(value) in (int, float) and math.isfinite(value) and value >= 0,
)

# Each variable's kind and default.
FOUNDING: dict[str, tuple[Kind, object]] = {
    "timezone": (TEXT, REQUIRED),
    "currency": (TEXT, REQUIRED),
    "slot_minutes": (_one_of(60, 30, 15), 60),
    "link": (_one_of("lan", "nbiot", "lora"), "lan"),
    "protocol": (_one_of("exchange", "pairwise"), "exchange"),
    "masks": (FLAG, True),
    "least_homes": (_whole(1, 4096), 3),
    "period": (_whole(1, 60), 5),
}
COMMUNITY = FOUNDING | {
    "tariff": (TABLE, REQUIRED),
    "opening_balance": (AMOUNT, 0),
    "treasury": (AMOUNT, 0),
    "allow_no_spare": (FLAG, False),
    "folder": (TEXT, "community"),
    "source": (TEXT, None),
    "mirror": (TEXT, None),
}
DEVICE: dict[str, tuple[Kind, object]] = {
    "authority": (_whole(0, 99), None),
    "number": (_whole(100, 65535), None),
    **dict.fromkeys((*HOME_TABLES, "home_tariff", "web", "display"), (TABLE, None)),
    "wired": (FLAG, False),
    "radio": (FLAG, False),
    "broker_host": (HOST, None),
    "broker_port": (PORT, 8883),
    "open_ports": (_list_of(PORT), []),
    "time_servers": (_list_of(HOST), ["2.debian.pool.ntp.org"]),
    "set_clock": (FLAG, True),
    "patience": (_whole(1, 86400), 720),
}


@dataclass(frozen=True)
class Device:
    name: str
    ssh_host: str
    ssh_port: int
    authority: int | None
    number: int | None
    home: dict[str, Any] | None
    meter: dict[str, Any] | None
    mqtt: dict[str, Any] | None = field(repr=False)
    home_tariff: dict[str, Any] | None
    web: dict[str, Any] | None = field(repr=False)
    display: dict[str, Any] | None
    wired: bool
    radio: bool
    broker_host: str
    broker_port: int
    open_ports: list[int]
    time_servers: list[str]
    set_clock: bool
    patience: int

    @property
    def is_authority(self) -> bool:
        return self.authority is not None

    @property
    def broker(self) -> str:
        host = f"[{self.broker_host}]" if ":" in self.broker_host else self.broker_host
        return f"{host}:{self.broker_port}"


@dataclass(frozen=True)
class Fleet:
    settings: dict[str, Any]
    """The keys of `COMMUNITY`."""
    devices: dict[str, Device]

    @property
    def authorities(self) -> list[Device]:
        return [device for device in self.devices.values() if device.is_authority]

    @property
    def founding(self) -> dict[str, Any]:
        return {key: self.settings[key] for key in FOUNDING}


def read_fleet(
    hosts: Mapping[str, Mapping[str, Any]], groups: Mapping[str, Collection[str]]
) -> Fleet:
    """Raise a `Refusal` that lists the faults. `hosts` holds each one's variables."""
    faults: dict[str, list[str]] = defaultdict(list)
    devices, settings = {}, {}
    for name, variables in hosts.items():
        try:
            values = _values(variables)
            settings[name] = {key: values.pop(key) for key in COMMUNITY}
            devices[name] = _device(name, variables, values, groups)
        except Refusal as fault:
            faults[str(fault)].append(name)
    if faults:
        raise Refusal("\n".join(f"{', '.join(names)}: {text}" for text, names in faults.items()))
    fleet = Fleet(_shared(settings), devices)
    if found := [*_doubles(fleet), *_committee_faults(fleet)]:
        raise Refusal("\n".join(found))
    return fleet


def _values(variables: Mapping[str, Any]) -> dict[str, Any]:
    known = COMMUNITY | DEVICE
    for name in variables:
        if name.startswith(PREFIX) and (key := name.removeprefix(PREFIX)) not in known:
            near = difflib.get_close_matches(key, known, 1)
            hint = f"Did you mean {PREFIX}{near[0]}?" if near else "See docs/inventory.md."
            raise Refusal(f"{name} is not a setting. {hint}")
    values = {}
    for key, (kind, default) in known.items():
        value = variables.get(PREFIX + key)
        if value is None and default is REQUIRED:
            raise Refusal(f"{PREFIX}{key} is missing. Set it in the vars of `all`.")
        if value is not None and not kind.accepts(value):
            # A table may hold a password.
            shown = "something else" if kind is TABLE else repr(value)
            is_quoted = isinstance(value, str) and _QUOTED.fullmatch(value)
            hint = " Write it without quotes." if is_quoted else ""
            raise Refusal(f"{PREFIX}{key} must be {kind.wanted}, and is {shown}.{hint}")
        values[key] = default if value is None else value
    if "import_price" not in values["tariff"]:
        raise Refusal(f"{PREFIX}tariff has no import_price, which the founding needs. Add it.")
    return values


def _device(
    name: str,
    variables: Mapping[str, Any],
    values: dict[str, Any],
    groups: Mapping[str, Collection[str]],
) -> Device:
    if not _NAME.fullmatch(name):
        raise Refusal(
            "a name has up to 63 letters, digits, dots, dashes or underscores. Rename it."
        )
    seals, meters = (name in groups.get(group, ()) for group in ("authorities", "meters"))
    if seals == meters:
        raise Refusal(
            "each device is in exactly one of the groups `authorities` and `meters`. "
            "An authority can have a home too."
        )
    if seals and values["authority"] is None:
        raise Refusal("an authority needs meterd_authority, a number of its own from 0 to 99.")
    if meters and (values["authority"] is not None or values["radio"]):
        raise Refusal("only one of the `authorities` has meterd_authority or meterd_radio.")
    if meters or values["home"] is not None or values["number"] is not None:
        for key in ("home", "number", "meter"):
            if values[key] is None:
                raise Refusal(
                    f"{PREFIX}{key} is missing. "
                    "A home needs meterd_home, meterd_number and meterd_meter."
                )
    else:
        values |= dict.fromkeys(HOME_TABLES)
    ssh_host, ssh_port = str(variables.get("ansible_host", name)), variables.get("ansible_port", 22)
    if not str(ssh_port).isdecimal() or not PORT.accepts(int(ssh_port)):
        raise Refusal(f"ansible_port must be {PORT.wanted}, and is {ssh_port!r}.")
    if not HOST.accepts(ssh_host):
        raise Refusal(f"ansible_host must be {HOST.wanted}, and is {ssh_host!r}.")
    values["broker_host"] = values["broker_host"] or ssh_host
    return Device(name, ssh_host, int(ssh_port), **values)


def _shared(settings: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    first, shared = next(iter(settings.items()))
    for name, own in settings.items():
        for key in COMMUNITY:
            if own[key] != shared[key]:
                hint = " A home's own prices are meterd_home_tariff." if key == "tariff" else ""
                raise Refusal(
                    f"{PREFIX}{key} differs between {first} and {name}, but belongs to the whole "
                    f"community. Set it once, in the vars of `all`.{hint}"
                )
    return shared


def _doubles(fleet: Fleet) -> list[str]:
    unique: dict[str, Callable[[Device], Hashable]] = {
        "name": lambda device: device.name.casefold(),
        "ansible_host": lambda device: f"{device.ssh_host.casefold()}:{device.ssh_port}",
        "meterd_authority": lambda device: device.authority,
        "meterd_number": lambda device: device.number,
        "meterd_broker_host": lambda device: device.broker if device.is_authority else None,
    }
    faults = []
    for label, value_of in unique.items():
        holders = defaultdict(list)
        for device in fleet.devices.values():
            holders[value_of(device)].append(device.name)
        faults += [
            f"{' and '.join(names)} have the same {label}, {value}. Give each its own."
            for value, names in holders.items()
            if value is not None and len(names) > 1
        ]
    return faults


def _committee_faults(fleet: Fleet) -> list[str]:
    faults, count = [], len(fleet.authorities)
    if count < (1 if fleet.settings["allow_no_spare"] else LEAST_AUTHORITIES):
        faults.append(
            f"Too few authorities: {count}. It takes {LEAST_AUTHORITIES} for the chain to survive "
            "the loss of one, and 5 for two. For a test bench, meterd_allow_no_spare: true "
            "accepts 1 or 2."
        )
    radios = sum(device.radio for device in fleet.authorities)
    if radios != (fleet.settings["link"] == "lora"):
        faults.append(
            f"meterd_radio is set on {radios} authorities. Set it on exactly one if meterd_link "
            "is lora, and otherwise on none."
        )
    return faults
