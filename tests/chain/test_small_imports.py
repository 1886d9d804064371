import subprocess
import sys

LIGHT = "block clique genesis genesis_file header key_file proof receipt transaction"
HEAVY = {"eth", "eth_utils", "eth_account", "web3", "pydantic", "rlp", "trie", "numpy"}


def test_what_a_normal_meter_needs_of_the_chain_loads_no_heavy_package():
    imports = ", ".join(f"meterd.chain.{name}" for name in LIGHT.split())
    program = f"import sys, {imports}; meterd.chain.account.keccak(b''); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "meterd.chain.clique" in loaded
    assert HEAVY.isdisjoint(loaded)
