"""The daemon's configuration file, read and checked. docs/config.md describes the format."""

import socket
from collections.abc import Iterator
from pathlib import Path

from meterd.errors import InputError
from meterd.node.config.community import check_apart, read_authority, read_community
from meterd.node.config.dwelling import read_dwelling
from meterd.node.config.model import DEFAULT_STATE_DIR, Config, Site
from meterd.node.config.showing import read_display, read_web
from meterd.settings.days import SLOT_MINUTES, read_zone
from meterd.settings.section import Section, read_document

FORMAT = 1
MAX_FILE_MB = 1
ONLY_AT_TOP = ("format", "timezone", "currency", "slot_minutes", "state_dir")
TABLES = ("home", "tariff", "meter", "mqtt", "community", "authority", "web", "display")
DEVICES = {"battery": "[home.battery]", "hvac": "[home.hvac]", "flexible": "[[home.flexible]]"}
# A table, another that it needs, and why.
NEEDS = (
    ("home", "tariff", "the prices for days without a market"),
    ("home", "meter", "the source or the topic of its readings"),
    ("tariff", "home", "at least fuse_kw"),
    ("meter", "home", "at least fuse_kw"),
    ("mqtt", "home", "at least fuse_kw"),
    ("authority", "community", "the genesis and the brokers"),
)


def read_config(path: Path) -> Config:
    """Raise an InputError for the first fault in the file, or in one that it names."""
    document = _document(path)
    _check_tables(document)
    name = document.text("name", socket.gethostname())
    zone, slot_minutes = read_zone(document), document.choice("slot_minutes", SLOT_MINUTES)
    dwelling = read_dwelling(document, name, zone, slot_minutes)
    community = read_community(document)
    authority = read_authority(document, community) if community else None
    if dwelling and dwelling.broker and community:
        check_apart(document.table("mqtt"), dwelling.broker, community, authority)
    web = read_web(document.table("web"))
    if web and authority and web.port == authority.rpc_port:
        raise document.error(
            f"the page and JSON-RPC would both use port {web.port}. "
            "Change port in [web], or rpc_port in [authority]."
        )
    return Config(
        path=path,
        name=name,
        zone=zone,
        currency=document.text("currency", "EUR", longest=16),
        slot_minutes=slot_minutes,
        site=_site(document),
        dwelling=dwelling,
        community=community,
        authority=authority,
        web=web,
        display=read_display(document.table("display")) if "display" in document.values else None,
        secret_files=_named_files(document, "password_file", "radio_password_file"),
        public_files=_named_files(document, "genesis", "ca_file", "series"),
    )


def read_site(path: Path) -> Site:
    """The state folder alone, which is known before there is a genesis or a password."""
    return _site(_document(path))


def _document(path: Path) -> Section:
    try:
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(
            f"{path}: there is no such configuration. Write one as in docs/config.md, "
            "or name another with --config."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}. Name a file that this user may read."
        ) from None
    document = read_document(path.absolute(), MAX_FILE_MB, near_secrets=True)
    document.check_version("format", FORMAT)
    _check_places(document)
    document.allow(("name", *ONLY_AT_TOP, *TABLES))
    return document


def _check_places(document: Section) -> None:
    """A line added at the end falls into the last table, where `read_site` would not see it."""
    for table, values in document.values.items():
        if table in DEVICES:
            raise document.error(f"{table} is part of the home. Write it under {DEVICES[table]}.")
        for key in _keys_within(values):
            if table in TABLES and key in ONLY_AT_TOP:
                raise document.error(f"{key} is in [{table}]. Move it above the first table.")


def _keys_within(table: object) -> Iterator[str]:
    """Without recursion, as dotted keys can nest to any depth."""
    waiting = [table]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            yield from value
            waiting += value.values()
        elif isinstance(value, list):
            waiting += value


def _site(document: Section) -> Site:
    return Site(document.location("state_dir", str(DEFAULT_STATE_DIR)))


def _named_files(document: Section, *keys: str) -> tuple[Path, ...]:
    tables = [document.table(name) for name in ("tariff", "mqtt", "community", "authority", "web")]
    in_use = (table for table in tables if table.flag("enabled", True))
    return tuple(table.location(key) for table in in_use for key in keys if key in table.values)


def _check_tables(document: Section) -> None:
    for table, needed, content in NEEDS:
        if table in document.values and needed not in document.values:
            raise document.error(f"[{table}] needs [{needed}]. Add it, with {content}.")
    if not {"home", "authority"} & document.values.keys():
        raise document.error("there is nothing to run. Add [home], [authority] or both.")
