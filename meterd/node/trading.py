"""A home's agent on its light client, as a node on the link."""

import math
from collections.abc import Callable, Sequence

from meterd.chain.account import Account
from meterd.chain.genesis import Genesis
from meterd.chain.ledger import Address
from meterd.chain.light.client import LightClient
from meterd.chain.transaction import contract_address
from meterd.errors import InputError
from meterd.link.node import Link, Message, Step
from meterd.market.agent import Agent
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
        self.client.participant = self.agent

    def step(self, now: float, inbox: Sequence[Message], link: Link) -> Step:
        """What was signed is on the disk before the link gets it."""
        with self._database.transaction():
            self.broker = link.home
            step = self.client.step(now, inbox, link)
            self.wake_at = step.wake_at
        self._after_step()
        return step


def operator_of(genesis: Genesis) -> Address:
    for account in genesis.funded:
        if contract_address(account, 0) == genesis.gatekeeper:
            return account
    raise InputError("The genesis names no operator. Write it with `meterd chain genesis`.")
