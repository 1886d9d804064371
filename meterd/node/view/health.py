"""What is wrong with a node, and what to do about it. With no problem, it is healthy."""

from collections.abc import Iterator

from meterd.chain.account import format_address
from meterd.chain.light.headers import CLOCK_ALLOWANCE_S
from meterd.figures.words import count, duration
from meterd.market.board import Member, Standing
from meterd.node.parts import Living, Parts
from meterd.node.view.states import ChainState

PORT_SILENCE_S = 15 * 60
MQTT_SILENCE_S = 75 * 60
"""Some programs publish a meter's totals once an hour."""

_STANDINGS = {
    Standing.SUSPENDED: "The operator has suspended this home, so it does not trade. Ask why.",
    Standing.REMOVED: "This home has left the community, or was removed. It runs alone.",
    Standing.REPLACED: "This home's membership has moved to another board. This one runs alone.",
}


def problems(parts: Parts, chain: ChainState | None, now: float) -> list[str]:
    found = list(parts.problems.values())
    if parts.living:
        found += filter(None, [_meter_problem(parts.living, now), parts.living.cycle.problem])
    if chain:
        found += _chain_problems(parts, chain, now)
    return list(dict.fromkeys(found))


def notices(parts: Parts, chain: ChainState | None) -> list[str]:
    found, address = [], format_address(parts.account.address)
    if parts.authority and chain and not chain.signer:
        found.append(
            "This authority follows the chain but does not seal. For that, a majority of the "
            f"committee must vote {address} in, with `meterd chain vote`."
        )
    if chain and chain.reverted:
        found.append(
            f"The chain has undone {count(chain.reverted, 'confirmed block')} since meterd "
            "started. Tell the operator: the authorities were split, or some misbehave."
        )
    if (dwelling := parts.config.dwelling) and parts.living:
        found += filter(None, [parts.living.cycle.notice])
        home = dwelling.home
        if dwelling.broker is None and (home.battery or home.hvac or home.flexible):
            found.append("The plan does not reach your devices. Name the home's broker in [mqtt].")
    if parts.trading and parts.trading.client.has_caught_up:
        found += _membership(parts.trading.agent.member)
    return found


def is_silent(living: Living, now: float) -> bool:
    last = living.recorder.last
    return last is None or now - last[0] > (PORT_SILENCE_S if living.reader else MQTT_SILENCE_S)


def _meter_problem(living: Living, now: float) -> str | None:
    reader, last = living.reader, living.recorder.last
    if reader and reader.problem:
        return reader.problem
    if not is_silent(living, now):
        return None
    since = f"for {duration(now - last[0])}" if last else "since meterd started"
    suspect = "its cable, and that its port is on" if reader else "what publishes its readings"
    return f"The meter has sent no reading {since}. Check {suspect}."


def _chain_problems(parts: Parts, chain: ChainState, now: float) -> Iterator[str]:
    """Only the first cause: a node without a broker cannot have a recent block."""
    assert parts.config.community is not None
    heartbeat_s, age_s = parts.config.community.genesis.heartbeat, now - chain.head_time
    if any(node and node.broker is None for node in (parts.authority, parts.trading)):
        yield (
            "No broker of the community is connected. Check the network; `meterd check` tries "
            "each broker."
        )
    elif age_s > heartbeat_s + CLOCK_ALLOWANCE_S:
        yield (
            f"The newest block is {duration(age_s)} old, and one is due every "
            f"{duration(heartbeat_s)}. Check this board's clock, and that more than half of the "
            "authorities are running."
        )
    elif -age_s > CLOCK_ALLOWANCE_S:
        yield f"The clock is {duration(-age_s)} behind the newest block. Check its time server."
    elif parts.trading and not parts.trading.client.has_caught_up:
        yield (
            "The home has not caught up with the chain since meterd started. If this lasts, "
            "check that the authorities are running, and have the same genesis."
        )


def _membership(member: Member | None) -> Iterator[str]:
    if member is None:
        yield (
            "The chain has not shown this home to be a member, so it runs alone. To join, give "
            "the operator the public key that `meterd identity` prints."
        )
    elif member.standing in _STANDINGS:
        yield _STANDINGS[member.standing]
    elif member.debt:
        yield "This home cannot trade until its debt is paid. Ask the operator for tokens."
    elif member.replaceable_at:
        yield (
            "The operator has asked to move this membership to another board. This board "
            "objects while it runs. If you know of no new board, tell the operator."
        )
