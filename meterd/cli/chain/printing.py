"""How the commands show a chain."""

from collections.abc import Iterable
from datetime import UTC, datetime

from meterd.chain.account import format_address
from meterd.chain.clique import Snapshot
from meterd.chain.genesis import Genesis
from meterd.chain.ledger import Address


def names(addresses: Iterable[Address]) -> list[str]:
    return list(map(format_address, addresses))


def identity(founded: Genesis) -> dict[str, object]:
    return {"chain_id": founded.chain_id, "genesis": f"0x{founded.header.hash.hex()}"}


def print_identity(founded: Genesis) -> None:
    print_line("Chain id", str(founded.chain_id))
    print_line("Genesis", f"0x{founded.header.hash.hex()}")


def print_head(head: Snapshot) -> None:
    sealed = datetime.fromtimestamp(head.header.timestamp, UTC)
    print_line(
        "Head", f"block {head.number} of {sealed:%Y-%m-%d %H:%M:%S} UTC, 0x{head.hash.hex()}"
    )
    for signer in head.signers:
        print_line("Signer", format_address(signer))


def print_line(label: str, text: str) -> None:
    print(f"{label:<12}{text}")
