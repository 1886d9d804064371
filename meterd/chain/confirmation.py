"""When a block is confirmed."""

from collections.abc import Callable

from meterd.chain.clique import IN_TURN, Snapshot
from meterd.chain.genesis import Genesis
from meterd.chain.header import Header


def confirmed_number(
    genesis: Genesis, head: Snapshot, header_at: Callable[[int], Header | None]
) -> int:
    """The last block that, with those after it, outweighs any branch that a minority can seal.

    A minority runs out of signers after `len(signers) // 2` blocks, which at best are in turn.
    """
    minority_weight = IN_TURN * (len(head.signers) // 2)
    weight = 0
    for number in range(head.number, 0, -1):
        header = header_at(number)
        if header is None:
            break
        weight += header.difficulty
        if weight > minority_weight and head.number - number >= genesis.confirmations:
            return number
    return 0
