"""The files that tell meterd and the brokers what the inventory says."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from .errors import Refusal
from .folder import Record
from .inventory import Device, Fleet

WITH_PASSWORD = ("mqtt", "web")
RPC_PORT = 8545


def node_files(fleet: Fleet, device: Device, inventory_dir: Path) -> dict[str, str]:
    """By their names in /etc/meterd. They hold no secret."""
    files, settings = {}, fleet.settings
    community: dict[str, Any] = {
        "genesis": "genesis.json",
        "link": settings["link"],
        "ca_file": "ca.crt",
        "password_file": "secrets/password",
        "brokers": {str(other.authority): other.broker for other in fleet.authorities},
    }
    config: dict[str, Any] = {
        "name": device.name,
        **{key: settings[key] for key in ("timezone", "currency", "slot_minutes")},
        "community": community,
    }
    if device.is_authority:
        radio = {"radio_password_file": "secrets/radio"} if device.radio else {}
        config["authority"] = {"number": device.authority, "rpc_port": RPC_PORT, **radio}
    if device.home is not None:
        community |= {"number": device.number, "wired": device.wired or device.is_authority}
        config["tariff"] = device.home_tariff or settings["tariff"]
    for name in ("home", "meter", "mqtt", "web", "display"):
        if (table := getattr(device, name)) is not None:
            config[name] = dict(table)
    for name in WITH_PASSWORD:
        if "password_file" in config.get(name, ()):
            raise Refusal(
                f"{device.name}: meterd_{name} takes password, in place of password_file."
            )
        if config.get(name, {}).pop("password", None) is not None:
            config[name]["password_file"] = f"secrets/{name}"
    if "ca_file" in config.get("mqtt", ()):
        files["mqtt-ca.crt"] = _text_of(device, inventory_dir / str(config["mqtt"]["ca_file"]))
        config["mqtt"]["ca_file"] = "mqtt-ca.crt"
    return files | {"meterd.toml": toml(config, device.name)}


def passwords(device: Device) -> dict[str, str]:
    """Those that the inventory gives, by their names in /etc/meterd/secrets."""
    given = {name: (getattr(device, name) or {}).get("password") for name in WITH_PASSWORD}
    for name, password in given.items():
        if not isinstance(password, str | None):
            raise Refusal(f"{device.name}: put the password of meterd_{name} in quotes.")
    return {name: password for name, password in given.items() if password is not None}


def broker_description(fleet: Fleet, own: Device, records: Mapping[str, Record]) -> str:
    """For `meterd broker write`. A device that has never been reached has no password yet."""
    description: dict[str, Any] = {
        "number": own.authority,
        "listen": "::" if ":" in own.broker_host else "0.0.0.0",
        "link": fleet.settings["link"],
        "ca_file": "ca.crt",
        "certificate_file": "broker.crt",
        "key_file": "broker/key",
        "password_file": "secrets/password",
    }
    for device in fleet.devices.values():
        if (record := records.get(device.name)) is None:
            continue
        if device.is_authority:
            home = {} if device.number is None else {"home": device.number}
            user = {"number": device.authority, "address": device.broker, **home}
        else:
            user = {"number": device.number, "wired": device.wired}
        kind = "authority" if device.is_authority else "meter"
        description.setdefault(kind, []).append(user | {"hash": record.hash})
        if device.radio and record.radio_hash:
            description["radio_hash"] = record.radio_hash
    return toml(description, own.name)


def toml(document: dict[str, Any], place: str) -> str:
    _check_values(document, f"{place}: meterd_")
    return f"# Written by Ansible, from the inventory.\n{tomli_w.dumps(document)}"


def _check_values(value: object, path: str) -> None:
    if value is None:
        raise Refusal(f"{path.rstrip('.')} has no value. Give one, or leave the key out.")
    if isinstance(value, dict):
        for key, inner in value.items():
            if not isinstance(key, str):
                raise Refusal(f"{path.rstrip('.')} has the key {key}, which is no text. Quote it.")
            _check_values(inner, f"{path}{key}.")
    elif isinstance(value, list):
        for inner in value:
            _check_values(inner, path)


def _text_of(device: Device, path: Path) -> str:
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise Refusal(
            f"{device.name}: ca_file of meterd_mqtt, {path}: {error.strerror}. "
            "Name a file on this computer, relative to the inventory."
        ) from None
    if "PRIVATE KEY" in text:
        raise Refusal(f"{device.name}: {path} holds a private key. Give the certificate alone.")
    return text
