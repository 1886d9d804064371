"""Authorities and light clients on a simulated link, in virtual time."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from meterd.chain.account import Account, keccak
from meterd.chain.authority.node import Authority
from meterd.chain.blockchain import Blockchain
from meterd.chain.execution import ExecutionMemo
from meterd.chain.genesis import OPERATOR_WEI, Genesis
from meterd.chain.ledger import Address, Ledger, Participant
from meterd.chain.light.client import LightClient
from meterd.chain.tally import Tally
from meterd.link.node import METER_NUMBERS
from meterd.link.profile import PROFILES
from meterd.sim.clock import Clock
from meterd.sim.medium import Faults, Medium

CHAIN_ID = 1337


class Network:
    """An `Engine`. Schedule faults on `medium` with `clock.at`; a node restarts from its store.

    Authority n is node n and runs broker n. Each account that joins takes the next meter number.
    With a `folder`, the authorities keep their chains there and not in memory.
    """

    def __init__(
        self,
        founder: Address,
        gatekeeper: Address,
        start: float,
        *,
        authorities: int = 1,
        link: str = "lan",
        seed: int = 0,
        faults: Faults | None = None,
        folder: Path | None = None,
    ) -> None:
        self.signers = sorted(
            (Account(keccak(f"authority {n} of seed {seed}".encode())) for n in range(authorities)),
            key=lambda account: account.address,
        )
        self.genesis = Genesis(
            chain_id=CHAIN_ID,
            signers=tuple(account.address for account in self.signers),
            funded={founder: OPERATOR_WEI},
            timestamp=int(start),
            confirmations=authorities // 2,
            gatekeeper=gatekeeper,
        )
        self.clock = Clock(start)
        self._profile = PROFILES[link]
        self.medium = Medium(self.clock, authorities, self._profile, seed)
        self.medium.faults = faults or Faults()
        self.authorities: dict[int, Authority] = {}
        self.clients: dict[int, LightClient] = {}
        """Like `authorities`, by node number, and as last started."""
        self.numbers: dict[Address, int] = {}
        self.meters: list[int] = []
        """The numbers of the thin meters."""
        self._folder = folder
        self._tally = Tally()
        self._memo = ExecutionMemo() if authorities > 1 else None
        for number in range(authorities):
            self.medium.add(number, partial(self._start_authority, number))

    @property
    def now(self) -> float:
        return self.clock.now

    def join(self, account: Account, start: Callable[[Ledger], Participant], *, thin: bool) -> None:
        number = self.numbers[account.address] = METER_NUMBERS[len(self.clients)]
        store: dict[bytes, bytes] = {}

        def start_client() -> LightClient:
            client = LightClient(self.genesis, account, store, self._tally, self._profile)
            self.clients[number] = client
            client.participant = start(client)
            return client

        self.medium.add(number, start_client, thin=thin)
        if thin:
            self.meters.append(number)

    def run(self, until: float, done: Callable[[], bool]) -> bool:
        self.medium.wake_all()
        self.clock.run(self.now)
        return self.clock.run(until, done)

    def idle(self, until: float) -> None:
        self.run(until, lambda: False)

    @property
    def chains(self) -> list[Blockchain]:
        return [authority.chain for authority in self.authorities.values()]

    @property
    def on_one_chain(self) -> bool:
        """Whether every node, running or not, has the same head."""
        heads = {chain.head.hash for chain in self.chains}
        return len(heads | {client.chain.head.hash for client in self.clients.values()}) == 1

    @property
    def reverted(self) -> int:
        """How many blocks some node took for confirmed, and later saw leave its chain."""
        return len(self._tally.reverted)

    @property
    def dropped(self) -> Counter[str]:
        """What all nodes and their links have dropped in all their runs, by reason."""
        numbers = (*self.authorities, *self.clients)
        return sum(map(self.medium.dropped, numbers), self._tally.dropped)

    @property
    def bytes_per_meter(self) -> float:
        """What a thin meter has sent and received so far, on average, in frames."""
        traffic = map(self.medium.traffic, self.meters)
        return sum(t.sent_bytes + t.received_bytes for t in traffic) / max(len(self.meters), 1)

    def _start_authority(self, number: int) -> Authority:
        before = self.authorities.get(number)
        path = self._folder and self._folder / f"chain-{number}.db"
        chain = Blockchain(self.genesis, before.chain.store if before else path, self._memo)
        authority = self.authorities[number] = Authority(self.signers[number], chain, self._tally)
        return authority
