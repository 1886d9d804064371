"""`meterd chain`: found, inspect, govern and audit a chain."""

import argparse
import secrets
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from meterd.chain.account import format_address
from meterd.chain.clique import Snapshot
from meterd.chain.genesis import OPERATOR_WEI, Genesis
from meterd.chain.genesis_file import LIMITS, genesis_json, read_genesis
from meterd.chain.key_file import create_key, read_key
from meterd.chain.ledger import Address
from meterd.chain.light.confirmation import confirmed_number
from meterd.chain.store import Store
from meterd.chain.transaction import contract_address
from meterd.cli import config_option, listing, values
from meterd.errors import InputError
from meterd.node.clock import clock_from_environment

_SETTINGS = {
    "period": "least seconds between blocks",
    "epoch": "blocks between checkpoints",
    "confirmations": "least blocks that must follow one before homes act on it",
    "heartbeat": "seconds between blocks when there is no work",
}
_VOTES = {"add": True, "remove": False, "cancel": None}


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def add(action: Callable[[argparse.Namespace], None], *paths: str) -> argparse.ArgumentParser:
        name, summary = action.__name__, action.__doc__
        command = actions.add_parser(name, help=summary, description=summary)
        command.set_defaults(action=action)
        for path in paths:
            command.add_argument(path, type=Path, metavar=path.upper())
        return command

    add(key, "file")
    command = add(genesis, "file")
    required: dict[str, Any] = {"type": values.address, "required": True, "metavar": "ADDRESS"}
    command.add_argument("--signer", action="append", help="once for each authority", **required)
    command.add_argument("--operator", help="a new account, to deploy the contracts", **required)
    command.add_argument("--chain-id", type=_whole("chainId"), metavar="N", help="default: random")
    for name, purpose in _SETTINGS.items():
        command.add_argument(
            f"--{name}",
            type=_whole(name),
            default=getattr(Genesis, name),
            metavar="N",
            help=f"{purpose} (default: %(default)s)",
        )
    command.add_argument(
        "--if-needed", action="store_true", help="keep the file if it is this operator's genesis"
    )
    command.add_argument("--json", action="store_true", help="print JSON")
    _add_database(add(status))
    command = add(vote)
    _add_database(command)
    command.add_argument(
        "--if-needed", action="store_true", help="it is no error if there is nothing to vote on"
    )
    command.add_argument("vote", choices=_VOTES)
    command.add_argument("candidate", type=values.address, metavar="ADDRESS")
    add(export, "database", "file")
    add(verify, "file").add_argument(
        "--genesis", type=Path, metavar="FILE", help="needed for an export; a database has its own"
    )


