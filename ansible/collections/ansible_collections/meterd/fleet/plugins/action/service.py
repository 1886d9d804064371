"""Run the module of this name, unless the survey shows that it would find nothing to do."""

import hashlib
from typing import Any

from ..plugin_utils.step import RemoteStep, plain


class ActionModule(RemoteStep):
    def act(self, **arguments: Any) -> dict[str, Any]:
        survey = plain(self.variables["survey_found"]["survey"])
        wanted = {
            path: {"sha256": hashlib.sha256(text.encode()).hexdigest(), "mode": 0o644}
            for path, text in arguments["files"].items()
        }
        if (
            arguments["unit"] in survey["running"]
            and not arguments.get("restart")
            and all(survey["files"].get(path) == file for path, file in wanted.items())
        ):
            return {}
        return dict(
            self._execute_module("meterd.fleet.service", arguments, task_vars=self.variables)
        )
