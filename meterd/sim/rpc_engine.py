"""Runs a simulation's participants on the real clock, against an Ethereum node such as geth."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from meterd.chain.account import Account, format_address
from meterd.chain.genesis import OPERATOR_WEI
from meterd.chain.key_file import read_key
from meterd.chain.ledger import Address, Call, Cell, Ledger, Participant, Reading
from meterd.chain.remote import Outline, RemoteNode
from meterd.chain.remote_ledger import RemoteLedger
from meterd.chain.rpc_client import NodeError
from meterd.chain.transaction import TRANSFER_GAS
from meterd.errors import InputError

DEFAULT_KEY = Path(".tools/geth/operator.key")
# With period 0, geth's signers race, and on a busy machine undo up to five blocks at a time.
CONFIRMATIONS = 8
POLL_SECONDS = 0.02
PROMPT_SECONDS = 1.0
HEARTBEAT_SECONDS = 5.0
STALL_SECONDS = 60.0
ETHER = 10**18


@dataclass
class _Seat:
    ledger: RemoteLedger
    participant: Participant
    wake_at: float = 0.0


class RpcEngine:
    """`key` is the file of an account that has ether on the node's chain."""

    def __init__(self, url: str, key: Path | None = None) -> None:
        self.node = RemoteNode(url)
        self.client_name = self.node.client_name()
        self.chain_id = self.node.chain_id()
        self.reverted_confirmed_blocks = 0
        self._readings: dict[Cell, Reading] = {}
        self._notices: dict[bytes, bytes] = {}
        self._seats: list[_Seat] = []
        self._ledgers: list[RemoteLedger] = []
        self._refusals: dict[Address, str] = {}
        self._waiting_since: dict[tuple[Address, int], float] = {}
        self._trunk = [self._outline("latest")]
        if key is None and not DEFAULT_KEY.exists():
            raise InputError(
                f"No key with ether on {self.node.name} was given, and there is no {DEFAULT_KEY}. "
                "Name one with --key FILE."
            )
        self._funder = self._open(read_key(key or DEFAULT_KEY))
        self._verify_gas(self._funder.address, f"the key in {key or DEFAULT_KEY}")

    @property
    def now(self) -> float:
        return time.time()

    def new_operator(self) -> Account:
        """A funded account that has sent nothing, so its contracts' addresses are known ahead."""
        operator = Account.generate()
        wei = min(OPERATOR_WEI, self.node.balance(self._funder.address) // 2)
        self._funder.send(operator.address, Call(operator.address, b"", TRANSFER_GAS, wei))
        self.run(math.inf, lambda: not self._funder.awaits_block())
        return operator

    def join(self, account: Account, start: Callable[[Ledger], Participant], *, thin: bool) -> None:
        # A meter gets its gas when it is admitted.
        if not thin:
            self._verify_gas(account.address, "the operator's account")
        ledger = self._open(account)
        self._seats.append(_Seat(ledger, start(ledger)))

    def run(self, until: float, done: Callable[[], bool]) -> bool:
        self._waiting_since.clear()
        self._look()
        changed = True
        while True:
            for seat in self._seats:
                if changed or self.now >= seat.wake_at:
                    wake_at = seat.participant.advance(self.now)
                    seat.wake_at = math.inf if wake_at is None else wake_at
            self._deliver()
            if (finished := done()) or self.now >= until:
                return finished
            changed = self._look()
            if not changed:
                self._verify_progress()
                self._prompt_blocks()
                time.sleep(POLL_SECONDS)

    def idle(self, until: float) -> None:
        """The contracts count durations, so no real day has to pass."""

    def _open(self, account: Account) -> RemoteLedger:
        nonce = self.node.nonce(account.address, "pending")
        ledger = RemoteLedger(account, self.chain_id, nonce, self._readings)
        self._ledgers.append(ledger)
        return ledger

    def _look(self) -> bool:
        """Bring the ledgers up to date. Return whether they show anything new."""
        moved = self._follow_head()
        head, confirmed = self._trunk[-1], self._trunk[max(0, len(self._trunk) - 1 - CONFIRMATIONS)]
        if moved:
            self._readings.clear()
            busy = [ledger for ledger in self._ledgers if ledger.sending()]
            addresses = [ledger.address for ledger in busy]
            nonces = (self.node.nonces(addresses, block.hash) for block in (head, confirmed))
            for ledger, at_head, at_confirmed in zip(busy, *nonces, strict=True):
                ledger.see_nonces(head=at_head, confirmed=at_confirmed)
        watched = {cell for ledger in self._ledgers for cell in ledger.watched}
        missing = sorted(watched - self._readings.keys())
        self._readings.update(self._read(missing, confirmed))
        return moved or bool(missing)

    def _follow_head(self) -> bool:
        """Walk back by hash, so that a reorganisation meanwhile cannot hide a notice."""
        block, branch = self._outline("latest"), []
        if block == self._trunk[-1]:
            return False
        first = self._trunk[0].number
        while block.number >= first and block not in self._trunk[block.number - first :][:1]:
            branch.append(block)
            self._notices.update({p.digest: p.notice for p in self.node.posted_by(block.hash)})
            if block.number == first:
                break
            block = self._outline(block.parent_hash)
        shared = branch[-1].number - first if branch else block.number - first + 1
        self.reverted_confirmed_blocks += max(0, len(self._trunk) - shared - CONFIRMATIONS)
        self._trunk = [*self._trunk[: max(0, shared)], *reversed(branch)] or [block]
        return True

    def _read(self, cells: list[Cell], block: Outline) -> dict[Cell, Reading]:
        return {
            cell: Reading(word, self._notices.get(word.to_bytes(32)), block.number, block.timestamp)
            for cell, word in zip(cells, self.node.storage(cells, block.hash), strict=True)
        }

    def _deliver(self) -> None:
        offers = [offer for ledger in self._ledgers for offer in ledger.due(self.now)]
        refusals = zip(offers, self.node.send_all(offers), strict=True)
        # In reverse, so that an account is left with the answer to its lowest nonce.
        self._refusals.update({offer.sender: why or "" for offer, why in reversed(list(refusals))})

    def _prompt_blocks(self) -> None:
        """With period 0, geth needs a transaction to seal a confirmation or a heartbeat."""
        ledgers = [seat.ledger for seat in self._seats]
        to_confirm = any(ledger.sending() for ledger in ledgers)
        under_way = any(ledger.awaits_block() for ledger in ledgers)
        quiet = self.now > self._trunk[-1].timestamp + HEARTBEAT_SECONDS
        # All the confirmations in one go, as each look at a new head reads every home's cells.
        funder, blocks = self._funder, CONFIRMATIONS if to_confirm and not under_way else int(quiet)
        for _ in range(blocks):
            if funder.awaits_block():
                return
            funder.send(funder.nonce_at_head.to_bytes(8), Call(funder.address, b"", TRANSFER_GAS))
            self._deliver()
            give_up_at = self.now + PROMPT_SECONDS
            while funder.awaits_block() and self.now < give_up_at:
                time.sleep(POLL_SECONDS)
                funder.see_nonces(head=self.node.nonce(funder.address), confirmed=0)

    def _verify_progress(self) -> None:
        waiting = [
            (each.address, each.nonce_at_head) for each in self._ledgers if each.awaits_block()
        ]
        self._waiting_since = {key: self._waiting_since.get(key, self.now) for key in waiting}
        for (address, _), since in self._waiting_since.items():
            if self.now > since + STALL_SECONDS:
                refusal = self._refusals.get(address)
                cause = (
                    f"The node refuses it: {refusal}."
                    if refusal
                    else "Check that more than half of the signers are running and connected."
                )
                raise NodeError(
                    f"{self.node.name}: a transaction from {format_address(address)} has waited "
                    f"{STALL_SECONDS:.0f} s for a block. {cause}"
                )

    def _verify_gas(self, address: Address, whose: str) -> None:
        if self.node.balance(address) < ETHER:
            raise InputError(
                f"{self.node.name}: {whose}, {format_address(address)}, has no gas on this chain. "
                "Give the key of an account that the genesis funds, with --key FILE."
            )

    def _outline(self, block: bytes | str) -> Outline:
        outline = self.node.outline(block)
        if outline is None:
            raise NodeError(f"{self.node.name}: the node has lost a block. Let it finish syncing.")
        return outline
