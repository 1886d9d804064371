"""Find a device's backups: the newest, or those of the one named."""

from typing import Any

from ..plugin_utils.errors import Refusal
from ..plugin_utils.step import Step


class ActionModule(Step):
    def act(self, *, device: str, backup: str) -> dict[str, Any]:
        root, wanted = self.folder.path / "backups", self.fleet.devices[device]
        names = {"home": f"{device}.home.db.gz"} if wanted.home is not None else {}
        names |= {"chain": "chain.db.gz"} if wanted.is_authority else {}
        made = sorted(root.glob("*"), reverse=True)
        chosen = [folder for folder in made if backup in ("", folder.name)]
        files = {}
        for kind, name in names.items():
            if found := [folder / name for folder in chosen if (folder / name).is_file()]:
                files[kind] = str(found[0])
        if not files:
            there = ", ".join(folder.name for folder in made[:10]) or "none; run backup.yml"
            raise Refusal(f"{root / backup} holds no backup of {device}. Backups: {there}.")
        return {"files": files}
