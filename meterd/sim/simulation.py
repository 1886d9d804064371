"""Runs a scenario from its founding to its last payment."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from meterd.chain.account import Account
from meterd.errors import InputError
from meterd.home.day import Day
from meterd.home.feasibility import check_flexible
from meterd.link.profile import PROFILES
from meterd.market.operator import Addresses
from meterd.market.settlement import tokens
from meterd.market.status import Outcome
from meterd.sim.central import central_cost, require_solver
from meterd.sim.network import Network
from meterd.sim.result import DayResult, NetworkUse, Result, Round, Wallet
from meterd.sim.scenario import Scenario
from meterd.sim.street import Street, founding_time, rules_for, simulated_account

MOST_AUTHORITIES = 21

Progress = Callable[[str], None]


def simulate(
    scenario: Scenario,
    *,
    central: bool = False,
    authorities: int = 1,
    link: str = "lan",
    progress: Progress | None = None,
) -> Result:
    """Run the scenario's market on meterd's own authorities and light clients, in virtual time.

    `central` also solves the centralised problem, and `progress` gets a line for each day.
    """
    check_scenario(scenario, central=central)
    street, network = embedded_street(scenario, authorities, link)
    street.found()
    before = network.bytes_per_meter
    live(street, progress)
    if progress and network.reverted:
        progress(f"{network.reverted} confirmed blocks were reverted.")
    daily_bytes = (network.bytes_per_meter - before) / len(scenario.days)
    return collect(street, NetworkUse("embedded", authorities, link, daily_bytes), central=central)


def simulate_on_node(
    scenario: Scenario,
    url: str,
    key_file: str | os.PathLike[str] | None,
    *,
    central: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Deploy the same contracts on an Ethereum node, and run the scenario there."""
    from meterd.sim.rpc_engine import RpcEngine  # web3 takes a second to load

    check_scenario(scenario, central=central)
    engine = RpcEngine(url, None if key_file is None else Path(key_file))
    street = Street(scenario, engine, engine.new_operator(), rules_for(scenario), virtual=False)
    street.found()
    live(street, progress)
    if progress and engine.reverted_confirmed_blocks:
        progress(f"The node reverted {engine.reverted_confirmed_blocks} confirmed blocks.")
    return collect(street, NetworkUse(engine.client_name, None, None, None), central=central)


def embedded_street(
    scenario: Scenario, authorities: int = 1, link: str = "lan", seed: int = 0
) -> tuple[Street, Network]:
    operator = simulated_account("operator")
    network = embedded_network(scenario, operator, authorities, link, seed)
    return Street(scenario, network, operator, rules_for(scenario, link), virtual=True), network


def embedded_network(
    scenario: Scenario,
    operator: Account,
    authorities: int = 1,
    link: str = "lan",
    seed: int = 0,
    folder: Path | None = None,
) -> Network:
    if not 1 <= authorities <= MOST_AUTHORITIES:
        raise InputError(f"A committee has 1 to {MOST_AUTHORITIES} authorities, not {authorities}.")
    if link not in PROFILES:
        raise InputError(f'There is no link "{link}". Choose from {", ".join(PROFILES)}.')
    gatekeeper, start = Addresses.of(operator.address).community, founding_time(scenario)
    return Network(
        operator.address,
        gatekeeper,
        start,
        authorities=authorities,
        link=link,
        seed=seed,
        folder=folder,
    )


def live(street: Street, progress: Progress | None = None) -> None:
    """Each day is negotiated while the one before is delivered, and the one before that settled."""
    days = street.scenario.days
    for index, day in enumerate(days):
        street.negotiate(day)
        if index:
            street.deliver(days[index - 1])
        if progress:
            progress(f"Day {index + 1} of {len(days)}, {day.date}: {_news(street, day)}")
    street.deliver(days[-1])
    street.wind_up()


def collect(street: Street, network: NetworkUse, *, central: bool = False) -> Result:
    days = tuple(_day_result(street, day, central=central) for day in street.scenario.days)
    wallets = {
        name: Wallet(*map(tokens, (street.top_ups[name], funds.owed, funds.debt, funds.balance)))
        for name, funds in street.funds.items()
    }
    return Result(street.scenario, days, wallets, network)


def check_scenario(scenario: Scenario, *, central: bool = False) -> None:
    """Refuse what can be told without planning. A day that cannot be planned stops the run."""
    if central:
        require_solver()
    try:
        for day in {day.slots: day for day in scenario.days}.values():
            for home in scenario.homes:
                check_flexible(home, day)
    except InputError as error:
        raise InputError(f"{scenario.source}: {error}") from error


def _news(street: Street, day: Day) -> str:
    report = street.operator.reports.get(day.date)
    if report is None or report.status.outcome == Outcome.VOID:
        return "the market did not clear"
    rounds = report.status.round
    return f"cleared in {rounds} round{'s' * (rounds != 1)}"


def _day_result(street: Street, day: Day, *, central: bool) -> DayResult:
    households = street.households.values()
    report = street.operator.reports.get(day.date)
    firm = next((s.commitment for h in households if (s := h.settled(day.date))), None)
    trade_price, convergence = street.scenario.tariffs[day.date].netting_price, []
    if firm:
        trade_price = firm.terms.per_kwh(firm.price)
        watts = np.array(firm.sums_wh) / (firm.homes * day.slots * day.slot_hours)
        convergence = [Round(imbalance, movement) for imbalance, movement in watts.tolist()]
    return DayResult(
        day=day,
        cleared=firm is not None,
        netted=report is not None and report.status.outcome == Outcome.NETTED,
        convergence=tuple(convergence),
        trade_price=trade_price,
        homes={name: household.result(day.date) for name, household in street.households.items()},
        planned=report.planned if report else None,
        delivered=report.delivered if report else None,
        seconds_to_clear=report.seconds_to_clear if report else None,
        central_cost=central_cost([h.outlook(day.date) for h in households]) if central else None,
    )
