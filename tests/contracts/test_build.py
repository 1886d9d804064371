import subprocess

import pytest

from tests.needs import ROOT, tool


def test_the_shipped_abi_and_bytecode_are_what_the_sources_compile_to():
    node, folder = tool("node"), ROOT / "contracts"
    if not (folder / "node_modules").exists():
        pytest.skip("needs contracts/node_modules")
    check = subprocess.run([node, "compile.mjs", "--check"], cwd=folder, capture_output=True)
    assert check.returncode == 0, check.stderr.decode()
