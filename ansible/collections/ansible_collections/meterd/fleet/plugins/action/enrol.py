"""Enter the devices in the controller's folder, founding it once, and return the public files."""

from typing import Any

from ..plugin_utils.configs import broker_description
from ..plugin_utils.enrolment import enrol, found
from ..plugin_utils.folder import Folder
from ..plugin_utils.programs import meterd
from ..plugin_utils.step import Step


class ActionModule(Step):
    def act(self, *, retired: str = "") -> dict[str, Any]:
        fleet, folder = self.fleet, self.folder
        identities, is_first = self.registered("identity_shown", "identity"), not folder.is_founded
        if is_first:
            found(fleet, folder, identities, meterd)
            folder = Folder(folder.path)
        enrol(fleet, folder, identities)
        if retired:
            folder.records[retired].is_authority = False
        brokers = {
            device.name: {
                "broker.crt": record.certificate,
                "broker.toml": broker_description(fleet, device, folder.records),
            }
            for device in fleet.authorities
            if (record := folder.records.get(device.name)) and record.certificate
        }
        return {
            "changed": folder.save() or is_first,
            "files": {name: folder.text(name) for name in ("genesis.json", "ca.crt")},
            "brokers": brokers,
            "devices": {
                name: {"address": record.address, "former_signers": record.former_signers}
                for name, record in folder.records.items()
            },
        }
