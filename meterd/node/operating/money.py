"""Orders that issue and burn tokens."""

from dataclasses import dataclass, replace

from meterd.chain.account import format_address, keccak
from meterd.chain.ledger import Address
from meterd.chain.rpc_json import read_data
from meterd.errors import InputError
from meterd.market.abi import WORD
from meterd.market.board import Standing, balance_cell
from meterd.market.operator import Operator
from meterd.node.amounts import MOST_UNITS
from meterd.node.operating.books import Books
from meterd.node.operating.draft import Draft

ISSUED_EVENT = keccak(b"Issued(address,uint256)")
TREASURY_EVENT = keccak(b"TreasuryChanged(int256)")
SELECTOR_BYTES = 4
MARK_PREFIX = b"meterd reference 1: "


@dataclass(frozen=True)
class Sum:
    units: int
    is_level: bool = False
    """The units are a level to reach, and not an amount to move."""
    reference: str | None = None


def issue(account: Address, asked: Sum, books: Books, draft: Draft) -> None:
    name, holder = format_address(account), books.holders([account]).get(account)
    if account != books.operator and (holder is None or holder.standing == Standing.REPLACED):
        raise InputError(
            f"{name} is not a member, so it cannot hold tokens. See `meterd operator members`."
        )
    [balance] = books.chain.words([balance_cell(books.at.community, account)])
    # What reaches a debtor pays its debt first.
    held = balance - (holder.debt if holder else 0)
    units = asked.units - held if asked.is_level else asked.units
    if units <= 0:
        draft.notes.append(f"{name} holds {books.money(balance)} already.")
        return
    Operator(draft).issue(account, units, "")
    if _is_new(asked, books, draft, [ISSUED_EVENT], [account]):
        verify_supply(books, units)
        draft.notes.append(f"Issued {books.money(units)} to {name}.")


def fund(asked: Sum, books: Books, draft: Draft) -> None:
    treasury = books.treasury()
    spare = treasury.funds - treasury.owed
    units = asked.units - spare if asked.is_level else asked.units
    if units <= 0:
        draft.notes.append(f"The treasury has {books.money(spare)} to spare already.")
        return
    Operator(draft).fund(units, "")
    if _is_new(asked, books, draft, [TREASURY_EVENT]):
        verify_supply(books, units)
        draft.notes.append(f"Funded the treasury with {books.money(units)}.")


def withdraw(asked: Sum, books: Books, draft: Draft) -> None:
    treasury = books.treasury()
    spare = treasury.funds - treasury.owed
    units = spare - asked.units if asked.is_level else asked.units
    if units <= 0:
        draft.notes.append(f"The treasury has only {books.money(spare)} to spare.")
        return
    Operator(draft).withdraw(units, "")
    if _is_new(asked, books, draft, [TREASURY_EVENT]):
        if units > spare:
            raise InputError(
                f"The treasury holds {books.money(treasury.funds)} and owes "
                f"{books.money(treasury.owed)}. Withdraw at most {books.money(max(spare, 0))}."
            )
        draft.notes.append(f"Withdrew {books.money(units)} from the treasury.")


def verify_supply(books: Books, units: int) -> None:
    if units > (room := MOST_UNITS - books.supply()):
        raise InputError(f"The community can issue only {books.money(room)} more. Give less.")


def _is_new(asked: Sum, books: Books, draft: Draft, *topics: list[bytes]) -> bool:
    """Mark the draft's call with its reference, or take it back if the chain has that mark.

    The mark follows the call's arguments, where the contract ignores it. So it is on the chain
    if and only if the payment is, whichever machine sent it.
    """
    if asked.reference is None:
        return True
    call, mark = draft.calls.pop(), keccak(MARK_PREFIX + asked.reference.encode())
    for logs in books.chain.logs([books.at.community], *topics):
        hashes = [[log["transactionHash"]] for log in logs]
        for data in books.chain.endpoint.ask_each(
            lambda it: read_data(it["input"]), "eth_getTransactionByHash", hashes
        ):
            if data == call.data + mark:
                draft.notes.append(f"The order {asked.reference!r} was carried out before.")
                return False
            if data.endswith(mark) and data[:SELECTOR_BYTES] == call.data[:SELECTOR_BYTES]:
                before = books.money(int.from_bytes(data[-2 * WORD : -WORD]))
                raise InputError(
                    f"--reference {asked.reference!r} was used before, for {before}. "
                    "Give that amount, or a new reference."
                )
    draft.calls.append(replace(call, data=call.data + mark))
    return True