def _add_database(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("database", type=Path, nargs="?", metavar="DATABASE", help="default: the daemon's")
    config_option.add_to(command)
    add("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> None:
    arguments.action(arguments)


def key(arguments: argparse.Namespace) -> None:
    """print a key file's address, making the key if there is none"""
    account = read_key(arguments.file) if arguments.file.exists() else create_key(arguments.file)
    print(format_address(account.address))


def genesis(arguments: argparse.Namespace) -> None:
    """write the genesis of a new chain"""
    for address, times in Counter(arguments.signer).items():
        if times > 1:
            raise InputError(f"--signer {format_address(address)} is given twice. Name each once.")
    is_kept = arguments.if_needed and arguments.file.exists()
    founded = _kept_genesis(arguments) if is_kept else _new_genesis(arguments)
    if arguments.json:
        operator, signers = format_address(arguments.operator), _names(founded.signers)
        fields = {"changed": not is_kept, "operator": operator, "signers": signers}
        listing.print_json(_identity(founded) | fields)
        return
    _print_identity(founded)
    spare = (len(founded.signers) - 1) // 2
    _print("Signers", f"{len(founded.signers)}; the chain goes on with {spare} of them down")
    if is_kept:
        _print("Kept", f"{arguments.file} as it was; signers change by vote")


def status(arguments: argparse.Namespace) -> None:
    """show an authority's head, committee and votes"""
    with closing(Store.existing(_database(arguments))) as store, store.transaction(write=False):
        founded, head, proposals = store.genesis(), store.head(), store.proposals()
        confirmed = confirmed_number(founded, head, store.header)
    tally, needed = Counter(vote.candidate for vote in head.votes), len(head.signers) // 2 + 1
    if arguments.json:
        votes = [
            {
                "candidate": format_address(it),
                "add": it not in head.signers,
                "votes": count,
                "needed": needed,
            }
            for it, count in tally.items()
        ]
        fields = {
            "height": head.number,
            "head": f"0x{head.hash.hex()}",
            "head_time": head.header.timestamp,
            "confirmed": confirmed,
            "signers": _names(head.signers),
            "votes": votes,
            "proposals": [
                {"candidate": format_address(it), "add": add} for it, add in proposals.items()
            ],
        }
        listing.print_json(_identity(founded) | fields)
        return
    _print_identity(founded)
    _print_head(head)
    _print("Confirmed", f"block {confirmed}")
    for candidate, count in tally.items():
        motion = _motion(candidate, authorize=candidate not in head.signers)
        _print("Votes", f"{count} of the {needed} needed to {motion}")
    for candidate, authorize in proposals.items():
        _print("Proposing", f"to {_motion(candidate, authorize=authorize)}")


def vote(arguments: argparse.Namespace) -> None:
    """have an authority vote to add or remove a signer, or stop voting"""
    candidate, authorize = arguments.candidate, _VOTES[arguments.vote]
    name, database = format_address(candidate), _database(arguments)
    with closing(Store.existing(database)) as store:
        signers, proposed = store.head().signers, store.proposals().get(candidate)
        if authorize is None:
            moot = f"there is no proposal on {name}" if proposed is None else ""
        elif authorize == (candidate in signers):
            moot = f"{name} is {'already' if authorize else 'not'} a signer"
        else:
            moot = ""
        fault = "" if arguments.if_needed else moot
        if authorize is False and list(signers) == [candidate]:
            fault = f"{name} is the last signer, and without one the chain would end"
        if fault:
            raise InputError(f"{database}: {fault}. See `meterd chain status`.")
        # A proposal to the contrary would undo what is wanted.
        wanted = None if moot and proposed != authorize else authorize
        if wanted != proposed:
            store.propose(candidate, wanted)
    if arguments.json:
        listing.print_json(
            {"changed": wanted != proposed, "settled": bool(moot) or authorize is None}
        )
    elif moot:
        print(f"There is nothing to vote on: {moot}.")
    elif authorize is None:
        print(f"No more votes on {name}. One already cast counts until the next checkpoint.")
    else:
        print(
            f"This authority will vote to {_motion(candidate, authorize=authorize)}. "
            f"It takes {len(signers) // 2 + 1} of the {len(signers)} signers."
        )


def export(arguments: argparse.Namespace) -> None:
    """write every block to a file that `geth import` reads"""
    from meterd.chain.audit import stored_blocks  # py-evm is slow to import

    with (
        closing(Store.existing(arguments.database)) as store,
        closing(stored_blocks(store)) as blocks,
    ):
        count = _write_new(arguments.file, blocks)
    print(f"Wrote blocks 0 to {count - 1} to {arguments.file}")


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
    _print_identity(founded)
    _print_head(replayed.head)
    _print("Valid", f"{replayed.head.number} blocks and {replayed.transactions} transactions")


def _new_genesis(arguments: argparse.Namespace) -> Genesis:
    founded = Genesis(
        # Above the ids of the public chains that wallets know.
        chain_id=arguments.chain_id or 2**30 + secrets.randbelow(2**30),
        signers=tuple(arguments.signer),
        funded={arguments.operator: OPERATOR_WEI},
        timestamp=int(clock_from_environment().now()),
        # The contract that admits members is the first that the operator deploys.
        gatekeeper=contract_address(arguments.operator, 0),
        **{name: getattr(arguments, name) for name in _SETTINGS},
    )
    _write_new(arguments.file, [genesis_json(founded).encode()])
    return founded


def _kept_genesis(arguments: argparse.Namespace) -> Genesis:
    """Its signers may differ from those given, since votes change the committee."""
    founded = read_genesis(arguments.file)
    differences = {
        "--operator": founded.gatekeeper != contract_address(arguments.operator, 0),
        "--chain-id": arguments.chain_id not in (None, founded.chain_id),
        **{f"--{it}": getattr(arguments, it) != getattr(founded, it) for it in _SETTINGS},
    }
    if flags := [flag for flag, differs in differences.items() if differs]:
        raise InputError(
            f"{arguments.file}: was written with another {' and '.join(flags)}, and a genesis "
            "cannot change. Give the same as then, or choose another path for a new chain."
        )
    return founded


def _database(arguments: argparse.Namespace) -> Path:
    if arguments.database and config_option.is_given(arguments):
        raise InputError("Give either DATABASE or --config, which names the folder that holds it.")
    if arguments.database:
        return Path(arguments.database)
    from meterd.node.config import read_site  # it brings numpy

    return read_site(arguments.config).chain


def _write_new(path: Path, parts: Iterable[bytes]) -> int:
    """Write a whole file or none, and return the number of parts."""
    if path.exists():
        raise InputError(f"{path}: exists already, and is never replaced. Choose another path.")
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with partial.open("xb") as file:
            sizes = [file.write(part) for part in parts]
        partial.rename(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Choose another path."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
    return len(sizes)


def _whole(setting: str) -> Callable[[str], int]:
    low, high = LIMITS[setting]

    def parse(text: str) -> int:
        if not text.isdecimal() or not low <= int(text[:30]) <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def _motion(candidate: Address, *, authorize: bool) -> str:
    return f"{'add' if authorize else 'remove'} {format_address(candidate)}"


def _names(addresses: Iterable[Address]) -> list[str]:
    return list(map(format_address, addresses))


def _identity(founded: Genesis) -> dict[str, object]:
    return {"chain_id": founded.chain_id, "genesis": f"0x{founded.header.hash.hex()}"}


def _print_identity(founded: Genesis) -> None:
    _print("Chain id", str(founded.chain_id))
    _print("Genesis", f"0x{founded.header.hash.hex()}")


def _print_head(head: Snapshot) -> None:
    sealed = datetime.fromtimestamp(head.header.timestamp, UTC)
    _print("Head", f"block {head.number} of {sealed:%Y-%m-%d %H:%M:%S} UTC, 0x{head.hash.hex()}")
    for signer in head.signers:
        _print("Signer", format_address(signer))


def _print(label: str, text: str) -> None:
    print(f"{label:<12}{text}")
