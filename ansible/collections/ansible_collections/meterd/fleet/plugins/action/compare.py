"""Compare the surveyed devices with the controller's folder, before any of them is changed."""

from typing import Any

from ..plugin_utils.comparison import check_community, device_fault, needs_identity
from ..plugin_utils.errors import Refusal
from ..plugin_utils.step import Step


class ActionModule(Step):
    def act(self, *, founding: bool, replacing: str, retiring: str) -> dict[str, Any]:
        fleet, folder, surveys = self.fleet, self.folder, self.registered("survey_found", "survey")
        check_community(fleet, folder, surveys, retiring)
        if not folder.is_founded and not founding:
            raise Refusal(f"{folder.path} holds no community yet. Run site.yml first.")
        for name in filter(None, (replacing, retiring)):
            if name not in folder.records:
                raise Refusal(f"{name} was never enrolled. Known: {', '.join(folder.records)}.")
        if retiring in (device.name for device in fleet.authorities):
            raise Refusal(
                f"{retiring} is still among the inventory's authorities. Delete it there, or "
                "move it to the meters without its meterd_authority, and run this again."
            )
        faults = {
            name: device_fault(fleet, folder, name, survey, replacing=name == replacing)
            for name, survey in surveys.items()
        }
        return {
            "faults": {name: fault for name, fault in faults.items() if fault},
            "unknown": [
                name
                for name, survey in surveys.items()
                if needs_identity(fleet.devices[name], folder.records.get(name), survey)
            ],
            "addresses": {name: record.address for name, record in folder.records.items()},
        }
