"""Orders about who belongs to the community."""

import datetime
from collections.abc import Sequence

from meterd.chain.account import address_of, format_address, keccak
from meterd.chain.ledger import Address
from meterd.chain.rpc_json import read_log
from meterd.errors import InputError
from meterd.market.board import Standing
from meterd.market.operator import OBJECTION_SECONDS, Operator
from meterd.node.operating.books import Books, Holder
from meterd.node.operating.draft import Draft
from meterd.node.operating.money import verify_supply

MOST_SEATS = 4096
TRANSFER_EVENT = keccak(b"Transfer(address,address,uint256)")
TOPICS_AT_ONCE = 1000
"""geth's limit on the choices in one place of a filter."""


def admit(keys: Sequence[bytes], opening: int, readmit: bool, books: Books, draft: Draft) -> None:
    operator, holders = Operator(draft), _everyone(books)
    awaited = {it.heir: it for it in holders.values() if it.replaceable_at}
    applicants = {address_of(key): key for key in keys}
    _verify_seats(books, len(holders), applicants.keys() - holders.keys() - awaited.keys())
    members = []
    for address, key in applicants.items():
        name, holder = format_address(address), holders.get(address)
        if holder is None and address in awaited:
            old = format_address(awaited[address].address)
            draft.notes.append(f"{name} waits to replace {old}, so it was not admitted.")
        elif holder and holder.standing == Standing.REPLACED:
            draft.notes.append(f"{_replaced(holder)}, so it cannot be admitted.")
        elif holder and holder.standing == Standing.REMOVED and not readmit:
            draft.notes.append(f"{name} has left or was removed. To take it back, add --readmit.")
        elif holder and holder.standing != Standing.REMOVED:
            draft.notes.append(f"{name} is a member already.")
            members.append(address)
        else:
            operator.admit(key, "")
            draft.notes.append(f"Admitted {name}.")
            members.append(address)
    if opening:
        paid = _ever_paid(books, [holders[it] for it in members if it in holders])
        unpaid = [address for address in members if address not in paid]
        verify_supply(books, opening * len(unpaid))
        for address in unpaid:
            operator.issue(address, opening, "")
            draft.notes.append(f"Issued {books.money(opening)} to {format_address(address)}.")


def set_standing(accounts: Sequence[Address], wanted: Standing, books: Books, draft: Draft) -> None:
    operator, holders = Operator(draft), books.holders(accounts)
    state = wanted.name.lower()
    for address in dict.fromkeys(accounts):
        name, holder = format_address(address), holders.get(address)
        if holder and holder.standing == wanted:
            draft.notes.append(f"{name} is {state} already.")
            continue
        _member(address, holder)
        if wanted == Standing.REMOVED:
            operator.remove(address, "")
        else:
            operator.set_suspended(address, wanted == Standing.SUSPENDED, "")
        rest = (
            "" if wanted == Standing.ACTIVE else " It finishes its open days and keeps its tokens."
        )
        draft.notes.append(f"{name} is now {state}.{rest}")


def replace(account: Address, key: bytes, now: float, books: Books, draft: Draft) -> None:
    """Take whichever of the two steps is due."""
    operator, holders, heir = Operator(draft), _everyone(books), address_of(key)
    old, new, holder = format_address(account), format_address(heir), holders.get(account)
    draft.facts = {"replaced": True, "replaceable_at": None}
    if holder and holder.standing == Standing.REPLACED and holder.heir == heir:
        draft.notes.append(f"{_replaced(holder)} already.")
        return
    holder = _member(account, holder)
    if heir in holders or any(it.heir == heir and it != holder for it in holders.values()):
        raise InputError(
            f"{new} has a seat already, or waits for another. Make a new key on the new board."
        )
    _verify_seats(books, len(holders), {heir})
    if holder.heir == heir and now >= holder.replaceable_at:
        operator.replace(account, key, "")
        draft.notes.append(
            f"{new} has replaced {old}, and holds its {books.money(holder.balance)}."
        )
        return
    due = holder.replaceable_at
    if holder.heir != heir:
        operator.request_replacement(account, heir, "")
        draft.notes.append(f"Asked to move the membership and tokens of {old} to {new}.")
        due = int(now) + OBJECTION_SECONDS
    draft.facts = {"replaced": False, "replaceable_at": due}
    moment = datetime.datetime.fromtimestamp(due, books.deed.zone)
    draft.notes.append(
        f"So that nobody can take a live member's tokens, the old board has until about "
        f"{moment:%Y-%m-%d %H:%M %Z} to object, as it does by itself if it runs. "
        "Run this command again after that."
    )


def _everyone(books: Books) -> dict[Address, Holder]:
    return books.holders(books.accounts())


def _member(address: Address, holder: Holder | None) -> Holder:
    if holder is None:
        fault = f"{format_address(address)} is not a member"
    elif holder.standing == Standing.REPLACED:
        fault = _replaced(holder)
    elif holder.standing == Standing.REMOVED:
        fault = f"{format_address(address)} has left or was removed"
    else:
        return holder
    raise InputError(f"{fault}, so nothing was sent. See `meterd operator members`.")


def _replaced(holder: Holder) -> str:
    assert holder.heir
    return f"{format_address(holder.address)} was replaced by {format_address(holder.heir)}"


def _verify_seats(books: Books, taken: int, newcomers: set[Address]) -> None:
    if books.operator in newcomers:
        raise InputError(
            f"{format_address(books.operator)} is the operator, which cannot be a member. "
            "Give the key that `meterd identity` prints on the home's board."
        )
    if taken + len(newcomers) > MOST_SEATS:
        raise InputError(
            f"The community has {MOST_SEATS - taken} of its {MOST_SEATS} seats left, and this "
            f"takes {len(newcomers)}. Found another community."
        )


def _ever_paid(books: Books, holders: Sequence[Holder]) -> set[Address]:
    """Those that tokens have ever reached, even if they have spent them all since."""
    paid = {holder.address for holder in holders if holder.balance}
    empty = [holder.address for holder in holders if not holder.balance]
    for first in range(0, len(empty), TOPICS_AT_ONCE):
        sought = empty[first : first + TOPICS_AT_ONCE]
        for logs in books.chain.logs([books.at.community], [TRANSFER_EVENT], [], sought):
            paid |= {read_log(log).topics[2][-20:] for log in logs}
            if paid.issuperset(sought):
                break
    return paid
