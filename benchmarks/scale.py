"""One generated day of 10, 100 and 1,000 homes, on meterd's own chain and on geth. Linux only."""

import argparse
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.importers import GETH, NO_GETH
from benchmarks.machine import ROOT, process_field
from benchmarks.solvers import PatientEngine, Solvers, Solving
from meterd.chain.block import Block
from meterd.chain.transaction import TRANSFER_GAS
from meterd.link.profile import PROFILES
from meterd.market.status import Outcome
from meterd.sim.demo import demo_scenario
from meterd.sim.household import SimulatedHousehold
from meterd.sim.network import Network
from meterd.sim.rpc_engine import RpcEngine
from meterd.sim.simulation import embedded_network, live
from meterd.sim.street import Street, rules_for, simulated_account

SIZES = (10, 100, 1000)


@dataclass(frozen=True)
class Run:
    """Gas and bytes are one home's, for the day. Time and memory are of all processes."""

    homes: int
    rounds: int
    seconds_to_clear: int
    blocks: int
    gas: float
    transaction_bytes: float
    cpu_s: float
    wall_s: float
    peak_bytes: int
    sent_bytes: float = 0
    received_bytes: float = 0

    @property
    def link_bytes(self) -> float:
        return self.sent_bytes + self.received_bytes

    def __str__(self) -> str:
        link = f", {self.sent_bytes:,.0f} B sent and {self.received_bytes:,.0f} B received"
        return (
            f"{self.homes:5} homes: {self.rounds} rounds in {self.seconds_to_clear} s, "
            f"{self.blocks} blocks; a home: {self.gas:,.0f} gas, {self.transaction_bytes:,.0f} B "
            f"of transactions{link if self.link_bytes else ''}; {self.cpu_s:.0f} s of CPU in "
            f"{self.wall_s:.0f} s, {self.peak_bytes / 1e6:.0f} MB"
        )


def on_own_chain(homes: int, link: str = "lan") -> Run:
    scenario, operator = demo_scenario(homes=homes, days=1), simulated_account("operator")
    network = embedded_network(scenario, operator, link=link)
    engine, chain = PatientEngine(network), network.chains[0]
    street = Street(scenario, engine, operator, rules_for(scenario, link), virtual=True)
    with one_day(street, lambda: chain.head.number, chain.block) as finish:
        before = _traffic(network)
        run = finish()
    sent, received = (now - then for now, then in zip(_traffic(network), before, strict=True))
    return replace(run, sent_bytes=sent, received_bytes=received)


def on_geth(homes: int) -> Run:
    scenario = demo_scenario(homes=homes, days=1)
    with geth_network() as folder:
        engine = RpcEngine((folder / "urls").read_text().split()[0], folder / "operator.key")
        operator, node = engine.new_operator(), engine.node
        pids = [int(path.read_text()) for path in folder.glob("*/pid")]
        street = Street(
            scenario, PatientEngine(engine), operator, rules_for(scenario), virtual=False
        )
        with one_day(street, lambda: node.head().number, node.block, pids) as finish:
            return finish()


@contextmanager
def one_day(
    street: Street,
    height: Callable[[], int],
    block_at: Callable[[int], Block],
    node_pids: Sequence[int] = (),
) -> Iterator[Callable[[], Run]]:
    """Found the community, and give the function that lives its day. Time counts for both."""
    scenario, [day], started = street.scenario, street.scenario.days, time.monotonic()

    def finish() -> Run:
        for household in street.households.values():
            with suppress(Solving):
                household.prepare(day, street.terms(day))
        live(street)
        wall_s, report = time.monotonic() - started, street.operator.reports[day.date]
        cpu_s = sum(map(_cpu_s, pids)) - idle_s
        settled = sum(h.settled(day.date) is not None for h in street.households.values())
        if report.status.outcome != Outcome.NETTED or settled != len(scenario.homes):
            raise RuntimeError(f"The day ended {report.status.outcome.name}, for {settled} homes.")
        blocks = [block_at(number) for number in range(founded + 1, height() + 1)]
        sent = [transaction for block in blocks for transaction in block.transactions]
        # geth seals only with a transaction, so an empty transfer prompts each confirmation.
        prompts_gas = TRANSFER_GAS * sum(not transaction.data for transaction in sent)
        return Run(
            homes=settled,
            rounds=report.status.round,
            seconds_to_clear=report.seconds_to_clear,
            blocks=len(blocks),
            gas=(sum(block.header.gas_used for block in blocks) - prompts_gas) / settled,
            transaction_bytes=sum(len(t.encoded) for t in sent if t.data) / settled,
            cpu_s=cpu_s,
            wall_s=wall_s,
            peak_bytes=sum(process_field(pid, "status", "VmHWM") for pid in pids),
        )

    with closing(Solvers()) as solvers:
        pids = [os.getpid(), *solvers.pids, *node_pids]
        idle_s = sum(map(_cpu_s, pids))
        for home in scenario.homes:
            street.households[home.name] = SimulatedHousehold(scenario, home, solvers.planner)
        street.found()
        founded = height()
        yield finish


@contextmanager
def geth_network() -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        command = [sys.executable, ROOT / "scripts/geth.py", "--dir", folder]
        subprocess.run([*command, "start", "--port", "0"], check=True, stdout=subprocess.DEVNULL)
        try:
            yield Path(folder)
        finally:
            subprocess.run([*command, "stop"], check=True)


def _traffic(network: Network) -> tuple[float, float]:
    meters = [network.medium.traffic(number) for number in network.meters]
    sent, received = sum(t.sent_bytes for t in meters), sum(t.received_bytes for t in meters)
    return sent / len(meters), received / len(meters)


def _cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def compare(large: Run, small: Run, fields: dict[str, str], most: float) -> None:
    print(f"  {large.homes} homes against {small.homes} (target: at most {most:g} times)")
    for field, name in fields.items():
        if getattr(small, field):
            ratio = getattr(large, field) / getattr(small, field)
            print(f"    {name}: {ratio:.2f}{'' if ratio <= most else ', missed'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["embedded", "geth"], help="by default both")
    parser.add_argument("--link", choices=PROFILES, default="lan")
    parser.add_argument("--homes", type=int, nargs="+", default=SIZES, metavar="N")
    arguments = parser.parse_args()
    engines = {"embedded": (on_own_chain, arguments.link), "geth": (on_geth,)}
    for name in [arguments.engine] if arguments.engine else engines:
        print(f"Engine: {name}", flush=True)
        if name == "geth" and not GETH.exists():
            print(NO_GETH)
            continue
        (measure, *settings), runs = engines[name], {}
        for homes in arguments.homes:
            # A process of its own, so that its peak of memory and its caches are its own too.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                runs[homes] = fresh.submit(measure, homes, *settings).result()
            print(runs[homes], flush=True)
        if runs.keys() >= set(SIZES):
            each = {"rounds": "Rounds", "gas": "Gas a home"}
            each |= {"transaction_bytes": "A home's transactions", "link_bytes": "A meter's bytes"}
            compare(runs[1000], runs[10], each, 1.3)
            totals = {"cpu_s": "CPU time", "wall_s": "Elapsed time", "peak_bytes": "Memory"}
            compare(runs[1000], runs[100], totals, 13)


if __name__ == "__main__":
    main()
