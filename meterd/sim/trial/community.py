"""A scenario's community on this machine, set up with the commands that people would use."""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any, Self

from meterd.chain.account import format_address
from meterd.chain.genesis_file import read_genesis
from meterd.chain.key_file import create_key
from meterd.errors import InputError, MeterdError
from meterd.link.profile import LAN
from meterd.market.settlement import tokens
from meterd.metering.history import Options, read_history
from meterd.node import clock, control
from meterd.node.identity import ensure_key
from meterd.node.importing import store_history
from meterd.sim.scenario import Scenario
from meterd.sim.street import ample_units, rules_for
from meterd.sim.trial import files
from meterd.sim.trial.accounts import Accounts, read_accounts
from meterd.sim.trial.brokers import CommunityBrokers, start_home_broker
from meterd.sim.trial.conductor import STUCK_S, Conductor, Seat, Status, start_time
from meterd.sim.trial.home import SimulatedHome
from meterd.sim.trial.layout import AUTHORITIES, Board, check_homes, lay_out, write_config
from meterd.sim.trial.port import Pty
from meterd.sim.trial.premises import Premises
from meterd.sim.trial.processes import HOST, Processes, find_tool, free_ports

PERIOD_S = 1
_METERD = (sys.executable, "-m", "meterd")


class Trial:
    """A context in which the brokers and daemons run. Call `found`, then conduct it."""

    def __init__(self, scenario: Scenario, keep: Path | None = None) -> None:
        """Files go to `keep` and stay there. Without it, none is left."""
        check_homes(scenario)
        for name in ("mosquitto", "openssl"):
            find_tool(name)
        self.scenario = scenario
        self.opening_balance = tokens(max(ample_units(scenario, home) for home in scenario.homes))
        self.treasury = self.opening_balance * len(scenario.homes)
        self._keep = keep
        self._ports: dict[str, Pty] = {}
        self._span = f"--from={scenario.days[0].date}", f"--to={scenario.days[-1].date}"

    def __enter__(self) -> Self:
        self.folder = _make_folder(self._keep)
        with ExitStack() as stack:
            scratch = () if self._keep else (self.folder,)
            self.processes = stack.enter_context(Processes(*scratch))
            self.clock = clock.TrialClock(self.folder / "clock")
            self.clock.set(start_time(self.scenario), rate=0)
            self.environment = {**os.environ, clock.VARIABLE: str(self.clock.path)}
            self._install()
            self.premises = {b.name: self._move_in(b, stack) for b in self.boards if b.home}
            for board in self.boards:
                self.start(board)
            for board in self.boards:
                self.status(board)
            self.conductor().read_meters()
            # The daemons go before their brokers and ports, so that their logs end calmly.
            stack.callback(self._stop_daemons)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def conductor(self, hour_s: float = 0.0, watch: Callable[[], None] = lambda: None) -> Conductor:
        def seat(board: Board) -> Seat:
            return Seat(board.name, lambda: self.status(board), self.premises.get(board.name))

        def watch_all() -> None:
            self.processes.check()
            watch()

        seats = [seat(board) for board in self.boards]
        return Conductor(
            self.clock, self.scenario, self.genesis, seats, hour_s=hour_s, watch=watch_all
        )

    def found(self) -> None:
        scenario, rules = self.scenario, rules_for(self.scenario)
        first, tariff, prices = (
            scenario.days[0],
            self.folder / "tariff.toml",
            self.folder / "prices.csv",
        )
        tariff.write_text(files.standing_tariff(scenario))
        prices.write_text(files.prices_csv(scenario))
        self.clock.set(self.clock.now())
        self.operate(
            "found",
            f"--currency={scenario.currency}",
            f"--timezone={first.zone.key}",
            f"--tariff={tariff}",
            f"--slot-minutes={rules.slot_minutes}",
            f"--protocol={scenario.protocol}",
            f"--least-homes={rules.least_homes}",
            f"--first-day={first.date}",
            *([] if scenario.masks else ["--no-masks"]),
        )
        keys = [f"0x{self.accounts[b.name].public_key.hex()}" for b in self.boards if b.home]
        self.operate("admit", *keys, f"--opening-balance={self.opening_balance:f}")
        self.operate("fund", f"{self.treasury:f}")
        self.operate("prices", str(prices))

    def read_accounts(self) -> Accounts:
        def wallet(board: Board) -> dict[str, Any]:
            asked = "wallet", "statements", *self._span, "--json", f"--config={board.config}"
            return {**(self.status(board) or {}), **json.loads(self._meterd(*asked))}

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            wallets = list(pool.map(wallet, (board for board in self.boards if board.home)))
        return read_accounts(wallets, self.operate("members"), self.opening_balance, self.treasury)

    def read_days(self) -> list[dict[str, Any]]:
        """As `meterd operator days` gives them."""
        return list(self.operate("days", *self._span)["days"])

    def operate(self, action: str, *arguments: str) -> Any:
        """Run `meterd operator`, and return its JSON."""
        port = next(board.rpc_port for board in self.boards if board.rpc_port)
        access = f"--key={self.folder / 'operator.key'}", f"--rpc=http://{HOST}:{port}"
        try:
            return json.loads(self._meterd("operator", action, *arguments, *access, "--json"))
        finally:
            self.processes.check()

    def start(self, board: Board) -> None:
        if port := self._ports.get(board.name):
            port.drain()
        command = [*_METERD, "run", f"--config={board.config}"]
        self.processes.start(board.name, command, board.log, self.environment)

    def status(self, board: Board) -> Status | None:
        """Wait for a daemon that is starting. None for one that was stopped."""
        deadline = time.monotonic() + STUCK_S
        while board.name in self.processes.running:
            try:
                return control.ask(board.site, {"ask": "status"})
            except MeterdError:
                self.processes.check()
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.1)
        return None

    def _install(self) -> None:
        scenario, genesis = self.scenario, self.folder / "genesis.json"
        ports = iter(free_ports(len(scenario.homes) + 3 * AUTHORITIES + 1))
        self.boards = lay_out(scenario, self.folder, ports)
        self.home_port, *broker_ports = islice(ports, 1 + AUTHORITIES)
        start_home_broker(self.processes, self.folder / "home-broker", self.home_port)
        meters = {b.number: LAN for b in self.boards if b.number and b.authority is None}
        shared = {
            b.number: b.authority for b in self.boards if b.number and b.authority is not None
        }
        folder = self.folder / "brokers"
        self.brokers = CommunityBrokers(self.processes, folder, broker_ports, meters, shared)
        self.brokers.start_all()
        self.accounts = {}
        for board in self.boards:
            self.accounts[board.name] = ensure_key(board.site)
            self._import_history(board)
            write_config(board, scenario, genesis, self.brokers, self.home_port)
        operator = format_address(create_key(self.folder / "operator.key").address)
        signers = [self.accounts[b.name].address for b in self.boards if b.authority is not None]
        self._meterd(
            *("chain", "genesis", str(genesis), f"--operator={operator}", f"--period={PERIOD_S}"),
            *(f"--signer={format_address(signer)}" for signer in signers),
        )
        self.genesis = read_genesis(genesis)

    def _import_history(self, board: Board) -> None:
        until = start_time(self.scenario)
        if board.home and (history := files.history_csv(self.scenario, board.home, until)):
            path = board.folder / "history.csv"
            path.write_text(history)
            store_history(read_history(path, Options(self.scenario.days[0].zone)), board.site)

    def _move_in(self, board: Board, stack: ExitStack) -> Premises:
        assert board.home is not None
        simulated = SimulatedHome(self.scenario, board.home, start_time(self.scenario))
        port = self._ports[board.name] = stack.enter_context(Pty(board.port))
        return stack.enter_context(Premises(simulated, board.broker(self.home_port), port.write))

    def _stop_daemons(self) -> None:
        self.processes.stop(*(b.name for b in self.boards if b.name in self.processes.running))

    def _meterd(self, *arguments: str) -> str:
        return self.processes.run([*_METERD, *arguments], self.environment)


def _make_folder(keep: Path | None) -> Path:
    if keep is None:
        return Path(tempfile.mkdtemp(prefix="meterd-trial-"))
    try:
        keep.mkdir(0o700, parents=True, exist_ok=True)
        if any(keep.iterdir()):
            raise InputError(f"{keep}: is not empty. Name a new folder for the trial's files.")
    except OSError as error:
        raise InputError(f"{keep}: {error.strerror}. Name another folder.") from None
    return keep.absolute()
