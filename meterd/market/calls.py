"""The transactions of the market, ready to be signed."""

from meterd.chain.ledger import Address, Call
from meterd.home.day import Day
from meterd.market.abi import call_data
from meterd.market.charter import Charter, day_number
from meterd.market.lanes import Lanes, pack
from meterd.market.status import Status
from meterd.market.timetable import clock_change

# Limits, not costs. Any submission may be the last of its step, and then does the step's work.
STEP_GAS = 6_000_000
DUALS_GAS = 12_000_000
COMMUNITY_GAS = 2_000_000


def to_market(charter: Charter, function: str, *arguments: object) -> Call:
    return Call(charter.market, call_data("Market", function, *arguments), STEP_GAS)


def to_community(community: Address, function: str, *arguments: object, value: int = 0) -> Call:
    data = call_data("Community", function, *arguments)
    return Call(community, data, COMMUNITY_GAS, value)


def to_pairwise(charter: Charter, function: str, *arguments: object) -> Call:
    return Call(charter.pairwise, call_data("Pairwise", function, *arguments), DUALS_GAS)


def open_day(market: Address, day: Day) -> Call:
    data = call_data("Market", "open", day_number(day.date), *clock_change(day))
    return Call(market, data, STEP_GAS)


def submit(charter: Charter, status: Status, vector: Lanes) -> Call:
    return to_market(charter, "submit", status.day, status.step, pack(vector))


def commit(charter: Charter, status: Status, amount: int, services: Lanes) -> Call:
    return to_market(charter, "commit", status.day, status.step, amount, pack(services))


def submit_trades(charter: Charter, status: Status, movement: int, trades_wh: Lanes) -> Call:
    words = b"".join(map(pack, trades_wh))
    return to_pairwise(charter, "submitTrades", status.day, status.step, movement, words)
