"""Check the inventory, and return what each device is to hold. No device is contacted."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ansible import constants

from ..plugin_utils import configs
from ..plugin_utils.certificates import create_authority
from ..plugin_utils.comparison import check_settings
from ..plugin_utils.errors import Refusal
from ..plugin_utils.inventory import Device, is_address
from ..plugin_utils.layout import check_layout, unused_variables
from ..plugin_utils.programs import PYTHON, meterd, run
from ..plugin_utils.step import Step

STAND_IN_ADDRESS = "0x" + "11" * 20
STAND_IN_SERIES = "timestamp,import_price\n2020-01-01T00:00Z,1\n2020-01-01T01:00Z,1\n"
WEB_PORT = 8080
# One process for all, since starting meterd takes ten times as long as a check.
CHECK_EACH = """
import contextlib, io, json, sys
from meterd.cli import main
for folder in sys.argv[1:]:
    with contextlib.redirect_stdout(io.StringIO()) as said:
        main(["check", "--config", f"{folder}/meterd.toml", "--only", "config", "--json"])
    print(json.dumps(json.loads(said.getvalue())["checks"][0]))
"""


class ActionModule(Step):
    def act(self, *, homes: bool) -> dict[str, Any]:
        """With `homes`, meterd itself also checks each configuration."""
        if self._task.check_mode:
            raise Refusal("--check is not supported. check.yml checks the inventory alone.")
        if constants.config.get_config_value("DUPLICATE_YAML_DICT_KEY") != "error":
            raise Refusal(
                "ansible.cfg is not in force, so a doubled name would go unnoticed. "
                "Run this from the folder ansible/, or set ANSIBLE_CONFIG."
            )
        self._check_files()
        fleet = self.fleet
        check_settings(fleet, self.folder)
        devices = {name: self._plan(device) for name, device in fleet.devices.items()}
        if homes:
            self._check_configs()
        return {
            "devices": devices,
            "folder": str(self.folder.path),
            "link": fleet.settings["link"],
            "mirror": fleet.settings["mirror"],
            "brokers": {device.name: device.broker_host for device in fleet.authorities},
        }

    def _check_files(self) -> None:
        for source in map(Path, self.variables["ansible_inventory_sources"]):
            if source.is_file():
                document = self._loader.load_from_file(str(source), cache="none")
                check_layout(document, source.name)
                for warning in unused_variables(document, source.name):
                    self._display.warning(warning)

    def _plan(self, device: Device) -> dict[str, Any]:
        web = device.web or {}
        listen, ports = str(web.get("listen", "127.0.0.1")), list(device.open_ports)
        if (
            web.get("enabled", True)
            and is_address(listen)
            and not listen.startswith(("127.", "::1"))
        ):
            ports.append(web.get("port", WEB_PORT))
        if device.is_authority:
            ports.append(device.broker_port)
        return {
            "is_authority": device.is_authority,
            "has_home": device.home is not None,
            "files": configs.node_files(self.fleet, device, self.inventory_dir),
            "passwords": sorted(configs.passwords(device)),
            "ports": [*ports, device.ssh_port],
            **{
                key: getattr(device, key)
                for key in ("radio", "wired", "time_servers", "set_clock", "patience")
            },
        }

    def _check_configs(self) -> None:
        devices = list(self.fleet.devices.values())
        if all(device.home is None or device.home_tariff for device in devices):
            home: dict[str, Any] = {
                "home": {"fuse_kw": 10},
                "meter": {"source": "/dev/ttyS1"},
                "number": 100,
            }
            devices.append(replace(devices[0], name="meterd_tariff", home_tariff=None, **home))
        with tempfile.TemporaryDirectory() as scratch:
            genesis = Path(scratch, "genesis.json")
            roles = (f"--{role}={STAND_IN_ADDRESS}" for role in ("signer", "operator"))
            meterd("chain", "genesis", genesis, *roles)
            stand_ins = {
                "genesis.json": genesis.read_text(),
                "ca.crt": create_authority()[1],
                "series.csv": STAND_IN_SERIES,
                "secrets/password": "made-on-the-device",
                "secrets/radio": "made-on-the-device",
            }
            folders = [self._lay_out(device, stand_ins, Path(scratch)) for device in devices]
            faults: dict[str, list[str]] = {}
            verdicts = run(PYTHON, "-c", CHECK_EACH, *folders).splitlines()
            for device, folder, verdict in zip(devices, folders, verdicts, strict=True):
                if not (finding := json.loads(verdict))["passed"]:
                    text = finding["text"].replace(f"{folder}/", "").replace("meterd.toml: ", "")
                    text = text.replace("password_file", "password")
                    faults.setdefault(text, []).append(device.name)
        if faults:
            raise Refusal(
                "\n".join(f"{', '.join(names)}: {text}" for text, names in faults.items())
            )

    def _lay_out(self, device: Device, stand_ins: dict[str, str], scratch: Path) -> Path:
        tariff = device.home_tariff or self.fleet.settings["tariff"]
        if isinstance(tariff.get("series"), str):
            # That file is on the device.
            device = replace(device, home_tariff=tariff | {"series": "series.csv"})
        files = stand_ins | configs.node_files(self.fleet, device, self.inventory_dir)
        files |= {f"secrets/{name}": text for name, text in configs.passwords(device).items()}
        folder = Path(tempfile.mkdtemp(dir=scratch))
        (folder / "secrets").mkdir()
        for name, text in files.items():
            (folder / name).touch(0o600)
            (folder / name).write_text(text, encoding="utf-8")
        return folder
