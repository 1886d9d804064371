"""The description from which `meterd broker write` makes an authority's Mosquitto files."""

import ssl
from collections.abc import Mapping
from pathlib import Path

from meterd.link.connection import tls_context
from meterd.link.mosquitto import BrokerSetup, Users, is_hash, is_hash_of
from meterd.link.profile import LAN, LORA, PROFILES, Profile
from meterd.node.config.values import AUTHORITY_NUMBER, METER_NUMBER, read_access, read_broker
from meterd.settings.section import Range, Section, read_document

FORMAT = 1
KEYS = (
    *("format", "number", "listen", "system_user", "link", "radio_hash", "authority", "meter"),
    *("ca_file", "certificate_file", "key_file", "password_file"),
)


def read_broker_setup(path: Path) -> BrokerSetup:
    document = read_document(path, near_secrets=True)
    document.check_version("format", FORMAT)
    document.allow(KEYS)
    number = document.whole_number("number", AUTHORITY_NUMBER)
    authorities = _numbered(document, "authority", AUTHORITY_NUMBER, "address", "home")
    if number not in authorities:
        raise document.error(f"number is {number}, but no [[authority]] has it. Add one.")
    users = _users(document, authorities)
    brokers = [read_broker(section, "address", n) for n, section in authorities.items()]
    access = read_access(document, brokers)
    if not is_hash_of(users.authorities[number], access.password):
        raise authorities[number].error(
            "hash is not that of password_file, so the others would refuse this broker. "
            "Take it from `meterd broker hash`."
        )
    setup = BrokerSetup(
        authority=number,
        access=access,
        certificate_file=document.path("certificate_file"),
        key_file=document.path("key_file"),
        users=users,
        listen=document.text("listen", BrokerSetup.listen),
        system_user=document.text("system_user", BrokerSetup.system_user),
    )
    _check_certificates(document, setup)
    return setup


def _numbered(document: Section, header: str, numbers: Range, *keys: str) -> dict[int, Section]:
    """In order of number, so that the order in the description changes no file."""
    sections: dict[int, Section] = {}
    for position, values in enumerate(document.tables(header), 1):
        section = document.inner(f"[[{header}]] table {position}", values)
        section.allow(["number", "hash", *keys])
        number = section.whole_number("number", numbers)
        if number in sections:
            raise section.error(f"{header} {number} is listed twice. Give each its own number.")
        sections[number] = document.inner(f"{header} {number}", values)
    return dict(sorted(sections.items()))


def _users(document: Section, authorities: Mapping[int, Section]) -> Users:
    link = PROFILES[document.choice("link", tuple(PROFILES))]
    hashes = {number: _hash(section, "hash") for number, section in authorities.items()}
    meters: dict[int, tuple[Profile, str]] = {
        number: (LAN if section.flag("wired", False) else link, _hash(section, "hash"))
        for number, section in _numbered(document, "meter", METER_NUMBER, "wired").items()
    }
    for number, section in authorities.items():
        if "home" in section.values:
            home = section.whole_number("home", METER_NUMBER)
            if home in meters:
                raise section.error(f"home {home} is listed twice. Give each its own number.")
            meters[home] = LAN, hashes[number]
    if "radio_hash" not in document.values:
        return Users(hashes, meters)
    if link is not LORA:
        raise document.error(f'radio_hash is only for link = "{LORA.name}". Remove it.')
    return Users(hashes, meters, _hash(document, "radio_hash"))


def _hash(section: Section, key: str) -> str:
    value = section.get(key)
    # It is not quoted, as the likeliest mistake is the password itself.
    if not isinstance(value, str) or not is_hash(value.strip()):
        raise section.error(f"{key} is not a hash. Take it from `meterd broker hash`.")
    return value.strip()


def _check_certificates(document: Section, setup: BrokerSetup) -> None:
    """Mosquitto would find these faults only when it is restarted, and then stay down."""
    with document.placing("ca_file"):
        tls_context(setup.access.ca_file)
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(setup.certificate_file, setup.key_file, password="")
    except OSError as error:
        raise document.error(
            f"certificate_file and key_file cannot be used ({error.strerror}). "
            "Name a certificate and its own key, in PEM form and without a passphrase."
        ) from None
