import json
from importlib.resources import files

from eth_utils.abi import abi_to_signature

from meterd.node.view.purposes import PURPOSES


def test_every_named_function_is_one_of_the_contracts():
    compiled = json.loads((files("meterd.market") / "contracts.json").read_bytes())
    contracts = [compiled[name] for name in ("Community", "Tariffs", "Market", "Pairwise")]
    entries = [e for contract in contracts for e in contract["abi"] if e["type"] == "function"]
    assert set(PURPOSES) <= set(map(abi_to_signature, entries))
