"""The operator: it founds a community, runs its membership and prices, and buys its services."""

import datetime
from dataclasses import astuple, dataclass, replace

from meterd.chain.account import keccak
from meterd.chain.ledger import Address, Call, Ledger
from meterd.chain.transaction import contract_address
from meterd.home.day import Day
from meterd.market import calls, services
from meterd.market.abi import call_data, deployment_data
from meterd.market.board import Board, Topic
from meterd.market.charter import HOUR, Charter, Rules, day_number
from meterd.market.services import Services
from meterd.market.status import Outcome, Phase, Status
from meterd.market.terms import Terms
from meterd.market.timetable import Timetable

GAS_FOR_LIFE_WEI = 10**24
OBJECTION_SECONDS = 14 * 24 * HOUR
DEPLOYMENT_GAS = 8_000_000
LEAST_HOMES = 3
"""On a roster of two, each home could subtract its own vector from the sum."""


@dataclass(frozen=True)
class Addresses:
    """Where the contracts are: they are the first four transactions of the operator's account."""

    community: Address
    tariffs: Address
    market: Address
    pairwise: Address

    @classmethod
    def of(cls, operator: Address) -> "Addresses":
        return cls(*(contract_address(operator, nonce) for nonce in range(4)))


@dataclass(frozen=True)
class DayReport:
    status: Status
    terms: Terms
    seconds_to_clear: int | None
    planned: Services | None
    delivered: Services | None
    """Known once the day is closed, unless the meters' reports failed."""


def founding_rules(first: Day, link: str, *, masks: bool, least_homes: int) -> Rules:
    rules = Rules(
        slot_minutes=first.slot_minutes,
        masks=masks,
        least_homes=least_homes,
        first_day=day_number(first.date),
        first_opening=int(Timetable(first.zone).opening(first.date)),
    )
    # One LoRa uplink takes minutes.
    return replace(rules, step_seconds=1800, grace_seconds=1200) if link == "lora" else rules


def founding_calls(operator: Address, currency: str, rules: Rules, *, pairwise: bool) -> list[Call]:
    at = Addresses.of(operator)
    protocol = at.pairwise if pairwise else bytes(20)
    deployments = [
        deployment_data("Community", currency, at.market, OBJECTION_SECONDS),
        deployment_data("Tariffs", at.community, rules.slot_minutes),
        deployment_data("Market", at.community, at.tariffs, protocol, astuple(rules)),
    ]
    if pairwise:
        deployments.append(deployment_data("Pairwise", at.community))
    return [Call(None, data, DEPLOYMENT_GAS) for data in deployments]


class Operator:
    """Orders are carried out in the order given. One that is repeated with the same `reference`,
    such as a top-up after a restart, is carried out once."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._at = Addresses.of(ledger.address)
        self._board = Board(ledger, self._at.market)
        self._awaited: set[int] = set()
        self.charter: Charter | None = None
        self.reports: dict[datetime.date, DayReport] = {}
        """The confirmed state of each day that was followed, once its negotiation is over."""

    def advance(self, now: float) -> float | None:
        self.charter = self._board.charter()
        for day in sorted(self._awaited):
            if report := self._report(day):
                self.reports[report.status.date] = report
                if report.status.phase == Phase.CLOSED:
                    self._awaited.remove(day)
        self._board.end_pass()
        return None

    @property
    def busy(self) -> bool:
        return self.charter is None or self._ledger.sending()

    def follow(self, date: datetime.date) -> None:
        self._awaited.add(day_number(date))

    def found(self, currency: str, rules: Rules, *, pairwise: bool = False) -> None:
        for call in founding_calls(self._ledger.address, currency, rules, pairwise=pairwise):
            self._order(call, "founding")

    def admit(self, public_key: bytes, reference: str) -> None:
        self._ask("admit", _point(public_key), value=GAS_FOR_LIFE_WEI, reference=reference)

    def set_suspended(self, account: Address, suspended: bool, reference: str) -> None:
        self._ask("setSuspended", account, suspended, reference=reference)

    def remove(self, account: Address, reference: str) -> None:
        self._ask("remove", account, reference=reference)

    def request_replacement(self, account: Address, heir: Address, reference: str) -> None:
        self._ask("requestReplacement", account, heir, reference=reference)

    def replace(self, account: Address, heir_key: bytes, reference: str) -> None:
        self._ask("replace", account, _point(heir_key), value=GAS_FOR_LIFE_WEI, reference=reference)

    def issue(self, account: Address, units: int, reference: str) -> None:
        self._ask("issue", account, units, reference=reference)

    def fund(self, units: int, reference: str) -> None:
        self._ask("fund", units, reference=reference)

    def withdraw(self, units: int, reference: str) -> None:
        self._ask("withdraw", units, reference=reference)

    def set_standing_tariff(self, terms: Terms, reference: str) -> None:
        data = call_data("Tariffs", "setStanding", terms.as_struct())
        self._order(Call(self._at.tariffs, data, calls.STEP_GAS), reference)

    def publish(self, date: datetime.date, terms: Terms, reference: str) -> None:
        data = call_data("Tariffs", "publish", day_number(date), terms.as_struct())
        self._order(Call(self._at.tariffs, data, calls.STEP_GAS), reference)

    def open(self, day: Day, reference: str) -> None:
        self._order(calls.open_day(self._at.market, day), reference)

    def _ask(self, function: str, *arguments: object, value: int = 0, reference: str) -> None:
        self._order(
            calls.to_community(self._at.community, function, *arguments, value=value), reference
        )

    def _order(self, call: Call, reference: str) -> None:
        self._ledger.send(keccak(keccak(call.data) + reference.encode()), call)

    def _report(self, day: int) -> DayReport | None:
        """None until every part of it has been proven."""
        status = self._board.status(day, confirmed=True)
        notice = self._board.notice(self._at.tariffs, Topic.TERMS, day, confirmed=True)
        planned = self._board.notice(self._at.market, Topic.PLANNED, day, confirmed=True)
        measured = self._board.notice(self._at.market, Topic.MEASURED, day, confirmed=True)
        if status is None or notice is None:
            return None
        terms = Terms.decode(notice)
        if status.outcome == Outcome.VOID:
            return DayReport(status, terms, None, None, None)
        if planned is None or (status.outcome > Outcome.TRADES and measured is None):
            return None
        netted, delivered = status.outcome == Outcome.NETTED, None
        if measured and status.phase == Phase.CLOSED:
            delivered = services.delivered(terms, measured, netted=netted)
        took = services.seconds_to_clear(planned)
        return DayReport(status, terms, took, services.planned(terms, planned), delivered)


def _point(public_key: bytes) -> tuple[int, int]:
    return int.from_bytes(public_key[:32]), int.from_bytes(public_key[32:])
