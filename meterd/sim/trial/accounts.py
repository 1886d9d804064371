"""A trial's end: each home's bills by its own statements, held against the tokens on the chain."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Any

from meterd.figures.money import Money
from meterd.sim.output.terminal import ruled

DIGITS = 60
"""Tokens have eighteen decimals, and are added up exactly."""


@dataclass(frozen=True)
class HomeAccount:
    statements: Sequence[Mapping[str, Any]]
    """As `meterd wallet statements --json` gives them."""
    shown: Decimal
    """The balance that the home's daemon has proven."""
    balance: Decimal
    """The balance that an authority reports."""
    dues: Decimal
    """What the home is owed, less its debt."""

    def total(self, field: str) -> Decimal:
        with localcontext(prec=DIGITS):
            return sum((Decimal(statement[field] or 0) for statement in self.statements), Decimal())


@dataclass(frozen=True)
class Accounts:
    homes: Mapping[str, HomeAccount]
    opening_balance: Decimal
    funded: Decimal
    supply: Decimal
    treasury: Decimal

    @property
    def left_over(self) -> Decimal:
        """What the contract holds beside the treasury. Only rounding leaves anything there."""
        with localcontext(prec=DIGITS):
            return self.supply - self.treasury - sum(home.balance for home in self.homes.values())

    def faults(self) -> list[str]:
        with localcontext(prec=DIGITS):
            return list(self._faults())

    def _faults(self) -> Iterator[str]:
        issued = self.funded + self.opening_balance * len(self.homes)
        if self.supply != issued:
            yield f"There are {self.supply} tokens, and {issued} were issued."
        for name, home in self.homes.items():
            expected = self.opening_balance - home.total("tokens") - home.dues
            if not home.balance == home.shown == expected:
                yield (
                    f"{name} should have {expected} by its statements. Its daemon shows "
                    f"{home.shown}, and the chain {home.balance}."
                )
        # A home's share of a day is rounded by far less than this.
        rounding = self.opening_balance * len(self.homes) / 10**6
        if not 0 <= self.left_over <= rounding:
            yield f"{self.left_over} tokens belong to no home and not to the treasury."

    def table(self, money: Money) -> list[str]:
        def row(name: str, homes: Sequence[HomeAccount]) -> list[str]:
            traded = sum(statement["traded"] for home in homes for statement in home.statements)
            fields = ("tokens", "retailer", "total", "alone")
            sums = (sum((home.total(field) for home in homes), Decimal()) for field in fields)
            return [name, str(traded), *map(money.number, sums)]

        rows = [
            ["Home", "Days traded", "In tokens", "To the retailer", "Bill", "Alone"],
            *(row(name, [home]) for name, home in self.homes.items()),
            row("Total", list(self.homes.values())),
        ]
        return ruled(rows, heading=1)


def read_accounts(
    wallets: Sequence[Mapping[str, Any]],
    members: Mapping[str, Any],
    opening_balance: Decimal,
    funded: Decimal,
) -> Accounts:
    """A wallet is a home's status with its statements. `members` is the operator's list."""
    listed = {member["address"]: member for member in members["members"]}
    homes = {}
    with localcontext(prec=DIGITS):
        for wallet in wallets:
            member = listed[wallet["address"]]
            homes[wallet["name"]] = HomeAccount(
                statements=wallet["statements"],
                shown=Decimal(wallet["market"]["balance"] or "NaN"),
                balance=Decimal(member["balance"]),
                dues=Decimal(member["owed"]) - Decimal(member["debt"]),
            )
    supply, treasury = Decimal(members["supply"]), Decimal(members["treasury"])
    return Accounts(homes, opening_balance, funded, supply, treasury)
