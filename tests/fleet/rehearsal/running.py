"""A community at work, on links of 250 kbit/s."""

import csv
from decimal import Decimal

from meterd.chain.genesis_file import read_genesis
from meterd.sim.trial import files
from meterd.sim.trial.conductor import Conductor, Seat
from tests.fleet.rehearsal import containers, installer
from tests.fleet.rehearsal.containers import await_, cut_power, inside, root, start, status
from tests.fleet.rehearsal.installer import OPENING_BALANCE, TREASURY, operator, play
from tests.fleet.rehearsal.site import AUTHORITIES, FOLDER, FOUNDERS, METERS, WORK
from tests.fleet.rehearsal.street import beginning, clock, home_of, scenario

HOMES = [host for host in FOUNDERS if host.has_home]


def market_day(street):
    """eleven homes clear and settle a day of measured loads"""
    containers.shape_links()
    date = scenario().days[0].date.isoformat()
    for host in HOMES:
        history = files.history_csv(scenario(), home_of(host), beginning())
        (root(host) / "var/tmp/history.csv").write_text(history)
        inside(host, "meterd", "import", "/var/tmp/history.csv")
    (WORK / "prices.csv").write_text(files.prices_csv(scenario()))
    with operator(AUTHORITIES[1]) as order:
        order("prices", WORK / "prices.csv")
        seats = [
            Seat(host.name, lambda host=host: status(host), street.premises.get(host.name))
            for host in FOUNDERS
        ]
        with street.conducted():
            Conductor(clock, scenario(), read_genesis(FOLDER / "genesis.json"), seats).finish()
        (day,) = order("days", f"--from={date}", f"--to={date}")["days"]
        books = order("members")
    print(f"    {day}")
    assert (day["outcome"], day["homes"]) == ("netted", len(HOMES))
    assert [status(host)["market"]["last_settled"] for host in HOMES] == [date] * len(HOMES)
    held = sum(Decimal(member["balance"]) for member in books["members"])
    issued = OPENING_BALANCE * len(HOMES) + TREASURY
    assert 0 <= issued - held - Decimal(books["treasury"]) < Decimal("0.001")
    print(f"    {containers.link_bytes(METERS[1]) / 1000:.0f} kB reached a meter over its link")


def collect(_):
    """status.yml finds all healthy, and collect.yml brings statements that match the balances"""
    shown = play("status.yml")
    assert shown.says("5 of 5 signers are sealing") and not shown.changed
    play("collect.yml")
    date = scenario().days[0].date.isoformat()
    balances = {row["address"]: Decimal(row["balance"]) for row in _rows("members")}
    sold = 0
    for host in HOMES:
        (bill,) = (row for row in _rows(f"homes/{host.name}.statements") if row["date"] == date)
        paid = OPENING_BALANCE - balances[status(host)["address"]]
        assert abs(paid - Decimal(bill["tokens"])) < Decimal("0.01")
        assert (
            sum(row["timestamp"].startswith(date) for row in _rows(f"homes/{host.name}.grid")) == 24
        )
        sold += abs(Decimal(bill["sold"]))
    assert sold > 0
    assert date in [row["date"] for row in _rows("days")]


def outage(_):
    """the chain survives two authorities' loss, no upgrade starts then, and both come back"""
    lost = AUTHORITIES[3:]
    stranded = [it for it in METERS if status(it)["link"]["broker"] in (3, 4)]
    assert stranded
    cut_power(*lost)
    pay(stranded[0], METERS[0] if stranded[0] != METERS[0] else METERS[1])
    refused = play("upgrade.yml", fails=True)
    assert refused.says("There is no spare signer: 3 of 5") and not refused.changed
    assert play("status.yml", fails=True).unreachable == {host.name for host in lost}

    start(*lost)
    await_one_head()
    assert inside(lost[0], "nft", "list", "table", "inet", "meterd").stdout
    # Only with both sealing again can the chain now do without two others.
    for host in AUTHORITIES[:2]:
        inside(host, "systemctl", "stop", "meterd")
    pay(METERS[1], METERS[2])
    for host in AUTHORITIES[:2]:
        inside(host, "systemctl", "start", "meterd")
    await_one_head()


def pay(payer, payee):
    """It returns once a majority has confirmed the transfer."""
    before = _height()
    inside(payer, "meterd", "wallet", "transfer", status(payee)["address"], "0.01", "--timeout=600")
    assert status(payer)["chain"]["confirmed"] > before


def await_one_head():
    hosts = [containers.HOSTS[name] for name in installer.names()]

    def agree():
        heads = {(it := status(host)) and it["chain"]["head"] for host in hosts}
        return len(heads) == 1 and None not in heads

    try:
        await_("one head on every node", agree)
    except AssertionError:
        for host in hosts:
            print(f"    {host.name}:", (it := status(host)) and (it["chain"], it["link"]))
        raise


def _height():
    return status(AUTHORITIES[2])["chain"]["height"]


def _rows(name):
    with (FOLDER / "results" / f"{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


STAGES = market_day, collect, outage
