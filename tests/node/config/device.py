"""A device's folder, with the files that a configuration can name."""

import re

import pytest

from meterd.chain.genesis import OPERATOR_WEI, Genesis
from meterd.chain.genesis_file import genesis_json
from meterd.chain.transaction import contract_address
from meterd.errors import InputError
from meterd.node.config import read_config
from tests.chain.fixtures import ALICE
from tests.needs import ROOT

MANUAL = (ROOT / "docs/config.md").read_text()
LEAST, COMPLETE = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
GENESIS = Genesis(
    chain_id=77,
    signers=(ALICE.address,),
    funded={ALICE.address: OPERATOR_WEI},
    timestamp=1_700_000_000,
    gatekeeper=contract_address(ALICE.address, 0),
)


class Device:
    def __init__(self, folder, toml=COMPLETE):
        self.folder, self.toml = folder, toml
        self.write("genesis.json", genesis_json(GENESIS))
        self.write("ca.crt", "")
        for name in ("mqtt", "broker", "web"):
            self.write(f"{name}.password", f"secret-of-the-{name}\n")

    def write(self, name, text, encoding="utf-8"):
        path = self.folder / name
        path.write_text(text, encoding)
        path.chmod(0o600)
        return path

    def edit(self, old, new):
        assert old in self.toml
        self.toml = self.toml.replace(old, new, 1)
        return self

    def without(self, *tables):
        for table in tables:
            self.toml = re.sub(rf"(?m)^\[+{table}\b.*\n(.+\n)*", "", self.toml)
        return self

    def save(self):
        return self.write("meterd.toml", self.toml)

    def read(self):
        return read_config(self.save())

    def fault(self):
        with pytest.raises(InputError) as caught:
            self.read()
        return str(caught.value).replace(f"{self.folder}/", "")
