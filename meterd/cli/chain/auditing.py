"""The commands that export a chain and replay one."""

import argparse
import gzip
from contextlib import closing, nullcontext

from meterd.chain.genesis_file import read_genesis
from meterd.chain.new_file import creating
from meterd.chain.store import Store
from meterd.cli.chain import printing
from meterd.errors import InputError
from meterd.node.clock import clock_from_environment


def export(arguments: argparse.Namespace) -> None:
    """write every block to a file that `geth import` reads"""
    from meterd.chain.audit import stored_blocks  # py-evm is slow to import

    path = arguments.file
    with (
        closing(Store.existing(arguments.database)) as store,
        closing(stored_blocks(store)) as blocks,
        creating(path) as file,
        # geth goes by the name.
        gzip.open(file, "wb") if path.suffix == ".gz" else nullcontext(file) as output,
    ):
        sizes = [output.write(block) for block in blocks]
    print(f"Wrote blocks 0 to {len(sizes) - 1} to {path}")


def verify(arguments: argparse.Namespace) -> None:
    """replay an exported chain or a database from its genesis"""
    from meterd.chain.audit import exported_blocks, replay, starts_with, stored_blocks

    path, now = arguments.file, clock_from_environment().now()
    founded = read_genesis(arguments.genesis) if arguments.genesis else None
    if starts_with(path, b"SQLite format 3"):
        with closing(Store.existing(path)) as store, closing(stored_blocks(store)) as blocks:
            founded = founded or store.genesis()
            replayed = replay(founded, blocks, path, now)
    elif founded:
        replayed = replay(founded, exported_blocks(path), path, now)
    else:
        raise InputError(f"{path}: is not a database. To verify an export, add --genesis FILE.")
    printing.print_identity(founded)
    printing.print_head(replayed.head)
    printing.print_line(
        "Valid", f"{replayed.head.number} blocks and {replayed.transactions} transactions"
    )
