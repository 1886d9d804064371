"""The commands, over the control socket, to a home's light client on the simulated link."""

import contextlib
import csv
import datetime
import math
import re
from dataclasses import replace
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pytest

from meterd.chain.account import format_address
from meterd.cli import wallet as command
from meterd.errors import MeterdError
from meterd.link.profile import LAN
from meterd.market.board import balance_cell
from meterd.market.calls import to_community
from meterd.market.timetable import Timetable
from meterd.node import control, wallet
from meterd.node.config.model import Community, Site
from meterd.node.database import Database
from meterd.node.trading import Trading
from meterd.sim.demo import demo_scenario
from meterd.sim.simulation import embedded_street
from meterd.sim.street import simulated_account
from tests.cli.operator.desk import TOKEN, run
from tests.node.cycle.houses import House, config_for

NUMBER = 200
ACCOUNT = simulated_account("no-7")
STRANGER = format_address(simulated_account("stranger").address)


@contextlib.contextmanager
def daemon(folder, answer):
    (folder / "meterd.toml").write_text('timezone = "UTC"\nstate_dir = "."')
    with pytest.MonkeyPatch.context() as patch, control.serving(Site(folder), answer):
        patch.setattr(command, "POLL_SECONDS", 0.001)
        yield lambda *words: run("wallet", *words, f"--config={folder}/meterd.toml")


class Home:
    """A member with 50 tokens. Five seconds pass on the link after each request."""

    def __init__(self):
        self.street, self.network = embedded_street(demo_scenario(homes=3, days=1), authorities=1)
        self.street.found()
        self.street.operator.admit(ACCOUNT.public_key, "test")
        self.street.operator.issue(ACCOUNT.address, 50 * TOKEN, "test")
        self.neighbour = next(iter(self.street.accounts.values())).address
        self.parts = SimpleNamespace(
            config=SimpleNamespace(currency="EUR"),
            clock=SimpleNamespace(now=lambda: self.network.now),
            database=Database(),
            living=True,
        )
        self.network.medium.add(NUMBER, self._start)
        self.network.idle(self.network.now + 120)
        self.frozen = False

    def _start(self):
        community = Community(self.network.genesis, None, LAN, NUMBER)
        household = SimpleNamespace(trades_on=lambda date: False, advance=lambda now: math.inf)
        timetable = Timetable(self.street.scenario.days[0].zone)
        self.parts.trading = Trading(
            community, ACCOUNT, self.parts.database, household, timetable, lambda: None
        )
        return self.parts.trading

    def answer(self, request):
        with self.parts.database.transaction():
            answer = wallet.answer(self.parts, request)
        if not self.frozen:
            self.network.idle(self.network.now + 5)
        return answer

    def balance(self, address=ACCOUNT.address):
        cell = balance_cell(self.parts.trading.addresses.community, address)
        return self.network.chains[0].state().get_storage(cell.contract, cell.slot)

    @property
    def nonce(self):
        return self.network.chains[0].state().get_nonce(ACCOUNT.address)


@pytest.fixture
def home(tmp_path):
    home = Home()
    with daemon(tmp_path, home.answer) as home.wallet:
        yield home


def test_tokens_are_transferred_and_redeemed_exactly_and_once_for_a_reference(home):
    to, before = format_address(home.neighbour), home.balance(home.neighbour)
    [operator] = home.network.genesis.funded
    transfer = ["transfer", to, "0.100000000000000001", "--reference=eggs", "--json"]
    assert home.wallet(*transfer).json["changed"]
    assert "is confirmed" in home.wallet("redeem", "9").out
    assert home.wallet("transfer", format_address(operator), "1").status == 0
    home.network.medium.restart(NUMBER)
    again = home.wallet(*transfer).json
    assert (again["changed"], again["state"]) == (False, "confirmed")
    assert "another order" in home.wallet("transfer", to, "1", "--reference=eggs").err
    assert (home.balance(home.neighbour) - before, home.nonce) == (10**17 + 1, 3)
    assert "Balance   39.899999999999999999 EUR" in home.wallet("balance").out


