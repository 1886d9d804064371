"""One visit to a broker, with a remedy for each way in which it can fail."""

import socket
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from meterd.errors import MeterdError

# OpenSSL's X509_V_ERR_ codes.
_NOT_YET_VALID, _EXPIRED, _OTHER_NAME, _OTHER_ADDRESS = 9, 10, 62, 64
_TICK_S = 0.1


@dataclass(frozen=True)
class Door:
    subject: str
    """What messages call the broker."""
    host: str
    port: int
    tls: bool
    timeout_s: float

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.subject} at {host}:{self.port}"

    @property
    def silence(self) -> str:
        return f"{self} does not answer. Check the network, its address, and the firewalls between."


@dataclass(frozen=True)
class Login:
    username: str | None
    new_client: Callable[[], Client]
    remedy: str
    """Should it be refused."""


@contextmanager
def visit(door: Door, login: Login) -> Iterator[Client]:
    client = login.new_client()
    client.connect_timeout = door.timeout_s
    answers: list[ReasonCode] = []
    client.on_connect = lambda *told: answers.append(told[3])
    try:
        client.connect(door.host, door.port)
    except (OSError, UnicodeError) as error:
        raise MeterdError(_explain(door, error)) from None
    try:
        wait(door, client, lambda: bool(answers))
        if answers[0].is_failure:
            user = f"user {login.username}" if login.username else "a client without a username"
            raise MeterdError(f"{door} refused {user} ({answers[0]}). {login.remedy}")
        yield client
    finally:
        client.disconnect()


def wait(door: Door, client: Client, done: Callable[[], bool]) -> None:
    while not done():
        try:
            lost = bool(client.loop(_TICK_S))
        except Exception:
            lost = True  # paho lets whatever its parsers raise escape
        if lost and not done():
            tls = "" if door.tls else " If it wants TLS, give ca_file."
            raise MeterdError(f"{door} hung up. Check that this is its port for MQTT.{tls}")


def _explain(door: Door, error: OSError | UnicodeError) -> str:
    match error:
        case socket.gaierror() | UnicodeError():
            return f"{door}: the name is not known. Check its spelling, and this device's DNS."
        case ConnectionRefusedError():
            return (
                f"{door} refuses connections. Start it, and check that it listens on this "
                "address and port."
            )
        case TimeoutError():
            return door.silence
        case ssl.SSLCertVerificationError():
            return f"{door}: its certificate {_certificate_fault(error)}"
        case ssl.SSLError() | ConnectionResetError():
            return f"{door} does not complete a TLS handshake. Check that this is its port for TLS."
    return f"{door} cannot be reached ({error.strerror}). Check this device's network."


def _certificate_fault(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code in (_NOT_YET_VALID, _EXPIRED):
        state = "has expired" if error.verify_code == _EXPIRED else "is not valid yet"
        return f"{state}. Check this device's clock; if that is right, renew the certificate."
    if error.verify_code in (_OTHER_NAME, _OTHER_ADDRESS):
        return "is for another host. Spell the host as the certificate does, or issue a new one."
    return f"is not trusted ({error.verify_message}). Name the CA that signed it in ca_file."
