"""A generated street trades for a day, on a chain that the commands then read."""

import csv
from decimal import Decimal

import pytest

from meterd.market.calls import open_day
from meterd.node.operating.deed import Deed
from tests.cli.operator.desk import desk_at, write_key
from tests.market.bench import AT, OPERATOR, bench_street, result_of


@pytest.fixture(scope="module")
def traded(tmp_path_factory):
    """The treasury is empty, so it owes the day's rewards."""
    street = bench_street(homes=3)
    [day], street.treasury, found = street.scenario.days, 0, street.operator.found

    def found_with_a_deed(currency, rules, pairwise):
        found(currency, rules, pairwise=pairwise)
        ledger, _ = street.engine.nodes[OPERATOR.address]
        ledger.send(b"deed", Deed(currency, day.zone, "exchange", rules).deployment())

    street.operator.found = found_with_a_deed
    street.found()
    street.negotiate(day)
    street.deliver(day)
    street.wind_up()
    street.engine.chain.transact(OPERATOR, open_day(AT.market, day.shifted(2)))
    folder = tmp_path_factory.mktemp("views")
    with desk_at(folder, street.engine.chain.chain) as desk:
        write_key(folder / "operator.key", OPERATOR)
        desk.clock.set(day.end.timestamp() + 3600, 0)
        desk.sealing = False
        yield desk, day, result_of(street)


def test_each_day_shows_its_outcome(traded):
    desk, day, result = traded
    closed, later = desk("days", "--json").json["days"]
    assert (closed["date"], closed["phase"], closed["outcome"]) == (
        str(day.date),
        "closed",
        "netted",
    )
    assert (closed["homes"], closed["rounds"]) == (3, result.days[0].rounds)
    assert (later["phase"], later["outcome"]) == ("negotiating", None)
    assert desk("days").out.splitlines()[2].split()[:4] == [str(day.date), "closed", "netted", "3"]
    assert "nothing to show" in desk("days", "--to=2001-01-01").out
    assert desk("days", "--from=2001-01-01").status == 2


def test_the_delivered_feed_in_is_that_of_the_homes_bills(traded):
    desk, day, result = traded
    rows = list(csv.DictReader(desk("services", "--csv").out.splitlines()))
    fed_kwh = sum((-it.cooperative_bill.grid_kwh).clip(0) for it in result.days[0].homes.values())
    assert [row["timestamp"] for row in rows] == [it.isoformat("T", "minutes") for it in day.starts]
    assert [float(row["delivered_feed_in_kwh"]) for row in rows] == pytest.approx(
        fed_kwh, abs=0.005
    )
    total = desk("days", "--json").json["days"][0]["delivered_feed_in_kwh"]
    assert 0 < total == pytest.approx(fed_kwh.sum(), abs=0.05)


def test_members_and_the_treasury_show_what_the_homes_have_proven(traded):
    desk, _, result = traded
    listed = desk("members", "--json").json
    found = [
        [Decimal(it[name]) for name in ("balance", "owed", "debt")] for it in listed["members"]
    ]
    assert found == [[it.balance, it.owed, it.debt] for it in result.wallets.values()]
    assert 0 < Decimal(listed["treasury_owes"]) == sum(owed for _, owed, _ in found)
    assert "Withdraw at most 0.00" in desk("withdraw", "0.01").err
