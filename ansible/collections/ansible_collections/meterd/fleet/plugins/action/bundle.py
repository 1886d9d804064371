"""Pack a release for each kind of device that is named."""

from pathlib import Path
from typing import Any

from ..plugin_utils.errors import Refusal
from ..plugin_utils.programs import PROJECT, PYTHON, run
from ..plugin_utils.step import Step


class ActionModule(Step):
    def act(self, *, missing_only: bool) -> dict[str, Any]:
        source = self.inventory_dir / Path(self.fleet.settings["source"] or PROJECT).expanduser()
        if not (source / "scripts" / "bundle.py").is_file():
            raise Refusal(f"meterd_source, {source}, is no checkout of meterd. Name one.")
        script = (PYTHON, source / "scripts" / "bundle.py", f"--output={PROJECT}/build/bundles")
        packed: dict[tuple[str, str], Path] = {}
        releases = {}
        for name, survey in self.registered("survey_found", "survey").items():
            if missing_only and survey["release"]:
                continue
            kind = arch, python = survey["arch"], survey["python"]
            if kind not in packed:
                packed[kind] = Path(run(*script, f"--arch={arch}", f"--python={python}").strip())
            releases[name] = {"file": str(packed[kind]), "id": packed[kind].name.split("_")[1]}
        return {"releases": releases, "unit": (source / "systemd" / "meterd.service").read_text()}
