"""Founding the folder, and entering in it what devices show of themselves."""

import shutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from .certificates import certify, create_authority
from .errors import Refusal
from .folder import Folder, Record, write_private
from .inventory import Fleet

Identity = Mapping[str, Any]


def found(
    fleet: Fleet, folder: Folder, identities: Mapping[str, Identity], meterd: Callable[..., str]
) -> None:
    """The folder appears whole or not at all."""
    if absent := [device.name for device in fleet.authorities if device.name not in identities]:
        raise Refusal(
            f"The genesis needs every authority's key, and {', '.join(absent)} failed. "
            "Mend that, and run this again."
        )
    draft_path = folder.path.with_name(f".{folder.path.name}.new")
    shutil.rmtree(draft_path, ignore_errors=True)
    draft_path.mkdir(0o700, parents=True)
    draft = Folder(draft_path)
    write_private(draft_path / ".gitignore", "*\n")
    for name, text in zip(("ca.key", "ca.crt"), create_authority(), strict=True):
        write_private(draft_path / name, text)
    operator = meterd("chain", "key", draft_path / "operator.key").strip()
    meterd(
        *("chain", "genesis", draft_path / "genesis.json", f"--operator={operator}"),
        *(f"--signer={identities[device.name]['address']}" for device in fleet.authorities),
        f"--period={fleet.settings['period']}",
    )
    draft.fixed = {"period": fleet.settings["period"]}
    enrol(fleet, draft, identities)
    draft.save()
    draft_path.rename(folder.path)


def enrol(fleet: Fleet, folder: Folder, identities: Mapping[str, Identity]) -> None:
    for name, identity in identities.items():
        folder.records[name] = _entered(folder, name, Record(**identity))
    for device in fleet.authorities:
        record = folder.records.get(device.name)
        if record and record.request:
            record.is_authority = True
            if record.certified_host != device.broker_host:
                key = folder.text("ca.key")
                record.certificate = certify(key, record.request, device.broker_host)
                record.certified_host = device.broker_host


def _entered(folder: Folder, name: str, shown: Record) -> Record:
    known_as = (other for other, kept in folder.records.items() if kept.address == shown.address)
    if (kept := folder.records.pop(next(known_as, name), None)) is None:
        return shown
    if kept.address != shown.address:
        return replace(
            shown,
            former_signers=kept.former_signers + [kept.address] * kept.is_authority,
            former_member=kept.former_member or (kept.address if kept.is_member else None),
            to_resume=kept.to_resume,
        )
    if kept.marks.get("tls") != shown.marks.get("tls"):
        kept = replace(kept, request=shown.request, certificate=None, certified_host=None)
    return replace(
        kept,
        hash=shown.hash,
        radio_hash=shown.radio_hash,
        marks=shown.marks,
        request=kept.request or shown.request,
    )