def test_what_the_contract_would_refuse_is_never_sent(home):
    to = format_address(home.neighbour)
    for words, fault in [
        (["transfer", to, "50.000000000000000001"], "The balance is 50.00"),
        (["redeem", "0"], "above 0"),
        (["transfer", STRANGER, "1"], "cannot hold tokens"),
        (["transfer", format_address(ACCOUNT.address), "1"], "is this home"),
        (["transfer", "0x" + to[2:].swapcase(), "1"], "checksum"),
        (["leave"], "--yes"),
    ]:
        refused = home.wallet(*words)
        assert (refused.status, fault in refused.err) == (2, True), refused.err
    assert (home.nonce, len(home.parts.trading.client.outbox)) == (0, 0)


def test_a_pending_order_outlives_a_restart_and_is_not_sent_twice(home):
    home.wallet("balance")
    home.frozen = True
    pending = home.wallet("redeem", "5", "--timeout=0")
    assert (pending.status, "is pending" in pending.err) == (1, True)
    assert home.wallet("balance", "--json").json["pending"] == 1
    assert "still pending, so nothing was sent" in home.wallet("redeem", "6").err
    home.network.medium.restart(NUMBER)
    assert "No authority has answered" in home.wallet("balance", "--timeout=0").err
    home.frozen = False
    assert "not sent again" in home.wallet("redeem", "5").out
    assert (home.balance(), home.nonce) == (45 * TOKEN, 1)


def test_a_households_own_reference_is_never_taken_for_another_order(home):
    home.wallet("balance")
    home.frozen = True
    home.wallet("redeem", "5", "--timeout=0")
    refused = home.wallet("redeem", "5", "--reference=auto-insurance", "--timeout=0")
    assert "nothing was sent" in refused.err


def test_an_order_whose_answer_is_lost_can_be_repeated_without_paying_twice(home, monkeypatch):
    def lose(site, request, ask=control.ask):
        ask(site, request)
        raise MeterdError("The daemon did not answer.")

    home.wallet("balance")
    with monkeypatch.context() as patch:
        patch.setattr(control, "ask", lose)
        [reference] = re.findall("--reference '(.+)'", home.wallet("redeem", "5").err)
    assert "not sent again" in home.wallet("redeem", "5", f"--reference={reference}").out
    assert home.balance() == 45 * TOKEN


def test_the_grid_series_is_asked_for_a_month_at_a_time(tmp_path):
    dates = [str(datetime.date(2025, 1, 1) + datetime.timedelta(n)) for n in range(70)]
    sizes = []

    def answer(request):
        if request["do"] == "statements":
            return {"statements": [{"date": date} for date in dates]}
        slots = [date for date in dates if request["first"] <= date <= request["last"]]
        sizes.append(len(slots))
        return {"slots": slots}

    with daemon(tmp_path, answer) as ask:
        assert (ask("grid", "--json").json["slots"], sizes) == (dates, [31, 31, 8])


def test_an_order_that_reverts_is_not_called_confirmed(home):
    home.wallet("balance")
    trading = home.parts.trading
    trading.client.send(b"first", to_community(trading.addresses.community, "redeem", TOKEN))
    home.wallet("redeem", "50", "--reference=all", "--timeout=0")
    home.network.idle(home.network.now + 120)
    result = home.wallet("redeem", "50", "--reference=all", "--timeout=0", "--json")
    assert (result.status, result.json["state"], home.balance()) == (1, "unverified", 49 * TOKEN)


def test_a_home_leaves_once_and_can_still_redeem(home):
    assert [home.wallet("leave", "--yes", "--json").json["changed"] for _ in "12"] == [True, False]
    assert home.wallet("balance", "--json").json["standing"] == "removed"
    assert (home.wallet("redeem", "50").status, home.balance()) == (0, 0)


