"""What the nodes' statuses say about the committee. A status is that of `meterd status --json`."""

from collections.abc import Mapping
from typing import Any

from .errors import Refusal
from .inventory import LEAST_AUTHORITIES

Statuses = Mapping[str, Mapping[str, Any]]


def foremost(statuses: Statuses) -> str:
    """The authority that has most of the chain."""
    heights = {
        name: (status["chain"]["height"], status["chain"]["signer"])
        for name, status in statuses.items()
        if status["role"] == "authority"
    }
    if not heights:
        raise Refusal(
            "No authority answered. Leave one in any --limit, or look at `journalctl -u meterd` "
            "on one."
        )
    return max(heights, key=heights.__getitem__)


def signers(statuses: Statuses) -> list[str]:
    return list(statuses[foremost(statuses)]["chain"]["signers"])


def sealing(statuses: Statuses) -> dict[str, str]:
    """The name and address of each signer that is connected, and has every confirmed block."""
    chain = statuses[foremost(statuses)]["chain"]
    return {
        name: status["address"]
        for name, status in statuses.items()
        if status["role"] == "authority"
        and status["address"] in chain["signers"]
        and status["link"]["broker"] is not None
        and status["chain"]["height"] >= chain["confirmed"]
    }


def majority(count: int) -> int:
    return count // 2 + 1


def check_spare(statuses: Statuses, *, allow_no_spare: bool) -> None:
    """Whether the chain goes on, whichever signer stops."""
    count, up = len(signers(statuses)), sealing(statuses)
    if len(up) <= majority(count) and not (allow_no_spare and count < LEAST_AUTHORITIES):
        raise Refusal(
            f"There is no spare signer: {len(up)} of {count} are sealing ({', '.join(up)}), and "
            f"the chain stops with fewer than {majority(count)}. Bring another back, or vote "
            "the dead ones out, and run this again."
        )


def check_motion(statuses: Statuses, address: str, *, add: bool) -> None:
    """Whether the vote can pass, and leaves a committee that can seal."""
    committee, up = set(signers(statuses)), set(sealing(statuses).values())
    if (address in committee) == add:
        return
    if len(up) < majority(len(committee)):
        raise Refusal(
            f"A vote takes {majority(len(committee))} of the {len(committee)} signers, and only "
            f"{len(up)} are sealing. Bring more back, and run this again."
        )
    if not add and len(up - {address}) < majority(len(committee) - 1):
        raise Refusal(
            f"Without {address}, only {len(up) - 1} of {len(committee) - 1} signers would be "
            "sealing, and the chain would stop. Bring more back, and run this again."
        )


def sealed_up_to(others: Statuses) -> int:
    """The height up to which a stopped authority may have sealed, going by all other nodes."""
    if not any(status["role"] == "authority" for status in others.values()):
        raise Refusal(
            "No other authority is running, so nothing shows which heights this one has sealed "
            "since the backup. Start one, and run this again."
        )
    height: int = max(status["chain"]["height"] for status in others.values())
    # Its last block may have reached nobody. The others can pass that height only as a majority.
    return height + (len(sealing(others)) >= majority(len(signers(others))))


def may_be_negotiating(others: Statuses) -> bool:
    """True also where no other home can tell."""
    markets = [
        status["market"]
        for status in others.values()
        if status["market"] and status["market"]["member"]
    ]
    phases = {market["phase"] for market in markets}
    return not markets or bool(phases & {"rounds", "updating", "sides", "commit"})
