"""The configuration of an authority's broker: TLS, passwords, permissions and bridges."""

import base64
import hashlib
import os
import pwd
import re
import stat
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from meterd.errors import InputError
from meterd.link.access import Access, Broker, check_host
from meterd.link.connection import MAX_PACKET_BYTES
from meterd.link.node import METER_NUMBERS
from meterd.link.profile import LAN, Profile
from meterd.link.topics import (
    LOCAL,
    RELAYED,
    Seat,
    authority_seat,
    bridge_seat,
    meter_seat,
    radio_seat,
)

CONFIG_NAME = "mosquitto.conf"

# Mosquitto hashes in its only thread. Passwords are generated, so more rounds would add little.
_HASH_ROUNDS = 101
_SALT_BYTES = 12
_HASH = re.compile(r"\$7\$([1-9][0-9]{0,6})\$([A-Za-z0-9+/]{16})\$[A-Za-z0-9+/]{86}==")


@dataclass(frozen=True, repr=False)
class Users:
    """Everyone whom the brokers admit, with the `hash_password` of each."""

    authorities: Mapping[int, str]
    meters: Mapping[int, tuple[Profile, str]]
    radio: str | None = None


@dataclass(frozen=True)
class BrokerSetup:
    authority: int
    access: Access
    """The authority's own, with which its broker also logs in at the others."""
    certificate_file: Path
    key_file: Path
    users: Users = field(repr=False)
    listen: str = "127.0.0.1"
    system_user: str = "mosquitto"
    """Whom a broker started by root runs as."""


def hash_password(password: str) -> str:
    """In Mosquitto's own format, so that a password need not leave its device.

    The salt comes from the password, at the cost of the hash itself, so that provisioning again
    changes no file. That suits only generated passwords, which no two devices share and no table
    holds.
    """
    salt = hashlib.pbkdf2_hmac("sha512", password.encode(), b"meterd broker salt", _HASH_ROUNDS)
    return _hash(password, salt[:_SALT_BYTES], _HASH_ROUNDS)


def is_hash(text: str) -> bool:
    return _HASH.fullmatch(text) is not None


def is_hash_of(hashed: str, password: str) -> bool:
    match = _HASH.fullmatch(hashed)
    return (
        match is not None and _hash(password, base64.b64decode(match[2]), int(match[1])) == hashed
    )


def _hash(password: str, salt: bytes, rounds: int) -> str:
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, rounds)
    return f"$7${rounds}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"


def update_broker_config(setup: BrokerSetup, directory: Path) -> list[str]:
    """Write those of the broker's three private files that are out of date, and name them."""
    seats = _seats(setup.users)
    files = {
        "passwords": [f"{seat.username}:{hashed}" for seat, hashed in seats],
        "permissions": [line for seat, _ in seats for line in _permissions(seat)],
        CONFIG_NAME: _settings(setup, directory),
    }
    changed, owner = [], _owner(setup.system_user)
    try:
        directory.mkdir(parents=True, exist_ok=True)
        for name, lines in files.items():
            content = ("\n".join(lines) + "\n").encode()
            if not _is_current(directory / name, content, owner):
                _write_private(directory / name, content, owner)
                changed.append(name)
    except OSError as error:
        raise InputError(
            f"{directory}: the broker's files cannot be written: {error.strerror}. "
            "Name a folder that has room, and that this user may write to."
        ) from None
    return changed


def _owner(system_user: str) -> int:
    try:
        return pwd.getpwnam(system_user).pw_uid if os.geteuid() == 0 else os.geteuid()
    except KeyError:
        raise InputError(
            f"system_user: this machine has no user {system_user!r}. "
            "Install Mosquitto first, or name the user that it runs as."
        ) from None


