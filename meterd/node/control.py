"""The Unix socket through which commands on the same device reach the running daemon."""

import json
import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from meterd.errors import InputError, MeterdError
from meterd.node.config.model import Site

log = logging.getLogger(__name__)

FORMAT = 1
MAX_REQUEST_BYTES = 2**16
_REQUEST_S = 5.0
_ANSWER_S = 60.0

Json = dict[str, Any]


class NotRunning(MeterdError):
    """No daemon listens in that state folder."""


def ask(site: Site, request: Json) -> Json:
    try:
        with socket.socket(socket.AF_UNIX) as line, _address(site) as address:
            line.settimeout(_ANSWER_S)
            line.connect(address)
            line.sendall(json.dumps({"format": FORMAT, **request}).encode() + b"\n")
            with line.makefile("rb") as stream:
                reply = json.loads(stream.readline())
    except PermissionError:
        raise MeterdError(
            f"{site.folder}: this user may not talk to the daemon. Run the command with sudo."
        ) from None
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        raise NotRunning(
            f"{site.folder}: no daemon is running there. Start it with `systemctl start meterd`, "
            "or with `meterd run`."
        ) from None
    except (OSError, ValueError):
        raise MeterdError(
            f"{site.folder}: the daemon did not answer. See its log: `journalctl -u meterd`."
        ) from None
    if "error" in reply:
        raise (InputError if reply["input"] else MeterdError)(reply["error"])
    answer: Json = reply["answer"]
    return answer


@contextmanager
def serving(site: Site, answer: Callable[[Json], Json]) -> Iterator[None]:
    """Only for the holder of the state folder's lock, since it replaces the socket."""
    with socket.socket(socket.AF_UNIX) as server:
        try:
            site.socket.unlink(missing_ok=True)
            with _address(site) as address:
                server.bind(address)
            site.socket.chmod(0o600)
        except OSError as error:
            raise MeterdError(
                f"{site.socket}: {error.strerror}. The state folder must be on a local disk, "
                "with space left."
            ) from None
        server.listen()
        threading.Thread(target=_accept, args=(server, answer), daemon=True).start()
        try:
            yield
        finally:
            site.socket.unlink(missing_ok=True)
            with suppress(OSError):
                server.shutdown(socket.SHUT_RDWR)


def _accept(server: socket.socket, answer: Callable[[Json], Json]) -> None:
    while True:
        try:
            line, _ = server.accept()
        except OSError:
            return
        with suppress(OSError), line, line.makefile("rb") as stream:
            line.settimeout(_REQUEST_S)
            line.sendall(_reply(stream.readline(MAX_REQUEST_BYTES), answer).encode() + b"\n")


def _reply(data: bytes, answer: Callable[[Json], Json]) -> str:
    try:
        return json.dumps({"answer": answer(_request(data))})
    except MeterdError as error:
        return json.dumps({"error": str(error), "input": isinstance(error, InputError)})
    except Exception:
        # A fault in showing something must not stop the home.
        log.exception("a command's request failed")
        return json.dumps({"error": "The daemon failed to answer. See its log.", "input": False})


def _request(data: bytes) -> Json:
    with suppress(ValueError):
        request = json.loads(data)
        if isinstance(request, dict) and request.get("format") == FORMAT:
            return request
    raise MeterdError("This command and the daemon are of different releases. Restart the daemon.")


@contextmanager
def _address(site: Site) -> Iterator[str]:
    """A socket's path may have only 107 bytes, so it goes through the open folder."""
    folder = os.open(site.folder, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{folder}/{site.socket.name}"
    finally:
        os.close(folder)
