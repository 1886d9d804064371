"""The daemon's side of `meterd wallet`. A key must send through one client only, and this is it.

No request blocks. One that needs a proof answers {"state": "waiting"}, and is asked again.
"""

import datetime
import json
import re
import secrets
from collections.abc import MutableMapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from meterd.chain.account import format_address, keccak, parse_address
from meterd.chain.ledger import Address, Call, Cell, Reading
from meterd.chain.light.client import LightClient
from meterd.chain.transaction import contract_address
from meterd.errors import InputError, MeterdError
from meterd.market.board import Member, Standing, Topic, balance_cell, notice_cell
from meterd.market.calls import to_community
from meterd.node.amounts import format_amount
from meterd.node.database import Shelf
from meterd.node.statements import grid_rows, statement_row

if TYPE_CHECKING:
    from meterd.node.parts import Parts

FORMAT = 1
WATCH_SECONDS = 600
"""After the last request, so that the cells cost the link nothing while nobody looks."""
MARK_PREFIX = b"meterd wallet 1: "
MARK_BYTES = 8
GENERATED = re.compile("auto-[0-9a-f]{12}")
"""The reference of an order that was given none."""

Json = dict[str, Any]


class _Unproven(Exception):
    pass


def new_reference() -> str:
    return f"auto-{secrets.token_hex(6)}"


def answer(parts: "Parts", request: Json) -> Json:
    if parts.living is None:
        raise InputError(f"{parts.config.path}: has no [home], so this device has no wallet.")
    currency = {"currency": parts.config.currency}
    if request.get("do") in ("statements", "grid"):
        first, last = (_date(request.get(name)) for name in ("first", "last"))
        statements = parts.living.cycle.statements(first, last)
        if request["do"] == "grid":
            return {"slots": [row for it in statements for row in grid_rows(it)]}
        return currency | {"statements": list(map(statement_row, statements))}
    if parts.trading is None:
        raise InputError(f"{parts.config.path}: has no [community], so this home has no tokens.")
    trading, orders = parts.trading, Shelf(parts.database, "wallet")
    wallet = Wallet(trading.client, trading.addresses.community, orders, parts.clock.now())
    return currency | wallet.answer(request)


