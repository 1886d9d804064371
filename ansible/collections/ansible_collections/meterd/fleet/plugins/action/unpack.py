"""Install a release beside those that a device has, without running it."""

import shlex
from pathlib import Path
from typing import Any

from ..plugin_utils.step import RemoteStep


class ActionModule(RemoteStep):
    def act(self, *, bundle: str, release: str) -> dict[str, Any]:
        path = shlex.quote(f"/opt/meterd/releases/{release}")
        if "present" in self.shell(f"test ! -d {path} || echo present").split():
            return {}
        with self.brought([Path(bundle)]) as folder:
            self.shell(f"python3 {folder}/0.pyz", as_root=True)
        return {"changed": True}
