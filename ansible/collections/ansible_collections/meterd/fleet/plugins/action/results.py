"""Write the collected tables. Those of a home that did not answer stay as they were."""

from typing import Any

from ..plugin_utils.folder import write_private
from ..plugin_utils.step import Step


class ActionModule(Step):
    def act(self, *, community: dict[str, str]) -> dict[str, Any]:
        root = self.folder.path / "results"
        tables = {root / f"{name}.csv": text for name, text in community.items()}
        for home, answers in self.registered("collect_home", "results").items():
            for answer in answers:
                if "stdout" in answer:
                    name = answer["item"].split()[0]
                    tables[root / "homes" / f"{home}.{name}.csv"] = answer["stdout"] + "\n"
        (root / "homes").mkdir(parents=True, exist_ok=True)
        changed = False
        for path, text in tables.items():
            if not path.exists() or path.read_bytes() != text.encode():
                write_private(path, text)
                changed = True
        return {"changed": changed, "folder": str(root)}
