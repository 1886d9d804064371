"""A home's agent on its light client, as a node on the link."""

import math
from collections.abc import Callable, Sequence

from meterd.chain.account import Account
from meterd.chain.genesis import Genesis
from meterd.chain.ledger import Address
from meterd.chain.light.client import LightClient
from meterd.chain.receipt import bloom_bits
from meterd.chain.transaction import contract_address
from meterd.errors import InputError
from meterd.link.node import Link, Message, Step
from meterd.market.abi import WORD
from meterd.market.agent import Agent
from meterd.market.board import balance_cell
from meterd.market.household import Household
from meterd.market.operator import Addresses
from meterd.market.timetable import Timetable
from meterd.node.config.model import Community
from meterd.node.database import Database, Shelf


class Trading:
    def __init__(
        self,
        community: Community,
        account: Account,
        database: Database,
        household: Household,
        timetable: Timetable,
        after_step: Callable[[], None],
    ) -> None:
        genesis = community.genesis
        self._database = database
        self._after_step = after_step
        self.broker: int | None = None
        """The authority whose broker the home is connected to."""
        self.wake_at = -math.inf
        self.addresses = Addresses.of(operator_of(genesis))
        self.client = LightClient(genesis, account, Shelf(database, "chain"), meters=community.link)
        journal = Shelf(database, "journal")
        market = self.addresses.market
        self.agent = Agent(account, self.client, market, household, journal, timetable)
        self.client.participant = self

    def step(self, now: float, inbox: Sequence[Message], link: Link) -> Step:
        """What was signed is on the disk before the link gets it."""
        with self._database.transaction():
            self.broker = link.home
            step = self.client.step(now, inbox, link)
            self.wake_at = step.wake_at
        self._after_step()
        return step

    def advance(self, now: float) -> float | None:
        wake_at, funds = self.agent.advance(now), self.agent.funds
        if funds and not funds.balance and not self._audit_empty_balance():
            self.agent.funds = None
        return wake_at

    def _audit_empty_balance(self) -> bool:
        """Whether it still holds. Ask for a proof if a later block's logs may name this home.

        The light client takes an empty cell for a notice, and awaits a hint that no balance gets.
        """
        client, bits = self.client, bloom_bits(self.client.address.rjust(WORD, b"\0"))
        cell = balance_cell(self.addresses.community, client.address)
        reading = client.read(cell, confirmed=True)
        assert reading is not None
        may_be_paid = any(
            int.from_bytes(header.bloom) & bits == bits
            for header in client.chain.newest_first()
            if reading.block < header.number <= client.chain.confirmed
        )
        return not may_be_paid or client.audit(cell)


def operator_of(genesis: Genesis) -> Address:
    for account in genesis.funded:
        if contract_address(account, 0) == genesis.gatekeeper:
            return account
    raise InputError("The genesis names no operator. Write it with `meterd chain genesis`.")
