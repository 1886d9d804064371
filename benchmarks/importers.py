"""Importing an exported chain into a new database, with meterd or geth, in a process of its own."""

import math
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.machine import ROOT
from meterd.chain.audit import exported_blocks, stored_blocks
from meterd.chain.block import Block
from meterd.chain.blockchain import Blockchain
from meterd.chain.genesis_file import genesis_json, read_genesis
from meterd.chain.store import Store

GETH = ROOT / ".tools/bin/geth"
NO_GETH = "Skipped: geth is not built. Run `make tools`, which needs Go."
GETH_OPTIONS = ("--state.scheme=hash", "--snapshot=false", "--cache=64")
"""As scripts/geth.py runs it. The default cache alone is all of a board's memory."""

# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=sys.stderr)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(status)
"""
_IMPORTER = "import sys; from benchmarks.importers import load; load(*sys.argv[1:])"


@dataclass(frozen=True)
class Export:
    genesis: Path
    blocks: Path

    @classmethod
    def write(cls, chain: Blockchain, folder: Path, height: int) -> "Export":
        export = cls(folder / "genesis.json", folder / f"blocks-{height}.rlp")
        export.genesis.write_text(genesis_json(chain.genesis))
        with closing(stored_blocks(chain.store)) as blocks:
            export.blocks.write_bytes(b"".join(islice(blocks, height + 1)))
        return export


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    memory_mb: float
    disk_mb: float


def with_meterd(export: Export) -> Cost:
    with TemporaryDirectory() as folder:
        database = Path(folder, "chain.db")
        used = _run(sys.executable, "-c", _IMPORTER, export.genesis, export.blocks, database)
        return Cost(*used, megabytes(Path(folder)))


def with_geth(export: Export) -> Cost:
    with TemporaryDirectory() as folder:
        data, again = Path(folder, "data"), Path(folder, "again.rlp")
        geth = (GETH, "--datadir", data, *GETH_OPTIONS)
        _run(*geth, "init", export.genesis)
        used = _run(*geth, "import", export.blocks)
        # This also makes geth drop its write-ahead log, as closing does for SQLite.
        _run(*geth, "export", again)
        if again.read_bytes() != export.blocks.read_bytes():
            sys.exit("geth does not hold the blocks that it was given.")
        return Cost(*used, megabytes(data / "geth/chaindata"))


def load(genesis: str, blocks: str, database: str) -> None:
    with closing(Store(Path(database))) as store:
        chain = Blockchain(read_genesis(Path(genesis)), store)
        for block in map(Block.decode, exported_blocks(Path(blocks))):
            chain.import_block(block, math.inf)
        assert chain.head.hash == block.hash


def megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def _run(*command: str | Path) -> tuple[float, float]:
    """The CPU seconds of all its threads, and its peak resident memory in MB. Linux only."""
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *command]
    ended = subprocess.run(launch, capture_output=True, text=True, cwd=ROOT, check=False)
    if ended.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{ended.stderr}")
    cpu_s, kibibytes = map(float, ended.stdout.split())
    return cpu_s, kibibytes * 1024 / 1e6