@dataclass(frozen=True)
class Wallet:
    client: LightClient
    community: Address
    orders: MutableMapping[bytes, bytes]
    """Every order that was sent, by the mark of its reference."""
    now: float

    def answer(self, request: Json) -> Json:
        try:
            match request:
                case {"do": "balance"}:
                    return self._funds()
                case {"do": "transfer", "to": str(to), "units": int(units), "reference": str(text)}:
                    return self._pay(parse_address(to), units, text)
                case {"do": "redeem", "units": int(units), "reference": str(text)}:
                    return self._pay(None, units, text)
                case {"do": "leave", "reference": str(text)}:
                    return self._leave(text)
        except _Unproven:
            return {"state": "waiting"}
        raise MeterdError("The daemon does not know this command. Restart it after an upgrade.")

    def _funds(self) -> Json:
        address = self.client.address
        balance, member = self._balance(), self._member(address)
        return {
            "state": "confirmed",
            "address": format_address(address),
            "standing": member.standing.name.lower() if member else None,
            "balance": format_amount(balance),
            "owed": format_amount(member.owed if member else 0),
            "debt": format_amount(member.debt if member else 0),
            "pending": len(self._pending()),
        }

    def _pay(self, to: Address | None, units: int, reference: str) -> Json:
        """Without a recipient, the tokens are redeemed."""
        words = ("transfer", to, units) if to else ("redeem", units)
        call = to_community(self.community, *words)
        if known := self._known(call, reference):
            return self._progress(known, sent=False)
        if to == self.client.address:
            raise InputError(f"{format_address(to)} is this home. Give the recipient's address.")
        if to and contract_address(to, 0) != self.community:
            recipient = self._member(to)
            if recipient is None or recipient.standing == Standing.REPLACED:
                raise InputError(
                    f"{format_address(to)} is neither a member's present key nor the operator, so "
                    "it cannot hold tokens. Ask for the address that `meterd identity` prints."
                )
        # What a day's trades have just taken may not be confirmed yet.
        balance = min(self._balance(), self._balance(confirmed=False))
        if not 0 < units <= balance:
            raise InputError(
                f"The balance is {format_amount(balance)}, so {format_amount(units)} cannot be "
                "paid from it. Give an amount above 0, up to the balance."
            )
        return self._send(call, reference, balance - units)

    def _leave(self, reference: str) -> Json:
        call = to_community(self.community, "remove", self.client.address)
        if known := self._known(call, reference):
            return self._progress(known, sent=False)
        member = self._member(self.client.address)
        if member is None or member.standing > Standing.SUSPENDED:
            return {"state": "confirmed", "sent": False, "reference": reference}
        return self._send(call, reference, None)

    def _known(self, call: Call, reference: str) -> Json | None:
        """The order with this reference, or else the same one, if that is still on its way."""
        if order := self._order(_mark(reference)):
            if order["data"] != call.data.hex():
                raise InputError(
                    f"The reference {reference!r} was used for another order. Give a new one."
                )
            return order
        for order in self._pending():
            if order["data"] == call.data.hex() and GENERATED.fullmatch(reference):
                return order
            raise MeterdError(
                f"The order {order['reference']!r} is still pending, so nothing was sent. "
                "Try again when `meterd wallet balance` no longer shows it."
            )
        return None

    def _send(self, call: Call, reference: str, balance_after: int | None) -> Json:
        order = {
            "format": FORMAT,
            "reference": reference,
            "data": call.data.hex(),
            "balance_after": balance_after,
            "confirmed": False,
        }
        self._save(order)
        # The contract ignores what follows its arguments.
        self.client.send(_mark(reference), replace(call, data=call.data + _mark(reference)))
        return self._progress(order, sent=True)

    def _progress(self, order: Json, *, sent: bool) -> Json:
        """A light client gets no receipts, so an order has worked when its effect is proven."""
        is_pending = order in self._pending()
        try:
            if order["balance_after"] is None:
                member = self._member(self.client.address)
                has_worked = member is not None and member.standing == Standing.REMOVED
            else:
                has_worked = self._balance() == order["balance_after"]
        except _Unproven:
            has_worked = False
        if has_worked and not is_pending:
            order = order | {"confirmed": True}
            self._save(order)
        state = "confirmed" if order["confirmed"] else "pending" if is_pending else "unverified"
        return {"state": state, "sent": sent, "reference": order["reference"]}

    def _pending(self) -> list[Json]:
        transactions = self.client.outbox.unconfirmed
        marks = (it.data[-MARK_BYTES:] for it in transactions if it.to == self.community)
        return [order for mark in marks if (order := self._order(mark))]

    def _order(self, mark: bytes) -> Json | None:
        stored = self.orders.get(mark)
        order: Json | None = json.loads(stored) if stored else None
        if order and order["format"] != FORMAT:
            raise MeterdError(
                f"The wallet's orders are in format {order['format']}, and this meterd reads "
                f"format {FORMAT}. Upgrade meterd."
            )
        return order

    def _save(self, order: Json) -> None:
        self.orders[_mark(order["reference"])] = json.dumps(order).encode()

    def _balance(self, *, confirmed: bool = True) -> int:
        return self._read(balance_cell(self.community, self.client.address), confirmed).word

    def _member(self, account: Address) -> Member | None:
        cell = notice_cell(self.community, Topic.ACCOUNT, int.from_bytes(account))
        notice = self._read(cell, True).notice
        return Member.decode(notice[1:]) if notice else None

    def _read(self, cell: Cell, confirmed: bool) -> Reading:
        self.client.glance({cell}, self.now + WATCH_SECONDS)
        reading = self.client.read(cell, confirmed=confirmed)
        if not self.client.audit(cell) or reading is None or not self.client.has_caught_up:
            raise _Unproven
        return reading


def _mark(reference: str) -> bytes:
    return keccak(MARK_PREFIX + reference.encode())[:MARK_BYTES]


def _date(text: object) -> datetime.date | None:
    return datetime.date.fromisoformat(text) if isinstance(text, str) else None