def test_a_recipient_is_watched_only_for_a_while(home):
    home.wallet("transfer", STRANGER, "1")
    cell = wallet.notice_cell(
        home.parts.trading.addresses.community, wallet.Topic.ACCOUNT, int(STRANGER, 16)
    )
    assert home.parts.trading.client.read(cell)
    home.network.idle(home.network.now + wallet.WATCH_SECONDS)
    home.network.idle(home.network.now + 1)
    assert home.parts.trading.client.read(cell) is None


@pytest.mark.parametrize("rule", ["baseline", "buyback"])
def test_statements_add_up_and_the_grid_series_gives_the_retailers_bill(tmp_path, rule):
    scenario = demo_scenario(homes=3, days=1)
    [day], [tariff] = scenario.days, scenario.tariffs.values()
    reward = np.where(np.arange(day.slots) == 3, 2 * tariff.import_price, 0)
    tariff = replace(tariff, demand_response_price=reward, demand_response_rule=rule)
    config = config_for(scenario.homes[0], day.zone, lambda day: tariff)

    def truth(time):
        return 1.0, 6.0 * (10 <= (time - day.start.timestamp()) / 3600 % 24 < 15), 18.0

    house = House(config, truth, day.start.timestamp() - 8 * 3600).import_history(3)
    house.run(day.end.timestamp() + 3 * 3600)
    parts = SimpleNamespace(config=config, living=house, trading=None)
    span = [f"--from={day.date}", f"--to={day.date}"]
    with daemon(tmp_path, lambda request: wallet.answer(parts, request)) as ask:
        [row] = csv.DictReader(ask("statements", "--csv", *span).out.splitlines())
        slots = list(csv.DictReader(ask("grid", *span).out.splitlines()))
        table = ask("statements", *span).out.splitlines()
        assert ask("statements", "--json", *span).json["statements"][0]["total"] == row["total"]
        assert "no statement" in ask("statements", "--to=2001-01-01").out
        assert "has no [community]" in ask("balance").err
    lines = ("bought", "sold", "netting", "feed_in", "demand_response", "reserve")
    assert (row["traded"], row["settled"]) == ("false", "true")
    assert sum(Decimal(row[line]) for line in lines) == Decimal(row["tokens"]) != 0
    assert table[2].split()[:2] == ["Total", f"{Decimal(row['tokens']):.2f}"]
    grid, buyback = (np.array([float(it[f"{n}_kwh"]) for it in slots]) for n in ("grid", "buyback"))
    assert buyback.any() == (rule == "buyback")
    billed = tariff.import_price @ (grid.clip(0) + buyback)
    assert billed == pytest.approx(float(row["imported"]), abs=1e-4)
    assert "no daemon is running" in ask("balance").err


def test_an_order_is_confirmed_without_waiting_for_the_chain_to_go_calm(home):
    before = home.network.now
    assert home.wallet("redeem", "50").status == 0
    assert home.network.now - before < 45


def test_tokens_issued_to_an_empty_wallet_can_be_spent_at_once(home):
    assert home.wallet("redeem", "50").status == 0
    home.street.operator.admit(simulated_account("stranger").public_key, "again")
    home.street.operator.issue(ACCOUNT.address, 7 * TOKEN, "again")
    home.network.idle(home.network.now + 20)
    assert "Balance   7.00 EUR" in home.wallet("balance").out
    assert home.wallet("redeem", "7").status == 0


def test_the_status_and_page_never_show_a_wallet_as_empty_once_its_tokens_are_confirmed(home):
    assert home.wallet("redeem", "50").status == 0
    network, trading = home.network, home.parts.trading
    network.idle(network.now + 2 * wallet.WATCH_SECONDS)
    assert trading.agent.funds.balance == 0
    home.street.operator.issue(ACCOUNT.address, 7 * TOKEN, "again")
    cell, shown = balance_cell(trading.addresses.community, ACCOUNT.address), []
    for _ in range(300):
        network.idle(network.now + 0.1)
        confirmed = network.chains[0].header(trading.client.chain.confirmed)
        if network.chains[0].state(confirmed.hash).get_storage(cell.contract, cell.slot):
            shown.append(trading.agent.funds and trading.agent.funds.balance)
    assert set(shown) - {None} == {7 * TOKEN}
