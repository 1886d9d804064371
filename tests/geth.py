"""A real three-signer geth network on loopback. Import `geth` to use it as a fixture."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from meterd.chain.genesis_file import read_genesis
from meterd.chain.key_file import read_key
from tests import needs


@dataclass
class GethNetwork:
    folder: Path

    @property
    def urls(self):
        return (self.folder / "urls").read_text().split()

    @property
    def url(self):
        return self.urls[0]

    @property
    def genesis(self):
        return read_genesis(self.folder / "genesis.json")

    @property
    def key(self):
        return self.folder / "operator.key"

    @property
    def operator(self):
        """The account that the genesis funds."""
        return read_key(self.key)

    def script(self, *words):
        command = [sys.executable, needs.ROOT / "scripts/geth.py", "--dir", self.folder, *words]
        return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def geth(tmp_path_factory):
    """Its period is 0, so it seals only when there are transactions."""
    needs.tool("geth")
    network = GethNetwork(tmp_path_factory.mktemp("geth"))
    started = network.script("start", "--port", "0")
    assert started.returncode == 0, started.stderr
    yield network
    stopped = network.script("stop")
    assert stopped.returncode == 0, stopped.stderr
