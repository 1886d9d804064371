"""Founding a community, or what an interrupted founding has left undone."""

from dataclasses import dataclass

from meterd.chain.account import format_address
from meterd.chain.rpc_client import Refused
from meterd.errors import InputError
from meterd.market.abi import WORD, call_data
from meterd.market.board import Board, Topic, notice_cell
from meterd.market.charter import date_of
from meterd.market.operator import Operator, founding_calls
from meterd.market.terms import Terms
from meterd.market.timetable import Timetable
from meterd.node.operating.books import Books
from meterd.node.operating.deed import Deed
from meterd.node.operating.draft import Draft


@dataclass(frozen=True)
class Founding:
    deed: Deed
    standing: Terms
    first_day_is_given: bool
    """Otherwise it is merely the next one, and an earlier run may have taken another."""


def found(founding: Founding, books: Books, draft: Draft) -> None:
    if deed := Deed.read(books.chain, books.operator):
        _verify_same(founding, _settings(deed))
        draft.notes.append(f"The community at {format_address(books.at.community)} exists already.")
        standing = books.standing_terms()
    else:
        _deploy(founding, books, draft)
        standing = None
    if standing is None:
        Operator(draft).set_standing_tariff(founding.standing, "")
        draft.notes.append("Set the standing tariff.")
    elif standing != founding.standing:
        draft.notes.append(
            "Its standing tariff differs from this file's, and was kept. "
            "To change it, run `meterd operator tariff`."
        )


def _deploy(founding: Founding, books: Books, draft: Draft) -> None:
    """The contracts' addresses follow from the nonces, so the nonce says how far it has got."""
    chain, deed = books.chain, founding.deed
    pairwise = deed.protocol == "pairwise"
    calls = founding_calls(books.operator, deed.currency, deed.rules, pairwise=pairwise)
    done, at = chain.nonce(books.operator), books.at
    contracts = [at.community, at.tariffs, at.market, at.pairwise][:done]
    if done > len(calls) or not all(map(chain.code, contracts)):
        raise InputError(
            f"{chain.endpoint.name}: {format_address(books.operator)} has sent transactions other "
            "than this founding's, so the contracts cannot get their addresses. "
            "Start from a new genesis, with a new operator's key."
        )
    if done >= 1:
        symbol = chain.call(books.operator, at.community, call_data("Community", "symbol"))
        currency = symbol[2 * WORD :].rstrip(b"\0").decode(errors="replace")
        _verify_same(founding, {"--currency": currency})
    if done >= 2:
        # The contract shows the length of its slots only by the tariffs that it takes.
        data = call_data("Tariffs", "setStanding", founding.standing.as_struct())
        try:
            chain.call(books.operator, at.tariffs, data)
        except Refused:
            _verify_same(founding, {"--slot-minutes": "another length"})
    if done >= 3:
        deed = _chartered(founding, books)
    draft.calls += [*calls[done:], deed.deployment()]
    draft.notes.append(
        f"{'Completed' if done else 'Founded'} the community at {format_address(at.community)}. "
        f"Its first market day is {date_of(deed.rules.first_day)}."
    )


def _chartered(founding: Founding, books: Books) -> Deed:
    """The deed of a market that is deployed already."""
    market, wanted = books.at.market, founding.deed
    readings = books.chain.notices([notice_cell(market, Topic.CHARTER)])
    charter = Board(Draft(books.operator, readings), market).charter()
    if charter is None:
        raise InputError(
            f"{books.chain.endpoint.name}: {format_address(market)} is not a market's contract. "
            "Start from a new genesis, with a new operator's key."
        )
    protocol = "pairwise" if charter.pairwise else "exchange"
    deed = Deed(wanted.currency, wanted.zone, protocol, charter.rules)
    zone = {} if _opens_in_zone(deed) else {"--timezone": "another zone"}
    _verify_same(founding, _settings(deed) | zone)
    return deed


def _opens_in_zone(deed: Deed) -> bool:
    return Timetable(deed.zone).opening(date_of(deed.rules.first_day)) == deed.rules.first_opening


def _settings(deed: Deed) -> dict[str, str]:
    rules = deed.rules
    return {
        "--currency": deed.currency,
        "--timezone": deed.zone.key,
        "--slot-minutes": str(rules.slot_minutes),
        "--protocol": deed.protocol,
        "--no-masks": "not given" if rules.masks else "given",
        "--link": f"one with steps of {rules.step_seconds // 60} minutes",
        "--least-homes": str(rules.least_homes),
        "--first-day": str(date_of(rules.first_day)),
    }


def _verify_same(founding: Founding, founded: dict[str, str]) -> None:
    wanted = _settings(founding.deed)
    faults = [
        f"{flag} was {value}, and is now {wanted[flag]}"
        for flag, value in founded.items()
        if value != wanted[flag] and (flag != "--first-day" or founding.first_day_is_given)
    ]
    if faults:
        raise InputError(
            f"This key has founded its community with other settings: {'; '.join(faults)}. They "
            "cannot change. Give the same ones, or start from a new genesis with a new key."
        )
