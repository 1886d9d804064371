"""The way to an authority's JSON-RPC, which listens on its loopback only."""

import shlex
import socket
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from .configs import RPC_PORT
from .errors import Refusal

OPENING_S = 120


@contextmanager
def rpc_url(name: str, variables: Mapping[str, Any]) -> Iterator[str]:
    """Log in as Ansible does, going by the host's variables."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = ["ssh", "-N", "-L", f"127.0.0.1:{port}:127.0.0.1:{RPC_PORT}"]
    for option in ("BatchMode=yes", "ExitOnForwardFailure=yes", "ControlPath=none"):
        command += ["-o", option]
    for flag, variable in (
        ("-p", "ansible_port"),
        ("-l", "ansible_user"),
        ("-i", "ansible_ssh_private_key_file"),
        ("-i", "ansible_private_key_file"),
    ):
        command += [flag, str(variables[variable])] if variable in variables else []
    for variable in ("ansible_ssh_common_args", "ansible_ssh_extra_args"):
        command += shlex.split(variables.get(variable, ""))
    command += ["--", variables.get("ansible_host", name)]
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as ssh:
        try:
            _await_port(name, ssh, port)
            yield f"http://127.0.0.1:{port}"
        finally:
            ssh.terminate()


def _await_port(name: str, ssh: "subprocess.Popen[str]", port: int) -> None:
    deadline = time.monotonic() + OPENING_S
    while ssh.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if not probe.connect_ex(("127.0.0.1", port)):
                return
        time.sleep(0.1)
    ssh.terminate()
    raise Refusal(
        f"{name}: ssh could not forward a port to its JSON-RPC: {ssh.communicate()[1].strip()} "
        "Log in with a key or an agent, and allow TCP forwarding there."
    )
