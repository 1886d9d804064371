"""`meterd trial`: run a scenario on real daemons and brokers, on this machine."""

import argparse
import datetime
import signal
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from meterd.errors import InputError, MeterdError
from meterd.figures.money import Money
from meterd.figures.words import count
from meterd.sim.demo import demo_scenario
from meterd.sim.load import load_scenario
from meterd.sim.scenario import Scenario
from meterd.sim.simulation import check_scenario
from meterd.sim.trial.community import Trial
from meterd.sim.trial.conductor import Status
from meterd.sim.trial.layout import AUTHORITIES, NORMAL_METERS

DAYS = 2
MOST_DAYS = 28
HOUR_S = 5.0


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", type=Path, nargs="?", help="default: a generated street of fifteen homes")
    add("--days", type=int, metavar="N", help=f"how many market days ({DAYS})")
    add("--fast", action="store_true", help=f"do not give each hour {HOUR_S:.0f} seconds")
    add("--keep", type=Path, metavar="DIR", help="keep the configurations, logs and databases here")


def run(arguments: argparse.Namespace) -> None:
    scenario = _scenario(arguments.scenario, arguments.days)
    check_scenario(scenario)
    trial = Trial(scenario, arguments.keep)
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    _say(f"{scenario.name}. Its meters and devices are simulated.")
    _say("Starting the brokers and the daemons...")
    with trial:
        for board in trial.boards:
            role = "normal meter" if board.authority is None else "authority"
            _say(f"  {board.page}  {board.name} ({role})")
        _say(f"Open {trial.boards[0].page} in a browser. Ctrl-C ends the trial.")
        _say("Founding the community...")
        trial.found()
        news = _News(trial)
        conductor = trial.conductor(
            0 if arguments.fast else HOUR_S, lambda: news.tell(conductor.statuses)
        )
        conductor.finish()
        news.tell(conductor.statuses)
        _print_accounts(trial)
        if sys.stdin.isatty() and not arguments.fast:
            _say("\nThe pages stay up until you press Enter.")
            with suppress(EOFError):
                input()


def _scenario(path: Path | None, days: int | None) -> Scenario:
    if days is not None and not 1 <= days <= MOST_DAYS:
        raise InputError(f"--days must be from 1 to {MOST_DAYS}, not {days}.")
    if path is None:
        return demo_scenario(homes=NORMAL_METERS + AUTHORITIES, days=days or DAYS)
    scenario = load_scenario(path)
    if days and days > len(scenario.days):
        raise InputError(f"{path}: it has only {count(len(scenario.days), 'day')}. Lower --days.")
    if scenario.forecast == "perfect":
        _say("A daemon forecasts from history, so these bills will differ from `meterd simulate`.")
    return scenario.shortened(days or DAYS)


class _News:
    """A line whenever the market has moved on, as the first home sees it."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self._told: set[str] = set()

    def tell(self, statuses: Mapping[str, Status]) -> None:
        status = statuses.get(self._trial.boards[0].name)
        if status is None:
            return
        market, lines = status["market"], []
        if market["last_settled"]:
            lines.append(f"{market['last_settled']} is settled.")
        if market["phase"] == "metering":
            lines.append(f"{market['day']} has cleared, in {count(market['round'], 'round')}.")
        elif market["phase"] in ("paying", "closed"):
            lines.append(f"{market['day']} did not clear. Each home runs alone.")
        elif market["day"]:
            lines.append(f"The market for {market['day']} is open.")
        moment = datetime.datetime.fromtimestamp(status["time"], self._trial.scenario.days[0].zone)
        for line in lines:
            if line not in self._told:
                self._told.add(line)
                _say(f"{moment:%Y-%m-%d %H:%M}  {line}")


def _print_accounts(trial: Trial) -> None:
    scenario, accounts = trial.scenario, trial.read_accounts()
    money = Money.at(scenario.currency, np.abs(scenario.standing_tariff.import_price).mean())
    source = ", on generated data" if scenario.generated else ""
    print(f"\nBills for {count(len(scenario.days), 'day')}, in {scenario.currency}{source}\n")
    print("\n".join(accounts.table(money)))
    if faults := accounts.faults():
        raise MeterdError("\n".join(["The tokens do not add up.", *faults]))
    print(
        f"\nThe tokens add up. All {money.number(accounts.supply)} that were issued are there, and "
        "each home's\nbalance on the chain is exactly what its own statements say.",
        flush=True,
    )


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
