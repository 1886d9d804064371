"""What the actions that run on the controller share."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from ansible.plugins.action import ActionBase

from .errors import Refusal
from .folder import Folder
from .inventory import PREFIX, Fleet, read_fleet


class Step(ActionBase):
    _requires_connection = False
    act: Callable[..., dict[str, Any]]
    """Takes the task's arguments by name, and returns its result."""

    def run(self, tmp: None = None, task_vars: dict[str, Any] | None = None) -> dict[str, Any]:
        super().run(tmp, task_vars)
        self.variables = task_vars or {}
        try:
            return {"changed": False} | self.act(**plain(self._task.args))
        except Refusal as refusal:
            return {"failed": True, "msg": str(refusal)}

    @cached_property
    def fleet(self) -> Fleet:
        groups, hosts = self.variables["groups"], {}
        for name in groups["all"]:
            variables = self.variables["hostvars"][name]
            hosts[str(name)] = {
                str(key): plain(variables[key])
                for key in variables
                if key.startswith(PREFIX) or key in ("ansible_host", "ansible_port")
            }
        return read_fleet(hosts, groups)

    @property
    def inventory_dir(self) -> Path:
        first = self.variables["groups"]["all"][0]
        return Path(self.variables["hostvars"][first]["inventory_dir"])

    @cached_property
    def folder(self) -> Folder:
        return Folder(self.inventory_dir / Path(self.fleet.settings["folder"]).expanduser())

    def registered(self, variable: str, key: str) -> dict[str, Any]:
        """That part of a task's result, for each device that is still in the play and has it."""
        hosts = self.variables["hostvars"]
        results = {
            str(name): hosts[name].get(variable, {})
            for name in self.variables["ansible_play_hosts"]
        }
        return {name: plain(result[key]) for name, result in results.items() if result.get(key)}


class RemoteStep(Step):
    """One that also works on a device, with nothing but its shell."""

    _requires_connection = True

    def shell(self, script: str, *, as_root: bool = False) -> str:
        done = self._low_level_execute_command(script, sudoable=as_root)
        if done["rc"]:
            raise Refusal((done["stdout"][-2000:] + done["stderr"]).strip())
        return str(done["stdout"]).replace("\r\n", "\n")

    @contextmanager
    def brought(self, files: Iterable[Path]) -> Iterator[str]:
        """A folder on the device, quoted for its shell, that holds them as NUMBER.SUFFIX."""
        folder = self.shell("mktemp -d -p /var/tmp").split()[-1]
        try:
            for number, file in enumerate(files):
                self._transfer_file(str(file), f"{folder}/{number}{file.suffix}")
            yield shlex.quote(folder)
        finally:
            self.shell(f"rm -r {shlex.quote(folder)}")


def plain(value: Any) -> Any:
    """Without Ansible's subclasses, which are lazy and fail a comparison of types."""
    if isinstance(value, Mapping):
        return {plain(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, str):
        return "".join(value)
    for kind in (bool, int, float):
        if isinstance(value, kind):
            return kind(value)
    return value
