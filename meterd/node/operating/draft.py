"""An order before it is sent: the calls that it takes, and what to tell the operator."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from meterd.chain.ledger import Address, Call, Cell, Reading


@dataclass
class Draft:
    """A ledger that only collects, so that an order can be checked whole before any of it goes."""

    address: Address
    readings: Mapping[Cell, Reading] = field(default_factory=dict)
    calls: list[Call] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Sentences that are true once the calls are confirmed."""
    facts: dict[str, object] = field(default_factory=dict)
    """The same for programs, where they need more than whether anything changed."""

    def watch(self, cells: Set[Cell]) -> None:
        """Its readings are given beforehand."""

    def read(self, cell: Cell, *, confirmed: bool = False) -> Reading | None:
        return self.readings.get(cell)

    def send(self, label: bytes, call: Call) -> None:
        self.calls.append(call)

    def sending(self) -> bool:
        return bool(self.calls)
