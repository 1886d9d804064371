"""A measured year in virtual time: every home on the daemon's own parts, and one authority.

Load, solar and weather come from a series file such as ../shared/data/fontana-year.csv.gz. Which
homes have panels, and all devices and prices, are assumed: they are those of the demo street.
"""

import argparse
import datetime
import gzip
import os
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from benchmarks.machine import IN_MEMORY, SHARED, process_field
from benchmarks.resident import Resident, daily_tariff
from meterd.home.day import Day
from meterd.link.node import METER_NUMBERS
from meterd.market.charter import HOUR
from meterd.market.status import Outcome, Phase
from meterd.market.timetable import Timetable
from meterd.sim.demo import demo_scenario
from meterd.sim.load.series import read_series
from meterd.sim.scenario import Scenario
from meterd.sim.simulation import MOST_AUTHORITIES, embedded_network
from meterd.sim.street import Street, rules_for, simulated_account

SERIES = SHARED / "data/fontana-year.csv.gz"
FIRST = Day(datetime.date(2016, 8, 1), ZoneInfo("America/Los_Angeles"), 60)
HOMES, YEAR, HISTORY_DAYS = 17, 365, 8
FUSE_KW = 24.0
MB = 1e6


@dataclass(frozen=True)
class Figures:
    """After a number of closed days. Money is each home's total so far."""

    days: int
    void: int
    netted: int
    rounds: Sequence[int]
    sat_out: int
    alone: Sequence[Decimal]
    together: Sequence[Decimal]
    resident_bytes: int
    objects: int
    meter_bytes: int
    chain_bytes: int

    @property
    def losers(self) -> int:
        return sum(ours > own for ours, own in zip(self.together, self.alone, strict=True))

    def __str__(self) -> str:
        return (
            f"Day {self.days:3}: {self.void} void, {self.netted} netted, {self.sat_out} sat out, "
            f"most rounds {max(self.rounds)}; {sum(self.alone):.0f} alone, "
            f"{sum(self.together):.0f} together, {self.losers} homes pay more; "
            f"memory {self.resident_bytes / MB:.1f} MB in "
            f"{self.objects} objects; disk {self.meter_bytes / MB:.2f} MB a meter, "
            f"{self.chain_bytes / MB:.1f} MB of chain; CPU {time.process_time():.0f} s"
        )


def measured_year(series: Path, folder: Path) -> Scenario:
    """The year's last days also stand before its first, as the history that homes import."""
    street = demo_scenario(homes=HOMES, days=1)
    homes = tuple(replace(home, fuse_kw=FUSE_KW) for home in street.homes)
    days = tuple(map(FIRST.shifted, range(YEAR)))
    unpacked = folder / "series.csv"
    unpacked.write_bytes(gzip.decompress(series.read_bytes()))
    measured = read_series(unpacked, homes, days, [], has_weather=False)
    for name, own in measured.items():
        if not street.measured[name][street.days[0].date].pv_kwh.any():
            own.update({date: replace(day, pv_kwh=0 * day.pv_kwh) for date, day in own.items()})
        for back in range(1, HISTORY_DAYS + 1):
            own[FIRST.shifted(-back).date] = own[days[-back].date]
    tariffs = {day.date: daily_tariff(street, day) for day in days}
    return replace(
        street, currency="USD", days=days, homes=homes, tariffs=tariffs, measured=measured
    )


