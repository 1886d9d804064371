"""The home's own broker, and each of the community's."""

from collections.abc import Iterator
from functools import partial

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from meterd.link.connection import tls_context
from meterd.link.topics import radio_seat
from meterd.node.check.dial import Door, Login, visit
from meterd.node.check.finding import Check, daemon_status
from meterd.node.config.model import Community, Config, HomeBroker, Site
from meterd.node.devices.broker import client_for

_ADMIT = (
    "Check the number and the password file, and that this broker has the hash from "
    "`meterd broker hash` and was restarted since."
)


def home_door(broker: HomeBroker, timeout_s: float) -> tuple[Door, Login]:
    remedy = "Check username and password_file in [mqtt]."
    return (
        Door("the home's broker", broker.host, broker.port, bool(broker.ca_file), timeout_s),
        Login(broker.username, partial(client_for, broker), remedy),
    )


def home_checks(config: Config, timeout_s: float) -> Iterator[Check]:
    if config.dwelling and config.dwelling.broker:
        door, login = home_door(config.dwelling.broker, timeout_s)
        yield Check("mqtt", partial(_log_in, door, [login]), door.silence)


def community_checks(config: Config, timeout_s: float) -> Iterator[Check]:
    if config.community:
        logins = _logins(config, config.community)
        for broker in config.community.access.brokers:
            number = broker.authority
            door = Door(f"broker {number}", broker.host, broker.port, True, timeout_s)
            yield Check("brokers", partial(_try, config.site, number, door, logins), door.silence)


def _logins(config: Config, community: Community) -> list[Login]:
    def new_client(username: str, password: str) -> Client:
        client = Client(CallbackAPIVersion.VERSION2)
        client.tls_set_context(tls_context(community.access.ca_file))
        client.username_pw_set(username, password)
        return client

    numbers = [config.authority.number if config.authority else None, community.number]
    users = {str(number): community.access.password for number in numbers if number is not None}
    if config.authority and config.authority.radio_password:
        users[radio_seat([]).username] = config.authority.radio_password
    return [Login(name, partial(new_client, name, users[name]), _ADMIT) for name in users]


def _try(site: Site, number: int, door: Door, logins: list[Login]) -> str:
    """A user's second login at a broker ends its first, which may be the daemon's."""
    status = daemon_status(site)
    # The status tells only where the first user is. A daemon in trouble has less to lose.
    if status and status["healthy"]:
        logins = logins[:1]
    if status and status["link"] and status["link"]["broker"] == number:
        _log_in(door, logins[1:])
        return f"{door} is the one that the running daemon is connected to."
    return _log_in(door, logins)


def _log_in(door: Door, logins: list[Login]) -> str:
    for login in logins:
        with visit(door, login):
            pass
    users = " and ".join(f"user {it.username}" if it.username else "anyone" for it in logins)
    return f"{door} admits {users}."
