"""The commands that show an authority's committee, and have it vote."""

import argparse
from collections import Counter
from contextlib import closing
from pathlib import Path

from meterd.chain.account import format_address
from meterd.chain.confirmation import confirmed_number
from meterd.chain.ledger import Address
from meterd.chain.store import Store
from meterd.cli import config_option, listing
from meterd.cli.chain import printing
from meterd.errors import InputError

VOTES = {"add": True, "remove": False, "cancel": None}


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
            "signers": printing.names(head.signers),
            "votes": votes,
            "proposals": [
                {"candidate": format_address(it), "add": add} for it, add in proposals.items()
            ],
        }
        listing.print_json(printing.identity(founded) | fields)
        return
    printing.print_identity(founded)
    printing.print_head(head)
    printing.print_line("Confirmed", f"block {confirmed}")
    for candidate, count in tally.items():
        motion = _motion(candidate, authorize=candidate not in head.signers)
        printing.print_line("Votes", f"{count} of the {needed} needed to {motion}")
    for candidate, authorize in proposals.items():
        printing.print_line("Proposing", f"to {_motion(candidate, authorize=authorize)}")


def vote(arguments: argparse.Namespace) -> None:
    """have an authority vote to add or remove a signer, or stop voting"""
    candidate, authorize = arguments.candidate, VOTES[arguments.vote]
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


def _database(arguments: argparse.Namespace) -> Path:
    if arguments.database and config_option.is_given(arguments):
        raise InputError("Give either DATABASE or --config, which names the folder that holds it.")
    if arguments.database:
        return Path(arguments.database)
    from meterd.node.config import read_site  # it brings numpy

    return read_site(arguments.config).chain


def _motion(candidate: Address, *, authorize: bool) -> str:
    return f"{'add' if authorize else 'remove'} {format_address(candidate)}"