def _seats(users: Users) -> list[tuple[Seat, str]]:
    seats = []
    for number, hashed in users.authorities.items():
        seats += [(authority_seat(number), hashed), (bridge_seat(number), hashed)]
    for number, (profile, hashed) in users.meters.items():
        if number not in METER_NUMBERS:
            raise InputError(f"meter {number}: a meter's number must be from 100 to 65535.")
        seats.append((meter_seat(number, profile, users.authorities), hashed))
    if users.radio is not None:
        seats.append((radio_seat(users.authorities), users.radio))
    for seat, hashed in seats:
        if not is_hash(hashed):
            raise InputError(
                f"user {seat.username}: the password hash is not in Mosquitto's $7$ format. "
                "Make it with `meterd broker hash` or mosquitto_passwd."
            )
    return seats


def _permissions(seat: Seat) -> list[str]:
    return [
        f"user {seat.username}",
        *(f"topic read {topics}" for topics in seat.reads),
        *(f"topic write {topics}" for topics in seat.writes),
    ]


def _settings(setup: BrokerSetup, directory: Path) -> list[str]:
    brokers = {broker.authority: broker for broker in setup.access.brokers}
    place = f"broker {setup.authority}"
    if setup.authority not in brokers or not brokers.keys() <= setup.users.authorities.keys():
        raise InputError(
            f"{place}: it must be among the brokers {sorted(brokers)}, "
            "and each of those among the authorities that have a password."
        )
    check_host(f"{place}: listen", setup.listen)
    if not re.fullmatch(r"[\w.-]+", setup.system_user):
        raise InputError(f"{place}: {setup.system_user!r} is not a user's name.")
    own = brokers.pop(setup.authority)
    return [
        f"user {setup.system_user}",
        "persistence false",
        "retain_available false",
        "allow_anonymous false",
        "set_tcp_nodelay true",
        f"max_packet_size {MAX_PACKET_BYTES}",
        f"password_file {_path(directory / 'passwords')}",
        f"acl_file {_path(directory / 'permissions')}",
        "",
        f"listener {own.port} {setup.listen}",
        f"certfile {_path(setup.certificate_file)}",
        f"keyfile {_path(setup.key_file)}",
        "tls_version tlsv1.3",
        # Otherwise one user could end another's connection by taking its client id.
        "use_username_as_clientid true",
        *(line for other in brokers.values() for line in _bridge(setup, other)),
    ]


def _bridge(setup: BrokerSetup, other: Broker) -> list[str]:
    """Each broker pushes to each other one, so no path depends on a third."""
    return [
        "",
        f"connection to{other.authority}",
        f"address {other.host}:{other.port}",
        f"topic # out 0 {LOCAL} {RELAYED}",
        f"remote_username {bridge_seat(setup.authority).username}",
        f"remote_password {setup.access.password}",
        f"bridge_cafile {_path(setup.access.ca_file)}",
        "bridge_tls_version tlsv1.3",
        "bridge_attempt_unsubscribe false",
        "bridge_outgoing_retain false",
        "cleansession true",
        "notifications false",
        f"keepalive_interval {LAN.keep_alive_s}",
        "restart_timeout 1 15",
    ]


def _path(path: Path) -> str:
    text = str(path.absolute())
    if not text.isprintable() or text != text.strip():
        raise InputError(
            f"{text!r}: Mosquitto cannot read a path with a control character or a final space. "
            "Rename it."
        )
    return text


def _is_current(path: Path, content: bytes, owner: int) -> bool:
    if not path.exists():
        return False
    found = path.stat()
    private = (stat.S_IMODE(found.st_mode), found.st_uid) == (0o600, owner)
    return private and path.read_bytes() == content


def _write_private(path: Path, content: bytes, owner: int) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        draft.touch(mode=0o600)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            if os.geteuid() == 0:
                # Mosquitto warns that it will come to refuse a file of another group.
                os.fchown(file.fileno(), owner, pwd.getpwuid(owner).pw_gid)
            os.fsync(file.fileno())
        draft.replace(path)
