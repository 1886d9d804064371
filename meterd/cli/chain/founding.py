"""The commands that make what a chain starts from: keys and a genesis."""

import argparse
import os
import secrets
from collections import Counter

from meterd.chain.account import format_address
from meterd.chain.genesis import OPERATOR_WEI, Genesis
from meterd.chain.genesis_file import genesis_json, read_genesis
from meterd.chain.key_file import create_key, read_key
from meterd.chain.new_file import creating
from meterd.chain.transaction import contract_address
from meterd.cli import listing
from meterd.cli.chain import printing
from meterd.errors import InputError
from meterd.node.clock import clock_from_environment

SETTINGS = {
    "period": "least seconds between blocks",
    "epoch": "blocks between checkpoints",
    "confirmations": "least blocks that must follow one before homes act on it",
    "heartbeat": "seconds between blocks when there is no work",
}


def key(arguments: argparse.Namespace) -> None:
    """print a key file's address, making the key if there is none"""
    path = arguments.file
    account = read_key(path) if os.path.lexists(path) else create_key(path)
    print(format_address(account.address))


def genesis(arguments: argparse.Namespace) -> None:
    """write the genesis of a new chain"""
    for address, times in Counter(arguments.signer).items():
        if times > 1:
            raise InputError(f"--signer {format_address(address)} is given twice. Name each once.")
    is_kept = arguments.if_needed and os.path.lexists(arguments.file)
    founded = _kept_genesis(arguments) if is_kept else _new_genesis(arguments)
    if arguments.json:
        operator, signers = format_address(arguments.operator), printing.names(founded.signers)
        fields = {"changed": not is_kept, "operator": operator, "signers": signers}
        listing.print_json(printing.identity(founded) | fields)
        return
    printing.print_identity(founded)
    spare = (len(founded.signers) - 1) // 2
    printing.print_line(
        "Signers", f"{len(founded.signers)}; the chain goes on with {spare} of them down"
    )
    if is_kept:
        printing.print_line("Kept", f"{arguments.file} as it was; signers change by vote")


def _new_genesis(arguments: argparse.Namespace) -> Genesis:
    founded = Genesis(
        # Above the ids of the public chains that wallets know.
        chain_id=arguments.chain_id or 2**30 + secrets.randbelow(2**30),
        signers=tuple(arguments.signer),
        funded={arguments.operator: OPERATOR_WEI},
        timestamp=int(clock_from_environment().now()),
        # The contract that admits members is the first that the operator deploys.
        gatekeeper=contract_address(arguments.operator, 0),
        **{name: getattr(arguments, name) for name in SETTINGS},
    )
    with creating(arguments.file) as file:
        file.write(genesis_json(founded).encode())
    return founded


def _kept_genesis(arguments: argparse.Namespace) -> Genesis:
    """Its signers may differ from those given, since votes change the committee."""
    founded = read_genesis(arguments.file)
    differences = {
        "--operator": founded.gatekeeper != contract_address(arguments.operator, 0),
        "--chain-id": arguments.chain_id not in (None, founded.chain_id),
        **{f"--{it}": getattr(arguments, it) != getattr(founded, it) for it in SETTINGS},
    }
    if flags := [flag for flag, differs in differences.items() if differs]:
        raise InputError(
            f"{arguments.file}: was written with another {' and '.join(flags)}, and a genesis "
            "cannot change. Give the same as then, or choose another path for a new chain."
        )
    return founded
