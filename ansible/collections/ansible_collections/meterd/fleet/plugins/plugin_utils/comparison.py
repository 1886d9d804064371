"""Whether the devices, the inventory and the controller's folder are of one community."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from .errors import Refusal
from .folder import Folder, Record
from .inventory import PREFIX, Device, Fleet

Survey = Mapping[str, Any]
GENESIS = "/etc/meterd/genesis.json"


def check_settings(fleet: Fleet, folder: Folder) -> None:
    for key, fixed in folder.fixed.items():
        if fleet.settings[key] != fixed:
            raise Refusal(
                f"{PREFIX}{key} is {fleet.settings[key]}, but the community was founded with "
                f"{fixed}, which cannot change. Set it back."
            )


def check_community(
    fleet: Fleet, folder: Folder, surveys: Mapping[str, Survey], retiring: str | None
) -> None:
    """The faults that concern everyone."""
    holders = defaultdict(list)
    for name, survey in surveys.items():
        holders[survey["marks"].get("key")].append(name)
    for mark, names in holders.items():
        if mark and len(names) > 1:
            raise Refusal(
                f"{' and '.join(names)} hold the same key: they are one device, or a used card "
                "was copied. Correct ansible_host, or flash the copy again."
            )
    if not folder.is_founded:
        _check_first_run(fleet, folder, surveys)
    sealing = [device.name for device in fleet.authorities]
    sealing_keys = [surveys[name]["marks"].get("key") for name in sealing if name in surveys]
    for name, record in folder.records.items():
        stays = name in sealing or record.marks["key"] in sealing_keys
        if record.is_authority and not stays and name != retiring:
            raise Refusal(
                f"{name} is an authority, but the inventory no longer lists it as one. Put it "
                f"back, or have it voted out: remove-authority.yml -e device={name}"
            )


def _check_first_run(fleet: Fleet, folder: Folder, surveys: Mapping[str, Survey]) -> None:
    if settled := [name for name, survey in surveys.items() if GENESIS in survey["files"]]:
        raise Refusal(
            f"{folder.path} is missing or empty, but a community already runs on "
            f"{', '.join(settled)}. No new genesis or keys were made. Put the folder back from "
            "your copy, or name it in meterd_folder. See docs/troubleshooting.md."
        )
    if absent := [device.name for device in fleet.authorities if device.name not in surveys]:
        raise Refusal(
            f"The genesis needs every authority's key, and {', '.join(absent)} did not answer. "
            "Run this again when all are up."
        )


def device_fault(
    fleet: Fleet, folder: Folder, name: str, survey: Survey, *, replacing: bool
) -> str | None:
    """What bars this device alone."""
    if GENESIS in survey["files"]:
        ours = hashlib.sha256(folder.text("genesis.json").encode()).hexdigest()
        if survey["files"][GENESIS]["sha256"] != ours:
            return (
                f"{name} has another genesis than {folder.path}, so it belongs to another "
                "community. Check ansible_host and meterd_folder, or flash its card again."
            )
    key = survey["marks"].get("key")
    for other, record in folder.records.items():
        taken = other in fleet.devices or name in folder.records
        if other != name and taken and record.marks["key"] == key:
            return f"{name} holds the key of {other}. Check ansible_host of both."
    if name in folder.records and folder.records[name].marks["key"] != key and not replacing:
        return (
            f"{name} does not hold the key that it was enrolled with. If this is a new board or "
            f"card, run replace.yml -e device={name}"
        )
    return None


def needs_identity(device: Device, record: Record | None, survey: Survey) -> bool:
    wanted = {"key", "password"}
    wanted |= {"tls"} if device.is_authority else set()
    wanted |= {"radio"} if device.radio else set()
    if record is None or not wanted <= record.marks.keys():
        return True
    return any(survey["marks"].get(secret) != record.marks[secret] for secret in wanted)
