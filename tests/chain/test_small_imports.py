import re
import subprocess
import sys

from tests.needs import ROOT

LIGHT = "block clique genesis genesis_file header key_file proof receipt transaction"
HEAVY = {"eth", "eth_utils", "eth_account", "web3", "pydantic", "rlp", "trie", "numpy"}


def test_what_a_normal_meter_needs_of_the_chain_loads_no_heavy_package():
    imports = ", ".join(f"meterd.chain.{name}" for name in LIGHT.split())
    program = f"import sys, {imports}; meterd.chain.account.keccak(b''); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "meterd.chain.clique" in loaded
    assert HEAVY.isdisjoint(loaded)


def test_py_evm_stays_behind_one_module():
    sources = (ROOT / "meterd").rglob("*.py")
    users = [
        path.name for path in sources if re.search(r"(from|import) eth[. \n]", path.read_text())
    ]
    assert users == ["evm.py"]