class Soak:
    def __init__(self, scenario: Scenario, folder: Path, authorities: int = 1) -> None:
        self._folder = folder
        operator = simulated_account("operator")
        network = embedded_network(scenario, operator, authorities, folder=folder)
        street = self._street = Street(
            scenario, network, operator, rules_for(scenario), virtual=True
        )
        street.establish()
        first = scenario.days[0]
        network.idle(Timetable(first.zone).opening(first.date) - HOUR)
        self.residents = [
            Resident(scenario, home, street.accounts[home.name], number, network, folder)
            for home, number in zip(scenario.homes, METER_NUMBERS[1:], strict=False)
        ]
        self._outcomes: list[Outcome] = []
        self._rounds: list[int] = []
        self._sat_out = 0
        self._alone = [Decimal()] * len(scenario.homes)
        self._together = list(self._alone)

    def live(self, day: Day) -> None:
        """Run through the day until it is settled, and keep only its totals."""
        street = self._street
        street.publish(day.shifted(1))
        street.operator.follow(day.date)
        street.engine.idle(day.end.timestamp() + 2 * HOUR)
        report = street.operator.reports.pop(day.date, None)
        if report is None or report.status.phase != Phase.CLOSED:
            sys.exit(f"{day.date} was not closed two hours after its end.")
        self._outcomes.append(report.status.outcome)
        self._rounds.append(report.status.round)
        for index, resident in enumerate(self.residents):
            [statement] = resident.cycle.statements(day.date, day.date)
            if not statement.settled or statement.estimated:
                sys.exit(f"{resident.name} has no whole statement of {day.date}.")
            self._sat_out += not statement.traded
            self._alone[index] += resident.bill_alone(day)
            self._together[index] += statement.bill.total

    def figures(self) -> Figures:
        return Figures(
            days=len(self._outcomes),
            void=self._outcomes.count(Outcome.VOID),
            netted=self._outcomes.count(Outcome.NETTED),
            rounds=tuple(self._rounds),
            sat_out=self._sat_out,
            alone=tuple(self._alone),
            together=tuple(self._together),
            resident_bytes=process_field(os.getpid(), "status", "VmRSS"),
            objects=sys.getallocatedblocks(),
            meter_bytes=max(self._size(f"{each.name}/home.db*") for each in self.residents),
            chain_bytes=self._size("chain-0.db*"),
        )

    def _size(self, pattern: str) -> int:
        return sum(path.stat().st_size for path in self._folder.glob(pattern))


def summarise(middle: Figures, last: Figures) -> None:
    alone, together = sum(last.alone), sum(last.together)
    changes = [
        ours / own - 1 for ours, own in zip(last.together, last.alone, strict=True) if own > 0
    ]
    rounds = sorted(last.rounds)
    print(
        f"{last.days} days of {len(last.alone)} homes, planned on forecasts\n"
        f"  Void days: {last.void} (target: 0). Days that a home sat out: {last.sat_out}\n"
        f"  Rounds: median {rounds[len(rounds) // 2]}, most {rounds[-1]}\n"
        f"  Memory of all nodes together, on days {middle.days} and {last.days} (target: flat): "
        f"{middle.resident_bytes / MB:.1f} and {last.resident_bytes / MB:.1f} MB, "
        f"{middle.objects:,} and {last.objects:,} objects\n"
        f"  Disk of a normal meter: {last.meter_bytes / MB:.1f} MB (target: 50 in a year)\n"
        f"  Disk of an authority with a home: {(last.chain_bytes + last.meter_bytes) / MB:.1f} MB "
        "(target: 500 in a year)\n"
        f"  Bills: {alone:.2f} alone, {together:.2f} together, {1 - together / alone:.1%} less\n"
        f"  Homes that paid more together: {last.losers}. Each bill, against its own alone: "
        + ", ".join(f"{change:+.1%}" for change in sorted(changes))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, choices=range(1, YEAR + 1), default=YEAR, metavar="N")
    committees = range(1, MOST_AUTHORITIES + 1)
    parser.add_argument("--authorities", type=int, choices=committees, default=1, metavar="N")
    parser.add_argument("--series", type=Path, default=SERIES)
    arguments = parser.parse_args()
    if not arguments.series.is_file():
        print(f"Skipped: {arguments.series} is missing. Name the measured year with --series.")
        return
    with TemporaryDirectory(dir=IN_MEMORY) as name:
        scenario = measured_year(arguments.series, Path(name)).shortened(arguments.days)
        soak = Soak(scenario, Path(name), arguments.authorities)
        for count, day in enumerate(scenario.days, 1):
            soak.live(day)
            if count == (arguments.days + 1) // 2:
                middle = soak.figures()
            if count % 7 == 0:
                print(soak.figures(), flush=True)
        summarise(middle, soak.figures())


if __name__ == "__main__":
    main()
