"""Whether the daemon could listen where the page and JSON-RPC are to be."""

import errno
import socket
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from meterd.errors import MeterdError
from meterd.node.check.finding import Check
from meterd.node.config.model import Config, Site
from meterd.node.control import NotRunning, ask
from meterd.node.users import other_owner

_FIRST_OPEN_PORT = Path("/proc/sys/net/ipv4/ip_unprivileged_port_start")


def port_checks(config: Config) -> Iterator[Check]:
    late = "the running daemon does not say which are its own. See its log."
    if web := config.web:
        page = partial(_listen, config.site, "the page", web.listen, web.port, "port in [web]")
        yield Check("ports", page, late)
    if config.authority:
        place = "127.0.0.1", config.authority.rpc_port, "rpc_port in [authority]"
        yield Check("ports", partial(_listen, config.site, "JSON-RPC", *place), late)


def _listen(site: Site, server: str, host: str, port: int, key: str) -> str:
    place = f"{host} port {port}"
    try:
        _bind(site, host, port)
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES) and port in _held_by_daemon(site):
            return f"the running daemon holds port {port}, for {server}."
        remedy = {
            errno.EADDRINUSE: f"Stop the program that has it, or change {key}.",
            errno.EACCES: f"Set {key} to 1024 or more.",
        }.get(error.errno or 0, "Set listen in [web] to an address of this device.")
        raise MeterdError(
            f"{server} cannot listen on {place}: {error.strerror}. {remedy}"
        ) from None
    return f"{server} can listen on {place}."


def _bind(site: Site, host: str, port: int) -> None:
    """Without listening, so that a daemon that starts just now still gets the port."""
    if (user := other_owner(site.folder)) and port < _first_open_port():
        raise OSError(errno.EACCES, f"user {user.pw_name} may not use that port")
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as trial:
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        trial.bind((host, port))


def _first_open_port() -> int:
    with suppress(OSError):
        return int(_FIRST_OPEN_PORT.read_text())
    return 1024


def _held_by_daemon(site: Site) -> list[int]:
    """The configuration may have been edited since its start."""
    try:
        return list(ask(site, {"ask": "ports"})["ports"])
    except NotRunning:
        return []
