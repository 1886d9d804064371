"""Builds the parts that a configuration names, and joins them to their threads."""

from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from meterd.errors import MeterdError
from meterd.link.mqtt import Runner
from meterd.link.node import Node
from meterd.link.profile import LAN
from meterd.market.timetable import Timetable
from meterd.metering.reading import Reading
from meterd.node import control, view, wallet
from meterd.node.clock import Clock
from meterd.node.config.model import Community, Config, Dwelling, PortMeter, Sealing
from meterd.node.cycle import Cycle
from meterd.node.database import Database
from meterd.node.devices.broker import HomeConnection
from meterd.node.devices.exchange import Exchange
from meterd.node.identity import ensure_key
from meterd.node.lock import claim
from meterd.node.meter.history import History
from meterd.node.meter.reader import Reader
from meterd.node.meter.recorder import Recorder
from meterd.node.parts import Living, Parts
from meterd.node.trading import Trading
from meterd.node.workers import Inbox, Workers


class Wiring:
    """The servers answer from the start, until `stack` closes. The caller starts the workers."""

    def __init__(
        self, config: Config, clock: Clock, inbox: Inbox, workers: Workers, stack: ExitStack
    ) -> None:
        self.runners: list[Runner] = []
        self.devices: tuple[Exchange, HomeConnection] | None = None
        self._inbox = inbox
        self._workers = workers
        self._trader: Runner | None = None
        account = ensure_key(config.site)
        stack.enter_context(claim(config.site.database, "daemon"))
        database = stack.enter_context(closing(Database(config.site.database)))
        parts = self.parts = Parts(config, clock, database, account, self._wake)
        with database.transaction():
            if config.dwelling:
                parts.living = self._home(config.dwelling)
            if config.community and parts.living:
                self._trade(config.community, parts.living.cycle)
        if config.community and config.authority:
            self._seal(config.community, config.authority, stack)
        stack.enter_context(control.serving(config.site, self._answer))
        if config.web:
            from meterd.node.web import WebServer

            stack.enter_context(WebServer(parts))
        if config.display:
            from meterd.node.display import Screen

            stack.enter_context(Screen(parts))

    def _home(self, dwelling: Dwelling) -> Living:
        config, clock, database = self.parts.config, self.parts.clock, self.parts.database
        history = History(database)
        recorder = Recorder(database, history)

        def record(reading: Reading) -> None:
            self._inbox.post(partial(recorder.add, clock.now(), reading))

        reader = Reader(dwelling.meter, record) if isinstance(dwelling.meter, PortMeter) else None
        living = Living(history, recorder, Cycle(config, database, history, recorder), reader)
        if reader:
            self._workers.add(reader)
        if broker := dwelling.broker:
            exchange = Exchange(config, dwelling.home, broker, dwelling.meter, living, self._wake)

            def hear(topic: str, payload: bytes, retained: bool) -> None:
                self._inbox.post(partial(exchange.hear, clock.now(), topic, payload, retained))

            self.devices = exchange, HomeConnection(broker, exchange.reads, hear, self._inbox.ring)
        return living

    def _trade(self, community: Community, cycle: Cycle) -> None:
        assert community.number is not None
        parts, timetable = self.parts, Timetable(self.parts.config.zone)
        trading = parts.trading = Trading(
            community, parts.account, parts.database, cycle, timetable, self._inbox.ring
        )
        cycle.agent = trading.agent
        profile = LAN if community.wired or parts.config.authority else community.link
        wall = self._workers.pulsing("trading", parts.clock.now)
        self._trader = Runner.for_node(community.number, trading, profile, community.access, wall)
        self._add(self._trader)

    def _seal(self, community: Community, seat: Sealing, stack: ExitStack) -> None:
        from meterd.node.sealing import sealing  # a normal meter has no memory for py-evm

        parts = self.parts
        wall = self._workers.pulsing("authority", parts.clock.now)

        def connect(node: Node) -> Runner:
            return Runner.for_node(seat.number, node, community.link, community.access, wall)

        parts.authority, runner, _ = stack.enter_context(
            sealing(
                community.genesis, parts.account, parts.config.site.chain, seat.rpc_port, connect
            )
        )
        self._add(runner)
        if seat.radio_password:
            self._add(Runner.for_radio(replace(community.access, password=seat.radio_password)))

    def _add(self, runner: Runner) -> None:
        self.runners.append(runner)
        self._workers.add(runner)

    def _wake(self) -> None:
        self._inbox.ring()
        if self._trader:
            self._trader.wake()

    def _answer(self, request: control.Json) -> control.Json:
        if request.get("ask") == "ports":
            web, seat = self.parts.config.web, self.parts.config.authority
            return {"ports": list(filter(None, (web and web.port, seat and seat.rpc_port)))}
        with self.parts.database.transaction():
            if request.get("ask") == "status":
                return view.status(self.parts)
            if request.get("ask") != "wallet":
                raise MeterdError("The daemon lacks this command. Restart it after an upgrade.")
            answer = wallet.answer(self.parts, request)
        self._wake()
        return answer
