"""Looking at the running parts. It reads no more than two weeks of statements."""

import datetime
from importlib.metadata import version

from meterd.chain.account import format_address
from meterd.chain.clique import Snapshot
from meterd.chain.genesis import Genesis
from meterd.chain.tally import Tally
from meterd.link.profile import LAN
from meterd.market.agent import Agent
from meterd.market.board import Standing
from meterd.market.status import Phase, Status
from meterd.node.amounts import format_amount
from meterd.node.parts import Living, Parts
from meterd.node.view import health
from meterd.node.view.states import ChainState, LinkState, MarketState, MeterState, Survey

VERSION = version("meterd")
"""Read at the start: after an upgrade, the files on disk may be another release's."""
SETTLED_WITHIN = datetime.timedelta(14)


def survey(parts: Parts) -> Survey:
    config, living, trading = parts.config, parts.living, parts.trading
    with parts.database.transaction():
        now = parts.clock.now()
        today = datetime.datetime.fromtimestamp(now, config.zone).date()
        chain = _chain(parts)
        return Survey(
            name=config.name,
            version=VERSION,
            time=now,
            timezone=config.zone.key,
            currency=config.currency,
            role="authority" if parts.authority else "meter" if trading else "standalone",
            address=format_address(parts.account.address),
            problems=health.problems(parts, chain, now),
            notices=health.notices(parts, chain),
            meter=_meter(living, now) if living else None,
            chain=chain,
            link=_link(parts),
            market=_market(trading.agent, living, today) if trading and living else None,
        )


def _meter(living: Living, now: float) -> MeterState:
    last, until = living.recorder.last, living.recorder.recorded_until
    import_kwh, export_kwh = living.recorder.totals
    silent = health.is_silent(living, now)
    return MeterState(
        last_reading_at=last[0] if last else None,
        recorded_until=until or None,
        import_kwh=import_kwh,
        export_kwh=export_kwh,
        silent=silent,
        power_w=last[1].power_w if last and not silent else None,
        protocol=living.reader.protocol if living.reader else "mqtt",
    )


def _is_busy(parts: Parts) -> bool:
    nodes, now = filter(None, [parts.authority, parts.trading]), parts.clock.now()
    if any(node.broker is None or now >= node.wake_at for node in nodes):
        return True
    if parts.authority:
        with parts.authority.held() as authority:
            if authority.busy:
                return True
    return parts.trading is not None and parts.trading.client.busy


def _chain(parts: Parts) -> ChainState | None:
    busy = _is_busy(parts)

    def state(
        genesis: Genesis, head: Snapshot, confirmed: int, pending: int, tally: Tally
    ) -> ChainState:
        return ChainState(
            genesis=f"0x{genesis.header.hash.hex()}",
            height=head.number,
            head=f"0x{head.hash.hex()}",
            head_time=head.header.timestamp,
            confirmed=confirmed,
            signers=[format_address(signer) for signer in head.signers],
            signer=parts.account.address in head.signers,
            pending=pending,
            reverted=len(tally.reverted),
            busy=busy,
        )

    if parts.authority:
        with parts.authority.held() as authority:
            chain, pending = authority.chain, len(authority.pool)
            confirmed = chain.confirmed.number
            return state(chain.genesis, chain.head, confirmed, pending, authority.tally)
    if parts.trading and parts.config.community:
        client, genesis = parts.trading.client, parts.config.community.genesis
        placed_below = client.outbox.placed_below
        pending = sum(sent.nonce >= placed_below for sent in client.outbox.unconfirmed)
        return state(genesis, client.chain.head, client.chain.confirmed, pending, client.tally)
    return None


def _link(parts: Parts) -> LinkState | None:
    community = parts.config.community
    if parts.authority:
        return LinkState(parts.authority.broker, LAN.name)
    if parts.trading and community:
        return LinkState(parts.trading.broker, (LAN if community.wired else community.link).name)
    return None


def _market(agent: Agent, living: Living, today: datetime.date) -> MarketState:
    member, funds, ticker = agent.member, agent.funds, agent.ticker
    statements = living.cycle.statements(today - SETTLED_WITHIN)
    settled = [statement.date for statement in statements if statement.traded and statement.settled]
    return MarketState(
        member=member is not None and member.standing in (Standing.ACTIVE, Standing.SUSPENDED),
        balance=format_amount(funds.balance) if funds else None,
        open_days=agent.open_days,
        day=ticker.date.isoformat() if ticker else None,
        phase=ticker.phase.name.lower() if ticker else None,
        stage=_stage(ticker) if ticker else None,
        round=ticker.round if ticker else None,
        last_settled=max(settled).isoformat() if settled else None,
    )


def _stage(ticker: Status) -> str:
    """The ticker stops when a negotiation ends: at metering if trades are firm."""
    if ticker.negotiating:
        return "negotiating"
    return "cleared" if ticker.phase == Phase.METERING else "void"
